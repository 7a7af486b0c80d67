"""The longitudinal waves of a uniform electron fluid with a core.

ε(ω, q) = ε_core − ω_p²/(ω² + iγω − c₁q² − c₂q⁴ − c₃q⁶)
"""

from collections.abc import Callable

import numpy as np

from ..materials.material import Material
from ..units import Array


def longitudinal(
    material: Material, stiffness: Array, diffusion: float = 0.0
) -> Callable[[Array, Array], Array]:
    """ε as a function of (ω, q²).

    `stiffness` is [..., c₂, c₁], and `diffusion` adds D(γ − iω) to c₁.
    """

    def permittivity(omega: Array, square: Array) -> Array:
        spreading = np.polyval(stiffness, square) + diffusion * (
            material.damping(omega) - 1j * omega
        )
        denominator = material.drude_denominator(omega) - square * spreading
        return (
            material.core(omega)
            - 4 * np.pi * material.density / material.carriers.mass / denominator
        )

    return permittivity


def plasmon_wavenumbers(material: Material, stiffness: Array, omegas: Array) -> Array:
    """The complex roots q of ε(ω, q) = 0 at each frequency."""
    excess = omegas * (omegas + 1j * material.damping(omegas))
    excess -= 4 * np.pi * material.density / material.carriers.mass / material.core(omegas)
    return np.concatenate([np.sqrt(np.roots([*stiffness, -e])) for e in excess])
