"""Tells from the numbers of a column whether it can be an axis, and whether it is only one."""

import numpy as np

from ..units import Array


def is_ordered(values: Array) -> bool:
    """Return whether the values run one way, apart from an occasional fresh start."""
    signs = np.sign(np.diff(values[np.isfinite(values)].real))
    return bool(abs(signs.sum()) > 0.6 * np.count_nonzero(signs) > 0)


def is_smooth(values: Array) -> bool:
    """Return whether three or more values run one way, by steps of similar size, as an axis does."""
    steps = np.diff(values[np.isfinite(values)].real)
    if len(steps) < 2 or not ((steps >= 0).all() or (steps <= 0).all()):
        return False
    return bool(0 < np.abs(steps).max() <= 10 * np.quantile(np.abs(steps), 0.5, method="lower"))


def counts_rows(values: Array) -> bool:
    """Return whether the values are 0, 1, 2, ... or 1, 2, 3, ..."""
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def repeats_throughout(values: Array) -> bool:
    """Return whether an axis covers its range more than once, with the same values or with others."""
    values = values[np.isfinite(values)]
    counts = np.unique(values, return_counts=True)[1]
    if len(counts) < 2 or 2 * (counts > 1).sum() > len(counts):
        return len(counts) > 1
    steps = np.diff(values)
    run = np.r_[0, np.cumsum(steps * np.median(steps) < 0)]
    # Sorting shuffles runs over one range into each other. Ranges that were spliced only touch.
    changes = np.count_nonzero(np.diff(run[np.argsort(values, kind="stable")]))
    return bool(3 <= np.bincount(run).min() <= changes)


def is_same_axis(first: Array, second: Array) -> bool:
    """Return whether two columns can be one axis in two units, apart from their rounding."""
    if not np.array_equal(np.isnan(first), np.isnan(second)):
        return False
    rows = np.abs(first * second) > 0
    if not rows.any():
        return False
    ratio, product = first[rows] / second[rows], first[rows] * second[rows]
    if abs(np.median(ratio) - 1) < 0.5 and np.ptp(ratio) < 0.03:  # The unit is the same.
        return bool(np.allclose(ratio, 1, rtol=1e-3))
    return any(np.allclose(one, np.median(one), rtol=0.02, atol=0) for one in (ratio, product))


def may_be_second_axis(values: Array, axis: Array) -> bool:
    """Return whether a column runs evenly over part of an axis's range, with other values."""
    overlaps = 0 <= np.nanmin(values) < np.nanmax(axis) and np.nanmax(values) > np.nanmin(axis)
    return bool(overlaps and is_smooth(values) and not is_same_axis(values, axis))
