"""The loss of free electrons at a surface, of which Kreibig's constant A is the measure.

A uniform current in a body of volume V and surface S gains the damping

    Δγ = A v_F S/3V,

which is A v_F/R in a sphere. A model without a surface layer spreads that over the whole body. The
others confine it to a layer of about the distance that an electron travels in a radian of the light's
period, so that it follows the field into a gap. It is a friction, and so is causal and passive.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ..keys.checks import number
from ..keys.section import key
from ..units import HARTREE_EV, Array
from .material import Material
from .permittivity import Permittivity

LAYER_BOHR = 10.0
"""The depth at which the friction of the surface layer has fallen to 1/e."""
LAYER_INTEGRAL_BOHR = LAYER_BOHR * np.sqrt(np.pi) / 2
"""The integral of `layer_profile` over the depth below a flat surface."""


def layer_profile(distance: Array) -> Array:
    """Return the friction at these distances from the surface, in bohr, relative to that at it."""
    return np.exp(-((distance / LAYER_BOHR) ** 2))


@dataclass(frozen=True, kw_only=True)
class DampedMetal(Material):
    """A metal whose free electrons have more damping than in the bulk. Its core is unchanged."""

    added_damping_ev: float = key(number(0, np.inf), 0.0, doc="What is added to ħγ.")

    @property
    def bulk(self) -> Material:
        return Material(**{k: v for k, v in self.as_keys().items() if k != "added_damping_ev"})

    def damping(self, omega: Array) -> Array:
        return self.bulk_damping(omega) + self.added_damping_ev / HARTREE_EV

    @functools.cached_property
    def local_permittivity(self) -> Permittivity:
        return self.core + self.free_electrons


def damped_metal(metal: Material, constant: float, volume_per_area: float) -> DampedMetal:
    """Return the metal with Kreibig's damping for this A, in a body of this V/S in bohr."""
    added = constant * metal.fermi_velocity / (3 * volume_per_area) * HARTREE_EV
    # Equal bodies must get equal materials, whatever the rounding of their volumes.
    return DampedMetal(**metal.as_keys(), added_damping_ev=float(f"{added:.6g}"))
