"""B-splines in one dimension, tabulated as sparse matrices for Galerkin methods."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..units import Array

if TYPE_CHECKING:
    from scipy.interpolate import BSpline


class BSplines:
    """All splines of one degree on some knots. They are zero outside the knots."""

    def __init__(self, knots: Array, degree: int) -> None:
        self.knots, self.degree, self.size = knots, degree, len(knots) - degree - 1

    def function(self, coefficients: Array) -> "BSpline":
        # Imported late: it is slow to load, and most finite-element runs never need it.
        from scipy.interpolate import BSpline

        return BSpline(self.knots, coefficients, self.degree)

    def table(self, x: Array, derivative: int = 0) -> sparse.csr_array:
        """Each spline, or a derivative of it, at each x: shape (points, splines)."""
        from scipy.interpolate import BSpline

        knots, degree = self.knots, self.degree
        if derivative:
            # The derivative of a spline is the difference of two of the degree below.
            steps = degree / (knots[degree + 1 : -1] - knots[1 : -degree - 1])
            shape = self.size - 1, self.size
            differences = sparse.diags_array([-steps, steps], offsets=[0, 1], shape=shape)
            lower = BSplines(knots[1:-1], degree - 1).table(x, derivative - 1)
            return sparse.csr_array(lower @ differences)
        values = BSpline.design_matrix(np.clip(x, knots[0], knots[-1]), knots, degree)
        inside = (x >= knots[0]) & (x <= knots[-1])
        return sparse.csr_array(sparse.diags_array(inside.astype(float)) @ values)
