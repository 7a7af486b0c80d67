"""A flat surface between a metal and a dielectric: all that its TD-LDA response depends on."""

from typing import NamedTuple

import numpy as np

from ..units import HARTREE_EV, Array
from .energy_tables import common_energies
from .material import Material


def typical_core(metal: Material) -> float:
    """The permittivity of its core where it is opaque: the median, since tables are noisy."""
    low, high = FlatSurface(metal).known_band
    band = np.linspace(low, min(high, max(metal.plasma_frequency, 2 * low)), 200)
    opaque = metal.local_permittivity(band).real < -2
    return max(float(np.median(metal.core(band[opaque] if opaque.any() else band).real)), 1.0)


def added_pressure(metal: Material) -> float:
    """What calibration adds to β²/v_F², the square of the speed of sound.

    Thomas and Fermi's 1/3 holds at rest, but a plasmon is too fast for the Fermi sphere to stay round,
    and has 3/5. That matters as far as a core pushes the induced charge from the tail into the bulk.
    The weight 1 − 1/ε_core is empirical.
    """
    return (3 / 5 - 1 / 3) * (1 - 1 / typical_core(metal))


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
        tables = self.metal.tables + (self.neighbour or self.metal.background).tables
        low, high = common_energies(tables)
        return max(low, 1e-3) / HARTREE_EV, high / HARTREE_EV

    def dielectric(self, omegas: Array) -> Array:
        """Of a uniaxial neighbour, the ε along z: the normal of a layer, and of any face in a gap."""
        if self.neighbour:
            return self.neighbour.permittivity_along_axis(omegas)
        return self.metal.background(omegas) + 0j

    def contrast(self, omegas: Array, damped: Array) -> Array:
        """ε of the metal less the dielectric's, if the electrons see the complex frequencies `damped`."""
        drude = 4 * np.pi * self.metal.density / self.metal.carriers.mass / damped**2
        return np.asarray(self.metal.core(omegas) - drude - self.dielectric(omegas))

    def d_par(self, omegas: Array, damped: Array) -> Array:
        """In bohr. The electrons are neutral, so only a recessed core counts."""
        missing = self.metal.inset * (self.metal.core(omegas) - 1)
        # Subtracting keeps a zero from being written as −0.
        return np.asarray(0 - missing / self.contrast(omegas, damped))
