"""A plane wave of unit amplitude, E = ê exp(ik (x sin θ + z cos θ)).

For "p", ê = (−cos θ, 0, sin θ), and for "s" it is ŷ. The Jacobi-Anger series gives its harmonics.
"""

from dataclasses import dataclass

import numpy as np

from ..geometry.sectors import Family, Sector, parities
from ..numerics.jacobi_anger import jacobi_anger
from ..units import Array
from .incident import IncidentField


@dataclass(frozen=True)
class PlaneWaveField(IncidentField):
    theta: float
    """Between the wave vector and +z, in radians."""
    polarization: str = "p"

    @property
    def sin_cos(self) -> tuple[float, float]:
        """Rounded, so that a wave along or across the axis is exactly so."""
        return round(float(np.sin(self.theta)), 15), round(float(np.cos(self.theta)), 15)

    @property
    def family(self) -> Family:
        return "cos" if self.polarization == "p" else "sin"

    @property
    def uniform_field(self) -> Array:
        sin, cos = self.sin_cos
        return np.array([-cos, 0, sin] if self.polarization == "p" else [0, 1.0, 0])

    @property
    def from_below(self) -> bool:
        return self.sin_cos[1] > 0

    @property
    def last_harmonic(self) -> int | None:
        return 1 if self.sin_cos[0] == 0 else None

    def sectors(self, m: int, mirror: bool) -> list[Sector]:
        sin, cos = self.sin_cos
        if sin == 0 and m != 1:
            return []
        if mirror and cos == 0:
            return [Sector(m, self.family, -1 if self.polarization == "p" else 1)]
        return [Sector(m, self.family, parity) for parity in parities(mirror)]

    def expected_fall(self, m: int, phase: float) -> float:
        if m > 1:
            # A hopeful guess: a wrong one costs a cheap solve, and a cautious one a dear solve.
            return (phase / m) ** 2 / (40 if phase < 1.5 else 4)
        # A field along the axis drives m = 1 only through its phase.
        return 1.0 if self.uniform_field[:2].any() else phase**2 / 15

    def harmonic(
        self,
        sector: Sector,
        k: float,
        permittivity: float,
        rho: Array,
        z: Array,
        split: bool,
    ) -> Array:
        return self.term(sector, k, rho, z)

    def term(self, sector: Sector, k: float, rho: Array, z: Array) -> Array:
        """Its harmonic, which depends on the medium only through k."""
        sin, cos = self.sin_cos
        rows = np.zeros((4, len(rho)), complex)
        rows[:3] = jacobi_anger(sector.m, k * sin * rho, self.uniform_field.tolist())
        return sector.project(lambda height: rows * np.exp(1j * k * cos * height), z)

    def cartesian(self, k: float, permittivity: float, points: Array) -> Array:
        sin, cos = self.sin_cos
        return np.outer(np.exp(1j * k * (points @ [sin, 0, cos])), self.uniform_field)
