"""A dipole among local layers with no body. Its rates are Sommerfeld's integral, and need no mesh."""

import dataclasses

import numpy as np

from ...case.case import Case
from ...case.sources.source import Source
from ...excitation.dipole import DipoleField
from ...fields.fields import Fields
from ...observables.estimate import LARGEST_ERROR, Estimate
from ...observables.observable import Readings
from ...planar.sommerfeld import StackRates, dipole_rates
from ...runtime.parallel import everywhere
from ...units import HARTREE_EV, Array
from ..job import Job
from .finite_elements import FiniteElements
from .method import Figures, Method, WrongFieldsError

_FIELD_MAP_ERROR = 0.01


class BareStack(Method):
    obstacle = "Sommerfeld's integral does not settle: give the metals some loss"

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._errors: dict[int, tuple[Array, list[str], Array]] = {}
        """The frequencies last read, the columns, and the errors of the integral, by the source's index."""
        self._meshed: FiniteElements | None = None

    def readings(self, omegas: Array, source: int) -> Readings:
        stack, section = self.job.scene.stack, self.job.problem.sources[source]
        assert stack
        with self.job.watch("solves"):
            rates = everywhere(self.job.comm, lambda: self._rates(omegas, section))
        readings = Readings(
            absorbed=0 * omegas,
            area=0.0,
            scattered=rates.up + rates.down - 1,
            reaction=rates.reaction,
            down=rates.down,
            collected=rates.collected if section.aperture else None,
            complete=stack.conserves_power(omegas),
        )
        if analyser := self.job.problem.measurements.analysers.get(source):
            readings = analyser.over_bare_stack(
                readings, self.job.scene, section.incident_fields, section.aperture, omegas
            )
        self._errors[source] = omegas, list(section.observables.table(readings)), rates.error
        return readings

    def _rates(self, omegas: Array, section: Source) -> StackRates:
        """Those of each of its dipoles, added up with their weights."""
        stack, parts = self.job.scene.stack, []
        for dipole, weight in section.incident_fields.items():
            assert stack and isinstance(dipole, DipoleField)
            z, vertical = dipole.position[1], dipole.direction[2] ** 2
            rates = dipole_rates(stack.slabs, omegas, z, vertical, section.aperture or 0.0)
            parts.append([weight * values for values in rates])
        return StackRates(*(np.sum(values, axis=0) for values in zip(*parts, strict=True)))

    def estimate(self, omegas: Array, source: int) -> Estimate:
        if source not in self._errors or not np.array_equal(omegas, self._errors[source][0]):
            self.readings(omegas, source)
        _, columns, errors = self._errors[source]
        return Estimate.of(
            {"sweep": np.tile(errors, (len(columns), 1))}, columns, omegas, LARGEST_ERROR
        )

    def is_accurate_at(self, omegas: Array, source: int) -> bool:
        """Return True, since each frequency has an integral of its own."""
        return True

    def checks(self, omegas: Array, source: int, readings: Readings) -> Figures:
        estimate = super().checks(omegas, source, readings)
        last = self.job.problem.sources[source].excitation.last_harmonic
        assert readings.scattered is not None and readings.reaction is not None
        imbalance = None
        if readings.complete:
            missing = np.abs(readings.scattered - readings.reaction.imag)
            imbalance = float(np.max(missing / (1 + readings.scattered)))
        return {
            "energy_imbalance": imbalance,
            "last_harmonic": last or 1,
            "sweep_error_estimate": estimate["error_estimate"],
        } | estimate

    def fields(self, omega: float, source: int, gap: tuple[float, float] | None = None) -> Fields:
        """Return the fields from a mesh, which is made finer until it gives the integral's rate."""
        observables = self.job.case.source.observables
        meshed = self._meshed_at(omega)
        omegas = meshed.job.scene.frequencies.omegas
        row, column = int(np.abs(omegas - omega).argmin()), observables.main_column
        exact = observables.table(self.readings(omegas, source))[column][row]
        allowed = max(_FIELD_MAP_ERROR, 3 * self.job.scene.accuracy.tolerance)
        for attempt in range(2):
            if attempt:
                meshed = self._mesh(meshed.job.case, finer=True)
            found = observables.table(meshed.readings(omegas, source))[column][row]
            if (error := self.job.comm.bcast(abs(found / exact - 1))) <= allowed:
                return meshed.fields(float(omegas[row]), source)
        raise WrongFieldsError(
            f"no fields are given at {omega * HARTREE_EV:.6g} eV, because even a finer mesh gives a "
            f"rate that is {error:.1%} off the exact one"
        )

    def _meshed_at(self, omega: float) -> FiniteElements:
        """Return the case on a mesh. One mesh serves all the energies at which it stores fields."""
        if self._meshed and omega in self._meshed.job.scene.frequencies.field_omegas:
            return self._meshed
        spectrum = self.job.case.spectrum
        energies = (
            spectrum.field_energies_ev if omega in spectrum.field_omegas else [omega * HARTREE_EV]
        )
        return self._mesh(self.job.case.replace(energies_ev=energies, field_energies_ev=energies))

    def _mesh(self, case: Case, finer: bool = False) -> FiniteElements:
        """Solve a case on a mesh. A `finer` one has a lower tolerance, and its PML further out."""
        self.close()
        if finer:
            own = self.job.case
            tolerance = max(own.accuracy.tolerance / 10, 1e-6)
            case = case.replace(tolerance=tolerance, pml_factor=min(2 * own.mesh.pml_factor, 10))
        job = dataclasses.replace(self.job, case=case, checkpoint=None, earlier=None)
        self._meshed = FiniteElements(job)
        return self._meshed

    def costs(self) -> Figures:
        return self._meshed.costs() if self._meshed else {}

    def close(self) -> None:
        if self._meshed:
            self._meshed.close()
            self._meshed = None
