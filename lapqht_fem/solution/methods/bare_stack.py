"""A dipole among local layers with no body. Its rates are Sommerfeld's integral, and need no mesh."""

import dataclasses

import numpy as np

from ...case.sources.source import Source
from ...errors import warn
from ...excitation.dipole import DipoleField
from ...fields.fields import Fields
from ...observables.estimate import Estimate
from ...observables.observable import Readings
from ...planar.sommerfeld import StackRates, dipole_rates
from ...runtime.parallel import everywhere
from ...units import HARTREE_EV, Array
from ..job import Job
from .finite_elements import FiniteElements
from .method import Figures, Method

_FIELD_MAP_ERROR = 0.01


class BareStack(Method):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._errors: dict[int, Array] = {}
        self._meshed: FiniteElements | None = None

    def readings(self, omegas: Array, source: int) -> Readings:
        stack, section = self.job.scene.stack, self.job.problem.sources[source]
        assert stack
        with self.job.watch("solves"):
            rates = everywhere(self.job.comm, lambda: self._rates(omegas, section))
        self._errors[source] = rates.error
        return Readings(
            absorbed=0 * omegas,
            area=0.0,
            scattered=rates.up + rates.down - 1,
            reaction=rates.reaction,
            down=rates.down,
            collected=rates.collected if section.aperture else None,
            complete=stack.conserves_power(omegas),
        )

    def _rates(self, omegas: Array, section: Source) -> StackRates:
        """Those of each of its dipoles, added up with their weights."""
        stack, parts = self.job.scene.stack, []
        for dipole, weight in section.incident_fields.items():
            assert stack and isinstance(dipole, DipoleField)
            z, vertical = dipole.position[1], dipole.direction[2] ** 2
            rates = dipole_rates(stack.slabs, omegas, z, vertical, section.aperture or 0.0)
            parts.append([weight * values for values in rates])
        return StackRates(*(np.sum(values, axis=0) for values in zip(*parts, strict=True)))

    def checks(self, omegas: Array, source: int, readings: Readings) -> Figures:
        errors, last = (
            self._errors[source],
            self.job.problem.sources[source].excitation.last_harmonic,
        )
        error, omega = float(errors.max()), float(omegas[errors.argmax()])
        estimate = Estimate(error, {"sweep": error}, omega).figures(
            self.job.scene.accuracy.tolerance,
            "Sommerfeld's integral does not settle: give the metals some loss",
        )
        assert readings.scattered is not None and readings.reaction is not None
        imbalance = None
        if readings.complete:
            missing = np.abs(readings.scattered - readings.reaction.imag)
            imbalance = float(np.max(missing / (1 + readings.scattered)))
        return {
            "energy_imbalance": imbalance,
            "last_harmonic": last or 1,
            "sweep_error_estimate": error,
        } | estimate

    def fields(self, omega: float, source: int, gap: tuple[float, float] | None = None) -> Fields:
        """Only these need a mesh, on which the rates must then come out the same."""
        meshed = self._meshed_at(omega)
        omegas, observables = meshed.job.scene.frequencies.omegas, self.job.case.source.observables
        found, exact = (
            observables.table(method.readings(omegas, source))[observables.main_column]
            for method in (meshed, self)
        )
        if (error := np.abs(found / exact - 1).max()) > _FIELD_MAP_ERROR:
            warn(
                f"the stored fields give a rate that is {error:.1%} off the table's, which is right"
            )
        return meshed.fields(float(omegas[np.abs(omegas - omega).argmin()]), source)

    def _meshed_at(self, omega: float) -> FiniteElements:
        """One mesh serves all the energies at which the case stores fields."""
        if not (self._meshed and omega in self._meshed.job.scene.frequencies.field_omegas):
            self.close()
            spectrum = self.job.case.spectrum
            energies = (
                spectrum.field_energies_ev
                if omega in spectrum.field_omegas
                else [omega * HARTREE_EV]
            )
            case = self.job.case.replace(energies_ev=energies, field_energies_ev=energies)
            self._meshed = FiniteElements(
                dataclasses.replace(self.job, case=case, checkpoint=None, earlier=None)
            )
        return self._meshed

    def costs(self) -> Figures:
        return self._meshed.costs() if self._meshed else {}

    def close(self) -> None:
        if self._meshed:
            self._meshed.close()
            self._meshed = None
