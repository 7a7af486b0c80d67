"""Sources and detectors in a uniform background."""

from collections.abc import Sequence

import numpy as np

from ...units import LIGHT_SPEED, Array
from ..sectors import Sector
from ..sources.plane_wave import PlaneWave
from ..sources.source import Source
from .waves import Bare, Detectors, Site, Waves


class _Incident(Waves):
    def __init__(self, sources: Sequence[Source], permittivity: float) -> None:
        self._sources, self._permittivity = sources, permittivity

    def count(self, omega: float) -> int:
        return len(self._sources)

    def loads(self, sector: Sector, site: Site, omega: float, members: Array) -> Array:
        k, rows = np.sqrt(self._permittivity) * omega / LIGHT_SPEED, []
        for source in (self._sources[i] for i in members):
            at = site.rho, site.z, site.flows
            driven = sector in source.sectors(sector.m, bool(sector.parity))
            rows.append(
                source.incident(sector, k, self._permittivity, *at)
                if driven
                else np.zeros((4, len(site.z)))
            )
        return np.array(rows, complex)


class _Detectors(Detectors):
    def __init__(self, sector: Sector, index: float, phase: float) -> None:
        """Gauss points in cos θ, exact for the multipoles that a source of this size radiates."""
        multipoles = int(np.ceil(phase + 2.5 * np.cbrt(phase) + 1.5))
        cosines, weights = np.polynomial.legendre.leggauss(2 * (multipoles // 2 + 1))
        kept = (cosines > (0 if sector.parity else -1)) & (sector.m <= multipoles)
        self._waves = [
            PlaneWave(angle_deg=np.degrees(np.arccos(cosine)), polarization=polarization)
            for polarization in sector.polarizations
            for cosine in cosines[kept]
        ]
        weights = np.tile(weights[kept], len(sector.polarizations)) * (2 if sector.parity else 1)
        self._index, self._weights = index, np.outer([index, 0, 0], weights)

    def count(self, omega: float) -> int:
        return len(self._waves)

    def weights(self, omegas: Array) -> Array:
        return np.broadcast_to(self._weights, (len(omegas), *self._weights.shape))

    def loads(self, sector: Sector, site: Site, omega: float, members: Array) -> Array:
        k = self._index * omega / LIGHT_SPEED
        return np.conj([self._waves[i].harmonic(sector, k, site.rho, site.z) for i in members])

    def at(self, sector: Sector, omegas: Array, rho: float, z: float) -> Array:
        # A plane wave depends on k and position only through their product.
        k = self._index * omegas / LIGHT_SPEED
        values = [wave.harmonic(sector, 1, k * rho, k * z)[:3] for wave in self._waves]
        return np.conj(values).reshape(-1, 3, len(k)).transpose(1, 2, 0)


class OpenSpace:
    def __init__(self, sources: Sequence[Source], permittivity: float, phase: float) -> None:
        """`phase` is that of light across the radius that holds all matter, at the band's top."""
        self._index, self._phase = float(np.sqrt(permittivity)), phase
        self.drives: Waves = _Incident(sources, permittivity)

    def detectors(self, sector: Sector) -> Detectors:
        return _Detectors(sector, self._index, self._phase)

    def incident_index(self, omegas: Array) -> Array:
        return np.full(len(omegas), self._index)

    def bare(self, source: Source, omegas: Array) -> Bare:
        return Bare(np.zeros((3, len(omegas))), np.zeros(len(omegas)))
