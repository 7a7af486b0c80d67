"""The [source] section, and each source's field split into sectors.

A harmonic has the rows (ρ, φ, z, ψ), and stands for the field (E_ρ, E_φ, E_z) − ∇ψ.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import jv

from ..errors import InputError
from ..units import BOHR_NM, Array
from .keys import Section, choice, key, number, several
from .sectors import Family, Sector, parities


@dataclass(frozen=True, kw_only=True)
class PlaneWave(Section):
    """Unit amplitude, travelling along (sin θ, 0, cos θ). At 90°, "p" is polarised along +z."""

    section: ClassVar[str] = "source"
    kind: ClassVar[str] = "plane-wave"

    angle_deg: float = key(number(0, 180), 90.0)
    polarization: str = key(choice("p", "s"), "p")

    @property
    def _sin_cos(self) -> tuple[float, float]:
        angle = np.radians(self.angle_deg)
        return round(float(np.sin(angle)), 15), round(float(np.cos(angle)), 15)

    @property
    def family(self) -> Family:
        return "cos" if self.polarization == "p" else "sin"

    @property
    def direction(self) -> Array:
        """The Cartesian direction of E."""
        sin, cos = self._sin_cos
        return np.array([-cos, 0, sin] if self.polarization == "p" else [0, 1.0, 0])

    @property
    def last_harmonic(self) -> int | None:
        return 1 if self._sin_cos[0] == 0 else None

    def sectors(self, m: int, mirror: bool) -> list[Sector]:
        """The sectors of harmonic m that the wave drives."""
        sin, cos = self._sin_cos
        if sin == 0 and m != 1:
            return []
        if mirror and cos == 0:
            return [Sector(m, self.family, -1 if self.polarization == "p" else 1)]
        return [Sector(m, self.family, parity) for parity in parities(mirror)]

    def harmonic(self, sector: Sector, k: float, rho: Array, z: Array) -> Array:
        """The Jacobi-Anger term of order m, for the wavenumber k in the background."""
        m, (sin, cos) = sector.m, self._sin_cos
        below, middle, above = _bessel_triplet(m, k * sin * rho)
        slope, ratio, zero = (below - above) / 2, (below + above) / 2, np.zeros_like(rho)
        if self.polarization == "p":
            rows = np.array([-cos * slope, cos * ratio, 1j * sin * middle, zero])
        else:
            rows = np.array([ratio, -slope, zero, zero])
        rows = (2 if m else 1) * 1j ** (m - 1) * rows
        return sector.project(lambda height: rows * np.exp(1j * k * cos * height), z)

    def field(self, k: float, permittivity: float, points: Array) -> Array:
        """Cartesian E at points of shape (N, 3)."""
        sin, cos = self._sin_cos
        return np.outer(np.exp(1j * k * (points @ [sin, 0, cos])), self.direction)


def _bessel_triplet(m: int, x: Array) -> Array:
    """J of orders m − 1, m and m + 1. Interpolation is many times faster than jv everywhere."""
    orders, largest = np.arange(m - 1, m + 2), float(x.max(initial=0))
    degree = m + int(largest) + 10
    if x.size <= degree or largest == 0:
        return jv(orders[:, None], x)
    chebyshev = np.polynomial.chebyshev
    series = chebyshev.chebinterpolate(lambda t: jv(orders, largest * (t[:, None] + 1) / 2), degree)
    return series.T @ chebyshev.chebvander(2 * x / largest - 1, degree).T


_AXES = {"rho": (1.0, 0.0, 0.0), "phi": (0.0, 1.0, 0.0), "z": (0.0, 0.0, 1.0)}


def _orientation(value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str):
        return str(choice(*_AXES)(value))
    vector = several(number(-1e6, 1e6), 3)(value)
    if len(vector) != 3 or not any(vector):
        raise InputError('must be "rho", "phi", "z" or a non-zero vector [rho, phi, z]')
    return tuple(vector)


@dataclass(frozen=True, kw_only=True)
class Dipole(Section):
    """A point dipole of unit moment at azimuth 0, where (ρ, φ, z) point along (x, y, z)."""

    section: ClassVar[str] = "source"
    kind: ClassVar[str] = "dipole"

    rho_nm: float = key(number(0, 2000), 0.0)
    z_nm: float = key(number(-2000, 2000), 0.0)
    orientation: str | tuple[float, ...] = key(_orientation, "z")

    @property
    def position(self) -> tuple[float, float]:
        return self.rho_nm / BOHR_NM, self.z_nm / BOHR_NM

    @property
    def direction(self) -> Array:
        named = isinstance(self.orientation, str)
        vector = np.array(_AXES[str(self.orientation)] if named else self.orientation)
        return vector / np.linalg.norm(vector)

    @property
    def last_harmonic(self) -> int | None:
        return 1 if self.rho_nm == 0 else None

    def _moment(self, sector: Sector) -> Array:
        """The part of the moment that drives this sector."""
        moment = self.direction * ([1, 0, 1] if sector.family == "cos" else [0, 1, 0])
        if self.rho_nm == 0:
            moment = moment * [sector.m == 1, sector.m == 1, sector.m == 0]
        if self.z_nm == 0:
            moment = moment * (sector.mirror_signs[:3] >= 0)
        return moment

    def sectors(self, m: int, mirror: bool) -> list[Sector]:
        families: tuple[Family, ...] = ("cos", "sin")
        every = (Sector(m, family, parity) for family in families for parity in parities(mirror))
        return [sector for sector in every if self._moment(sector).any()]

    def overlap(self, sector: Sector, harmonic: Array) -> Array:
        """d·E, given the components of E's harmonic at the dipole."""
        return (self._moment(sector) * sector.pattern(np.array(0.0))[:3]) @ harmonic[:3]

    def field(self, k: float, permittivity: float, points: Array) -> Array:
        """Cartesian E at points of shape (N, 3)."""
        offset = points.T - np.array([[self.position[0]], [0], [self.position[1]]])
        return _dipole_rows(self.direction, k, offset, split=False)[:3].T / permittivity

    def harmonic(self, sector: Sector, k: float, rho: Array, z: Array, split: bool) -> Array:
        """The harmonic of ε_b E. `split` moves the static part into ψ, which is less singular."""

        def unprojected(height: Array) -> Array:
            phi, weights = self._azimuths(sector.m, k, rho, height)
            cos, sin = np.cos(phi), np.sin(phi)
            rise = np.broadcast_to(height - self.position[1], phi.shape)
            offset = np.array([rho * cos - self.position[0], rho * sin, rise])
            x, y, along, psi = _dipole_rows(self._moment(sector), k, offset, split)
            rows = np.array([x * cos + y * sin, y * cos - x * sin, along, psi])
            return (rows * (sector.pattern(phi) * weights)).sum(axis=1) * 2 / sector.azimuth_weight

        return sector.project(unprojected, z)

    def _azimuths(self, m: int, k: float, rho: Array, z: Array) -> tuple[Array, Array]:
        """A rule on (0, π) for each point, crowded towards the azimuth of the dipole."""
        rho0, z0 = self.position
        if rho0 == 0:
            phi = np.pi * np.outer([0.25, 0.75], np.ones_like(rho))
            return phi, np.full_like(phi, np.pi / 2)
        width = np.hypot(rho - rho0, z - z0) / np.sqrt(rho * rho0)
        span = np.arcsinh(np.pi / width)
        order = int(10 + 2 * span.max(initial=0) + 1.7 * (m + k * rho0))
        nodes, weights = np.polynomial.legendre.leggauss(order)
        t = np.outer(nodes + 1, span / 2)
        return width * np.sinh(t), width * np.cosh(t) * np.outer(weights, span / 2)


def _dipole_rows(moment: Array, k: float, offset: Array, split: bool) -> Array:
    """(E_x, E_y, E_z, ψ) times ε_b, for offsets from the dipole along the first axis."""
    r = np.sqrt((offset**2).sum(axis=0))
    along = np.tensordot(moment, offset, 1) / r**2
    wave = np.exp(1j * k * r)
    near, far = (wave * (1 - 1j * k * r) - split) / r**3, k**2 * wave / r
    field = (3 * near - far) * along * offset + np.multiply.outer(moment, far - near)
    return np.concatenate([field, [split * along / r]])


Source = PlaneWave | Dipole
SOURCES: dict[str, type[Source]] = {source.kind: source for source in (PlaneWave, Dipole)}
