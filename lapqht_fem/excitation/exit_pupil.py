"""The polarisation of the light behind an aplanatic objective above a substrate.

A ray that leaves at the azimuth φ with the far field (E_θ, E_φ) has, behind the objective, the field

    G = E_θ (cos φ, sin φ) + E_φ (−sin φ, cos φ)

Its linear polarisation over the whole pupil is the complex number Q = S₁ + iS₂ of Stokes's parameters.
With the Fourier series E_θ + iE_φ = Σ u_n exp(inφ) and E_θ − iE_φ = Σ v_n exp(inφ),

    Q = ∫ (G_x + iG_y)(G_x − iG_y)* dΩ = 2π Σ_n ∫ u_n v*_(n+2) sin θ dθ

So Q couples the harmonics m and m ± 2, and is no sum over sectors. The totals therefore keep the
scattered amplitudes of each sector. A dipole's direct light has harmonics beyond those that are solved,
but all of them are known, so the terms that hold it do add up over the sectors.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from ..errors import ComputationError
from ..geometry.sectors import FAMILIES, Sector
from ..units import HARTREE_EV, Array
from .dipole import DipoleField
from .incident import IncidentField
from .stack_detectors import Directions, StackDetectors
from .stack_waves import KEPT_FREQUENCIES
from .totals import Name, Shapes

PUPIL_AMPLITUDES = "scattered amplitudes in the objective"
"""With a sector, the name of its p and s amplitudes at the collected angles, with shape (2, angles).
They are scaled so that the sum of their squares, times the sector's `azimuth_weight`, is a power."""
PUPIL_NORMS = "norms of the amplitudes in the objective"
"""The sum over the sectors of the root of the scattered power that each sends into the objective."""
DIRECT_POWER, DIRECT_POLARISATION = "direct power in the objective", "its linear polarisation"
"""The terms of the collected power and of Q that hold a dipole's direct light."""

_SPARE_ANGLES = 16


class CircularSeries(NamedTuple):
    """The coefficients u_n and v_n of some far fields, each with shape (frequencies, fields, angles)."""

    u: dict[int, Array]
    v: dict[int, Array]

    @classmethod
    def of(cls, amplitudes: Mapping[Sector, Array], fields: Sequence[IncidentField]) -> Self:
        """Return the series from each sector's amplitudes, of shape (frequencies, fields, p s, angles).

        In the family "cos", E_θ = −p cos mφ and E_φ = −s sin mφ. In the family "sin", E_θ = −p sin mφ
        and E_φ = s cos mφ. An incident field may have been solved in the other family than its own.
        """
        series = cls({}, {})
        for sector, own in amplitudes.items():
            p, s = own[:, :, 0], own[:, :, 1]
            is_sin = np.array([[field.own_sector(sector).family == "sin"] for field in fields])
            for sign in (1, -1):
                n, factor = sign * sector.m, np.where(is_sin, 0.5j * sign, -0.5)
                series.u[n] = series.u.get(n, 0) + factor * (p + sign * s)
                series.v[n] = series.v.get(n, 0) + factor * (p - sign * s)
        return series

    def coupled_to(self, other: "CircularSeries") -> Array:
        """Return Q with u from this series and v from the other, with shape (frequencies, fields)."""
        pairs = ((u, other.v[n + 2]) for n, u in self.u.items() if n + 2 in other.v)
        return 2 * np.pi * np.asarray(sum((u * v.conj()).sum(axis=-1) for u, v in pairs))


