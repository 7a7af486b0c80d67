from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import jv

from ...units import BOHR_NM, Array
from ..keys import choice, key, number
from ..sectors import Family, Sector, parities
from .source import Source, Totals


@dataclass(frozen=True, kw_only=True)
class PlaneWave(Source):
    """Unit amplitude, travelling along (sin θ, 0, cos θ). At 90°, "p" is polarised along +z."""

    kind: ClassVar[str] = "plane-wave"
    main_column: ClassVar[str] = "absorption_efficiency"
    has_peak: ClassVar[bool] = True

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

    @property
    def uniform_field(self) -> Array:
        return self.direction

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

    def incident(
        self, sector: Sector, k: float, permittivity: float, rho: Array, z: Array, split: bool
    ) -> Array:
        return self.harmonic(sector, k, rho, z)

    def columns(self, totals: Totals, area: float) -> dict[str, Array]:
        absorbed, scattered, _, regions = totals
        # The work of the incident field gives this too, but as a small difference if little is lost.
        extinct = absorbed + scattered
        return {
            "absorption_nm2": absorbed * BOHR_NM**2,
            "absorption_efficiency": absorbed / area,
            "scattering_efficiency": scattered / area,
            "extinction_efficiency": extinct / area,
            "scattering_nm2": scattered * BOHR_NM**2,
            "extinction_nm2": extinct * BOHR_NM**2,
        } | {f"absorption_{name}_nm2": part * BOHR_NM**2 for name, part in regions.items()}

    def pattern(self, amplitudes: Array, k0: float, k: float, theta: Array, phi: Array) -> Array:
        return np.asarray((np.abs(k0**2 * BOHR_NM * amplitudes) ** 2).sum(axis=0))

    def arrows(self, size: float) -> list[tuple[str, complex, complex]]:
        travel, (x, _, z) = complex(*self._sin_cos), self.direction
        return [("k", -1.5 * size * travel, travel), ("E", -1.5 * size * travel, complex(x, z))]


def _bessel_triplet(m: int, x: Array) -> Array:
    """J of orders m − 1, m and m + 1. Interpolation is many times faster than jv everywhere."""
    orders, largest = np.arange(m - 1, m + 2), float(x.max(initial=0))
    degree = m + int(largest) + 10
    if x.size <= degree or largest == 0:
        return jv(orders[:, None], x)
    chebyshev = np.polynomial.chebyshev
    series = chebyshev.chebinterpolate(lambda t: jv(orders, largest * (t[:, None] + 1) / 2), degree)
    return series.T @ chebyshev.chebvander(2 * x / largest - 1, degree).T
