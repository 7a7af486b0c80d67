"""Makes contours from polygons, by rounding each corner with a circle that touches both of its sides.

A polygon is an array of corners ρ + iz in bohr. It runs clockwise, either from the axis back to the
axis or round a ring. Side i leads from corner i to corner i + 1.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..units import Array
from .contour import Contour
from .segments import Arc, Line, Segment

_NOTHING = 1e-7
_STRAIGHT = 1e-9
"""The turn, in radians, below which a point is no corner at all."""
_SLIGHT_TURN, _SLIGHT_OFFSET = 0.2, 1e-3
"""A point may be a rounding error of a drawing if the outline turns by less than this many radians
there, and if it lies nearer to a straight side than this fraction of the polygon's size."""


class _Corners(NamedTuple):
    """The two sides that meet at each corner of a polygon."""

    points: Array
    ring: bool
    arriving: Array
    leaving: Array

    @classmethod
    def of(cls, corners: Sequence[complex] | Array) -> Self:
        points = np.array(corners, complex)
        ring = bool(points[0].real > 0)
        before, after = np.roll(points, 1), np.roll(points, -1)
        if not ring:
            # On the axis, a side meets its own mirror image.
            before[0], after[-1] = -after[0].conjugate(), -before[-1].conjugate()
        return cls(points, ring, points - before, after - points)

    @property
    def turns(self) -> Array:
        """The angle by which the outline turns at each corner. It is positive at a convex corner."""
        return np.asarray(-np.angle(self.leaving / self.arriving))

    def cuts(self, radii: Sequence[float] | float) -> Array:
        """Return the length that the arc of each corner takes from either of its sides."""
        return np.asarray(radii * np.abs(np.tan(self.turns / 2)))

    def shares(self, radii: Sequence[float] | float) -> Array:
        """Return the fraction of these radii for which each side has room, which is at most 1."""
        cuts = self.cuts(radii)
        shares = np.minimum(np.abs(self.leaving) / np.maximum(cuts + np.roll(cuts, -1), 1e-300), 1)
        shares[-1] = shares[-1] if self.ring else 1
        return np.asarray(shares)

    def on_axis(self, index: int) -> bool:
        return not self.ring and index in (0, len(self.points) - 1)


def rounded(corners: Sequence[complex] | Array, radii: Sequence[float] | float) -> Contour:
    """Return the contour of a polygon whose corners are rounded with these radii, in bohr.

    Where the arcs at both ends of a side would overlap, their radii shrink until they fit. A shape
    must therefore check a radius that its user has asked for, as `corners_for_radius` does.
    """
    polygon = _Corners.of(corners)
    points, turns, shares = polygon.points, polygon.turns, polygon.shares(radii)
    cuts = polygon.cuts(radii) * np.minimum(shares, np.roll(shares, 1))
    arriving, leaving = (sides / np.abs(sides) for sides in (polygon.arriving, polygon.leaving))
    segments: list[Segment] = []
    for i, (point, turn, cut) in enumerate(zip(points, turns, cuts, strict=True)):
        if cut > _NOTHING:
            spoke, radius = 1j * arriving[i] * np.sign(turn), float(cut / abs(np.tan(turn / 2)))
            centre, start = point - cut * arriving[i] - radius * spoke, float(np.angle(spoke))
            if polygon.on_axis(i):
                centre, turn = 1j * centre.imag, turn / 2
                start = start - turn if i == 0 else start
            segments.append(Arc(complex(centre), radius, start, float(turn)))
        after = (i + 1) % len(points)
        side = Line(point + cut * leaving[i], points[after] - cuts[after] * leaving[i])
        if (polygon.ring or after) and side.length > _NOTHING:
            segments.append(side)
    return Contour(tuple(segments))


def true_corners(corners: Array, radius: float, curve_ratio: float = 0.1) -> Array:
    """Return a polygon without the points that only lie along its sides.

    Those on a straight side are all removed. A point that is slightly off a straight side, because
    its coordinates have few digits, is removed if it is in the way of an arc of this radius. It stays,
    as part of a traced curve, if it turns the same way as that arc's corner by more than
    `curve_ratio` times as much.
    """
    polygon = _Corners.of(corners)
    is_corner = np.abs(polygon.turns) > _STRAIGHT
    if not polygon.ring:
        is_corner[[0, -1]] = True
    corners, kept = corners[is_corner], list(range(is_corner.sum()))
    size = max(np.ptp(corners.real), np.ptp(corners.imag))

    def is_on_chord(index: int) -> bool:
        """Whether all drawn points between this corner's neighbours lie near the chord of those."""
        first, last = kept[index - 1], kept[(index + 1) % len(kept)]
        skipped = np.roll(corners, -first)[: (last - first) % len(corners)] - corners[first]
        chord = corners[last] - corners[first]
        return bool(np.abs((skipped / chord).imag).max() * abs(chord) < _SLIGHT_OFFSET * size)

    while len(kept) > 3:
        polygon = _Corners.of(corners[kept])
        turns, crowded = polygon.turns, polygon.shares(radius) < 1 - 1e-9
        # The two rows are for the corner after each one, and for the corner before it.
        others = np.array([np.roll(turns, -1), np.roll(turns, 1)])
        in_the_way = np.array([crowded, np.roll(crowded, 1)])
        in_the_way &= np.abs(turns) <= np.minimum(_SLIGHT_TURN, np.abs(others))
        in_the_way &= turns * others <= curve_ratio * others**2
        candidates = (
            i for i in map(int, np.flatnonzero(in_the_way.any(axis=0))) if not polygon.on_axis(i)
        )
        if (slight := next(filter(is_on_chord, candidates), None)) is None:
            break
        del kept[slight]
    return corners[kept]


def corners_for_radius(corners: Array, radius: float) -> Array | None:
    """Return the polygon that `rounded` can round with the full radius, or None if none exists.

    A side that is too short for the arcs at its ends, such as a small chamfer, vanishes under one
    arc that touches the sides before and after it. That is the surface which a ball of this radius
    sweeps out as it rolls along the outline.
    """
    import shapely

    while len(corners := true_corners(corners, radius, curve_ratio=0)) >= 3:
        polygon = _Corners.of(corners)
        if (shares := polygon.shares(radius)).min() > 1 - 1e-9:
            points = rounded(corners, radius).points
            # An arc may still cut through another part of a thin wall.
            line = shapely.LineString(np.c_[points.real, points.imag].round(9)[:-1])
            return corners if line.is_simple and points.real.min() > -_NOTHING else None
        ends = [first := int(shares.argmin()), (first + 1) % len(corners)]
        if (meeting := _meeting_point(polygon, *ends)) is None:
            return None
        corners[ends[0]] = meeting
        corners = np.delete(corners, ends[1])
    return None


def _meeting_point(polygon: _Corners, first: int, second: int) -> complex | None:
    """Return where the sides before and after two neighbouring corners meet, if they converge."""
    turns, points = polygon.turns[[first, second]], polygon.points
    # A corner on the axis has half of its turn on this side, and the other corner counts twice.
    at_axis = [polygon.on_axis(first), polygon.on_axis(second)]
    total = turns @ [1 + at_axis[1], 1 + at_axis[0]]
    if turns.prod() < -_STRAIGHT or abs(total) > np.pi - 1e-6:
        return None
    before = 1j if at_axis[0] else polygon.arriving[first]
    after = 1j if at_axis[1] else polygon.leaving[second]
    meeting = points[first] + before * (
        ((points[second] - points[first]) / after).imag / (before / after).imag
    )
    if any(at_axis):
        return complex(0, meeting.imag)
    return complex(meeting) if meeting.real > 0 else None
