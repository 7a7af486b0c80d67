"""What every kind of [source] has: its keys, the fields that it stands for, and its observables."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ...excitation.excitation import Excitation
from ...excitation.incident import IncidentField
from ...keys.checks import choice, number
from ...keys.section import Section, key
from ...observables.analyser import Analyser
from ...observables.observable_set import ObservableSet
from ...scene.empty_values import EmptyValues
from ...scene.scene import Interior, Scene
from ...units import Array

type Extent = Callable[[], float]
"""Gives the radius of the ball about the origin that holds the bodies. A user's mesh is read for it."""

TURNING_KEYS = ("analyzer_deg", "polarizer_deg", "azimuth_deg")
"""The angles about z that change no incident field, so that one solution serves all their values."""


class Arrow(NamedTuple):
    """For a preview. Places and directions are x + iz."""

    label: str
    place: complex
    direction: complex


@dataclass(frozen=True, kw_only=True)
class Source(Section):
    """A new kind needs its keys, `kind`, `observables` and `incident_fields`."""

    section: ClassVar[str] = "source"
    kind: ClassVar[str]
    """Its name in a case file."""
    observables: ClassVar[ObservableSet]
    scan_keys: ClassVar[tuple[str, ...]] = ()
    """Sources that differ only in these share their mesh and their factorisations."""

    @property
    def incident_fields(self) -> dict[IncidentField, float]:
        """Its coherent fields, each with the weight of its power."""
        raise NotImplementedError

    def fields_in(self, scene: Scene, extent: Extent) -> dict[IncidentField, float]:
        """The same for solving. A sum over angles needs more of them for a larger structure."""
        return self.incident_fields

    @property
    def excitation(self) -> Excitation:
        return Excitation.of([self.incident_fields])

    @property
    def from_all_directions(self) -> bool:
        """Whether it is a mean over all orientations of the structure."""
        return False

    @property
    def from_all_azimuths(self) -> bool:
        """Whether each of its fields stands for the mean over all turns about the axis."""
        return self.from_all_directions

    @property
    def aperture(self) -> float | None:
        """The numerical aperture of an objective above."""
        return getattr(self, "numerical_aperture", None)

    @property
    def azimuth(self) -> float:
        """The angle by which its `incident_fields` are turned about z, in radians."""
        return self._radians("azimuth_deg") or 0.0

    def _radians(self, name: str) -> float | None:
        degrees = getattr(self, name, None)
        return None if degrees is None else math.radians(degrees)

    def analyser(self, fields: Sequence[IncidentField]) -> Analyser | None:
        """Return its analyser, if it has one, for an excitation that consists of these fields."""
        if (angle := self._radians("analyzer_deg")) is None:
            return None
        azimuth = None if self.from_all_azimuths else self.azimuth
        return Analyser(fields, angle, azimuth, self._radians("polarizer_deg"))

    def about_lying_axis(self) -> "Source | None":
        """Return this source in the frame of a lying body, if it has a near field. Light has none.

        That frame is (ξ, η, ζ) = (−z, y, x), turned about ζ until the source lies at the azimuth 0.
        """
        return None

    def check_substrate(self, present: bool) -> None:
        """Refuses a substrate, or its absence, that does not suit it."""
        if "analyzer_deg" in self.as_keys() and not self.aperture:
            raise self.error(
                "analyzer_deg needs numerical_aperture: it acts on the light that an objective collects"
            )
        if self.aperture and not present:
            raise self.error(
                "numerical_aperture needs a [substrate], which may be of the background's permittivity"
            )

    def check_background(self, permittivities: Array) -> None:
        """Refuses a background, of these permittivities over the band, that does not suit it."""
        if (self.aperture or 0) > (index := np.sqrt(permittivities.min())):
            raise self.error(
                f"numerical_aperture cannot exceed the background's index, {index:.4g}"
            )

    def check_incidence(self, index: float) -> None:
        """Refuses a medium to come from, of this least refractive index, that does not suit it."""

    def among(
        self, interiors: Sequence[Interior], omegas: Array | None = None, background: float = 1.0
    ) -> Self:
        """The same among these bodies, with whatever it leaves to the structure filled in."""
        return self

    def empty_values(self, solved: "Source", scene: Scene, omegas: Array) -> list[EmptyValues]:
        """Return the values of its spectrum that are known to be wrong at these frequencies.

        `solved` is what `among` made of this source.
        """
        return []

    def arrows(self, size: float) -> list[Arrow]:
        """What shows it in the picture of a structure of this size, in bohr."""
        return []


def lateral_key(axis: str) -> Any:
    """Return the key `x_nm` or `y_nm` of a dipole or an electron."""
    return key(
        number(-1400, 1400),
        doc=f"Its {axis}, in place of `rho_nm`. The axis of a lying body runs along x.",
        unset="0",
    )


def aperture_key() -> Any:
    return key(
        number(0.01, 10),
        doc="That of an objective above a substrate. It adds a column for the light that is collected.",
    )


def analyzer_key() -> Any:
    return key(
        number(-360, 360),
        doc="The angle from x towards y of a linear analyser behind the objective. It acts on the "
        "collected column, and so needs `numerical_aperture`.",
        unset="no analyser",
    )


def side_key() -> Any:
    return key(
        choice("above", "below"),
        doc='Where the light comes from: "above", or "below" through a transparent substrate.',
        unset='"above"',
    )
