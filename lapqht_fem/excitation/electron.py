"""The field of a fast electron on a straight path, at the frequency ω.

    ψ = −(2/εv) K₀(q d √(1 − εv²/c²)) exp(iqs),        E = −∇ψ + iq (εv²/c²) ψ ŝ

s runs along the path, d is the distance from it, and q = ω/v. See García de Abajo, Rev. Mod. Phys. 82,
209 (2010). The harmonics come from quadrature about the axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy.special import factorial, kn

from ..geometry.sectors import FAMILIES, Sector, parities
from ..numerics.macdonald import macdonald
from ..scene.refinement import Refinement, Trajectory
from ..scene.scene import Interior
from ..units import HARTREE_EV, LIGHT_SPEED, Array
from .azimuthal_quadrature import AzimuthalQuadrature, singular_azimuth
from .bulk_loss import bulk_loss
from .incident import IncidentField

_POINTS_AT_ONCE = 1000


@dataclass(frozen=True)
class ElectronField(IncidentField):
    harmonic_period: ClassVar[int] = 2

    speed: float
    place: complex
    """x + iz of the path."""
    along: bool
    """Whether it moves along +z. Otherwise it moves along +y."""
    radius: float
    """Over which its charge is spread, or 0 for a point."""
    collection_angle: float
    """The half-angle of the spectrometer, in radians."""

    @property
    def trajectory(self) -> Trajectory:
        return Trajectory(self.place, self.along, self.radius, 1 / self.speed)

    @property
    def refinement(self) -> Refinement:
        return Refinement(trajectories=(self.trajectory,))

    @property
    def folded(self) -> Self:
        return replace(self, place=complex(self.place.real, round(abs(self.place.imag), 9)))

    @property
    def last_harmonic(self) -> int | None:
        return 0 if self.along and self.place.real == 0 else None

    def sectors(self, m: int, mirror: bool) -> list[Sector]:
        x, z = self.place.real, self.place.imag
        if self.along:
            return [Sector(m, "cos", parity) for parity in parities(mirror) if m == 0 or x]
        # Through the axis, the path is its own image under x → −x.
        families = FAMILIES if x else FAMILIES[m % 2 :][:1]
        return [
            Sector(m, family, parity)
            for family in families
            for parity in parities(mirror)
            if parity >= 0 or z
        ]

    def subgrid_loss(self, interiors: Sequence[Interior], omegas: Array) -> dict[str, Array]:
        return bulk_loss(self.trajectory, self.collection_angle, interiors, omegas)

    def power_unit(self, k0: Array, index: Array) -> Array:
        """It makes a power into a probability for each electron and hartree."""
        return 4 * np.pi**2 * k0 / index

    def per_steradian(self, k0: float, k: float) -> float:
        return k * k0**2 / (4 * np.pi**2 * HARTREE_EV)

    def _wavenumber(self, k: float, permittivity: float) -> float:
        """ω/v, from that of light."""
        return float(k * LIGHT_SPEED / (self.speed * np.sqrt(permittivity)))

    def _potential(
        self, k: float, permittivity: float, square: Array
    ) -> tuple[Array, Array, float, float]:
        """ψ at a squared distance from the path, its derivative by that square, ω/v, and ε v²/c².

        Within the beam's radius a, K₀ gives way to a polynomial in u = d²/a², so the field outside is
        still that of a point. The charge is then spread as (1 − u)²(1 − 5u/2). That has no second
        moment, so a smooth field acts on it as on a point, up to order a⁴.
        """
        beta_squared = permittivity * (self.speed / LIGHT_SPEED) ** 2
        q, a = self._wavenumber(k, permittivity), self.radius
        decay, outside = q * np.sqrt(1 - beta_squared), np.maximum(square, max(a * a, 1e-12))
        value, slope = macdonald(decay**2 * outside)
        slope /= -2 * outside
        if (inside := square < a * a).any():
            j = np.arange(5)
            taylor = (-decay / (2 * a)) ** j * kn(j, decay * a) / factorial(j)
            cap = np.polynomial.Polynomial(taylor * [1, 1, 1, 1, 5])
            value[inside], slope[inside] = (f(square[inside] - a * a) for f in (cap, cap.deriv()))
        strength = -2 / (permittivity * self.speed)
        return strength * value, strength * slope, q, beta_squared

    def cartesian(self, k: float, permittivity: float, points: Array) -> Array:
        along = 2 if self.along else 1
        offset = points - [self.place.real, 0, self.place.imag]
        offset[:, along] = 0
        psi, slope, q, beta_squared = self._potential(k, permittivity, (offset**2).sum(axis=1))
        field = -2 * slope[:, None] * offset + 0j
        field[:, along] = 1j * q * (beta_squared - 1) * psi
        return field * np.exp(1j * q * points[:, [along]])

    def harmonic(
        self, sector: Sector, k: float, permittivity: float, rho: Array, z: Array, split: bool
    ) -> Array:
        def piece(rho: Array, z: Array) -> Array:
            if self.along:
                rows, q = self._along_axis(sector, k, permittivity, rho, split)
                return sector.project(lambda height: rows * np.exp(1j * q * height), z)
            if not self.place.imag:
                return self._across_axis(sector, k, permittivity, rho, z, split)
            return sector.project(
                lambda h: self._across_axis(sector, k, permittivity, rho, h, split), z
            )

        cuts = np.arange(_POINTS_AT_ONCE, len(rho), _POINTS_AT_ONCE)
        return np.hstack(list(map(piece, np.split(rho, cuts), np.split(z, cuts))))

    def _along_axis(
        self, sector: Sector, k: float, permittivity: float, rho: Array, split: bool
    ) -> tuple[Array, float]:
        b, q = self.place.real, self._wavenumber(k, permittivity)
        outside = (np.abs(rho - b) >= self.radius) | (b == 0)
        nearest = singular_azimuth(rho, b, np.where(outside, 0, self.radius / 2))
        rule = AzimuthalQuadrature(sector, nearest, q * b, outside)
        rho, cos = rho[rule.points], rule.cos
        psi, slope, q, beta_squared = self._potential(
            k, permittivity, rho**2 + b * b - 2 * rho * b * cos
        )
        in_vector, in_scalar = _shares(split)
        pull = -2 * slope * in_vector
        radial, around, scalar = rule.project([pull * (rho - b * cos), pull * b * rule.sin, psi])
        return np.array(
            [radial, around, 1j * q * (beta_squared - in_vector) * scalar, in_scalar * scalar]
        ), q

    def _across_axis(
        self, sector: Sector, k: float, permittivity: float, rho: Array, z: Array, split: bool
    ) -> Array:
        """The harmonic for a path along y, by quadrature in φ, with shape (4, points)."""
        b, rise = self.place.real, z - self.place.imag
        outside = np.hypot(np.maximum(b - rho, 0), rise) >= self.radius
        nearest = np.arccos((b + 1j * np.hypot(rise, np.where(outside, 0, self.radius / 2))) / rho)
        rule = AzimuthalQuadrature(
            sector, nearest, self._wavenumber(k, permittivity) * rho, outside
        )
        rho, rise, cos, sin = rho[rule.points], rise[rule.points], rule.cos, rule.sin
        psi, slope, q, beta_squared = self._potential(
            k, permittivity, (rho * cos - b) ** 2 + rise**2
        )
        # Of exp(iqy), each family takes the part with its own symmetry in y.
        even, odd = np.cos(phase := q * rho * sin), np.sin(phase)
        own, other, factor = (even, -odd, 1) if sector.family == "cos" else (odd, even, 1j)
        in_vector, in_scalar = _shares(split)
        pull = -2 * slope * own * in_vector
        x, y = pull * (rho * cos - b), q * (beta_squared - in_vector) * psi * other
        rows = [x * cos + y * sin, y * cos - x * sin, pull * rise, in_scalar * psi * own]
        return factor * rule.project(rows)


def _shares(split: bool) -> tuple[float, float]:
    """How much of −∇ψ goes into the vector rows of a harmonic, and how much into its row ψ."""
    return (0.0, 1.0) if split else (1.0, 0.0)
