"""Evaluates a field among flat layers at many points, from its values at a few heights in each layer."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ..units import Array

_NODES = 8
"""The number of heights from which the field is interpolated across one panel."""
_PLACES_AT_ONCE = 1000


def by_height(
    points: Array, faces: Array, steps: tuple[float, float], field: Callable[[Array, Array], Array]
) -> Array:
    """Return a field at Cartesian points of shape (N, 3), in the same shape.

    Args:
        points: The points, in bohr.
        faces: The heights of the interfaces. The field is smooth between them.
        steps: The least and the greatest length of a panel. Panels are shortest at an interface.
        field: A function of some heights and some places (x, y), which returns the field with shape
            (heights, places, 3).
    """
    values, z = np.zeros(points.shape, complex), points[:, 2]
    if not len(z):
        return values
    finest, longest = min(steps), steps[1]
    offsets = finest * 2.0 ** np.arange(np.log2(longest / finest))
    graded = np.add.outer(faces, np.r_[0, offsets, -offsets]).ravel()
    even = np.arange(z.min() // longest, z.max() // longest + 2) * longest
    ends = np.union1d(graded, even)
    panels = np.searchsorted(ends, z, "right") - 1
    nodes = chebyshev.chebpts1(_NODES)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))
    for panel in np.unique(panels):
        own, (low, high) = np.flatnonzero(panels == panel), ends[panel : panel + 2]
        heights, levels = np.unique(z[own], return_inverse=True)
        weights = np.eye(len(heights))[levels] if len(heights) <= _NODES else None
        if weights is None:
            heights = low + (high - low) * (nodes + 1) / 2
            weights = (
                chebyshev.chebvander(2 * (z[own] - low) / (high - low) - 1, _NODES - 1) @ to_series
            )
        places, which = np.unique(points[own, :2], axis=0, return_inverse=True)
        parts = np.array_split(places, -(-len(places) // _PLACES_AT_ONCE))
        found = np.concatenate([field(heights, part) for part in parts], axis=1)
        values[own] = np.einsum("ph,hpc->pc", weights, found[:, which])
    return values
