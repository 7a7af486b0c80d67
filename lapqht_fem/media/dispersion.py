"""TODO"""

from collections.abc import Callable

import numpy as np

from ..materials.material import Material
from ..units import Array


def longitudinal(
    material: Material, stiffness: Array, diffusion: float = 0.0
) -> Callable[[Array, Array], Array]:
    """`stiffness` holds the coefficients of the bulk dispersion, from the highest power of q²."""

    def permittivity(omega: Array, square: Array) -> Array:
        spreading = np.polyval(stiffness, square) + diffusion * (
            material.damping(omega) - 1j * omega
        )
        denominator = material.drude_denominator(omega) - square * spreading
        return material.core(omega) - 4 * np.pi * material.density / denominator

    return permittivity


def plasmon_wavenumbers(material: Material, stiffness: Array, omegas: Array, known: Array) -> Array:
    """Roots of the bulk dispersion, a polynomial in k². Tables are read at `known` instead."""
    excess = omegas * (omegas + 1j * material.damping(known))
    excess -= 4 * np.pi * material.density / material.core(known)
    return np.concatenate([np.sqrt(np.roots([*stiffness, -e])) for e in excess])
