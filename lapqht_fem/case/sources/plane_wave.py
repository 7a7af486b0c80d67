"""[source] kind = "plane-wave"."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from ...excitation.incident import IncidentField
from ...excitation.plane_wave import PlaneWaveField, from_all_directions, unpolarised
from ...geometry.sectors import turned_about_axis
from ...keys.checks import choice, number, word_or
from ...keys.descriptions import with_keys_documented
from ...keys.section import key
from ...observables.cross_sections import CrossSections
from ...observables.observable_set import ObservableSet
from ...scene.scene import Scene
from ...units import Array
from .source import Arrow, Extent, Source, analyzer_key, aperture_key, side_key


def _polarization(value: Any) -> str:
    british = isinstance(value, str) and value.strip().lower() == "unpolarised"
    return str(choice("p", "s", "unpolarized")("unpolarized" if british else value))


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class PlaneWave(Source):
    """A plane wave of unit amplitude. The spectrum then holds cross-sections.

    In open space it travels along (sin θ, 0, cos θ), with θ = `angle_deg`. By default it comes from
    the side, with its field along the axis, which drives the gap of a dimer.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.PlaneWave(incidence_deg=55, numerical_aperture=0.8)  # dark field, on a substrate
        PlaneWave(incidence_deg=55.0, numerical_aperture=0.8)
    """

    kind: ClassVar[str] = "plane-wave"
    observables: ClassVar[ObservableSet] = CrossSections()
    scan_keys: ClassVar[tuple[str, ...]] = ("angle_deg", "incidence_deg")

    angle_deg: float | str = key(
        word_or("random", number(0, 180)),
        90.0,
        doc='Between the wave vector and the axis. "random" gives the mean over all orientations of '
        "the structure, whatever the polarisation. Not with a substrate.",
    )
    polarization: str = key(
        _polarization,
        "p",
        doc='"p" has E in the plane of the axis and the wave vector, and "s" across it. '
        '"unpolarized" gives their mean.',
    )
    incidence_deg: float | None = key(
        number(-360, 360),
        doc="From the normal of a substrate, which requires it, in the medium that the light comes from.",
    )
    side: str | None = side_key()
    numerical_aperture: float | None = aperture_key()
    analyzer_deg: float | None = analyzer_key()
    azimuth_deg: float | None = key(
        number(-360, 360),
        doc="Over a substrate: the direction in which it travels, from x towards y. At normal "
        "incidence, that is the direction of E in a p wave.",
        unset="0",
    )

    def check(self) -> None:
        if self.incidence_deg is not None and not 0 <= self.incidence_deg < 90:
            raise self.error(
                f"incidence_deg = {self.incidence_deg:g} never reaches the particle: it is taken from "
                'the normal, from 0 to under 90. For light through the substrate, set side = "below"'
            )

    def check_substrate(self, present: bool) -> None:
        super().check_substrate(present)
        if not present:
            self.refuse(
                ["incidence_deg", "side"], "needs a [substrate]: without one, use angle_deg"
            )
            self.refuse(
                ["azimuth_deg"], "needs a [substrate]: without one, turn the points instead"
            )
            return
        self.refuse(["angle_deg"], "does not apply with a [substrate]: use incidence_deg")
        if self.incidence_deg is None:
            raise self.error("incidence_deg is required with a [substrate]")

    @property
    def from_all_directions(self) -> bool:
        return self.angle_deg == "random"

    @property
    def theta(self) -> float:
        """Between the wave vector and +z, in radians. A random orientation is drawn from the side."""
        if self.incidence_deg is None:
            return math.radians(90 if self.angle_deg == "random" else float(self.angle_deg))
        return math.radians(
            self.incidence_deg if self.side == "below" else 180 - self.incidence_deg
        )

    @property
    def direction(self) -> Array:
        """The unit vector (x, y, z) of its electric field, if it is polarised."""
        field = PlaneWaveField(self.theta, self.polarization).uniform_field
        return turned_about_axis(field, self.azimuth)

    @property
    def incident_fields(self) -> dict[IncidentField, float]:
        if self.angle_deg == "random":
            return from_all_directions(0.0, mirror=True)
        if self.polarization == "unpolarized":
            return unpolarised(self.theta)
        return {PlaneWaveField(self.theta, self.polarization): 1.0}

    def fields_in(self, scene: Scene, extent: Extent) -> dict[IncidentField, float]:
        if self.angle_deg != "random":
            return self.incident_fields
        phase = extent() * float(scene.wavenumber(scene.frequencies.band[1]))
        return from_all_directions(phase, bool(scene.structure and scene.structure.symmetric))

    def arrows(self, size: float) -> list[Arrow]:
        sin, cos = PlaneWaveField(self.theta, self.polarization).sin_cos
        travel, (x, _, z) = complex(sin * math.cos(self.azimuth), cos), self.direction.round(15)
        start = -1.5 * size * travel
        arrows = [Arrow("k", start, travel), Arrow("E", start, complex(x, z))]
        return arrows if len(self.incident_fields) == 1 else arrows[:1]
