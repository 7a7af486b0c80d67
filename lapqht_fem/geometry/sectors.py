"""The symmetry classes into which a problem with an axis separates.

A field is a sum of terms that vary as cos mφ or sin mφ, and are even or odd in z if z = 0 is a
mirror plane. Each such term, a *sector*, is a problem of its own in (ρ, z).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..units import Array

Family = Literal["cos", "sin"]
Parity = Literal[-1, 0, 1]
FAMILIES: tuple[Family, ...] = ("cos", "sin")


@dataclass(frozen=True)
class Sector:
    """A standing combination of the harmonics +m and −m, with a parity in z.

    Components (ρ, φ, z) vary as (cos, sin, cos) of mφ in the family "cos", and as
    (sin, −cos, sin) in "sin". Scalars vary like the z component. `parity` is the sign that a
    scalar takes under z → −z, or 0 without a mirror plane.
    """

    m: int
    family: Family = "cos"
    parity: Parity = 0

    @property
    def azimuthal_only(self) -> bool:
        """At m = 0 the family "sin" has only a φ component, and carries no charge."""
        return self.m == 0 and self.family == "sin"

    @property
    def polarizations(self) -> str:
        """Those of the plane waves that it radiates."""
        return "ps" if self.m else "s" if self.azimuthal_only else "p"

    @property
    def azimuth_weight(self) -> float:
        return np.pi if self.m else 2 * np.pi

    @property
    def weight(self) -> float:
        """Turns an integral over the mesh, with ρ dρ dz, into one over all space."""
        return self.azimuth_weight * (2 if self.parity else 1)

    def pattern(self, phi: Array) -> Array:
        """The factors of (ρ, φ, z, scalar) at the azimuth φ."""
        cos, sin = np.cos(self.m * phi), np.sin(self.m * phi)
        return np.array([cos, sin, cos, cos] if self.family == "cos" else [sin, -cos, sin, sin])

    def cartesian(self, rows: Array, phi: Array) -> Array:
        """(x, y, z) at the azimuth φ, from the amplitudes (ρ, φ, z)."""
        (outwards, around, z), cos, sin = rows * self.pattern(phi)[:3], np.cos(phi), np.sin(phi)
        return np.array([outwards * cos - around * sin, outwards * sin + around * cos, z])

    @property
    def mirror_signs(self) -> Array:
        """The factors of (ρ, φ, z, scalar) under z → −z."""
        return self.parity * np.array([1, 1, -1, 1])

    def project(self, field: Callable[[Array], Array], z: Array) -> Array:
        """The part with this parity of field(z), whose rows are (ρ, φ, z, scalar)."""
        if not self.parity:
            return field(z)
        return (field(z) + (self.mirror_signs * field(-z).T).T) / 2


def parities(mirror: bool) -> tuple[Parity, ...]:
    """Those of the sectors of a structure with, or without, a mirror plane."""
    return (-1, 1) if mirror else (0,)


def turned_about_axis(vectors: Array, angle: float) -> Array:
    """Return Cartesian vectors of shape (..., 3), turned from x towards y by an angle in radians."""
    if not angle:
        return vectors
    cos, sin = np.cos(angle), np.sin(angle)
    return np.asarray(vectors @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]))


def in_body_frame(vectors: Array) -> Array:
    """Return Cartesian vectors of shape (..., 3) in the frame (ξ, η, ζ) = (−z, y, x) of a lying body."""
    return np.asarray(vectors[..., ::-1] * [-1, 1, 1] + 0.0)


def in_substrate_frame(vectors: Array) -> Array:
    """Return (x, y, z) of vectors that are given in the frame of a lying body, with shape (..., 3)."""
    return np.asarray(vectors[..., ::-1] * [1, 1, -1] + 0.0)
