"""[source] kind = "electron"."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ...excitation.beam_radius import widest_beam
from ...excitation.electron import ElectronField
from ...excitation.incident import IncidentField
from ...keys.checks import choice, number
from ...keys.descriptions import with_keys_documented
from ...keys.section import key
from ...observables.energy_loss import EnergyLoss
from ...observables.observable_set import ObservableSet
from ...scene.scene import Interior
from ...units import BOHR_NM, HARTREE_EV, LIGHT_SPEED, Array
from .source import Arrow, Source

_COLLECTION_MRAD = 10.0


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Electron(Source):
    """A fast electron on a straight path. The spectrum then holds its energy loss and its light.

    These are what EELS and cathodoluminescence measure. The path goes through (x, z) = (`rho_nm`,
    `z_nm`), and may enter a body. A path along the axis may also cross a membrane, from below.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Electron(energy_kev=100, path="across", rho_nm=12)
        Electron(energy_kev=100.0, path='across', rho_nm=12.0)
    """

    kind: ClassVar[str] = "electron"
    observables: ClassVar[ObservableSet] = EnergyLoss()
    scan_keys: ClassVar[tuple[str, ...]] = ("rho_nm", "z_nm")

    energy_kev: float = key(
        number(0, 3000),
        doc="Its kinetic energy, from 0.1 to 3000. Its field is relativistic.",
        unset="required",
    )
    path: str = key(
        choice("along", "across"),
        "along",
        doc='"along" moves parallel to the axis, towards +z. "across" moves along +y.',
    )
    rho_nm: float = key(number(0, 2000), 0.0, doc="The least distance of the path from the axis.")
    z_nm: float = key(number(-2000, 2000), 0.0, doc="The height of a path across the axis.")
    beam_radius_nm: float | None = key(
        number(0.02, 100),
        doc="The radius over which its charge is spread.",
        unset="a point, unless the path enters or grazes a body",
    )
    collection_mrad: float | None = key(
        number(0.01, 1000),
        doc="The half-angle of the spectrometer. It limits only the loss inside a body.",
        unset=f"{_COLLECTION_MRAD:g}",
    )

    def check(self) -> None:
        self.require("energy_kev")
        if self.energy_kev < 0.1:
            raise self.error(
                "energy_kev must be at least 0.1: the electron needs a speed that its loss leaves unchanged"
            )
        if self.path == "along":
            self.refuse(["z_nm"], 'does not apply to path = "along", which passes every height')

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
            complex(self.rho_nm, self.z_nm) / BOHR_NM,
            self.path == "along",
            (self.beam_radius_nm or 0) / BOHR_NM,
            1e-3 * (self.collection_mrad or _COLLECTION_MRAD),
        )

    @property
    def incident_fields(self) -> dict[IncidentField, float]:
        return {self._field: 1.0}

    def among(
        self, interiors: Sequence[Interior], omegas: Array | None = None, background: float = 1.0
    ) -> Self:
        """A path that enters a body gets a width, since a point's loss there has no bound."""
        if self.beam_radius_nm:
            return self
        path = self._field.trajectory
        radii = [widest_beam(path, interior, omegas, background) for interior in interiors]
        if not np.isfinite(radius := min(radii, default=np.inf)):
            return self
        return dataclasses.replace(self, beam_radius_nm=float(f"{max(radius * BOHR_NM, 0.05):.3g}"))

    def arrows(self, size: float) -> list[Arrow]:
        if self.path == "along":
            return [Arrow("electron", self._field.place - 1.5j * size, 10j)]
        return [Arrow("electron", self._field.place, 0j)]
