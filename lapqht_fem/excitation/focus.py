"""The focus of an aplanatic lens: a coherent sum of plane waves over its pupil.

    E(r) = ∫ a(θ) ê(θ, φ) exp(ik·(r − r₀)) dΩ,      a = √cos θ exp(−sin²θ/(f sin θ_max)²)

A radial or azimuthal beam has a further sin θ. The integral over φ gives Bessel functions of the
focus's distance from the axis. See Novotny and Hecht, Principles of Nano-Optics, ch. 3. The beam
carries the power that a plane wave of unit amplitude sends through the square of a vacuum wavelength.
"""

import functools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import jv

from ..geometry.sectors import Sector, parities
from ..units import Array
from .plane_wave import Incidence, PlaneWaves, PlaneWaveSum
from .pupil import Pupil

_WAISTS = 4
"""Beyond so many, a Gaussian has fallen by e⁻¹⁶."""
_FEWEST_POINTS = 12


@dataclass(frozen=True)
class FocusedField(PlaneWaveSum):
    pupil: Pupil
    polarization: str
    """"linear", which is along x, "radial" or "azimuthal"."""
    waist: float
    """That of the Gaussian on the pupil, as a numerical aperture. It may be infinite."""
    position: tuple[float, float]
    """(x, z) of the focus, as it would lie if the medium that the light comes from went on."""

    @classmethod
    def of(
        cls, pupil: Pupil, polarization: str, filling: float, position: tuple[float, float]
    ) -> Self:
        waist = filling * pupil.outer
        lit = replace(pupil, outer=min(pupil.outer, _WAISTS * waist), order=_FEWEST_POINTS)
        return cls(lit, polarization, waist, position)

    def reaching(self, distance: float, incidence: Incidence) -> Self:
        """With enough plane waves to hold up to this distance from the focus."""
        phase = incidence.k * distance * self.pupil.edges(incidence.index)[1]
        # In steps, so that the foci of a scan share their waves.
        order = max(_FEWEST_POINTS + 4 * int(np.ceil(phase / 8)), self.pupil.order)
        return replace(self, pupil=replace(self.pupil, order=order))

    @property
    def from_below(self) -> bool:
        return self.pupil.from_below

    @property
    def centred_sector(self) -> Sector:
        """The only one that the beam has about its own axis."""
        m = 1 if self.polarization == "linear" else 0
        return Sector(m, "sin" if self.polarization == "azimuthal" else "cos")

    @property
    def centred(self) -> Self:
        """The same beam, moved onto the axis."""
        return replace(self, position=(0.0, self.position[1]))

    @property
    def last_harmonic(self) -> int | None:
        return None if self.position[0] else self.centred_sector.m

    def sectors(self, m: int, mirror: bool) -> list[Sector]:
        if self.last_harmonic not in (None, m):
            return []
        return [Sector(m, self.centred_sector.family, parity) for parity in parities(mirror)]

    def cones(self, incidence: Incidence) -> tuple[Array, Array]:
        """Return θ of each cone of rays, and its amplitude per unit of azimuth for a focus on the axis."""
        theta, weights = self.pupil.rule(incidence)
        sin, cos = np.sin(theta), np.cos(theta)
        a = np.sqrt(np.abs(cos)) * np.exp(-((incidence.index * sin / self.waist) ** 2))
        if self.polarization != "linear":
            a *= sin
        a *= incidence.index / np.sqrt(2 * np.pi * weights @ a**2)
        return theta, weights * a * np.exp(-1j * incidence.k * cos * self.position[1])

    def plane_waves(self, sector: Sector, incidence: Incidence) -> PlaneWaves:
        (theta, common), x = self.cones(incidence), self.position[0]
        sin, cos = np.sin(theta), np.cos(theta)

        def about_axis(order: int) -> Array:
            """∫ exp(−ikx sin θ cos φ) cos(order φ) dφ."""
            return np.asarray(2 * np.pi * (-1j) ** order * jv(order, incidence.k * sin * x))

        # The p wave has its E towards the axis if it travels upwards, and otherwise away from it.
        outwards, m = -np.sign(cos), sector.m
        if self.polarization == "linear":
            lower, upper = about_axis(m - 1) / 2, about_axis(m + 1) / 2
            parts = {True: outwards * (lower + upper), False: lower - upper}
        elif self.polarization == "radial":
            parts = {True: outwards * about_axis(m)}
        else:
            parts = {False: about_axis(m)}
        amplitudes = np.concatenate([common * part for part in parts.values()])
        if sector.family != self.centred_sector.family:
            amplitudes[:] = 0
        return PlaneWaves(
            np.tile(theta, len(parts)), np.repeat(list(parts), len(theta)), amplitudes
        )

    def cartesian(self, k: float, permittivity: float, points: Array) -> Array:
        x, y, z = (points - [self.position[0], 0, 0]).T
        distance = np.hypot(np.hypot(x, y), z - self.position[1]).max(initial=0)
        beam = self.centred.reaching(distance, Incidence(k, np.sqrt(permittivity)))
        sector = self.centred_sector
        rows = beam.harmonic(sector, k, permittivity, np.hypot(x, y), z, False)
        return sector.cartesian(rows[:3], np.arctan2(y, x)).T

    def peak_amplitude(self, index: Array) -> Array:
        beam = replace(self, position=(0.0, 0.0))
        return np.array([_focal_amplitude(beam, own) for own in index.round(4).tolist()])

    def power_unit(self, k0: Array, index: Array) -> Array:
        return (2 * np.pi / k0) ** 2

    def per_steradian(self, k0: float, k: float) -> float:
        return k0**6 / (2 * np.pi) ** 2


@functools.lru_cache(1000)
def _focal_amplitude(beam: FocusedField, index: float) -> float:
    """Return the greatest |E| in the focal plane of a beam whose focus is the origin."""
    # With k = 1, the maximum of even a doughnut lies within this distance of the axis.
    rho = np.linspace(0, 3 * index / min(beam.pupil.outer, beam.waist), 400)
    rows = np.abs(beam.harmonic(beam.centred_sector, 1.0, index**2, rho, 0 * rho, False))
    return float(np.maximum(np.hypot(rows[0], rows[2]), rows[1]).max())
