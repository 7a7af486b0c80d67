"""The light of a condenser: unpolarised plane waves from all over its pupil, which add as powers."""

from dataclasses import dataclass, field

import numpy as np

from ..geometry.sectors import Sector
from ..units import Array
from .incident import IncidentField
from .plane_wave import Incidence, PlaneWaveField, PlaneWaves, PlaneWaveSum
from .pupil import Pupil


@dataclass(frozen=True)
class CondenserWave(PlaneWaveField):
    """The wave at one point of the pupil's rule. `theta` is its angle at one frequency of the band.

    At others, the angle and its share of the light follow the refractive indices.
    """

    pupil: Pupil = field(kw_only=True)
    place: int = field(kw_only=True)

    def plane_waves(self, sector: Sector, incidence: Incidence) -> PlaneWaves:
        theta, weights = self.pupil.rule(incidence)
        # All waves have the same weight in the excitation, so the amplitude holds the true one.
        amplitude = np.sqrt(weights[self.place] / weights.mean())
        _, is_p, driven = super().plane_waves(sector, incidence)
        return PlaneWaves(theta[[self.place]], is_p, amplitude * driven)

    def harmonic(
        self, sector: Sector, k: float, permittivity: float, rho: Array, z: Array, split: bool
    ) -> Array:
        return PlaneWaveSum.harmonic(self, sector, k, permittivity, rho, z, split)


def condenser_waves(pupil: Pupil, incidence: Incidence) -> dict[IncidentField, float]:
    angles = pupil.rule(incidence)[0].tolist()
    return {
        CondenserWave(theta, kind, kind == "s", pupil=pupil, place=place): 0.5 / len(angles)
        for kind in "ps"
        for place, theta in enumerate(angles)
    }
