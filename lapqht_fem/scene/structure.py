"""Bodies on the z axis, in bohr: what a shape is made of."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from ..electrons.differentiation import Functional
from ..geometry.contour import Contour
from ..geometry.places import Solid, joint_volume
from ..materials.material import Material
from ..units import Array


@dataclass(frozen=True)
class Layer:
    """Between two offsets of a body's contour. What it does not set, the case's sections do."""

    name: str
    inner: float = -np.inf
    outer: float = 0.0
    material: Material | None = None
    functional: str | Functional | None = None


@dataclass(frozen=True)
class Body:
    """One contour, with its own material and its coatings."""

    contour: Contour
    layers: tuple[Layer, ...] = (Layer("core"),)
    """From the inside out."""

    @property
    def whole(self) -> Solid:
        """The solid within its outermost surface."""
        return Solid(self.contour, outer=self.layers[-1].outer)

    @property
    def solids(self) -> list[Solid]:
        return [Solid(self.contour, layer.inner, layer.outer) for layer in self.layers]

    def mirrors(self, other: "Body") -> bool:
        """Whether it is the other's image under z → −z, down to the names of its layers."""
        image = self.contour.points.conj()
        return self.layers == other.layers and np.abs(other.contour.distance(image)).max() < 1e-7


@dataclass(frozen=True)
class Structure:
    bodies: tuple[Body, ...]

    @functools.cached_property
    def _ascending(self) -> list[Body]:
        return sorted(self.bodies, key=lambda body: body.whole.top + body.whole.bottom)

    @property
    def spherical(self) -> bool:
        """Whether it is one sphere about the origin, of any layers."""
        contours = [body.contour for body in self.bodies]
        return len(contours) == 1 and contours[0].radius is not None and contours[0].centre == 0

    @functools.cached_property
    def symmetric(self) -> bool:
        """Whether z = 0 is a mirror plane."""
        pairs = zip(self._ascending, reversed(self._ascending), strict=True)
        return all(a.mirrors(b) or a.mirrors(a) for a, b in pairs)

    @property
    def central_gap(self) -> tuple[float, float] | None:
        """z of the two surfaces at the middle gap on the axis, or the one above the middle body."""
        on_axis = [body for body in self._ascending if not body.contour.closed]
        if not (pairs := list(itertools.pairwise(on_axis))):
            return None
        lower, upper = pairs[len(pairs) // 2]
        ends = ((lower, 0.0), (upper, upper.contour.length))
        below, above = (
            body.contour.at(np.array([s]), body.whole.outer)[0].imag for body, s in ends
        )
        return float(below), float(above)

    @property
    def extent(self) -> float:
        """The radius of the ball about the origin that holds it."""
        radii = (float(np.abs(b.contour.points).max()) + b.whole.outer for b in self.bodies)
        return max(radii, default=0.0)

    @property
    def area(self) -> float:
        """πR² summed over the bodies, with R the greatest ρ: what an efficiency divides by."""
        return sum(np.pi * (body.contour.width + body.whole.outer) ** 2 for body in self.bodies)

    @property
    def volume(self) -> float:
        return joint_volume([solid for body in self.bodies for solid in body.solids])

    def distance(self, rho: Array, z: Array) -> Array:
        """Signed, to the nearest material."""
        solids = (solid for body in self.bodies for solid in body.solids)
        distances = [solid.distance(rho + 1j * z) for solid in solids]
        return np.asarray(np.min(distances, axis=0, initial=np.inf))
