"""Flat layers as a chain of parts, and the response of that chain to a plane wave.

A wave varies as exp(iKx). It is carried by a pair (a, b) that is continuous across every interface:
(H_y, E_x) for p, and (E_y, −H_x) for s. Its profile has the rows E_x, E_y, E_z, and then the three
components and the divergence of each unknown of each electron fluid.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..geometry.places import GRAZING_BOHR
from ..media.medium import Medium
from ..units import Array
from .multilayer import Multilayer
from .slabs import Interface, Slab


@dataclass(eq=False)
class Stack:
    slabs: Sequence[Slab]
    """The substrate if all of it were local, from the bottom up, and then the background."""
    multilayer: Multilayer
    """As it is, with its electron fluids."""
    fluids: dict[Medium, slice]
    """The rows of each in a profile."""
    ramp: tuple[float, float]
    """ρ between which the fluids' unknowns turn from total into scattered ones."""
    transparent_ends: tuple[float, ...] = ()
    """z at which a fluid gives way to the same metal, treated as local."""
    mirrors: tuple[float, ...] = ()
    """z of the top of each metal."""
    lowest_body: float = np.inf
    """z of the bottom of the bodies."""

    @functools.cached_property
    def local(self) -> Multilayer:
        return Multilayer(self.slabs, self.slabs[0], self.slabs[-1])

    @property
    def is_local(self) -> bool:
        return all(isinstance(part, Slab) for part in self.multilayer.parts)

    @property
    def top(self) -> float:
        return self.slabs[-1].bottom

    def in_nonlocal_slabs(self, z: Array) -> Array:
        sheets = [part for part in self.multilayer.parts if not isinstance(part, Slab | Interface)]
        return np.any([z < -np.inf] + [(z > s.bottom) & (z < s.top) for s in sheets], axis=0)

    def slab_at(self, z: float) -> Slab:
        return next(slab for slab in self.slabs if z < slab.top)

    def image_plane(self, z: float) -> float:
        """The top of the first metal below z, or −∞."""
        return max((top for top in self.mirrors if top < z), default=-np.inf)

    @property
    def mirror(self) -> float:
        """The top of the first metal beneath the bodies, or −∞."""
        return self.image_plane(self.lowest_body + GRAZING_BOHR)

    def distance_to_metal(self, z: float) -> float:
        metals = (slab for slab in self.slabs if slab.top in self.mirrors)
        return min((max(z - slab.top, slab.bottom - z, 0) for slab in metals), default=np.inf)

    def conserves_power(self, omegas: Array) -> bool:
        """Whether all that a body scatters reaches the far field: nothing absorbs or guides it."""
        lossless = all(np.abs(s.permittivity(omegas).imag).max() < 1e-6 for s in self.slabs)
        return lossless and len(self.slabs) == 2 and not self.mirrors


def ramp_at(ramp: tuple[float, float], rho: Array) -> tuple[Array, Array]:
    """χ, which rises smoothly from 0 to 1, and its slope."""
    t = np.clip((rho - ramp[0]) / (ramp[1] - ramp[0]), 0, 1)
    return t**3 * (10 - 15 * t + 6 * t**2), 30 * (t * (1 - t)) ** 2 / (ramp[1] - ramp[0])
