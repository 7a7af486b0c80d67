"""The top of a substrate: an endless contour, whose offsets are the layers."""

import functools
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ..units import Array
from .contour import FAR, Contour
from .segments import Line, Segment


@dataclass(frozen=True)
class Plane(Contour):
    """Matter lies below z = centre. The piece of it that is meshed is still the same plane."""

    endless: ClassVar[bool] = True

    segments: tuple[Segment, ...] = field(default=(Line(0j, FAR),), compare=False)
    meshed_depth: float = field(default=FAR, compare=False)

    def piece(self, length: float, depth: float) -> "Plane":
        """The part from the axis out to ρ = `length`, meshed to this depth. Both are in bohr."""
        return Plane((Line(0j, length),), self.centre, depth)

    @property
    def depth(self) -> float:
        return self.meshed_depth

    @functools.cached_property
    def samples(self) -> Array:
        """Distances from the axis, in bohr, which crowd towards it, where the bodies are."""
        return self.length * np.linspace(0, 1, 4001) ** 2

    def project(self, points: Array) -> tuple[Array, Array]:
        """ρ and the height above the plane, for points given as ρ + iz."""
        return np.real(points), np.imag(points) - self.centre

    def thickness(self, s: Array) -> Array:
        return np.full(np.shape(s), FAR)
