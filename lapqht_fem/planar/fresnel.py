"""Reflection and transmission of a stack of local layers, for many waves at once.

Each interface turns the reflection r from beyond it into (ρ + r)/(1 + ρr), where ρ is its own
Fresnel coefficient. A wave varies as exp(iKx), and K may be complex. Its amplitude is H_y for p,
and E_y for s.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..units import LIGHT_SPEED, Array
from .slabs import Slab


class Side(NamedTuple):
    """What the layers on one side of a height do to a wave of amplitude 1 that leaves it."""

    reflection: Array
    transmission: Array
    """Into the half-space on that side."""
    determinant: Array
    """The denominator of both. It vanishes at a mode of those layers."""


@dataclass(frozen=True)
class LocalLayers:
    faces: Array
    """z of the interfaces, from the bottom up."""
    permittivities: Array
    """Shape (media, waves), from the lower half-space to the upper. These are in the plane."""
    axial_permittivities: Array
    k0: Array

    @classmethod
    def of(cls, slabs: Sequence[Slab], omegas: Array) -> Self:
        permittivities = np.array([slab.permittivity(omegas) for slab in slabs], complex)
        axial = np.array([(s.axial_permittivity or s.permittivity)(omegas) for s in slabs], complex)
        faces = np.array([slab.top for slab in slabs[:-1]])
        return cls(faces, permittivities, axial, omegas / LIGHT_SPEED)

    @property
    def principal_permittivities(self) -> Array:
        """Those in the plane, and then those along z."""
        return np.vstack([self.permittivities, self.axial_permittivities])

    def take(self, waves: Array) -> Self:
        return type(self)(
            self.faces,
            self.permittivities[:, waves],
            self.axial_permittivities[:, waves],
            self.k0[waves],
        )

    def medium_at(self, z: float) -> int:
        return int(np.searchsorted(self.faces, z, "right"))

    @property
    def optical_thickness(self) -> Array:
        """The phase that light gathers across the layers, as far as it gets into each."""
        k = np.sqrt(self.permittivities[1:-1]) * self.k0
        reached = np.minimum(np.diff(self.faces)[:, None], 10 / (np.abs(k.imag) + 1e-300))
        return np.asarray((k.real * reached).sum(axis=0))

    def normal_wavenumbers(self, K: Array, p: bool, leaky: bool = False) -> Array:
        """q = √(εk₀² − K²) of each medium, for a wave that decays as it goes. For p, K² has ε/ε_z too.

        With `leaky`, a wave that travels faster than it grows may leave through a half-space. So it does
        at the complex frequency of a mode.
        """
        anisotropy = self.permittivities / self.axial_permittivities if p else 1
        q = np.sqrt(self.permittivities * self.k0**2 - anisotropy * K**2)
        growing = q.imag < 0
        if leaky or np.iscomplexobj(self.k0):
            growing[[0, -1]] = (q.real + q.imag)[[0, -1]] < 0
        return np.where(growing, -q, q)

    def admittances(self, q: Array, p: bool) -> Array:
        return q / self.permittivities if p else q

    def side(self, z: float, q: Array, p: bool, upwards: bool) -> Side:
        """By Airy's recursion from the half-space inwards, which no thickness can overflow."""
        own, Y = self.medium_at(z), self.admittances(q, p)
        media = range(len(self.faces), own - 1, -1) if upwards else range(own + 1)
        heights = [*(self.faces[own:][::-1] if upwards else self.faces[:own]), z]
        reflection, transmission, determinant = 0 * q[0], 1 + 0 * q[0], Y[media[0]]
        for outer, inner, face, next_face in zip(
            media, media[1:], heights, heights[1:], strict=False
        ):
            total, difference = Y[inner] + Y[outer], Y[inner] - Y[outer]
            denominator = total + difference * reflection
            phase = np.exp(1j * q[inner] * abs(face - next_face))
            reflection = (difference + total * reflection) / denominator * phase**2
            transmission = transmission * 2 * Y[inner] / denominator * phase
            determinant = determinant * denominator / (2 * Y[outer])
        return Side(reflection, transmission, determinant)
