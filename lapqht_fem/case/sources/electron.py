"""[source] kind = "electron"."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ...errors import warn
from ...excitation.beam_radius import MOST_GRAZING, grazing_distance, narrowest_beam, widest_beam
from ...excitation.bulk_loss import beyond_aperture
from ...excitation.electron import ElectronField
from ...excitation.incident import IncidentField
from ...keys.checks import choice, number
from ...keys.descriptions import with_keys_documented
from ...keys.section import key
from ...observables.energy_loss import EnergyLoss
from ...observables.observable_set import ObservableSet
from ...scene.empty_values import EmptyValues
from ...scene.scene import Interior, Scene
from ...units import BOHR_NM, HARTREE_EV, LIGHT_SPEED, Array
from .source import Arrow, Source, lateral_key

_COLLECTION_MRAD, _WIDEST_MRAD = 10.0, 1000.0
_NARROWEST_BEAM_NM = 0.05
_LOSSES = ("loss_", "absorption_")


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Electron(Source):
    """A fast electron on a straight path. The spectrum then holds its energy loss and its light.

    These are what EELS and cathodoluminescence measure. The path goes through (x, z) = (`rho_nm`,
    `z_nm`), and may enter a body. A path along z may also cross a membrane, from below, and may be placed
    by `x_nm` and `y_nm`.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Electron(energy_kev=100, path="across", rho_nm=12)
        Electron(energy_kev=100.0, path='across', rho_nm=12.0)
    """

    kind: ClassVar[str] = "electron"
    observables: ClassVar[ObservableSet] = EnergyLoss()
    scan_keys: ClassVar[tuple[str, ...]] = ("rho_nm", "x_nm", "y_nm", "z_nm")

    energy_kev: float = key(
        number(0, 3000),
        doc="Its kinetic energy, from 0.1 to 3000. Its field is relativistic.",
        unset="required",
    )
    path: str = key(
        choice("along", "across"),
        "along",
        doc='"along" moves towards +z, which is the axis of a body unless it lies on a substrate. '
        '"across" moves along +y.',
    )
    rho_nm: float = key(number(0, 2000), 0.0, doc="The least distance of the path from the axis.")
    x_nm: float | None = lateral_key("x")
    y_nm: float | None = lateral_key("y")
    z_nm: float = key(number(-2000, 2000), 0.0, doc="The height of a path across the axis.")
    beam_radius_nm: float | None = key(
        number(0.02, 100),
        doc="The radius over which its charge is spread.",
        unset="a point, unless the path enters or grazes a body",
    )
    collection_mrad: float | None = key(
        number(0.01, _WIDEST_MRAD),
        doc="The half-angle of the spectrometer. It limits only the loss inside a body.",
        unset=f"{_COLLECTION_MRAD:g}, or more if the path crosses only a few nm of matter",
    )

    def check(self) -> None:
        self.require("energy_kev")
        if self.energy_kev < 0.1:
            raise self.error(
                "energy_kev must be at least 0.1: the electron needs a speed that its loss leaves unchanged"
            )
        if self.path == "along":
            self.refuse(["z_nm"], 'does not apply to path = "along", which passes every height')
        else:
            self.refuse(
                ["x_nm", "y_nm"],
                'needs path = "along". A beam across a free body is placed by rho_nm and z_nm',
            )
        if self.x_nm is not None or self.y_nm is not None:
            self.refuse(["rho_nm"], "cannot be given together with x_nm or y_nm")

    def check_substrate(self, present: bool) -> None:
        if present:
            self.refuse(["path"], 'must be "along" with a [substrate], which the beam then crosses')

    def check_background(self, permittivities: Array) -> None:
        if permittivities.max() * (self.speed / LIGHT_SPEED) ** 2 > 0.99:
            raise self.error(
                "energy_kev makes the electron as fast as light in the background, where its endless "
                "Cherenkov radiation is not supported"
            )

    @property
    def speed(self) -> float:
        """In atomic units."""
        lorentz_factor = 1 + 1e3 * self.energy_kev / HARTREE_EV / LIGHT_SPEED**2
        return float(LIGHT_SPEED * np.sqrt(1 - lorentz_factor**-2))

    @property
    def _field(self) -> ElectronField:
        return ElectronField(
            self.speed,
            complex(math.hypot(self.x_nm or self.rho_nm, self.y_nm or 0), self.z_nm) / BOHR_NM,
            self.path == "along",
            (self.beam_radius_nm or 0) / BOHR_NM,
            1e-3 * (self.collection_mrad or _COLLECTION_MRAD),
        )

    @property
    def incident_fields(self) -> dict[IncidentField, float]:
        return {self._field: 1.0}

    @property
    def azimuth(self) -> float:
        return math.atan2(self.y_nm or 0, self.x_nm or 0)

    def about_lying_axis(self) -> "Electron":
        """Return the path across the body's axis. It is mirrored to y ≥ 0, which changes no result."""
        place = {"rho_nm": abs(self.y_nm or 0.0), "z_nm": self.x_nm or 0.0}
        return dataclasses.replace(self, path="across", x_nm=None, y_nm=None, **place)  # type: ignore[arg-type]

    def among(
        self, interiors: Sequence[Interior], omegas: Array | None = None, background: float = 1.0
    ) -> Self:
        """Return the beam with a radius and an aperture that suit these bodies, unless it has its own."""
        beam = self if self.beam_radius_nm else self._with_radius(interiors, omegas, background)
        if self.collection_mrad or omegas is None:
            return beam
        # The surface terms of a thin body cannot be cut off at an aperture, so it must admit them.
        angle = _COLLECTION_MRAD
        while angle < _WIDEST_MRAD and beam._beyond_aperture(interiors, omegas).any():
            angle = min(float(f"{1.25 * angle:.2g}"), _WIDEST_MRAD)
            beam = dataclasses.replace(beam, collection_mrad=angle)
        return beam

    def _with_radius(
        self, interiors: Sequence[Interior], omegas: Array | None, background: float
    ) -> Self:
        """Return the beam with a radius if it enters a body, where a point's loss has no bound."""
        path = self._field.trajectory
        radii = [
            max(widest_beam(path, interior, omegas, background), narrowest_beam(path, interior))
            for interior in interiors
        ]
        if not np.isfinite(radius := min(radii, default=np.inf)):
            return self
        radius_nm = max(radius * BOHR_NM, _NARROWEST_BEAM_NM)
        return dataclasses.replace(self, beam_radius_nm=float(f"{radius_nm:.3g}"))

    def _beyond_aperture(self, interiors: Sequence[Interior], omegas: Array) -> Array:
        field = self._field
        return beyond_aperture(field.trajectory, field.collection_angle, interiors, omegas)

    def empty_values(self, solved: Source, scene: Scene, omegas: Array) -> list[EmptyValues]:
        assert isinstance(solved, Electron)
        if solved.collection_mrad != self.collection_mrad:
            warn(
                f"the loss is that within an aperture of {solved.collection_mrad:g} mrad, because the "
                f"path crosses too little matter for the default of {_COLLECTION_MRAD:g} mrad"
            )
        found = [
            EmptyValues(
                solved._beyond_aperture(scene.interiors, omegas),
                "the body is so thin that its scattering beyond the aperture cannot be taken off: "
                "raise collection_mrad or beam_radius_nm",
                _LOSSES,
            )
        ]
        if solved.beam_radius_nm and not self.beam_radius_nm:
            point = dataclasses.replace(solved, beam_radius_nm=None)
            found += point._spoilt_by_radius(solved.beam_radius_nm, scene, omegas)
        return found

    def _spoilt_by_radius(self, radius_nm: float, scene: Scene, omegas: Array) -> list[EmptyValues]:
        """Return the values in which the radius that the beam was given sets it apart from a point."""
        path, found = self._field.trajectory, []
        every, background = np.ones(len(omegas), bool), float(scene.background(omegas).max())
        distance_nm = min(grazing_distance(path, one) for one in scene.interiors) * BOHR_NM
        if distance_nm < radius_nm:
            reason = (
                f"the path passes {distance_nm:.2g} nm from a surface, too near for a point charge: "
                f"keep it 1/{MOST_GRAZING} of its distance from the axis away, or set "
                "beam_radius_nm to the radius of your beam"
            )
            found.append(EmptyValues(every, reason, _LOSSES))
        needed = min(widest_beam(path, one, omegas, background) for one in scene.interiors)
        if radius_nm > 1.01 * (needed_nm := max(needed * BOHR_NM, _NARROWEST_BEAM_NM)):
            reason = (
                f"the body is so large that the beam is made {radius_nm:.2g} nm wide, too wide to "
                f"emit as a point does: set beam_radius_nm = {needed_nm:.2g}, which takes longer"
            )
            found.append(EmptyValues(every, reason, ("emission_",)))
        return found

    def arrows(self, size: float) -> list[Arrow]:
        if self.path == "along":
            return [Arrow("electron", (self.x_nm or self.rho_nm) / BOHR_NM - 1.5j * size, 10j)]
        return [Arrow("electron", self._field.place, 0j)]
