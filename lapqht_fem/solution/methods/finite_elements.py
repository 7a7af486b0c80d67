"""[solver] method = "fem": the full wave equation on a meridian mesh."""

import dataclasses

import numpy as np

from ...errors import InputError
from ...excitation.totals import Totals
from ...fields.fields import Fields, HostCells
from ...observables.balance import energy_imbalance
from ...observables.estimate import Estimate
from ...observables.observable import Readings
from ...runtime.groups import RankGroups
from ...runtime.parallel import closed_on_failure
from ...units import Array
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
        while not self._attempt(keep, start):
            self.close()
            start = None

    def _attempt(self, keep: bool, start: "FiniteElements | None") -> bool:
        """Solves the job as finely as it now stands. False if it has been set up more finely since."""
        from ...fem.solve.response import Response

        job, problem = self.job, self.job.problem
        self._shared: _SharedMesh = start._shared if start else _SharedMesh(job, keep)
        meshed, groups = self._shared.meshed, self._shared.groups
        self._shared.users += 1
        self._response: Response = Response(
            meshed, problem.environment(job.layout), problem.measurements, groups, job.progress
        )
        # Locating a peak needs the sectors again.
        keep = keep or (problem.measurements.observables.has_lsp and job.locates_peak)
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
        return self._adaptivity.refine(worst, self._response.blame(totals))

    def totals(self, omegas: Array) -> Totals:
        own = np.array_equal(omegas, self.job.scene.frequencies.omegas)
        return self._solved if own else self._response.at(omegas)

    def readings(self, omegas: Array, source: int) -> Readings:
        scene, problem, totals = self.job.scene, self.job.problem, self.totals(omegas)
        weights = problem.excitation.weights[source]
        return Readings.of(totals, weights, self.job.layout.area, scene.accounts_for_all_power)

    def checks(self, omegas: Array, source: int, readings: Readings) -> Figures:
        scene, estimate = self.job.scene, self._estimates[source]
        obstacle, sweep = self._adaptivity.obstacle, self._response.error_estimate
        if sweep > scene.accuracy.tolerance:
            # Only at further energies, where the loads have not been checked before.
            obstacle = (
                'the incident field cannot be interpolated closely enough: set sweep = "direct"'
            )
            causes = {**estimate.causes, "loads": sweep}
            estimate = estimate._replace(whole=estimate.whole + sweep, causes=causes)
        bare_power = self.job.problem.measurements.observables.bare_power
        imbalance = {"energy_imbalance": energy_imbalance(scene, omegas, readings, bare_power)}
        # The costs are updated later. Their place here sets the order of a sweep's columns.
        return (
            imbalance
            | self.costs()
            | {
                "last_harmonic": self._response.last_harmonic,
                "sweep_error_estimate": max(sweep, estimate.causes["loads"]),
                "refinements": scene.accuracy.attempt,
            }
            | estimate.figures(scene.accuracy.tolerance, obstacle)
        )

    def fields(self, omega: float, source: int, gap: tuple[float, float] | None = None) -> Fields:
        problem = self.job.problem
        section, host = problem.sources[source], problem.host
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
