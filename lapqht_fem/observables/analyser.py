"""The power behind a linear analyser at the angle α from x:

    P(α) = (S₀ + Re[Q exp(−2iα)])/2

S₀ is the collected power, and Q its linear polarisation, which `excitation.exit_pupil` defines.
Turning the light about z by ψ multiplies Q by exp(2iψ).

Behind a polariser at the angle β, the ray of a condenser that travels at the azimuth ψ is the wave
σ cos(β − ψ) p + sin(β − ψ) s. The sign σ is +1 from above and −1 from below, because a p wave that
travels upwards has its E along −x. The mean over ψ leaves S₀ as it is for unpolarised light, and gives

    Q = exp(2iβ) Q(p − iσs, p + iσs)/4

where Q(a, b) takes u from the response to a, and v from the response to b.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ..excitation.condenser import CondenserWave
from ..excitation.dipole import DipoleField
from ..excitation.exit_pupil import (
    DIRECT_POLARISATION,
    DIRECT_POWER,
    PUPIL_AMPLITUDES,
    PUPIL_NORMS,
    CircularSeries,
    ExitPupil,
    pupil_power,
)
from ..excitation.incident import IncidentField
from ..excitation.stack_detectors import Directions
from ..excitation.totals import COLLECTED, SCATTERED, Totals
from ..geometry.sectors import Sector
from ..scene.scene import Scene
from ..units import Array
from .observable import Readings


class Analyser(NamedTuple):
    """The analyser of one source, and what polarises that source's light. Angles are in radians."""

    fields: Sequence[IncidentField]
    """All incident fields of the excitation, in the order of the totals."""
    angle: float
    azimuth: float | None
    """The angle by which the incident fields are turned about z. It is None if each of them stands
    for the mean over all turns, as the waves of a condenser do."""
    polariser: float | None = None
    """The angle of a polariser before a condenser."""

    def applied(self, readings: Readings, totals: Totals, weights: Array) -> Readings:
        """Return the `readings` of the source with these weights, as they are behind the analyser."""
        used = np.flatnonzero(weights)
        fields, weights = [self.fields[index] for index in used.tolist()], weights[used]
        amplitudes = {sector: own[:, used] for sector, own in _amplitudes(totals).items()}
        # S₀ and Q come from the same amplitudes, so that their errors cancel when the light is blocked.
        power = (pupil_power(amplitudes) + totals[DIRECT_POWER][:, used].real) @ weights
        polarisation = np.zeros(len(power))
        if self.azimuth is not None:
            series = CircularSeries.of(amplitudes, fields)
            each = series.coupled_to(series) + totals[DIRECT_POLARISATION][:, used]
            polarisation = np.exp(2j * self.azimuth) * (each @ weights)
        elif self.polariser is not None:
            rays = _polarised_rays(CircularSeries.of(amplitudes, fields), fields, weights)
            polarisation = np.exp(2j * self.polariser) * rays
        passed = transmitted(power, polarisation, self.angle)
        return readings._replace(collected=passed, unanalysed=readings.collected)

    def over_bare_stack(
        self,
        readings: Readings,
        scene: Scene,
        dipoles: Mapping[IncidentField, float],
        aperture: float | None,
        omegas: Array,
    ) -> Readings:
        """Return the `readings` of some weighted dipoles with no body, as they are behind the analyser.

        Their collected rate is known already, so the rule over the angles gives only the part that passes.
        """
        assert scene.stack and aperture and readings.collected is not None
        light = np.zeros((2, len(omegas)), complex)
        for dipole, weight in cast(Mapping[DipoleField, float], dipoles).items():
            height = dipole.position[1]
            distance = abs(height - scene.stack.top)
            directions = Directions.for_totals(scene.stack, distance, aperture, [height])
            pupil = ExitPupil(directions, aperture, omegas)
            light += weight * np.array(pupil.dipole_light(dipole, omegas))
        part = transmitted(light[0].real, light[1], self.angle) / (light[0].real + 1e-300)
        return readings._replace(collected=part * readings.collected, unanalysed=readings.collected)


def transmitted(power: Array, polarisation: Array, angle: float) -> Array:
    """Return P(α) from S₀ and Q. Rounding cannot make it negative."""
    return np.asarray(np.maximum(power + (polarisation * np.exp(-2j * angle)).real, 0) / 2)


def amplitude_share(part: Totals, total: Totals, bare_power: float) -> tuple[Array, Array]:
    """Return the size of the amplitudes in `part`, and what that is measured against.

    A weak harmonic interferes with the strong ones, so it changes the analysed power in proportion
    to its amplitude, and not to its power. The norms are read too, because the amplitudes of the
    fields of one source may have cancelled in their mean.
    """
    size = np.maximum(np.sqrt(pupil_power(_amplitudes(part))), np.abs(part[PUPIL_NORMS]))
    power = np.abs(total[COLLECTED]) + 1e-3 * np.abs(total[SCATTERED] + bare_power)
    return 2 * size, np.sqrt(power)


def _amplitudes(totals: Totals) -> dict[Sector, Array]:
    return cast(dict[Sector, Array], totals.parts(PUPIL_AMPLITUDES))


def _polarised_rays(
    series: CircularSeries, fields: Sequence[IncidentField], weights: Array
) -> Array:
    """Return Q at each frequency, for the waves of a condenser behind a polariser along x."""
    waves = cast(Sequence[CondenserWave], fields)
    p = [index for index, wave in enumerate(waves) if wave.polarization == "p"]
    s = [waves.index(replace(waves[index], polarization="s", turned=True)) for index in p]
    sign = -1 if waves[0].from_below else 1
    circular = CircularSeries(
        {n: u[:, p] - 1j * sign * u[:, s] for n, u in series.u.items()},
        {n: v[:, p] + 1j * sign * v[:, s] for n, v in series.v.items()},
    )
    each = circular.coupled_to(circular) * np.ones(len(p))
    return np.asarray(each @ (weights[p] + weights[s]) / 4)
