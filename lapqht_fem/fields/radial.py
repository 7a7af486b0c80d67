"""The fields that the radial solvers give."""

from dataclasses import dataclass

from ..units import Array


@dataclass(frozen=True)
class RadialFields:
    """n₁ = induced_density(r) P_l(cos θ), for E₀ = 1 along z. Densities are per bohr³."""

    energy_ev: float
    radius_bohr: Array
    induced_density: Array
    ground_density: Array
