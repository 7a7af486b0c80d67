"""Regular vector spherical waves about the origin: the incident fields of a T-matrix.

    M = j_l(kr) X_lm,        N = curl M / k,        X_lm = L Y_lm / √(l(l + 1))

M is magnetic and N electric. This is the convention of Jackson, Classical Electrodynamics, ch. 9, and
of the tmat.h5 format. In a sector, M and N/i have real amplitudes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import factorial2, sph_legendre_p, spherical_jn

from ..geometry.sectors import Family, Sector
from ..units import Array
from .incident import IncidentField


@dataclass(frozen=True)
class SphericalWave(IncidentField):
    """All m of one multipole. Each lies in a sector of its own, so they are solved and read apart.

    The harmonic m > 0 is doubled, and so takes as much power as the complex waves of m and −m together.
    """

    l: int
    electric: bool
    radius: float
    """The wave is magnified so that it is of order 1 this far out, however small kr is there."""

    @property
    def last_harmonic(self) -> int:
        return self.l

    def sectors(self, m: int, mirror: bool) -> list[Sector]:
        even = (self.l + m) % 2 == (0 if self.electric else 1)
        family: Family = "cos" if m or self.electric else "sin"
        return [Sector(m, family, (1 if even else -1) if mirror else 0)] if m <= self.l else []

    def magnification(self, k: Array | float) -> Array:
        power = self.l - 1 if self.electric else self.l
        return np.asarray(1 + factorial2(2 * power + 1) / (k * self.radius) ** power)

    def harmonic(
        self, sector: Sector, k: float, permittivity: float, rho: Array, z: Array, split: bool
    ) -> Array:
        l, m, r = self.l, sector.m, np.hypot(rho, z)
        x, sin, cos, root = k * r, rho / r, z / r, np.sqrt(l * (l + 1))
        legendre, slope = sph_legendre_p(l, m, np.arctan2(rho, z), diff_n=1)
        pi, tau, j = m * legendre / (sin * root), slope / root, spherical_jn(l, x)
        if self.electric:
            riccati = j / x + spherical_jn(l, x, derivative=True)
            radial, polar, around = root * legendre * j / x, riccati * tau, -riccati * pi
        else:
            radial, polar, around = 0 * j, -j * pi, j * tau
        rows = [radial * sin + polar * cos, around, radial * cos - polar * sin, 0 * r]
        return np.array(rows) * (2 if m else 1) * self.magnification(k)
