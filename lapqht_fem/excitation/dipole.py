"""A point dipole p of unit moment at azimuth 0, where (ρ, φ, z) point along (x, y, z).

    ε E = exp(ikr) [k² (p − r̂ r̂·p)/r + (3 r̂ r̂·p − p)(1 − ikr)/r³]

Its harmonics come from quadrature about the axis. See Jackson, Classical Electrodynamics, ch. 9.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..geometry.sectors import FAMILIES, Sector, parities
from ..scene.refinement import Refinement
from ..units import Array
from .azimuthal_quadrature import AzimuthalQuadrature, singular_azimuth
from .incident import IncidentField


@dataclass(frozen=True)
class DipoleField(IncidentField):
    radiates: ClassVar[bool] = True

    position: tuple[float, float]
    """(ρ, z)."""
    moment: tuple[float, ...]
    """A unit vector."""
    turned: bool = False
    """For a moment along φ: whether each harmonic m > 0 is turned about the axis by 90°/m. It then
    shares the sectors of the other moments, and so their factorisations."""

    @property
    def direction(self) -> Array:
        return np.array(self.moment)

    @property
    def refinement(self) -> Refinement:
        return Refinement(positions=(complex(*self.position),))

    @property
    def folded(self) -> Self:
        (rho, z), tilted = self.position, self.moment[2] and any(self.moment[:2])
        return self if tilted else replace(self, position=(rho, round(abs(z), 9)))

    @property
    def last_harmonic(self) -> int | None:
        return 1 if self.position[0] == 0 else None

    def _moment_in(self, sector: Sector) -> Array:
        """The part of the moment that drives this sector."""
        rho, z = self.position
        is_cos = (sector.family == "cos") != bool(self.turned and sector.m)
        drives = np.array([is_cos, not is_cos, is_cos])
        if rho == 0:
            drives &= [sector.m == 1, sector.m == 1, sector.m == 0]
        if z == 0 and sector.parity:
            drives &= sector.mirror_signs[:3] >= 0
        return np.where(drives, self.direction, 0)

    def own_sector(self, sector: Sector) -> Sector:
        return replace(sector, family="sin") if self.turned else sector

    def sectors(self, m: int, mirror: bool) -> list[Sector]:
        every = (Sector(m, family, parity) for family in FAMILIES for parity in parities(mirror))
        return [sector for sector in every if self._moment_in(sector).any()]

    def harmonic(
        self, sector: Sector, k: float, permittivity: float, rho: Array, z: Array, split: bool
    ) -> Array:
        kernel = functools.partial(self._rows, self._moment_in(sector), k, split=split)
        return self._about_axis(sector, k, rho, z, kernel) / permittivity

    def cartesian(self, k: float, permittivity: float, points: Array) -> Array:
        offset = points.T - np.array([[self.position[0]], [0], [self.position[1]]])
        return self._rows(self.direction, k, offset, split=False)[:3].T / permittivity

    def _rows(self, moment: Array, k: float, offset: Array, split: bool) -> Array:
        """(E_x, E_y, E_z, ψ) times ε, for Cartesian offsets from the dipole along the first axis."""
        r = np.sqrt(np.einsum("i...,i...->...", offset, offset))
        inverse, phase, static = 1 / r, 1j * k * r, 1.0 if split else 0.0
        along, wave = moment @ offset * inverse**2, np.exp(phase) * inverse
        near, far = (wave * (1 - phase) - static * inverse) * inverse**2, k**2 * wave
        rows = np.empty((4, len(r)), complex)
        np.multiply((3 * near - far) * along, offset, out=rows[:3])
        for axis in np.flatnonzero(moment):
            rows[axis] += moment[axis] * (far - near)
        rows[3] = static * along * inverse
        return rows

    def _current(self, moment: Array, k: float, offset: Array) -> Array:
        """∂_z A − ∇A_z along x and y, where A = p exp(ikr)/r is its vector potential over −ik₀."""
        r = np.sqrt((offset**2).sum(axis=0))
        slope = (1j * k * r - 1) * np.exp(1j * k * r) / r**3
        return np.asarray(slope * (moment[:2, None] * offset[2] - moment[2] * offset[:2]))

    @property
    def height_scale(self) -> float:
        """The factor by which a height counts as less than a distance in the plane."""
        return 1.0

    def _about_axis(
        self, sector: Sector, k: float, rho: Array, z: Array, kernel: Callable[[Array], Array]
    ) -> Array:
        """Of the Cartesian rows that `kernel` gives for offsets from the dipole."""

        rho0, z0 = self.position

        def unprojected(height: Array) -> Array:
            singular = singular_azimuth(rho, rho0, (height - z0) * self.height_scale)
            rule = AzimuthalQuadrature(
                self.own_sector(sector), singular, k * rho0 / self.height_scale
            )
            cos, sin, radius = rule.cos, rule.sin, rho[rule.points]
            offset = np.array([radius * cos - rho0, radius * sin, height[rule.points] - z0])
            x, y, along, psi = kernel(offset)
            return rule.project(np.array([x * cos + y * sin, y * cos - x * sin, along, psi]))

        # In the mirror plane, the moment has been given the sector's parity already.
        return sector.project(unprojected, z) if z0 else unprojected(z)

    def reaction_probe(self, load: Array) -> Array:
        """By reciprocity, its own load reads p·E: the field that returns to it."""
        return load

    def power_unit(self, k0: Array, index: Array) -> Array:
        """What it radiates in the bare background."""
        return 8 * np.pi / 3 * k0**4

    def per_steradian(self, k0: float, k: float) -> float:
        return 3 / (8 * np.pi)

    def overlap(self, sector: Sector, harmonic: Array) -> Array:
        """p·E, given the components of E's harmonic at the dipole along the first axis."""
        moment = self._moment_in(sector) * sector.pattern(np.array(0.0))[:3]
        return np.tensordot(moment, harmonic[:3], 1)

    def own_amplitude(self, sector: Sector, returning: Callable[[float, float], Array]) -> Array:
        return self.overlap(sector, returning(*self.position))

    def far_amplitudes(self, k: float, theta: Array, phi: Array) -> Array:
        """Its own p and s far fields in open space, over k₀²: shape (2, directions)."""
        (sin, cos), (sine, cosine) = ((np.sin(a), np.cos(a)) for a in (theta, phi))
        axes = np.array([[-cos * cosine, -cos * sine, sin], [-sine, cosine, 0 * sine]])
        rho, z = self.position
        return np.asarray(self.direction @ axes * np.exp(-1j * k * (rho * sin * cosine + z * cos)))

    def mirrored(self, height: float) -> "DipoleField":
        """Its geometric image in the level plane at this height."""
        rho, z = self.position
        return replace(
            self, position=(rho, 2 * height - z), moment=tuple(self.direction * [1, 1, -1])
        )

    def image_plane_current(self, sector: Sector, k: float, rho: Array, z: Array) -> Array:
        """The harmonic of the polarisation that would cancel its own on a perfect conductor at z."""

        def kernel(offset: Array) -> Array:
            current = self._current(self._moment_in(sector), k, offset) / (2 * np.pi)
            return np.pad(current, [(0, 2), (0, 0)])

        return self._about_axis(sector, k, rho, z, kernel)
