"""What a solution is measured by, and how the measurements become cross-sections and rates.

Every observable comes from the Joule integral or from overlaps of the polarisation with known
fields, so a reduced model can evaluate it without rebuilding the solution.
"""

import functools

import numpy as np

from ...model.sources.plane_wave import PlaneWave
from ...model.sources.source import Source
from ...units import LIGHT_SPEED, Array
from ..forms.loads import LoadForms
from ..forms.operator import Operator

ABSORPTION, SCATTERING, REACTION, CHARGE, CHARGE_MOMENT, FIRST_REGION = range(6)
"""The columns of `Observables.evaluate`. Each adds up over the sectors.

The first three are those of a source's `Totals`. The next two are the denominator and numerator of
a sphere's Feibelman d. The absorption of each region follows.
"""


class Observables:
    def __init__(self, operator: Operator, forms: LoadForms) -> None:
        self.operator, self.forms = operator, forms
        self.support = forms.support(operator)
        self._scene, sector, layout = (
            operator.scene,
            operator.sector,
            operator.discretisation.domain.layout,
        )
        self._source, self._index, self._regions = (
            self._scene.source,
            self._scene.index,
            layout.names(self._scene),
        )
        reach = layout.reach + max(map(abs, self._source.foci), default=0)
        self.phase_per_omega = self._index * reach / LIGHT_SPEED
        self.angles, self._angle_weights = self._far_field_rule()
        self.polarizations = "ps" if sector.m else "s" if sector.azimuthal_only else "p"
        self._waves = [
            PlaneWave(angle_deg=np.degrees(angle), polarization=polarization)
            for polarization in self.polarizations
            for angle in self.angles
        ]
        self._charge_probes = self._make_charge_probes()

    def _far_field_rule(self) -> tuple[Array, Array]:
        """Gauss points in cos θ, exact for the multipoles that a source of this size radiates."""
        sector, phase = (
            self.operator.sector,
            self.phase_per_omega * self._scene.spectrum.band[1],
        )
        multipoles = int(np.ceil(phase + 2.5 * np.cbrt(phase) + 1.5))
        if sector.m > multipoles:
            return np.zeros(0), np.zeros(0)
        cosines, weights = np.polynomial.legendre.leggauss(2 * (multipoles // 2 + 1))
        upper = cosines > (0 if sector.parity else -1)
        return np.arccos(cosines[upper]), weights[upper] * (2 if sector.parity else 1)

    def _make_charge_probes(self) -> list[Array]:
        """∫ n₁ (ê·r̂) and ∫ n₁ (ê·r̂)(r − R): the dipolar part of a sphere's induced charge."""
        scene, sector, field = self._scene, self.operator.sector, self._source.uniform_field
        edges = [s.top for region, s in scene.solids if region.medium.unknowns(False)[0].walled]
        if field is None or not (edges and scene.structure and scene.structure.spherical):
            return []
        (x, y, along_axis), radius = field, max(edges)

        def probe(power: int) -> Array:
            def harmonic(rho: Array, z: Array, fluid: bool) -> Array:
                def rows(height: Array) -> Array:
                    r = np.hypot(rho, height)
                    angular = along_axis * height * (sector.m == 0) + (x + y) * rho * (
                        sector.m == 1
                    )
                    return np.outer([0, 0, 0, fluid], angular / r * (r - radius) ** power)

                return sector.project(rows, z)

            return self.forms.assemble(self.operator, harmonic)

        return [probe(0), probe(1)]

    def _drive(self, k: float) -> Array:
        sector, background = self.operator.sector, self._scene.background
        return self.forms.assemble(
            self.operator, lambda *at: self._source.incident(sector, k, background, *at)
        )

    def _plane_wave(self, wave: PlaneWave, k: float) -> Array:
        sector = self.operator.sector
        return self.forms.assemble(
            self.operator, lambda rho, z, _: wave.harmonic(sector, k, rho, z)
        )

    def loads(self, omega: float) -> Array:
        """Rows: the right-hand side, then the probes whose overlaps `evaluate` needs."""
        with self.operator.watch("loads"):
            drive = self._drive(k := float(self._scene.wavenumber(omega)))
            outgoing = [self._plane_wave(wave, k).conj() for wave in self._waves]
            return np.array([drive, self._source.returning(drive), *outgoing, *self._charge_probes])

    def far_field(self, omegas: Array, overlaps: Array) -> Array:
        """f(θ) in E = f exp(ikr)/r, at `angles` for each of `polarizations` in turn."""
        factor = (omegas / LIGHT_SPEED) ** 2 * self.operator.sector.weight
        return factor[:, None] * overlaps[:, 1 : 1 + len(self._waves)]

    def evaluate(self, omegas: Array, overlaps: Array, norms: dict[str, Array]) -> Array:
        """Shape (frequencies, columns), from the probes' overlaps and xᴴMx of each inertia."""
        operator, sector, k0 = self.operator, self.operator.sector, omegas / LIGHT_SPEED
        amplitudes, to_area = self.far_field(omegas, overlaps), 4 * np.pi * k0 / self._index
        intensity = np.abs(amplitudes) ** 2 + 2 * (amplitudes * self._own_far_field(k0).conj()).real
        columns = np.zeros((len(omegas), FIRST_REGION + len(self._regions)), complex)
        for term, loss in operator.losses(omegas).items():
            if (region := operator.inertias[term].region) in self._regions:
                columns[:, FIRST_REGION + self._regions.index(region)] += (
                    to_area * sector.weight * loss * norms[term]
                )
        columns[:, ABSORPTION] = columns[:, FIRST_REGION:].sum(axis=1)
        weights = np.tile(self._angle_weights, len(self.polarizations))
        columns[:, SCATTERING] = sector.azimuth_weight * intensity @ weights
        columns[:, REACTION] = to_area * sector.weight * overlaps[:, 0]
        if self._charge_probes:
            columns[:, CHARGE:FIRST_REGION] = sector.weight * overlaps[:, -2:]
        return columns / self._source.unit(k0)[:, None]

    def _own_far_field(self, k0: Array) -> Array:
        # A plane wave depends on k and position only through their product.
        sector, k = self.operator.sector, self._index * k0
        amplitudes = [
            self._source.own_amplitude(sector, functools.partial(wave.harmonic, sector, 1), k)
            for wave in self._waves
        ]
        return (k0**2 * np.reshape(amplitudes, (-1, len(k0)))).T


def relative_size(part: Array, total: Array, source: Source) -> Array:
    """The largest share that `part` has of any reported quantity, at each frequency."""
    absorbed, scattered = (
        np.abs(total[:, ABSORPTION]),
        np.abs(total[:, SCATTERING] + source.bare_rate),
    )
    # Unless the whole reaction is reported, only its imaginary part counts, as far as it is resolved.
    reaction, noise = (part[:, REACTION], 1) if source.bare_rate else (part[:, REACTION].imag, 1e-3)
    absorptions = np.abs(part[:, [ABSORPTION, *range(FIRST_REGION, part.shape[1])]]).max(axis=1)
    pairs = (
        (absorptions, absorbed + 1e-9 * scattered),
        (np.abs(part[:, SCATTERING]), scattered + 1e-9 * absorbed),
        (np.abs(reaction), absorbed + scattered + noise * np.abs(total[:, REACTION])),
    )
    return np.asarray(np.max([size / np.maximum(whole, 1e-300) for size, whole in pairs], axis=0))
