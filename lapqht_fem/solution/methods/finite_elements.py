"""[solver] method = "fem": the full wave equation on a meridian mesh."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ...errors import ComputationError, InputError
from ...excitation.totals import Totals
from ...fem.mesh.reflection import UNABSORBED_WAVE, pml_reflection
from ...fields.fields import Fields, HostCells
from ...observables.balance import energy_imbalance
from ...observables.estimate import LARGEST_ERROR, Estimate
from ...observables.observable import Readings
from ...runtime.groups import RankGroups
from ...runtime.parallel import closed_on_failure
from ...scene.empty_values import EmptyValues
from ...units import Array, energy_span
from ..adaptivity import Adaptivity
from ..job import Job
from .method import Figures, Method

_RANKS_PER_REDUCED_SOLVE = 4


class _SharedMesh:
    """A meshed scene and the groups of ranks that it lies on, for as long as any solution uses them."""

    def __init__(self, job: Job, keep: bool) -> None:
        options = job.scene.options
        ranks = options.ranks_per_solve or (1 if options.direct else _RANKS_PER_REDUCED_SOLVE)
        self.groups = RankGroups(job.comm, ranks, len(job.scene.frequencies.omegas))
        self.meshed, self.users = job.meshed_scene(self.groups.comm, keep), 0

    def leave(self) -> None:
        self.users -= 1
        if not self.users:
            self.groups.close()


class Answer(NamedTuple):
    """The totals at some frequencies, and the error of each source once it is known."""

    omegas: Array
    totals: Totals
    estimates: list[Estimate]


def pml_failures(job: Job, omegas: Array) -> EmptyValues:
    """Return the rows at which the PML of a job's mesh reflects too much for any value to be given."""
    failing = pml_reflection(job.scene, job.layout, omegas) >= LARGEST_ERROR
    return EmptyValues(failing, UNABSORBED_WAVE)


class FiniteElements(Method):
    has_gap_field = True

    def __init__(self, job: Job, keep: bool = False, earlier: Method | None = None) -> None:
        """With `keep`, it serves any energy of the band afterwards, and later sources too.

        `earlier` is the method of the job's earlier one.
        """
        super().__init__(job)
        start = earlier if isinstance(earlier, FiniteElements) and job.shares_scene else None
        self._adaptivity = Adaptivity(job)
        self._factorised_before = job.watch.entries["factorisation"]
        self._latest: Answer | None = None
        while not self._attempt(keep, start):
            self.close()
            start = None
        self.obstacle = self._adaptivity.obstacle

    def _attempt(self, keep: bool, start: "FiniteElements | None") -> bool:
        """Solves the job as finely as it now stands. False if it has been set up more finely since."""
        from ...fem.solve.summation.response import Response

        job, problem = self.job, self.job.problem
        self._shared: _SharedMesh = start._shared if start else _SharedMesh(job, keep)
        meshed, groups = self._shared.meshed, self._shared.groups
        self._shared.users += 1
        self._response: Response = Response(
            meshed, problem.environment(job.layout), problem.measurements, groups, job.progress
        )
        # Locating a peak needs the sectors again, and so does judging the fields on a sharp line.
        keep = keep or (problem.measurements.observables.has_lsp and job.locates_peak)
        keep = keep or bool(job.scene.has_sharp_lines and job.scene.frequencies.field_omegas.size)
        with closed_on_failure(job.comm, self.close):
            earlier = start._response if start else None
            solved = self._response.solve(keep, job.checkpoint, earlier, self._refines)
            if solved is None or self._refines(solved):
                return False
        self._solved = solved
        return True

    def _refines(self, totals: Totals) -> bool:
        # Every rank must take the same decisions, whatever its rounding.
        self._estimates: list[Estimate] = self.job.comm.bcast(self._response.estimates(totals))
        worst = max(self._estimates, key=lambda one: one.whole)
        return self._adaptivity.refine(worst, self._response.indicators(totals))

    def _is_own(self, omegas: Array) -> bool:
        return np.array_equal(omegas, self.job.scene.frequencies.table_omegas)

    def totals(self, omegas: Array) -> Totals:
        if self._is_own(omegas):
            return self._solved
        if not (self._latest and np.array_equal(omegas, self._latest.omegas)):
            self._latest = Answer(omegas, self._response.at(omegas), [])
        return self._latest.totals

    def readings(self, omegas: Array, source: int) -> Readings:
        scene, problem, totals = self.job.scene, self.job.problem, self.totals(omegas)
        weights = problem.excitation.weights[source]
        rows, complete = scene.frequencies.rows_for(omegas), scene.accounts_for_all_power
        observables = self._response.observables
        measurements = problem.measurements._replace(observables=observables)
        area = self.job.layout.area
        readings = measurements.readings(totals, rows, weights, area, complete, source)
        return observables.completed(readings, totals.rows(rows.pump), omegas, weights)

    def estimate(self, omegas: Array, source: int) -> Estimate:
        if self._is_own(omegas):
            return self._estimates[source]
        totals = self.totals(omegas)
        assert self._latest
        if not self._latest.estimates:
            measure = not self.resolves(omegas)
            found = self._response.estimates_at(omegas, totals, self._solved, measure)
            self._latest.estimates.extend(self.job.comm.bcast(found))
        return self._latest.estimates[source]

    def empty_values(self, omegas: Array) -> list[EmptyValues]:
        return [pml_failures(self.job, omegas)]

    def checks(self, omegas: Array, source: int, readings: Readings) -> Figures:
        scene, estimate = self.job.scene, self.estimate(omegas, source)
        observables = self.job.problem.measurements.observables
        if estimate.useless and observables.needs_every_harmonic:
            # Single elements of a T-matrix cannot be left out.
            span = energy_span(omegas[estimate.useless.rows], digits=6)
            raise ComputationError(
                f"no T-matrix can be given at {span} eV, because {estimate.useless.reason}: "
                f"{self.obstacle}"
            )
        sweep = max(self._response.sweep_error, estimate.causes["loads"])
        # The costs are updated later. Their place here sets the order of a sweep's columns.
        return (
            {"energy_imbalance": energy_imbalance(scene, readings, observables.bare_power)}
            | self.costs()
            | {
                "last_harmonic": self._response.last_harmonic,
                "sweep_error_estimate": sweep,
                "refinements": scene.accuracy.attempt,
            }
            | super().checks(omegas, source, readings)
        )

    def fields(self, omega: float, source: int, gap: tuple[float, float] | None = None) -> Fields:
        problem = self.job.problem
        section, host = problem.sources[source], problem.hosts[0]
        index, *others = np.flatnonzero(problem.excitation.weights[source]).tolist()
        if others:
            raise InputError(f"[source] this {section.kind} is not coherent, and has no one field")
        fields = self._response.fields(omega, index, gap)
        if host:
            inside = host.holds(self._shared.meshed.sampler.points)
            plane, axial = host.permittivities(np.array([omega]))[:, 0].real
            cells = HostCells(inside, np.array(plane), np.array(host.is_body), np.array(axial))
            fields = dataclasses.replace(fields, host=cells)
        return dataclasses.replace(fields, source=section)

    def costs(self) -> Figures:
        meshed = self._shared.meshed
        factorisations = meshed.watch.entries["factorisation"] - self._factorised_before
        return {
            "unknowns": meshed.unknowns,
            "factorisations": sum(self._shared.groups.collect(factorisations)),
        }

    def close(self) -> None:
        self._response.close()
        self._shared.leave()
