"""An excitation in a uniform background. The load of a field is the field itself, on all matter."""

from collections.abc import Sequence

import numpy as np

from ..geometry.sectors import Sector
from ..materials.background import Background
from ..scene.scene import Scene
from ..units import LIGHT_SPEED, Array
from .environment import Environment
from .excitation import Excitation
from .incident import IncidentField
from .plane_wave import PlaneWaveField, highest_multipole
from .totals import SCATTERED
from .waves import Detectors, QuadraturePoints, Waves


class _InBackground(Waves):
    _background: Background

    def smooth_variable(self, omegas: Array) -> Array:
        """A table's index has kinks, but light depends on it mostly through its wavenumber."""
        return self._background.index(omegas) * omegas


class _Incident(_InBackground):
    def __init__(self, fields: Sequence[IncidentField], background: Background) -> None:
        self._fields, self._background = fields, background
        if background.tables and any(hasattr(field, "pupil") for field in fields):
            # The angles of a lens follow the index, and so the rounding of its table.
            self.roughness = 5e-5

    def count(self, omega: float) -> int:
        return len(self._fields)

    def loads(self, sector: Sector, at: QuadraturePoints, omega: float, members: Array) -> Array:
        permittivity = self._background.at(omega)
        k, rows = np.sqrt(permittivity) * omega / LIGHT_SPEED, []
        for field in (self._fields[i] for i in members):
            where = at.rho, at.z, at.has_divergence
            driven = sector in field.sectors(sector.m, bool(sector.parity))
            rows.append(
                field.harmonic(sector, k, permittivity, *where)
                if driven
                else np.zeros((4, len(at.z)))
            )
        return np.array(rows, complex)


class _Detectors(_InBackground, Detectors):
    channels = (SCATTERED,)

    def __init__(self, sector: Sector, background: Background, phase: float) -> None:
        """Gauss points in cos θ, exact for the multipoles that a source of size kR = `phase` radiates."""
        multipoles = highest_multipole(phase)
        cosines, weights = np.polynomial.legendre.leggauss(2 * (multipoles // 2 + 1))
        kept = (cosines > (0 if sector.parity else -1)) & (sector.m <= multipoles)
        self._waves = [
            PlaneWaveField(float(np.arccos(cosine)), polarization)
            for polarization in sector.polarizations
            for cosine in cosines[kept]
        ]
        weights = np.tile(weights[kept], len(sector.polarizations)) * (2 if sector.parity else 1)
        self._background, self._weights = background, weights[None]

    def count(self, omega: float) -> int:
        return len(self._waves)

    def weights(self, omegas: Array) -> Array:
        return self._background.index(omegas)[:, None, None] * self._weights

    def loads(self, sector: Sector, at: QuadraturePoints, omega: float, members: Array) -> Array:
        k = float(self._background.index(omega)) * omega / LIGHT_SPEED
        return np.conj([self._waves[i].term(sector, k, at.rho, at.z) for i in members])

    def at(self, sector: Sector, omegas: Array, rho: float, z: float) -> Array:
        # A plane wave depends on k and position only through their product.
        k = self._background.index(omegas) * omegas / LIGHT_SPEED
        values = [wave.term(sector, 1, k * rho, k * z)[:3] for wave in self._waves]
        return np.conj(values).reshape(-1, 3, len(k)).transpose(1, 2, 0)


class OpenSpace(Environment):
    channels = _Detectors.channels

    def __init__(self, scene: Scene, excitation: Excitation, body_radius: float) -> None:
        """`body_radius` is that of the ball about the origin which holds all matter."""
        super().__init__(scene, excitation)
        self.bounding_radius = body_radius + max(map(abs, scene.refinement.positions), default=0)
        self.drives = _Incident(excitation.fields, scene.background)

    def detectors(self, sector: Sector) -> Detectors:
        scene = self.scene
        phase = self.bounding_radius * float(scene.wavenumber(scene.frequencies.band[1]))
        return _Detectors(sector, scene.background, phase)
