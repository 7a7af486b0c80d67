"""Jellium bodies on the z axis, in bohr: what a shape hands to the densities and the mesher."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..units import Array


@dataclass(frozen=True)
class Body:
    """All points within `radius`, but not within `hole`, of a segment of the axis."""

    radius: float
    centre: float = 0.0
    half_length: float = 0.0
    hole: float = 0.0

    @property
    def top(self) -> float:
        return self.centre + self.half_length + self.radius

    @property
    def bottom(self) -> float:
        return self.centre - self.half_length - self.radius

    @property
    def volume(self) -> float:
        caps = 4 / 3 * (self.radius**3 - self.hole**3)
        return np.pi * (caps + 2 * self.half_length * (self.radius**2 - self.hole**2))

    def distance(self, rho: Array, z: Array) -> Array:
        """Signed distance to the jellium edge, negative inside."""
        r = np.hypot(rho, np.maximum(np.abs(z - self.centre) - self.half_length, 0))
        if self.hole:
            return np.maximum(r - self.radius, self.hole - r)
        return r - self.radius


@dataclass(frozen=True)
class Structure:
    """Bodies in a row from bottom to top, or concentric ones from the outside in."""

    bodies: tuple[Body, ...]

    @property
    def concentric(self) -> bool:
        return all(body.centre == 0 for body in self.bodies)

    @property
    def spherical(self) -> bool:
        return self.concentric and all(body.half_length == 0 for body in self.bodies)

    @property
    def symmetric(self) -> bool:
        """Whether z = 0 is a mirror plane."""
        return self.concentric or all(
            (a.radius, a.half_length) == (b.radius, b.half_length)
            and abs(a.centre + b.centre) < 1e-9
            for a, b in zip(self.bodies, reversed(self.bodies), strict=True)
        )

    @property
    def neighbours(self) -> list[tuple[Body, Body]]:
        """(lower, upper) for each gap."""
        return [] if self.concentric else list(itertools.pairwise(self.bodies))

    @property
    def central_gap(self) -> tuple[float, float] | None:
        """z of the two jellium edges at the middle gap, or the one above the middle particle."""
        if not self.neighbours:
            return None
        lower, upper = self.neighbours[len(self.neighbours) // 2]
        return lower.top, upper.bottom

    @property
    def extent(self) -> float:
        return max(max(body.top, -body.bottom) for body in self.bodies)

    @property
    def area(self) -> float:
        """πR² summed over the particles: what an efficiency divides by."""
        particles = self.bodies[:1] if self.concentric else self.bodies
        return sum(np.pi * body.radius**2 for body in particles)

    @property
    def volume(self) -> float:
        shared = sum(_lens_volume(*pair) for pair in self.neighbours)
        return sum(body.volume for body in self.bodies) - shared

    def distance(self, rho: Array, z: Array) -> Array:
        return np.min([body.distance(rho, z) for body in self.bodies], axis=0)


def _lens_volume(lower: Body, upper: Body) -> float:
    depth = max(lower.top - upper.bottom, 0)
    total, difference = lower.radius + upper.radius, lower.radius - upper.radius
    d = total - depth
    return np.pi * depth**2 * (d**2 + 2 * d * total - 3 * difference**2) / (12 * d)
