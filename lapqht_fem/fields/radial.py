"""TODO"""

from dataclasses import dataclass

from ..units import Array


@dataclass(frozen=True)
class RadialFields:
    """From the radial and TD-LDA solvers: n₁ = induced_density(r) P_l(cos θ), for E₀ = 1 along z."""

    energy_ev: float
    radius_bohr: Array
    induced_density: Array
    ground_density: Array