class ExitPupil:
    """Computes the totals from which the power behind any analyser follows."""

    def __init__(self, directions: Directions, aperture: float, omegas: Array) -> None:
        """Prepare for an objective of this numerical aperture, over the band of these frequencies."""
        self._directions, self._aperture, self._omegas = directions, aperture, omegas
        self._detectors = StackDetectors(directions, "ps", aperture)
        self._collected = functools.cache(self._collected_angles)
        self._direct = functools.lru_cache(6 * KEPT_FREQUENCIES)(self._direct_amplitudes)

    def _collected_angles(self, omega: float) -> tuple[Array, Array]:
        """Return the indices of the angles within the aperture, and their weights n sin θ dθ."""
        (theta, weights), index = self._directions.rule(omega), self._directions.indices(omega)
        within = (theta < np.pi / 2) & (index * np.sin(theta) < self._aperture)
        return np.flatnonzero(within), (index * weights)[within]

    @functools.cached_property
    def _size(self) -> int:
        """The length of the axis of angles. Other frequencies of the band may need a few more angles."""
        most = max(len(self._collected(omega)[0]) for omega in self._omegas.tolist())
        return most + max(_SPARE_ANGLES, most // 2)

    def shapes(self, sector: Sector | None) -> Shapes:
        """Return the shapes of a sector's totals, or without a sector, of those that all sectors have."""
        common: Shapes = dict.fromkeys((PUPIL_NORMS, DIRECT_POWER, DIRECT_POLARISATION), ())
        return {**common, (PUPIL_AMPLITUDES, sector): (2, self._size)} if sector else common

    def _weighted(self, omega: float, kinds: str, amplitudes: Array) -> Array:
        """Return the collected amplitudes times the roots of their weights, as (fields, p s, angles).

        `amplitudes` has the shape (fields, detectors), for detectors of the polarisations `kinds`.
        """
        (angles, weights), count = self._collected(omega), len(self._directions.rule(omega)[0])
        if len(angles) > self._size:
            raise ComputationError(
                f"at {omega * HARTREE_EV:.6g} eV the substrate has a sharper resonance within the "
                "objective than analyzer_deg was prepared for: add that energy to energies_ev"
            )
        weighted = np.zeros((len(amplitudes), 2, self._size), complex)
        for place, kind in enumerate(kinds):
            own = amplitudes[:, place * count + angles]
            weighted[:, "ps".index(kind), : len(angles)] = own * np.sqrt(weights)
        return weighted

    def _direct_amplitudes(
        self, fields: tuple[IncidentField, ...], sector: Sector, omega: float
    ) -> Array:
        """Return the weighted amplitudes of the fields' own light in one sector."""
        returning = functools.partial(self._detectors.at, sector, np.array([omega]))
        amplitudes = np.vstack([field.own_amplitude(sector, returning) for field in fields])
        return self._weighted(omega, "ps", amplitudes)

    def totals(
        self,
        sector: Sector,
        omegas: Array,
        amplitudes: Array,
        scale: Array,
        radiating: Sequence[IncidentField],
    ) -> dict[Name, Array]:
        """Return one sector's totals.

        Args:
            sector: The sector that was solved.
            omegas: The frequencies.
            amplitudes: Its scattered amplitudes, with shape (frequencies, fields, detectors).
            scale: The factor at each frequency that turns an amplitude into the root of a power.
            radiating: The incident fields, if their direct light reaches the objective.
        """
        scale, kinds = scale[:, None, None, None], sector.polarizations
        rows = zip(omegas.tolist(), amplitudes, strict=True)
        own = scale * np.array([self._weighted(omega, kinds, row) for omega, row in rows])
        totals: dict[Name, Array] = {
            (PUPIL_AMPLITUDES, sector): own,
            PUPIL_NORMS: np.sqrt(pupil_power({sector: own})),
        }
        if not radiating:
            return totals
        direct = {
            other: scale * np.array([self._direct(tuple(radiating), other, w) for w in omegas])
            for m in sorted({abs(sector.m - 2), sector.m, sector.m + 2})
            for other in (Sector(m, family) for family in FAMILIES)
            if any(other in field.sectors(m, False) for field in radiating)
        }
        scattered, light = (CircularSeries.of(one, radiating) for one in ({sector: own}, direct))
        interference = (own * direct[sector].conj()).real.sum(axis=(2, 3))
        return totals | {
            DIRECT_POWER: 2 * sector.azimuth_weight * interference,
            DIRECT_POLARISATION: scattered.coupled_to(light) + light.coupled_to(scattered),
        }

    def dipole_light(self, dipole: DipoleField, omegas: Array) -> tuple[Array, Array]:
        """Return the collected rate and Q of a dipole over the bare substrate, over Γ₀.

        Only the part of its moment that lies in the plane gives a linear polarisation.
        """
        (x, y, z), height, found = dipole.direction, np.array([dipole.position[1]]), []
        for omega in omegas.tolist():
            (angles, weights), count = self._collected(omega), len(self._directions.rule(omega)[0])
            rows = self._detectors.profiles(omega, np.r_[angles, count + angles], height)[1]
            p, s = np.split(rows[:, :3, 0], 2)
            in_plane = (np.abs(p[:, 0]) ** 2 + np.abs(s[:, 1]) ** 2) * (x**2 + y**2) / 2
            power = in_plane + np.abs(z * p[:, 2]) ** 2
            polarisation = np.abs(s[:, 1] - p[:, 0]) ** 2 / 4 * complex(x, y) ** 2
            index = self._directions.stack.multilayer.index(omega, True)
            found.append(3 / (4 * index) * np.array([power, polarisation]) @ weights)
        rates, polarisations = np.transpose(found)
        return rates.real, polarisations


def pupil_power(amplitudes: Mapping[Sector, Array]) -> Array:
    """Return the power of some sectors' `PUPIL_AMPLITUDES`, with shape (frequencies, fields)."""
    squares = (s.azimuth_weight * np.abs(own) ** 2 for s, own in amplitudes.items())
    return np.asarray(sum(own.sum(axis=(-2, -1)) for own in squares))
