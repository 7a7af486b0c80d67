"""Numerov's method for u″ = c u on an even grid of step h.

With the weights w = 1 − h²c/12, the values y = w u obey y[i − 1] + y[i + 1] = (12/w[i] − 10) y[i].
"""

import numpy as np

from ..units import Array


def numerov_weights(curvature: Array, step: float) -> Array:
    """Return the weights w for the values c of `curvature`."""
    return 1 - step**2 * curvature / 12


def integrate_backwards(weights: Array, last_ratio: Array | float) -> Array:
    """Return y = w u, integrated from the last point to the first, and scaled so that y[0] = 1.

    `weights` has the shape (points, ...), with further axes for separate equations. `last_ratio` is
    y[−1]/y[−2]. The recurrence runs on such ratios, so a solution may grow by any number of decades.
    """
    factors, ratios = 12 / weights - 10, np.ones_like(weights)
    ratios[-1] = ratio = last_ratio
    for i in range(len(weights) - 2, 0, -1):
        ratios[i] = ratio = 1 / (factors[i] - ratio)
    return np.cumprod(ratios, axis=0)
