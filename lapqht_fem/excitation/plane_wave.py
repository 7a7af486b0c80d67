"""A plane wave of unit amplitude, E = ê exp(ik (x sin θ + z cos θ)), and coherent sums of such waves.

For "p", ê = (−cos θ, 0, sin θ), and for "s" it is ŷ. The Jacobi-Anger series gives its harmonics.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..geometry.sectors import Family, Sector, parities
from ..numerics.jacobi_anger import jacobi_anger
from ..numerics.quadrature import gauss_rule
from ..units import Array
from .incident import IncidentField

_VALUES_AT_ONCE = 200_000


@dataclass(frozen=True)
class Incidence:
    """The medium that light comes from, at one frequency."""

    k: float
    index: float
    far_index: float = 0.0
    """That on the other side of a substrate, or 0 if there is no transparent one."""


class PlaneWaves(NamedTuple):
    """Some plane waves that travel in the plane y = 0, with one entry for each."""

    theta: Array
    is_p: Array
    amplitudes: Array


class PlaneWaveSum(IncidentField):
    """A field that is made of plane waves, and so can fall on a substrate too."""

    def plane_waves(self, sector: Sector, incidence: Incidence) -> PlaneWaves:
        """Those whose harmonics m add up to its own in this sector. Only the amplitudes depend on it."""
        raise NotImplementedError

    def harmonic(
        self, sector: Sector, k: float, permittivity: float, rho: Array, z: Array, split: bool
    ) -> Array:
        theta, is_p, amplitudes = self.plane_waves(sector, Incidence(k, np.sqrt(permittivity)))
        sin, cos = np.sin(theta)[:, None], np.cos(theta)[:, None]
        p, s = (np.where(own, amplitudes, 0)[:, None] for own in (is_p, ~is_p))

        def piece(rho: Array, z: Array) -> Array:
            rows = np.array(jacobi_anger(sector.m, k * sin * rho, [-cos * p, s, sin * p, 0]))
            return sector.project(lambda height: (rows * np.exp(1j * k * cos * height)).sum(1), z)

        cuts = np.arange(0, len(rho), _VALUES_AT_ONCE // len(theta))[1:]
        return np.hstack(list(map(piece, np.split(rho, cuts), np.split(z, cuts))))

    def expected_harmonic_ratio(self, m: int, phase: float) -> float:
        # A hopeful guess: a wrong one costs a cheap solve, and a cautious one a dear solve.
        return (phase / m) ** 2 / 5 if m > 1 else 1.0


@dataclass(frozen=True)
class PlaneWaveField(PlaneWaveSum):
    theta: float
    """Between the wave vector and +z, in radians."""
    polarization: str = "p"
    turned: bool = False
    """Whether each harmonic m > 0 of an s wave is turned about the axis by 90°/m.

    That changes no power, and lets the wave share the sectors of p, and so their factorisations.
    """

    @property
    def sin_cos(self) -> tuple[float, float]:
        """Rounded, so that a wave along or across the axis is exactly so."""
        return round(float(np.sin(self.theta)), 15), round(float(np.cos(self.theta)), 15)

    @property
    def family(self) -> Family:
        return "cos" if self.polarization == "p" else "sin"

    def _family_at(self, m: int) -> Family:
        return "cos" if self.turned and m else self.family

    def own_sector(self, sector: Sector) -> Sector:
        return replace(sector, family=self.family)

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
            return [Sector(m, self._family_at(m), -1 if self.polarization == "p" else 1)]
        return [Sector(m, self._family_at(m), parity) for parity in parities(mirror)]

    def expected_harmonic_ratio(self, m: int, phase: float) -> float:
        # A field along the axis drives m = 1 only through its phase.
        if m == 1 and not self.uniform_field[:2].any():
            return phase**2 / 5
        return super().expected_harmonic_ratio(m, phase)

    def plane_waves(self, sector: Sector, incidence: Incidence) -> PlaneWaves:
        amplitude = 1.0 if sector.family == self._family_at(sector.m) else 0.0
        return PlaneWaves(*np.atleast_1d(self.theta, self.polarization == "p", amplitude))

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


def unpolarised(theta: float, weight: float = 1.0) -> dict[IncidentField, float]:
    """Its two polarisations, each with half of the weight."""
    return {PlaneWaveField(theta, "p"): weight / 2, PlaneWaveField(theta, "s", True): weight / 2}


def from_all_directions(phase: float, mirror: bool) -> dict[IncidentField, float]:
    """Unpolarised waves whose mean is that over all orientations of a body of size kR = `phase`."""
    cosines, weights = gauss_rule(2 * (highest_multipole(phase) // 2 + 1))
    # With a mirror plane, a wave from above does what its image from below does.
    kept = cosines > (0 if mirror else -1)
    waves: dict[IncidentField, float] = {}
    for cosine, weight in zip(cosines[kept], weights[kept] / weights[kept].sum(), strict=True):
        waves |= unpolarised(float(np.arccos(cosine)), float(weight))
    return waves


def highest_multipole(phase: float) -> int:
    """The last l that a body of size kR = `phase` radiates, or takes from a plane wave."""
    return int(np.ceil(phase + 2.5 * np.cbrt(phase) + 1.5))
