"""A dipole that is spread out within a uniaxial medium, and has the point's field outside the ball.

Its field is that of `uniaxial_dipole`, with the capped U of `spread_dipole` in place of each g. So the
source is spread over a sphere for the ordinary waves, and over a spheroid for the extraordinary:

    P = a w_e p + ρ̂ρ̂·p v + φ̂φ̂·p (w_o − a w_e − v),        v = ∫ w R dR/ρ², from R_e to R_o

Here w = −(∇² + k²) U/4π, taken at R_o or R_e.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..numerics.quadrature import gauss_rule
from ..units import Array
from .spread_dipole import CAP_DEGREE, SpreadDipole
from .uniaxial_dipole import distances, radial_and_azimuthal


@dataclass(frozen=True)
class UniaxialSpreadDipole(SpreadDipole):
    anisotropy: float
    """a: ε along z, over that in the plane."""

    @property
    def _cap_radius(self) -> float:
        """So that the spheroid lies within the ball too."""
        return self.radius * min(1.0, float(np.sqrt(self.anisotropy)))

    def _source(self, offset: Array) -> Array:
        a, moment = self.anisotropy, self.point.direction
        R_o, R_e = distances(offset, a)
        w_o, w_e = self._density(R_o), self._density(R_e)
        v = self._between(R_o, R_e, self._density, 0.0)
        rows = np.outer(moment, a * w_e)
        rows[:2] += radial_and_azimuthal(moment, offset, v, w_o - a * w_e - v)
        return rows

    def _own_field(self, offset: Array) -> Array:
        a, moment, k = self.anisotropy, self.point.direction, self._k
        (R_o, R_e), metric = distances(offset, a), np.array([[a], [a], [1.0]])
        U = self._potential(R_e)
        along = 4 * U[2] * (moment @ (metric * offset))
        rows = metric * (np.outer(moment, k**2 * U[0] + 2 * U[1]) + along * offset)
        start, stop = np.maximum(np.sort([R_o, R_e], axis=0), self._cap_radius)
        wave = np.exp(0.5j * k * (start + stop)) * np.sinc(k * (stop - start) / (2 * np.pi))
        u = self._between(
            R_o, R_e, lambda r: self._cap(r)[0] + 1j * k * np.sinc(k * r / np.pi), wave
        )
        rest = self._potential(R_o)[0] - a * U[0] - u
        rows[:2] += k**2 * radial_and_azimuthal(moment, offset, u, rest)
        return np.asarray(rows / self.permittivity)

    def _between(
        self, R_o: Array, R_e: Array, inside: Callable[[Array], Array], beyond: Array | float
    ) -> Array:
        """∫ f R dR/ρ² from R_e to R_o. f is `inside` within the cap, and f R has the mean `beyond`.

        It is taken as a mean, since both the interval and ρ² vanish on the dipole's own axis.
        """
        low, high = np.sort([R_o, R_e], axis=0)
        edge, (nodes, weights) = np.clip(self._cap_radius, low, high), gauss_rule(CAP_DEGREE + 1)
        share = np.where(high <= self._cap_radius, 1, (edge - low) / (high - low + 1e-300))
        r = low[:, None] + np.outer(edge - low, (nodes + 1) / 2)
        mean = share * ((r * inside(r)) @ weights / 2) + (1 - share) * beyond
        return np.asarray((1 - self.anisotropy) * mean / (R_o + R_e + 1e-300))
