"""A dear function on a dense grid, evaluated only where cubic interpolation would miss it."""

import bisect
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ..units import Array

_FIRST_STRIDE, _FEWEST_POINTS = 8, 33
_ROUGH = 5e-4
"""A tolerance above this starts from half as many points."""
_GAIN = 4
"""By which the error falls, at the least, once the point that tested an interval joins its nodes."""


def thinned_sampling(
    grid: Sequence[float],
    evaluate: Callable[[float], tuple[Array, float]],
    length: Callable[[float], int],
    distance: Callable[[Array, Array], float],
    tolerance: float,
) -> list[tuple[Array, float]]:
    """What `evaluate` gives at each point: an array, of a `length` that may change, and its error.

    Each interval is halved until the `distance` of its middle from the interpolant is small enough.
    """
    count = len(grid)
    stride = _FIRST_STRIDE if count >= _FEWEST_POINTS else 1
    if tolerance > _ROUGH and count >= 4 * _FEWEST_POINTS:
        stride *= 2
    known = {i: evaluate(grid[i]) for i in sorted({*range(0, count, stride), count - 1}) if count}
    nodes, filled = sorted(known), dict[int, float]()
    pending = list(itertools.pairwise(nodes))

    def interpolant(index: int) -> tuple[Array, float] | None:
        first = min(max(bisect.bisect(nodes, index) - 2, 0), len(nodes) - 4)
        near, x, wanted = nodes[first : first + 4], grid[index], length(grid[index])
        if any(len(known[i][0]) != wanted for i in near):
            return None
        # These are the terms of Lagrange's formula.
        a, b, c, d = (
            math.prod((x - grid[j]) / (grid[i] - grid[j]) for j in near if j != i) * known[i][0]
            for i in near
        )
        return a + b + c + d, max(known[i][1] for i in near)

    while pending:
        start, stop = pending.pop(0)
        if stop - start < 2:
            continue
        guess = interpolant(middle := (start + stop) // 2)
        known[middle] = evaluate(grid[middle])
        bisect.insort(nodes, middle)
        missed = distance(guess[0], known[middle][0]) / _GAIN if guess else np.inf
        if missed < tolerance:
            filled |= dict.fromkeys(range(start, stop), missed)
        else:
            pending += [(start, middle), (middle, stop)]

    def at(index: int) -> tuple[Array, float]:
        if index not in known and (guess := interpolant(index)):
            return guess[0], guess[1] + filled[index]
        return known.get(index) or evaluate(grid[index])

    return [at(index) for index in range(count)]
