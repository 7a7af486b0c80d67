"""The pieces of an outline. A point is ρ + iz in bohr, and s is the length along the piece.

Outlines run clockwise, so the outward normal is i times the tangent.
"""

import functools
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..units import Array


class Segment(Protocol):
    @property
    def length(self) -> float: ...

    def at(self, s: Array) -> tuple[Array, Array]:
        """Points, and their outward unit normals."""

    def curvature(self, s: Array) -> Array:
        """Positive where the body is convex."""

    def nearest(self, points: Array) -> Array:
        """s of the piece's nearest point to each."""


@dataclass(frozen=True)
class Line:
    start: complex
    stop: complex

    @property
    def length(self) -> float:
        return abs(self.stop - self.start)

    @property
    def _tangent(self) -> complex:
        return (self.stop - self.start) / self.length

    def at(self, s: Array) -> tuple[Array, Array]:
        return self.start + s * self._tangent, np.full(np.shape(s), 1j * self._tangent)

    def curvature(self, s: Array) -> Array:
        return np.zeros(np.shape(s))

    def nearest(self, points: Array) -> Array:
        return np.clip(((points - self.start) / self._tangent).real, 0, self.length)


@dataclass(frozen=True)
class Arc:
    centre: complex
    radius: float
    start: float
    """The angle of the first point about the centre, from the ρ axis."""
    turn: float
    """Clockwise, and so positive if the body is convex here."""

    @property
    def length(self) -> float:
        return self.radius * abs(self.turn)

    def at(self, s: Array) -> tuple[Array, Array]:
        spoke = np.exp(1j * (self.start - self.turn * s / self.length))
        return self.centre + self.radius * spoke, np.sign(self.turn) * spoke

    def curvature(self, s: Array) -> Array:
        return np.full(np.shape(s), np.sign(self.turn) / self.radius)

    def nearest(self, points: Array) -> Array:
        from_middle = np.angle((points - self.centre) * np.exp(1j * (self.turn / 2 - self.start)))
        return self.length * np.clip(0.5 - from_middle / self.turn, 0, 1)


@dataclass(frozen=True)
class HalfEllipse:
    """From the top of the axis to its bottom, about the origin."""

    across: float
    along: float

    @functools.cached_property
    def _table(self) -> tuple[Array, Array]:
        """The parameter angle, and the length up to it."""
        angles = np.linspace(0, np.pi, 4001)
        middles = (angles[1:] + angles[:-1]) / 2
        return angles, np.append(0, np.cumsum(np.abs(self._normal(middles))) * angles[1])

    def _normal(self, angle: Array) -> Array:
        return self.along * np.sin(angle) + 1j * self.across * np.cos(angle)

    @property
    def length(self) -> float:
        return float(self._table[1][-1])

    def at(self, s: Array) -> tuple[Array, Array]:
        angle = np.interp(s, *self._table[::-1])
        normal = self._normal(angle)
        return self.across * np.sin(angle) + 1j * self.along * np.cos(angle), normal / abs(normal)

    def curvature(self, s: Array) -> Array:
        return self.across * self.along / abs(self._normal(np.interp(s, *self._table[::-1]))) ** 3

    def nearest(self, points: Array) -> Array:
        """Each step takes the ellipse for its circle of curvature, which converges from anywhere."""
        a, b = self.across, self.along
        folded = np.abs(points.real) + 1j * np.abs(points.imag)
        sin = cos = np.full(np.shape(points), np.sqrt(0.5))
        for _ in range(12):
            centre = (a * a - b * b) * (sin**3 / a - 1j * cos**3 / b)
            spoke = folded - centre + 1e-200
            foot = centre + spoke * np.abs(a * sin + 1j * b * cos - centre) / np.abs(spoke)
            sin, cos = np.clip(foot.real / a, 1e-100, 1), np.clip(foot.imag / b, 0, 1)
            sin, cos = np.array([sin, cos]) / np.hypot(sin, cos)
        return np.asarray(np.interp(np.arctan2(sin, np.copysign(cos, points.imag)), *self._table))
