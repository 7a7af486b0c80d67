"""What a solution is measured by, and how the measurements become cross-sections and rates.

Every observable comes from the Joule integral or from overlaps of the polarisation with known
fields, so a reduced model can evaluate it without rebuilding the solution.
"""

import numpy as np

from ..model.sources import Dipole, PlaneWave
from ..units import LIGHT_SPEED, Array
from .loads import LoadForms
from .operator import Operator

COLUMNS = 5
ABSORPTION, SCATTERING, REACTION, CHARGE, CHARGE_MOMENT = range(COLUMNS)
"""The columns of `Observables.evaluate`. Each adds up over the sectors.

For a plane wave, the first two are cross-sections in bohr², and the imaginary part of REACTION
is the extinction. For a dipole they are the non-radiative rate and the change in the radiative
rate, and REACTION is the scattered field at the dipole, all relative to the bare rate.
The last two are the denominator and numerator of a sphere's Feibelman d.
"""


class Observables:
    def __init__(self, operator: Operator, forms: LoadForms, reach: float) -> None:
        """`reach` is the radius of a ball that holds the polarisations and the source."""
        self.operator, self.forms = operator, forms
        self.support = forms.support(operator)
        case, sector = operator.case, operator.sector
        self._source, self._index = case.source, np.sqrt(case.material.background_permittivity)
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
            self.phase_per_omega * self.operator.case.spectrum.band[1],
        )
        multipoles = int(np.ceil(phase + 2.5 * np.cbrt(phase) + 1.5))
        if sector.m > multipoles:
            return np.zeros(0), np.zeros(0)
        cosines, weights = np.polynomial.legendre.leggauss(2 * (multipoles // 2 + 1))
        upper = cosines > (0 if sector.parity else -1)
        return np.arccos(cosines[upper]), weights[upper] * (2 if sector.parity else 1)

    def _make_charge_probes(self) -> list[Array]:
        """∫ n₁ (ê·r̂) and ∫ n₁ (ê·r̂)(r − R): the dipolar part of a sphere's induced charge."""
        case, sector = self.operator.case, self.operator.sector
        spherical = case.structure is not None and case.structure.spherical
        if not (case.structure and spherical and isinstance(self._source, PlaneWave)):
            return []
        x, y, along_axis = self._source.direction
        radius = case.structure.bodies[0].radius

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

    def drive(self, omega: float) -> Array:
        k, sector, source = self._index * omega / LIGHT_SPEED, self.operator.sector, self._source
        if isinstance(source, PlaneWave):
            return self._plane_wave(source, k)
        load = self.forms.assemble(self.operator, lambda *at: source.harmonic(sector, k, *at))
        return load / self._index**2

    def _plane_wave(self, wave: PlaneWave, k: float) -> Array:
        sector = self.operator.sector
        return self.forms.assemble(
            self.operator, lambda rho, z, _: wave.harmonic(sector, k, rho, z)
        )

    def loads(self, omega: float) -> Array:
        """Rows: the right-hand side, then the probes whose overlaps `evaluate` needs."""
        with self.operator.watch("loads"):
            drive, k = self.drive(omega), self._index * omega / LIGHT_SPEED
            outgoing = [self._plane_wave(wave, k).conj() for wave in self._waves]
            # By reciprocity, a dipole's own field also measures the field that returns to it.
            returning = drive if isinstance(self._source, Dipole) else drive.conj()
            return np.array([drive, returning, *outgoing, *self._charge_probes])

    def far_field(self, omegas: Array, overlaps: Array) -> Array:
        """f(θ) in E = f exp(ikr)/r, at `angles` for each of `polarizations` in turn."""
        factor = (omegas / LIGHT_SPEED) ** 2 * self.operator.sector.weight
        return factor[:, None] * overlaps[:, 1 : 1 + len(self._waves)]

    def evaluate(self, omegas: Array, overlaps: Array, dissipation: Array) -> Array:
        """Shape (frequencies, columns), from the probes' overlaps and Im ∫ P·E* on the mesh."""
        sector, k0 = self.operator.sector, omegas / LIGHT_SPEED
        amplitudes, to_area = self.far_field(omegas, overlaps), 4 * np.pi * k0 / self._index
        intensity = np.abs(amplitudes) ** 2
        if isinstance(self._source, Dipole):
            intensity += 2 * (amplitudes * self._bare_far_field(self._source, k0).conj()).real
        columns = np.zeros((len(omegas), COLUMNS), complex)
        columns[:, ABSORPTION] = to_area * sector.weight * dissipation
        weights = np.tile(self._angle_weights, len(self.polarizations))
        columns[:, SCATTERING] = sector.azimuth_weight * intensity @ weights
        columns[:, REACTION] = to_area * sector.weight * overlaps[:, 0]
        if self._charge_probes:
            columns[:, CHARGE:] = sector.weight * overlaps[:, -2:]
        if isinstance(self._source, Dipole):
            columns /= (8 * np.pi / 3 * k0**4)[:, None]
        return columns

    def _bare_far_field(self, dipole: Dipole, k0: Array) -> Array:
        # A plane wave depends on k and position only through their product.
        sector, (rho, z) = self.operator.sector, np.outer(dipole.position, self._index * k0)
        overlaps = [
            dipole.overlap(sector, wave.harmonic(sector, 1, rho, z).conj()) for wave in self._waves
        ]
        return (k0**2 * np.reshape(overlaps, (-1, len(k0)))).T


def magnitudes(columns: Array, dipole: bool) -> Array:
    """What errors in the first three columns are measured against."""
    absorbed, scattered = np.abs(columns[:, ABSORPTION]), np.abs(columns[:, SCATTERING] + dipole)
    reaction = np.abs(columns[:, REACTION]) * (1 if dipole else 1e-3)
    sizes = [
        absorbed + 1e-9 * scattered,
        scattered + 1e-9 * absorbed,
        absorbed + scattered + reaction,
    ]
    return np.maximum(np.column_stack(sizes), 1e-300)


def relative_size(part: Array, total: Array, dipole: bool) -> Array:
    """The largest share that `part` has of any reported quantity, at each frequency."""
    part = part[:, :CHARGE].copy()
    if not dipole:
        part[:, REACTION] = part[:, REACTION].imag
    return (np.abs(part) / magnitudes(total, dipole)).max(axis=1)
