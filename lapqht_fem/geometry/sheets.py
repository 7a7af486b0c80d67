"""Surfaces of revolution on which molecules lie, and a rule for the mean over one.

A point is ρ + iz in bohr, and so is a normal.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.quadrature import gauss_panels, jump_positions
from ..units import Array
from .places import Solid

_POINTS_PER_PANEL = 4


class SheetRule(NamedTuple):
    """A rule of integration over the meridian of a sheet. Each array has the shape (points,)."""

    points: Array
    normals: Array
    areas: Array
    """The area in bohr² of the ring that each point stands for."""


@dataclass(frozen=True)
class Sheet:
    """Some curves in the meridian plane, less those of their points that lie in any obstacle."""

    curves: Sequence[Callable[[Array], SheetRule]]
    """Each maps a parameter t from 0 to 1 to its points, their normals, and the area per unit of t."""
    obstacles: Sequence[Solid]

    @classmethod
    def around(cls, bodies: Sequence[Solid], distance: float, floor: Sequence[Solid]) -> "Sheet":
        """Return the surface that is `distance` from the nearest body, where it is outside the `floor`."""
        grown = [Solid(body.contour, outer=body.outer + distance) for body in bodies]

        def surface_of(solid: Solid) -> Callable[[Array], SheetRule]:
            def curve(t: Array) -> SheetRule:
                contour, s = solid.contour, t * solid.contour.length
                points, stretch = contour.at(s, solid.outer), 1 + contour.curvature(s) * solid.outer
                areas = 2 * np.pi * points.real * stretch * contour.length
                return SheetRule(points, contour.normals(s), areas)

            return curve

        return cls([surface_of(solid) for solid in grown], [*grown, *floor])

    @classmethod
    def disc(cls, height: float, radius: float, obstacles: Sequence[Solid]) -> "Sheet":
        """Return the level disc of this radius about the axis, whose normal is z."""

        def curve(t: Array) -> SheetRule:
            return SheetRule(
                radius * t + 1j * height, np.full(len(t), 1j), 2 * np.pi * radius**2 * t
            )

        return cls([curve], obstacles)

    def _holds(self, points: Array) -> Array:
        """Return a mask of the points of its curves that belong to the sheet."""
        inside = [solid.distance(points) < -1e-6 for solid in self.obstacles]
        return np.asarray(~np.any([points.real < 0, *inside], axis=0))

    def rule(self, cells_at: Callable[[Array], Array] = np.zeros_like) -> SheetRule:
        """Return Gauss points on the sheet, in panels that end where it does.

        `cells_at` gives the index of the mesh's cell at some points. Panels then also end where the
        cells do, so that the rule is fine wherever the mesh is. Points whose index is negative are left
        out.
        """
        parts = []
        for curve in self.curves:

            def labels(t: Array, curve: Callable[[Array], SheetRule] = curve) -> Array:
                points = curve(t).points
                return np.where(self._holds(points), cells_at(points).real, -1)

            t, dt = gauss_panels(jump_positions(labels), _POINTS_PER_PANEL)
            points, normals, areas = curve(t)
            kept = (labels(t) >= 0) & (areas * dt > 0)
            parts.append((points[kept], normals[kept], (areas * dt)[kept]))
        return SheetRule(*map(np.concatenate, zip(*parts, strict=True)))
