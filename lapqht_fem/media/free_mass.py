"""Says where the mass of the free electron, which holds without `effective_mass`, can be trusted.

A plasma energy fixes only n/m*. The density n, the Fermi velocity and the number of electrons follow
from it only if m* is known. In a metal m* is near the free mass, but in a doped semiconductor or a
conducting oxide it is 3 to 50 times smaller.
"""

import numpy as np

from ..materials.electron_gas import LARGEST_METALLIC_RS
from ..materials.material import Material
from ..units import Array


def has_unknown_mass(material: Material) -> bool:
    """Return whether its free electrons are more dilute than any metal's, and have no given mass."""
    is_dilute = material.has_electrons and material.rs > LARGEST_METALLIC_RS
    return is_dilute and not material.effective_mass


def has_known_density(material: Material) -> bool:
    """Return whether the density of its free electrons was given, or follows from ω_p and the mass."""
    return material.has_electrons and not (material.plasma_ev and has_unknown_mass(material))


def uniform_log_density(material: Material | None, count: int) -> Array | None:
    """Return ln n₀ at so many points inside a uniform material, or None if n₀ is not known."""
    if material and has_known_density(material):
        return np.full(count, np.log(material.density))
    return None
