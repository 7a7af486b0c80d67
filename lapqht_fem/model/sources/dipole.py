from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...errors import InputError
from ...units import BOHR_NM, Array
from ..keys import choice, key, number, several
from ..sectors import Family, Sector, parities
from .azimuths import Azimuths, passing
from .source import Emitter, Returning, Totals

_AXES = {"rho": (1.0, 0.0, 0.0), "phi": (0.0, 1.0, 0.0), "z": (0.0, 0.0, 1.0)}


def _orientation(value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str):
        return str(choice(*_AXES)(value))
    vector = several(number(-1e6, 1e6), 3)(value)
    if len(vector) != 3 or not any(vector):
        raise InputError('must be "rho", "phi", "z" or a non-zero vector [rho, phi, z]')
    return tuple(vector)


@dataclass(frozen=True, kw_only=True)
class Dipole(Emitter):
    """A point dipole of unit moment at azimuth 0, where (ρ, φ, z) point along (x, y, z)."""

    kind: ClassVar[str] = "dipole"
    main_column: ClassVar[str] = "total_rate"
    scan_keys: ClassVar[tuple[str, ...]] = ("rho_nm", "z_nm")

    rho_nm: float = key(number(0, 2000), 0.0)
    z_nm: float = key(number(-20000, 20000), 0.0)
    orientation: str | tuple[float, ...] = key(
        _orientation, "z", whole=lambda parts: not any(isinstance(p, str | list) for p in parts)
    )
    numerical_aperture: float | None = key(number(0.01, 10))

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

    @property
    def foci(self) -> list[complex]:
        return [complex(*self.position)]

    def _moment(self, sector: Sector) -> Array:
        """The part of the moment that drives this sector."""
        moment = self.direction * ([1, 0, 1] if sector.family == "cos" else [0, 1, 0])
        if self.rho_nm == 0:
            moment = moment * [sector.m == 1, sector.m == 1, sector.m == 0]
        if self.z_nm == 0 and sector.parity:
            moment = moment * (sector.mirror_signs[:3] >= 0)
        return moment

    def sectors(self, m: int, mirror: bool) -> list[Sector]:
        families: tuple[Family, ...] = ("cos", "sin")
        every = (Sector(m, family, parity) for family in families for parity in parities(mirror))
        return [sector for sector in every if self._moment(sector).any()]

    def overlap(self, sector: Sector, harmonic: Array) -> Array:
        """d·E, given the components of E's harmonic at the dipole."""
        moment = self._moment(sector) * sector.pattern(np.array(0.0))[:3]
        return np.tensordot(moment, harmonic[:3], 1)

    def field(self, k: float, permittivity: float, points: Array) -> Array:
        """Cartesian E at points of shape (N, 3)."""
        offset = points.T - np.array([[self.position[0]], [0], [self.position[1]]])
        return _dipole_rows(self.direction, k, offset, split=False)[:3].T / permittivity

    def _harmonic(
        self, sector: Sector, k: float, rho: Array, z: Array, kernel: Callable[[Array], Array]
    ) -> Array:
        """Of the Cartesian rows that `kernel` gives for offsets from the dipole."""

        rho0, z0 = self.position

        def unprojected(height: Array) -> Array:
            rule = Azimuths(sector, passing(rho, rho0, height - z0), k * rho0)
            cos, sin, radius = rule.cos, rule.sin, rho[rule.points]
            offset = np.array([radius * cos - rho0, radius * sin, height[rule.points] - z0])
            x, y, along, psi = kernel(offset)
            return rule.project(np.array([x * cos + y * sin, y * cos - x * sin, along, psi]))

        # In the mirror plane, the moment has been given the sector's parity already.
        return sector.project(unprojected, z) if z0 else unprojected(z)

    def harmonic(self, sector: Sector, k: float, rho: Array, z: Array, split: bool) -> Array:
        """The harmonic of ε_b E. `split` moves the static part into ψ, which is less singular."""
        moment = self._moment(sector)
        return self._harmonic(sector, k, rho, z, lambda at: _dipole_rows(moment, k, at, split))

    def incident(
        self, sector: Sector, k: float, permittivity: float, rho: Array, z: Array, split: bool
    ) -> Array:
        return self.harmonic(sector, k, rho, z, split) / permittivity

    def mirrored(self, z: float) -> "Dipole":
        moment = tuple(self.direction * [1, 1, -1])
        return Dipole(rho_nm=self.rho_nm, z_nm=2 * z * BOHR_NM - self.z_nm, orientation=moment)

    def floor_current(self, sector: Sector, k: float, rho: Array, z: Array) -> Array:
        def kernel(offset: Array) -> Array:
            r, moment = np.sqrt((offset**2).sum(axis=0)), self._moment(sector)
            slope = (1j * k * r - 1) * np.exp(1j * k * r) / r**3 / (2 * np.pi)
            along = [slope * (moment[i] * offset[2] - moment[2] * offset[i]) for i in (0, 1)]
            return np.array([*along, 0 * r, 0 * r])

        return self._harmonic(sector, k, rho, z, kernel)

    def own_amplitude(self, sector: Sector, returning: Returning) -> Array:
        return self.overlap(sector, returning(*self.position))

    def unit(self, k0: Array, index: Array) -> Array:
        return 8 * np.pi / 3 * k0**4

    def columns(self, totals: Totals, area: float) -> dict[str, Array]:
        radiative = 1 + totals.scattered
        total = radiative + totals.absorbed if totals.complete else 1 + totals.reaction.imag
        columns = {
            "total_rate": total,
            "radiative_rate": radiative,
            "quantum_yield": radiative / total,
            "frequency_shift": -totals.reaction.real / 2,
        }
        if totals.directions:
            parts = totals.directions | {"up": 1 + totals.directions["up"]}
            columns |= {f"radiative_{name}_rate": part for name, part in parts.items()}
            columns["absorption_rate"] = totals.absorbed
            columns["substrate_rate"] = total - radiative - totals.absorbed
        return columns | {
            f"absorption_{name}_rate": part for name, part in totals.by_region.items()
        }

    def per_steradian(self, k0: float, k: float) -> float:
        return 3 / (8 * np.pi)

    def own_amplitudes(self, k: float, theta: Array, phi: Array) -> Array:
        (sin, cos), (sine, cosine) = ((np.sin(a), np.cos(a)) for a in (theta, phi))
        axes = np.array([[-cos * cosine, -cos * sine, sin], [-sine, cosine, 0 * sine]])
        rho, z = self.position
        return np.asarray(self.direction @ axes * np.exp(-1j * k * (rho * sin * cosine + z * cos)))

    def arrows(self, size: float) -> list[tuple[str, complex, complex]]:
        return [("dipole", self.foci[0], complex(*self.direction[::2]))]


def _dipole_rows(moment: Array, k: float, offset: Array, split: bool) -> Array:
    """(E_x, E_y, E_z, ψ) times ε_b, for offsets from the dipole along the first axis."""
    r = np.sqrt((offset**2).sum(axis=0))
    along = np.tensordot(moment, offset, 1) / r**2
    wave = np.exp(1j * k * r)
    near, far = (wave * (1 - 1j * k * r) - split) / r**3, k**2 * wave / r
    field = (3 * near - far) * along * offset + np.multiply.outer(moment, far - near)
    return np.concatenate([field, [split * along / r]])
