"""Says where the mass of the free electron, which every model assumes, can be trusted.

A plasma energy fixes only n/m*. The density n, the Fermi velocity and the number of electrons follow
from it only if m* is known. In a metal m* is near the free mass, but in a doped semiconductor or a
conducting oxide it is 3 to 50 times smaller.
"""

import numpy as np

from ..materials.material import Material
from ..units import Array

LARGEST_METALLIC_RS = 6.5
"""The largest r_s, in bohr, that counts as a metal's. Caesium, the most dilute metal, has 5.6."""


def is_dilute(material: Material) -> bool:
    """Return whether the material has free electrons that are more dilute than those of any metal."""
    return material.has_electrons and material.rs > LARGEST_METALLIC_RS


def has_known_density(material: Material) -> bool:
    """Return whether the density of its free electrons was given, or follows from a metal's ω_p."""
    return material.has_electrons and bool(material.rs_bohr or not is_dilute(material))


def uniform_log_density(material: Material | None, count: int) -> Array | None:
    """Return ln n₀ at so many points inside a uniform material, or None if n₀ is not known."""
    if material and has_known_density(material):
        return np.full(count, np.log(material.density))
    return None
