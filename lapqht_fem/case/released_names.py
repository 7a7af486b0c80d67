"""Methods that earlier releases had on sources and cases, passed on to where their work is done now.

Nothing in the package calls them, and the manual leaves them out. They are here so that no script breaks.
"""

from typing import Any

import numpy as np

from ..geometry.sectors import Sector
from ..media.classical import is_fluid
from ..units import BOHR_NM, Array


def _of_field(name: str) -> Any:
    return property(lambda self: getattr(self._coherent, name))


def _of_observables(name: str) -> Any:
    return property(lambda self: getattr(self.observables, name))


def _alias(name: str) -> Any:
    return property(lambda self: getattr(self, name))


class ReleasedSourceNames:
    bare_rate = _of_observables("bare_power")
    has_peak = _of_observables("has_lsp")
    main_column = _of_observables("main_column")
    harmonic_period = _of_field("harmonic_period")
    last_harmonic = _of_field("last_harmonic")
    uniform_field = _of_field("uniform_field")
    foci = property(lambda self: list(self._coherent.refinement.positions))
    tracks = property(lambda self: list(self._coherent.refinement.trajectories))

    @property
    def _coherent(self: Any) -> Any:
        return next(iter(self.incident_fields))

    def check_surroundings(self: Any, permittivity: float, substrate: bool) -> None:
        self.check_substrate(substrate)
        self.check_background(np.array([permittivity]))

    def sectors(self, m: int, mirror: bool) -> Any:
        return self._coherent.sectors(m, mirror)

    def incident(
        self, sector: Sector, k: float, permittivity: float, rho: Array, z: Array, split: bool
    ) -> Any:
        return self._coherent.harmonic(sector, k, permittivity, rho, z, split)

    def field(self, k: float, permittivity: float, points: Array) -> Any:
        return self._coherent.cartesian(k, permittivity, points)

    def own_amplitude(self, sector: Sector, returning: Any) -> Any:
        return self._coherent.own_amplitude(sector, returning)

    def unresolved(self, interiors: Any, omegas: Array) -> Any:
        return self._coherent.subgrid_loss(interiors, omegas)

    def unit(self, k0: Array, index: Array) -> Any:
        return self._coherent.power_unit(k0, index)

    def per_steradian(self, k0: float, k: float) -> Any:
        return self._coherent.per_steradian(k0, k)

    def columns(self: Any, totals: Any, area: float) -> Any:
        return self.observables.table(totals._replace(area=area))


class ReleasedPlaneWaveNames(ReleasedSourceNames):
    direction = _of_field("uniform_field")
    family = _of_field("family")

    def harmonic(self, sector: Sector, k: float, rho: Array, z: Array) -> Any:
        return self._coherent.term(sector, k, rho, z)


class ReleasedDipoleNames(ReleasedSourceNames):
    def harmonic(self, sector: Sector, k: float, rho: Array, z: Array, split: bool) -> Any:
        return self._coherent.harmonic(sector, k, 1.0, rho, z, split)

    def overlap(self, sector: Sector, harmonic: Array) -> Any:
        return self._coherent.overlap(sector, harmonic)

    def own_amplitudes(self, k: float, theta: Array, phi: Array) -> Any:
        return self._coherent.far_amplitudes(k, theta, phi)

    def floor_current(self, sector: Sector, k: float, rho: Array, z: Array) -> Any:
        return self._coherent.image_plane_current(sector, k, rho, z)

    def mirrored(self: Any, z: float) -> Any:
        image = self._coherent.mirrored(z)
        return self.updated({"z_nm": image.position[1] * BOHR_NM, "orientation": image.moment})


class ReleasedCaseNames:
    portions = _alias("material_regions")
    quantum_portions = _alias("quantum_regions")
    outline = property(lambda self: self.as_keys())
    direct = property(lambda self: self.solver_options.direct)
    has_fluid = property(lambda self: any(map(is_fluid, self.material_regions)))
    has_bound_charge = property(
        lambda self: any(not is_fluid(r) or r.material.has_core for r in self.material_regions)
    )

    @classmethod
    def from_outline(cls: Any, outline: Any) -> Any:
        return cls.from_keys(outline)

    def with_portions(self: Any, portions: Any) -> Any:
        return self.with_regions(portions)
