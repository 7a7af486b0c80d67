"""Interpolates scattered values by a Gaussian process with a linear trend, which is universal kriging.

The weights depend on the points alone, so they serve every feature of a spectrum. The residual that a
sample would have if it were left out follows from the inverse matrix, without a further solve. See Dubrule,
Math. Geol. 15, 687 (1983).
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.spatial.distance import cdist

from ..units import Array


class Kernel(NamedTuple):
    """The covariance 1/√(1 + r²), where r is the distance in units of a length along each key."""

    lengths: Array
    nugget: float
    """The variance of the samples' own errors, over that of the process."""

    def __call__(self, first: Array, second: Array) -> Array:
        """Return the covariance between two sets of points, with shape (first, second)."""
        return np.asarray(
            (1 + cdist(first / self.lengths, second / self.lengths, "sqeuclidean")) ** -0.5
        )


class Kriging:
    """The weights with which the samples at some points predict the value at any other."""

    def __init__(self, points: Array, kernel: Kernel) -> None:
        """`points` has the shape (samples, keys). The trend is constant while they are too few for a
        plane."""
        self._points, self._kernel, count = points, kernel, len(points)
        self._is_sloped = count > points.shape[1] + 1 and _spans(points)
        trend = self._trend(points)
        matrix = kernel(points, points) + kernel.nugget * np.eye(count)
        self._matrix = np.block([[matrix, trend], [trend.T, np.zeros((trend.shape[1],) * 2)]])
        self._factors = scipy.linalg.lu_factor(self._matrix, check_finite=False)
        self._inverse = scipy.linalg.lu_solve(self._factors, np.eye(len(self._matrix), count))[
            :count
        ]

    def _trend(self, points: Array) -> Array:
        """Return the functions of the trend at some points, with shape (points, functions)."""
        return np.hstack([np.ones((len(points), 1)), *[points - 0.5] * self._is_sloped])

    def weights(self, points: Array) -> tuple[Array, Array]:
        """Return the weights, with shape (points, samples), and the standard deviation of each
        prediction."""
        right = np.hstack([self._kernel(points, self._points), self._trend(points)])
        solved = scipy.linalg.lu_solve(self._factors, right.T, check_finite=False).T
        variances = 1 - (solved * right).sum(axis=1)
        return solved[:, : len(self._points)], np.sqrt(np.maximum(variances, 1e-16))

    def left_out(self, values: Array) -> tuple[Array, Array]:
        """Return each sample's values less their prediction from the others, and its standard deviation."""
        diagonal = np.abs(self._inverse.diagonal()) + 1e-300
        return self._inverse @ values / diagonal[:, None], diagonal**-0.5


def _spans(points: Array) -> bool:
    """Return whether the points fix a plane, and would still do so without any one of them."""
    basis, values, _ = np.linalg.svd(
        np.hstack([np.ones((len(points), 1)), points]), full_matrices=False
    )
    return bool(values[-1] > 1e-6 and (basis**2).sum(axis=1).max() < 1 - 1e-6)
