"""Nested rules for the mean over a normal distribution, which may be cut off at either end.

The points are evenly spaced, and the weights are the integrals of the cubic splines through them. For
a narrow spread that is Gauss and Hermite's rule. For a wide one it is the trapezoid rule, whose error
falls exponentially once a resonance moves by less than its width from one point to the next.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import ndtr, ndtri

from ..units import Array
from .quadrature import gauss_panels

TAIL = 3.7
"""How many standard deviations are counted on either side. Beyond lies 0.02% of the distribution."""


class NormalLattice(NamedTuple):
    mean: float
    deviation: float
    low: float
    high: float
    anchor: tuple[float, float] | None = None
    """A point and a step. If given, the lattice is made of their halvings and doublings, whatever the
    mean and the deviation, so that other distributions share its points."""

    @property
    def share_cut_off(self) -> float:
        return float(
            ndtr((self.low - self.mean) / self.deviation)
            + ndtr((self.mean - self.high) / self.deviation)
        )

    def quantiles(self, shares: Array) -> Array:
        """The values below which these shares of the distribution lie."""
        low, high = (ndtr((end - self.mean) / self.deviation) for end in (self.low, self.high))
        return np.asarray(self.mean + self.deviation * ndtri(low + (high - low) * shares))

    def points(self, level: int) -> Array:
        """Each level from −1 on holds those of the one before."""
        origin, step = self.anchor or (self.mean, np.sqrt(3) * self.deviation)
        if self.anchor:
            step *= 2 ** np.floor(np.log2(1.2 * self.deviation / step))
        step /= 2.0**level
        if level <= 0 and not self.anchor:
            steps = np.arange(-1.0 - level, 2 + level)
        else:
            steps = np.arange(
                np.ceil((self.low - origin) / step), (self.high - origin) / step + 1e-9
            )
        points = np.array([float(f"{origin + k * step:.10g}") for k in steps])
        return points[(points >= self.low) & (points <= self.high)]

    def weights(self, level: int) -> Array:
        points = self.points(level)
        if len(points) < 2:
            return np.ones(len(points))
        x, dx = gauss_panels(np.unique([*np.linspace(self.low, self.high, 9), *points]), 6)
        density = np.exp(-0.5 * ((x - self.mean) / self.deviation) ** 2) * dx
        splines = make_interp_spline(points, np.eye(len(points)), min(len(points) - 1, 3))
        return np.asarray(density @ splines(x) / density.sum())
