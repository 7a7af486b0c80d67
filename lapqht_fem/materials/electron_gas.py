"""A uniform electron gas, whose carriers may have an effective mass m and a screened interaction.

    ω_p² = 4πn/m,        v_F = k_F/m,        k_F = (3π²n)^(1/3)

If the interaction of two carriers is 1/(εr), the gas is ordinary jellium in its effective atomic units.
Their length is the effective Bohr radius a* = ε/m, and their energy is the effective hartree m/ε².
"""

from typing import NamedTuple

import numpy as np

LARGEST_METALLIC_RS = 6.5
"""The largest r_s, in bohr, that counts as a metal's. Caesium, the most dilute metal, has 5.6."""
_STEEPEST_EDGE = 2.5
"""κ/k_F of the Fermi function that is as steep as the density of a Fermi gas at an infinite barrier.

That density is n/n₊ = 1 − 3j₁(x)/x, with x = 2k_F z. Its greatest slope is 0.62 k_F, and that of a
Fermi function is κ/4.
"""


class Carriers(NamedTuple):
    """The particles of an electron gas, whatever their density. By default they are free electrons."""

    mass: float = 1.0
    """m, in electron masses."""
    screening: float = 1.0
    """ε, the permittivity that weakens their exchange and correlation."""

    @property
    def are_free(self) -> bool:
        """Whether they have the free mass and no screening, as the electrons of a metal do."""
        return self == Carriers()

    @property
    def bohr_radius(self) -> float:
        """The effective Bohr radius a*, in bohr."""
        return self.screening / self.mass

    @property
    def hartree(self) -> float:
        """The effective hartree, in hartree."""
        return self.mass / self.screening**2

    @property
    def tail_length(self) -> float:
        """The decay length of their density under the barrier of a surface, relative to that of sodium.

        A density decays with κ = 2√(2mW) under a barrier W. In unscreened jellium every energy goes as m,
        and so does W. The barrier of a real semiconductor is instead set by its lattice, and is about
        that of a metal. W is therefore sodium's, but kept within a factor ε² of m times sodium's, which
        joins the two limits without a jump.
        """
        barrier = min(max(1.0, self.hartree), self.mass * self.screening**2)
        return float((self.mass * barrier) ** -0.5)


class FermiGas(NamedTuple):
    """A uniform, degenerate gas in one parabolic band. All of its quantities are in atomic units."""

    density: float
    carriers: Carriers = Carriers()

    @property
    def plasma_frequency(self) -> float:
        """The unscreened ω_p."""
        return float(np.sqrt(4 * np.pi * self.density / self.carriers.mass))

    @property
    def fermi_wavenumber(self) -> float:
        return float(np.cbrt(3 * np.pi**2 * self.density))

    @property
    def fermi_velocity(self) -> float:
        return self.fermi_wavenumber / self.carriers.mass

    @property
    def inertia(self) -> float:
        """m/n = 4π/ω_p², the factor of −ω²P in the equation of motion of its polarisation P."""
        return self.carriers.mass / self.density

    def decay(self, of_sodium: float) -> float:
        """Return the default κ of its model density, given that of sodium. Both are per bohr.

        It is the κ of the barrier, unless the edge would then be steeper than any barrier can make it.
        It is never less than sodium's κ in effective units, which is what every unscreened gas gets.
        """
        steepest = max(
            _STEEPEST_EDGE * self.fermi_wavenumber, of_sodium / self.carriers.bohr_radius
        )
        return min(of_sodium / self.carriers.tail_length, steepest)
