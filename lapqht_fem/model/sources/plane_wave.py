import functools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import jv

from ...units import BOHR_NM, Array
from ..keys import choice, key, number
from ..sectors import Family, Sector, parities
from .source import Source, Totals


@dataclass(frozen=True, kw_only=True)
class PlaneWave(Source):
    """Unit amplitude, travelling along (sin θ, 0, cos θ). At 90°, "p" is polarised along +z.

    Over a substrate, `incidence_deg` from the normal and `side` take the place of θ = `angle_deg`.
    """

    kind: ClassVar[str] = "plane-wave"
    main_column: ClassVar[str] = "absorption_efficiency"
    has_peak: ClassVar[bool] = True
    scan_keys: ClassVar[tuple[str, ...]] = ("angle_deg", "incidence_deg")

    angle_deg: float = key(number(0, 180), 90.0)
    polarization: str = key(choice("p", "s"), "p")
    incidence_deg: float | None = key(number(-360, 360))
    side: str | None = key(choice("above", "below"))
    numerical_aperture: float | None = key(number(0.01, 10))

    def check(self) -> None:
        if self.incidence_deg is not None and not 0 <= self.incidence_deg < 90:
            raise self.error(
                f"incidence_deg = {self.incidence_deg:g} never reaches the particle: it is taken from "
                'the normal, from 0 to under 90. For light through the substrate, set side = "below"'
            )

    def check_surroundings(self, permittivity: float, substrate: bool) -> None:
        super().check_surroundings(permittivity, substrate)
        if not substrate:
            self.refuse(
                ["incidence_deg", "side"], "needs a [substrate]: without one, use angle_deg"
            )
            return
        self.refuse(["angle_deg"], "does not apply with a [substrate]: use incidence_deg")
        if self.incidence_deg is None:
            raise self.error("incidence_deg is required with a [substrate]")

    @property
    def theta(self) -> float:
        if self.incidence_deg is None:
            return float(np.radians(self.angle_deg))
        return float(
            np.radians(self.incidence_deg if self.side == "below" else 180 - self.incidence_deg)
        )

    @property
    def _sin_cos(self) -> tuple[float, float]:
        return round(float(np.sin(self.theta)), 15), round(float(np.cos(self.theta)), 15)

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
        below, middle, above = bessel_triplet(m, k * sin * rho)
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
        # The work of the incident field gives this too, but as a small difference if little is lost.
        extinct = {"extinction": totals.absorbed + totals.scattered} if totals.complete else {}
        whole = {"absorption": totals.absorbed, "scattering": totals.scattered} | extinct
        parts = {f"scattering_{name}": part for name, part in totals.directions.items()}
        parts |= {f"absorption_{name}": part for name, part in totals.by_region.items()}
        return (
            {"absorption_nm2": totals.absorbed * BOHR_NM**2}
            | {f"{name}_efficiency": power / area for name, power in whole.items()}
            | {f"{name}_nm2": power * BOHR_NM**2 for name, power in (whole | parts).items()}
        )

    def per_steradian(self, k0: float, k: float) -> float:
        return (k0**2 * BOHR_NM) ** 2

    def arrows(self, size: float) -> list[tuple[str, complex, complex]]:
        travel, (x, _, z) = complex(*self._sin_cos), self.direction
        return [("k", -1.5 * size * travel, travel), ("E", -1.5 * size * travel, complex(x, z))]


def bessel_triplet(m: int, x: Array) -> Array:
    """J of orders m − 1, m and m + 1. Interpolation is many times faster than jv everywhere."""
    orders, largest = np.arange(m - 1, m + 2), float(np.abs(x).max(initial=0))
    if x.size <= m + largest + 10 or largest == 0:
        return jv(orders[:, None], x)
    end = 2 ** (np.ceil(4 * np.log2(largest)) / 4)
    series = _bessel_series(m, end)
    values = series.T @ chebyshev.chebvander(2 * np.abs(x) / end - 1, len(series) - 1).T
    return np.where(x < 0, (-1.0) ** orders[:, None], 1) * values


@functools.lru_cache(1000)
def _bessel_series(m: int, end: float) -> Array:
    orders = np.arange(m - 1, m + 2)
    return chebyshev.chebinterpolate(
        lambda t: jv(orders, end * (t[:, None] + 1) / 2), m + int(end) + 10
    )
