"""A point dipole as a smooth ball of polarisation, whose field outside the ball is exactly the same.

The dipole's field is E = (k₀² + ∇∇/ε) p U, with U = exp(ikr)/r. Within the ball, cos(kr)/r gives way
to its Taylor polynomial in r² about the ball's surface. The source is then P = −p (∇² + k²) U/4π. By
the mean-value theorem, ∫ P·E is p·E at the centre for any field E that is regular in the ball.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import factorial, spherical_jn, spherical_yn

from ..geometry.sectors import Sector
from ..numerics.quadrature import gauss_rule
from ..units import LIGHT_SPEED, Array
from .azimuthal_quadrature import AzimuthalQuadrature, singular_azimuth
from .dipole import DipoleField

CAP_DEGREE = 6

type Kernel = Callable[[Array], Array]
"""Cartesian offsets from the dipole → a Cartesian vector, both along the first axis."""


@dataclass(frozen=True)
class SpreadDipole:
    point: DipoleField
    radius: float
    permittivity: float
    omega: float

    @property
    def _k(self) -> float:
        return float(np.sqrt(self.permittivity) * self.omega / LIGHT_SPEED)

    @property
    def _cap_radius(self) -> float:
        return self.radius

    def _derivative(self, bessel: Callable[..., Array], n: Array | int, r: Array | float) -> Array:
        """Of k j₀(kr) or k y₀(kr), n times by r²."""
        return np.asarray(self._k * (-self._k / (2 * r)) ** n * bessel(n, self._k * r))

    def _cap(self, r: Array) -> list[Array]:
        """The polynomial, and its first two derivatives by r²."""
        n = np.arange(CAP_DEGREE + 1)
        cap = Polynomial(-self._derivative(spherical_yn, n, self._cap_radius) / factorial(n))
        return [cap.deriv(order)(r**2 - self._cap_radius**2) for order in range(3)]

    def _potential(self, r: Array) -> list[Array]:
        """U, and its first two derivatives by r²."""
        r = np.maximum(r, 1e-6 * self.radius)
        return [
            np.where(r < self._cap_radius, cap, -self._derivative(spherical_yn, n, r))
            + 1j * self._derivative(spherical_jn, n, r)
            for n, cap in enumerate(self._cap(r))
        ]

    def _density(self, r: Array) -> Array:
        """−(∇² + k²) U/4π."""
        U = self._cap(r)
        source = self._k**2 * U[0] + 6 * U[1] + 4 * r**2 * U[2]
        return np.where(r < self._cap_radius, -source / (4 * np.pi), 0)

    def moment_in(self, k: float) -> float:
        """Return ∫ P·E over p·E at the centre, for a regular field E of another wavenumber k."""
        nodes, weights = gauss_rule(2 * CAP_DEGREE)
        r = self.radius * (nodes + 1) / 2
        return float(
            2 * np.pi * self.radius * weights @ (r**2 * self._density(r) * np.sinc(k * r / np.pi))
        )

    def _source(self, offset: Array) -> Array:
        return np.outer(self.point.direction, self._density(np.linalg.norm(offset, axis=0)))

    def _own_field(self, offset: Array) -> Array:
        moment, U = self.point.direction, self._potential(np.linalg.norm(offset, axis=0))
        along = np.outer(moment, self._k**2 * U[0] + 2 * U[1])
        return np.asarray((along + 4 * U[2] * (moment @ offset) * offset) / self.permittivity)

    def polarisation(self, sector: Sector, rho: Array, z: Array) -> Array:
        return self._within_ball(sector, rho, z, self._source)

    def reactive_field(self, sector: Sector, rho: Array, z: Array) -> Array:
        """Return the harmonic of the real part of its own E, on the circles that pass through the ball.

        The field is not cut off where a circle leaves the ball. It then cancels the ball's action on itself
        in each harmonic, and not only in their sum, which would converge slowly and with changing signs.
        """
        rows, near = np.zeros((3, len(rho))), self.passes(rho, z) < self.radius
        if near.any():
            rows[:, near] = self.field(sector, rho[near], z[near]).real
        return rows

    def field(self, sector: Sector, rho: Array, z: Array) -> Array:
        """Its own E, anywhere."""
        (rho0, z0), outside = self.point.position, self.passes(rho, z) >= self.radius
        height = np.hypot(z - z0, np.where(outside, 0, self.radius / 2))
        singular = singular_azimuth(rho, rho0, height * self.point.height_scale)
        rule = AzimuthalQuadrature(
            sector, singular, self._k * rho0 / self.point.height_scale, outside
        )
        return rule.project(
            self._symmetric(sector, rho[rule.points], rule.phi, z[rule.points], self._own_field)
        )

    def passes(self, rho: Array, z: Array) -> Array:
        """How near to the dipole the circle through each point comes."""
        return np.abs(rho + 1j * z - complex(*self.point.position))

    def _symmetric(self, sector: Sector, rho: Array, phi: Array, z: Array, kernel: Kernel) -> Array:
        """(ρ, φ, z) of the part of a kernel that has the symmetry of this family under φ → −φ."""
        (rho0, z0), cos, sin = self.point.position, np.cos(phi), np.sin(phi)
        offset, flip = np.array([rho * cos - rho0, rho * sin, z - z0]), np.array([[1], [-1], [1]])
        image = flip * kernel(flip * offset)
        x, y, along = (kernel(offset) + (image if sector.family == "cos" else -image)) / 2
        return np.array([x * cos + y * sin, y * cos - x * sin, along])

    def _within_ball(self, sector: Sector, rho: Array, z: Array, kernel: Kernel) -> Array:
        """The harmonic of a kernel, by a Gauss rule over the arc of each circle that is in the ball."""
        rows, near = np.zeros((3, len(rho))), self.passes(rho, z) < self.radius
        rho, z = rho[near, None], z[near, None]
        room = (self.radius**2 - self.passes(rho, z) ** 2) / (rho * self.point.position[0] + 1e-30)
        arc = 2 * np.arcsin(np.minimum(np.sqrt(room) / 2, 1))
        nodes, weights = gauss_rule(20 + int(sector.m * arc.max(initial=0) / 2))
        phi = arc * (nodes + 1) / 2
        values = self._symmetric(
            sector, rho.repeat(len(nodes)), phi.ravel(), z.repeat(len(nodes)), kernel
        )
        terms = values.reshape(3, *phi.shape) * sector.pattern(phi)[:3] * arc * weights
        rows[:, near] = terms.sum(axis=2) / sector.azimuth_weight
        return rows
