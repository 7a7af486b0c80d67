"""Contours from corners, each rounded by a circle that touches both of its sides."""

from collections.abc import Sequence

import numpy as np

from ..units import Array
from .contour import Contour
from .segments import Arc, Line, Segment

_NOTHING = 1e-7


def rounded(corners: Sequence[complex], radii: Sequence[float] | float) -> Contour:
    """Clockwise, from the axis to the axis or round a ring. Radii shrink until they fit."""
    points = np.array(corners, complex)
    ring = bool(points[0].real > 0)
    before, after = np.roll(points, 1), np.roll(points, -1)
    if not ring:
        # On the axis, a side meets its own mirror image.
        before[0], after[-1] = -after[0].conjugate(), -before[-1].conjugate()
    arriving, leaving = points - before, after - points
    turns = -np.angle(leaving / arriving)
    slopes = np.abs(np.tan(turns / 2))
    cuts = _fitted(radii * slopes, np.abs(leaving), ring)
    arriving, leaving = arriving / np.abs(arriving), leaving / np.abs(leaving)
    segments: list[Segment] = []
    for i, (point, turn, cut) in enumerate(zip(points, turns, cuts, strict=True)):
        if cut > _NOTHING:
            spoke, radius = 1j * arriving[i] * np.sign(turn), float(cut / slopes[i])
            centre, start = point - cut * arriving[i] - radius * spoke, float(np.angle(spoke))
            if not ring and i in (0, len(points) - 1):
                centre, turn = 1j * centre.imag, turn / 2
                start = start - turn if i == 0 else start
            segments.append(Arc(complex(centre), radius, start, float(turn)))
        side = Line(point + cut * leaving[i], after[i] - cuts[(i + 1) % len(points)] * leaving[i])
        if (ring or i < len(points) - 1) and side.length > _NOTHING:
            segments.append(side)
    return Contour(tuple(segments))


def _fitted(cuts: Array, sides: Array, ring: bool) -> Array:
    """What each corner takes from its two sides, scaled down where two would overlap."""
    shares = np.minimum(sides / np.maximum(cuts + np.roll(cuts, -1), 1e-300), 1)
    shares[-1] = shares[-1] if ring else 1
    return np.asarray(cuts * np.minimum(shares, np.roll(shares, 1)))
