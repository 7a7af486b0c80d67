"""Finds the cell that holds a point, and the point's reference coordinates there."""

from typing import Any

import numpy as np

from ..units import Array
from .meridian import EDGES, MeridianMesh

_LONGEST_WALK = 12
_INWARDS = 0.96


class Locator:
    def __init__(self, mesh: MeridianMesh) -> None:
        from matplotlib.tri import Triangulation

        triangulation: Any = Triangulation(mesh.points[:, 0], mesh.points[:, 1], mesh.cells[:, :3])
        self._find, self._neighbours = triangulation.get_trifinder(), mesh.neighbours()
        # Each cell maps (x, y) to ρ + iz by a quadratic, with terms 1, x, y, x², xy and y².
        nodes = mesh.points[mesh.cells] @ np.array([1, 1j])
        a, b, c = nodes[:, :3].T
        chords = nodes[:, EDGES].mean(axis=2)
        bc, ac, ab = 4 * ((nodes[:, 3:] if mesh.curved else chords) - chords).T
        self._maps = np.array([a, b - a + ab, c - a + ac, -ab, bc - ab - ac, -ac])

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """The cell is −1 outside the mesh."""
        # Points on the axis or the mirror plane are nudged into the mesh.
        cells = np.array(self._find(points[:, 0] + 1e-9, points[:, 1] + 1e-9))
        # The outer boundary may bulge beyond its chords, so those points start a little further in.
        outer = np.flatnonzero(cells < 0)
        cells[outer] = self._find(*(_INWARDS * points[outer] + 1e-9).T)
        targets, reference = points @ np.array([1, 1j]), np.full(points.shape, 1 / 3)
        moving = np.flatnonzero(cells >= 0)
        # The search knows only chords. Between a chord and its arc, a point lies in a neighbour.
        for step in range(_LONGEST_WALK):
            x, y = self._pull_back(targets[moving], cells[moving])
            reference[moving], depths = np.column_stack([x, y]), np.array([1 - x - y, x, y])
            beyond = self._neighbours[cells[moving], depths.argmin(axis=0)]
            stray = (depths.min(axis=0) < -1e-7) & (beyond >= 0)
            if not stray.any() or step == _LONGEST_WALK - 1:
                break
            moving = moving[stray]
            cells[moving] = beyond[stray]
        x, y = reference[outer].T
        cells[outer[np.min([1 - x - y, x, y], axis=0) < -1e-6]] = -1
        return cells, reference

    def _pull_back(self, targets: Array, cells: Array) -> tuple[Array, Array]:
        origin, along_x, along_y, xx, xy, yy = self._maps[:, cells]
        x, y = np.full((2, len(cells)), 1 / 3)
        for _ in range(6):
            miss = targets - origin - x * (along_x + x * xx + y * xy) - y * (along_y + y * yy)
            dx, dy = (along_x + 2 * x * xx + y * xy).conj(), along_y + x * xy + 2 * y * yy
            area = (dx * dy).imag + 1e-300
            x = np.clip(x + (miss.conj() * dy).imag / area, -1, 2)
            y = np.clip(y + (dx * miss).imag / area, -1, 2)
        return x, y
