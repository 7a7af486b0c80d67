"""A flat surface between a metal and a dielectric: all that its TD-LDA response depends on."""

from typing import NamedTuple

import numpy as np

from ..units import HARTREE_EV, Array
from .materials import Material


class FlatSurface(NamedTuple):
    metal: Material
    neighbour: Material | None = None
    """None for the background."""

    @property
    def label(self) -> str:
        """For messages."""
        metal = self.metal.name or f"jellium of r_s = {self.metal.rs:.3g}"
        if self.neighbour and self.neighbour.name:
            return f"{metal} against {self.neighbour.name}"
        lowest = np.array(self.known_band[0])
        return f"{metal} against ε = {float(self.dielectric(lowest).real):.3g}"

    @property
    def known_band(self) -> tuple[float, float]:
        """The frequencies that all of its tables cover."""
        tables = self.metal.tables + (self.neighbour.tables if self.neighbour else [])
        low = max((table.energies_ev[0] for table in tables), default=0.0)
        high = min((table.energies_ev[-1] for table in tables), default=np.inf)
        return max(low, 1e-3) / HARTREE_EV, high / HARTREE_EV

    def dielectric(self, omegas: Array) -> Array:
        if self.neighbour:
            return self.neighbour.local_permittivity(omegas)
        return self.metal.background_permittivity + 0j * omegas

    def contrast(self, omegas: Array) -> Array:
        """ε of the metal less that of the dielectric. All of the electrons' damping is in Im ω."""
        drude = 4 * np.pi * self.metal.density / omegas**2
        return np.asarray(self.metal.core(omegas.real) - drude - self.dielectric(omegas.real))

    def d_par(self, omegas: Array) -> Array:
        """In bohr. The electrons are neutral, so only a recessed core counts."""
        missing = self.metal.inset * (self.metal.core(omegas.real) - 1)
        return np.asarray(0 - missing / self.contrast(omegas))
