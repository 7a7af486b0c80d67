"""Nested rules for the mean over a normal distribution, which may be cut off at either end.

The points are evenly spaced, and the weights are the integrals of the cubic splines through them. For
a narrow spread that is Gauss and Hermite's rule. For a wide one it is the trapezoid rule, whose error
falls exponentially once a resonance moves by less than its width from one point to the next.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.sparse.linalg import spsolve
from scipy.special import ndtr

from ..units import Array
from .quadrature import gauss_panels

TAIL = 6.0
"""How many standard deviations the lattice reaches on either side. Beyond lies 2e-9 of the weight."""
_FEWEST_TO_COMPARE = 5
"""The fewest points on which lattices are compared. On fewer, the range of the values bounds the error."""


class NormalLattice(NamedTuple):
    mean: float
    deviation: float
    low: float
    high: float

    @property
    def share_cut_off(self) -> float:
        return float(
            ndtr((self.low - self.mean) / self.deviation)
            + ndtr((self.mean - self.high) / self.deviation)
        )

    def points(self, level: int) -> Array:
        """Return the points of a level, in ascending order. They include those of the level before."""
        step, steps = np.sqrt(3) * self.deviation / 2.0**level, np.arange(-1.0, 2)
        if level:
            steps = np.arange(
                np.ceil((self.low - self.mean) / step), (self.high - self.mean) / step + 1e-9
            )
        points = self.mean + steps * step
        return points[(points >= self.low) & (points <= self.high)]

    def weights(self, points: Array) -> Array:
        """Return the weights of the rule on these ascending points, which sum to one."""
        if len(points) < 2:
            return np.ones(len(points))
        ends = np.linspace(self.low, self.high, 13)
        ends, points = ((x - self.mean) / self.deviation for x in (ends, points))
        x, dx = gauss_panels(np.unique([*ends, *points]), 6)
        density = np.exp(-0.5 * x**2) * dx
        degree = min(len(points) - 1, 3)
        knots = make_interp_spline(points, points, degree).t
        at_nodes, at_points = (BSpline.design_matrix(at, knots, degree, True) for at in (x, points))
        return np.asarray(spsolve(at_points.T, density @ at_nodes) / density.sum())

    def error(self, points: Array, values: Array) -> float:
        """Return the largest error of the mean of any column of `values`, of shape (points, columns).

        The rule is compared with those on every second, third and fourth point. The first of these
        differences alone can vanish by chance, when a resonance lies at the right place between two
        points. The other two cannot, since they sample three or four such places, so they are also
        extrapolated to the first.
        """
        if len(points) < _FEWEST_TO_COMPARE:
            return float(np.ptp(values, axis=0).max()) if len(points) > 2 else np.inf
        mean = self.weights(points) @ values
        second, third, fourth = (
            max(
                np.abs(self.weights(points[start::stride]) @ values[start::stride] - mean).max()
                for start in range(stride)
            )
            + 1e-300
            for stride in (2, 3, 4)
        )
        coarser = max(second, third * min(third / fourth, 1) ** 2)
        # An error that falls exponentially would allow the power 3. The power ½ also covers a weak
        # narrow line and the end of a distribution that is cut off, which converge more slowly.
        return float(coarser * np.sqrt(min(coarser / third, 1)))
