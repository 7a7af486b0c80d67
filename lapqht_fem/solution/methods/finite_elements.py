"""[solver] method = "fem": the full wave equation on a meridian mesh."""

import dataclasses

import numpy as np

from ...errors import InputError, warn
from ...excitation.totals import Totals
from ...fields.fields import Fields, HostCells
from ...observables.balance import energy_imbalance
from ...observables.observable import Readings
from ...runtime.groups import RankGroups
from ...runtime.parallel import closed_on_failure
from ...units import Array
from ..job import Job
from .method import Figures, Method

_RANKS_PER_REDUCED_SOLVE = 4
_NOTABLE_ERROR = 3
"""In sweep tolerances."""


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
        problem, layout = job.problem, job.layout
        from ...fem.solve.response import Response

        start = earlier if isinstance(earlier, FiniteElements) and job.shares_scene else None
        self._shared: _SharedMesh = start._shared if start else _SharedMesh(job, keep)
        meshed, groups = self._shared.meshed, self._shared.groups
        self._shared.users += 1
        self._factorised_before = meshed.watch.entries["factorisation"]
        self._response: Response = Response(
            meshed, problem.environment(layout), problem.measurements, groups, job.progress
        )
        # Locating a peak needs the sectors again.
        keep = keep or (problem.measurements.observables.has_lsp and job.locates_peak)
        with closed_on_failure(job.comm, self.close):
            self._solved = self._response.solve(
                keep, job.checkpoint, start._response if start else None
            )
        self._load_error = 0.0

    def totals(self, omegas: Array) -> Totals:
        own = np.array_equal(omegas, self.job.scene.frequencies.omegas)
        return self._solved if own else self._response.at(omegas)

    def readings(self, omegas: Array, source: int) -> Readings:
        scene, problem, totals = self.job.scene, self.job.problem, self.totals(omegas)
        sensitivity = problem.measurements.observables.load_sensitivity(totals)
        self._load_error = max(self._load_error, sensitivity * self._response.load_error)
        complete = not scene.stack or scene.stack.conserves_power(scene.frequencies.omegas)
        return Readings.of(
            totals, problem.excitation.weights[source], self.job.layout.area, complete
        )

    def checks(self, omegas: Array, source: int, readings: Readings) -> Figures:
        scene, error = self.job.scene, max(self._response.error_estimate, self._load_error)
        if error > _NOTABLE_ERROR * scene.accuracy.sweep_tolerance:
            warn(
                f"the reduced sweep may be off by {error:.1%}, since the incident field cannot be "
                'interpolated closely enough: set sweep = "direct"'
            )
        bare_power = self.job.problem.measurements.observables.bare_power
        imbalance = {"energy_imbalance": energy_imbalance(scene, omegas, readings, bare_power)}
        # The costs are updated later. Their place here sets the order of a sweep's columns.
        return (
            imbalance
            | self.costs()
            | {
                "last_harmonic": self._response.last_harmonic,
                "sweep_error_estimate": float(error),
            }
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
