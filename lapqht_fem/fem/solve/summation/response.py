"""Computes the response of a meshed scene to an excitation, as a sum over sectors.

    totals(ω) = known part(ω) + Σ_m Σ_(sectors of m) totals of the sector(ω)

*Totals* are the integrals of a solution that add over sectors, such as the absorbed power. The columns of
a result are computed from them, and `excitation.totals` lists them.

The known part is what the incident fields give without any solve. The sum is first made at the scene's
frequencies. If the solvers are kept, it can then be evaluated at any frequency of the band.
"""

import functools
from collections.abc import Callable, Sequence
from operator import or_

import numpy as np

from ....errors import ComputationError
from ....excitation.environment import Environment
from ....excitation.totals import ABSORBED, REACTION, Totals, absorbed_in
from ....fields.fields import Fields
from ....geometry.sectors import Sector
from ....observables.estimate import LARGEST_ERROR, Estimate
from ....observables.observable_set import Measurements
from ....runtime.groups import RankGroups
from ....runtime.progress import Progress
from ....scene.settings import MAX_HARMONIC
from ....units import Array
from ...mesh.reflection import pml_reflection
from ...sector.line_probes import line_probes
from ...sector.meshed_scene import MeshedScene
from ...sector.sector_forms import SectorForms, total_names
from ..reduction.reduced import ReducedModel
from .direct import DirectSolver
from .error_budget import ColumnErrors, ErrorSum, estimate_of
from .field_samples import SectorSample, far_patterns, joined_fields
from .frequency_shares import Checkpoint, FrequencyShares
from .harmonics import REDUCED_DEGREE_ERROR, HarmonicSeries
from .sector_errors import SectorErrors

_NEGLIGIBLE_SHARE = 0.1
"""If the expected share of m = 1 is below this, the mesh may be judged from m = 0 alone."""

type SectorSolver = DirectSolver | ReducedModel[SectorForms]


class Response:
    """The totals, error estimates and fields of one excitation on one mesh.

    Call `solve` first. The frequencies are divided between groups of ranks, and the methods are
    collective over all groups.
    """

    def __init__(
        self,
        meshed: MeshedScene,
        environment: Environment,
        measurements: Measurements,
        groups: RankGroups,
        progress: Progress,
    ) -> None:
        """Prepare the sum for the excitation of `environment`. No sector is solved until `solve`."""
        self.observables = measurements.observables.on_mesh(meshed.layout.mesh)
        """The observables, with any points at which they read the field placed on this mesh."""
        measurements = measurements._replace(observables=self.observables)
        self._meshed, self._environment, self._measurements = meshed, environment, measurements
        self._groups, self._progress = groups, progress
        self._scene, self._omegas = meshed.scene, meshed.scene.frequencies.omegas
        regions = meshed.layout.names(meshed.scene)
        self._names = functools.cache(
            functools.partial(total_names, environment, measurements, regions)
        )
        """A function that returns the names of a sector's totals, or with None, those common to all."""
        self._lines = line_probes(measurements.lines, meshed.scene, meshed.layout)
        self._solvers: dict[Sector, tuple[MeshedScene, SectorSolver]] = {}
        """The solver of each kept sector, with the meshed scene of the degree that it uses."""
        self._samples: dict[float, dict[Sector, list[SectorSample]]] = {
            omega: {} for omega in self._scene.frequencies.field_omegas.tolist()
        }
        """The fields to be stored, by frequency, then by sector, and then by incident field."""
        self._partition = FrequencyShares(self._scene, groups, progress.report)
        self._errors = ErrorSum(environment, measurements)
        self._rest: Totals | None = None
        """What the harmonics beyond the last one are likely to add."""
        self._reflection = pml_reflection(self._scene, meshed.layout, self._omegas)
        self.sweep_error = 0.0
        """The largest estimated relative error of the reduced models. It includes no other cause."""
        self.load_error = 0.0
        """The largest relative error of the interpolated loads."""
        self.last_harmonic = 0
        """The highest m that has been solved."""

    def solve(
        self,
        keep: bool,
        checkpoint: Checkpoint | None,
        earlier: "Response | None",
        abandons: Callable[[Totals], bool],
    ) -> Totals | None:
        """Return the totals at the scene's frequencies, summed over m = 0, 1, ...

        The sum ends at `max_harmonic`, at the last harmonic of the excitation, or when the remainder is
        negligible.

        Args:
            keep: Whether to keep each sector's solver, which later calls of `at` and `fields` need.
            checkpoint: The store from which a direct sweep resumes, and to which it saves.
            earlier: A response of the same meshed scene, whose reduced bases are the starting point.
            abandons: A function that is called at most once, with the sum so far, when the mesh is seen
                to be too coarse. If it returns True, this method returns None.

        Raises:
            ComputationError: If the sum has not converged at `MAX_HARMONIC`.
        """
        series = HarmonicSeries(self._environment)
        excitation, limit = self._environment.excitation, self._scene.options.max_harmonic
        add_sector = functools.partial(self._solve_sector, keep, checkpoint, earlier)
        total, asked = self._known_totals(self._omegas), False
        for m in range(MAX_HARMONIC + 1):
            sectors = excitation.sectors(m, self._meshed.layout.mesh.mirror)
            automatic = limit is None and not self.observables.needs_every_harmonic
            if sectors:
                total = self._add_harmonic(total, sectors, series, add_sector)
                self.last_harmonic = m
            if m in (limit, excitation.last_harmonic):
                return total
            if automatic and series.converged(m):
                self._rest = series.rest()
                return total
            if (
                (m or series.expected(1) < _NEGLIGIBLE_SHARE)
                and not asked
                and self._is_too_coarse(total)
            ):
                asked = True
                if abandons(total):
                    return None
        raise ComputationError(
            f"the sum over harmonics has not converged at m = {MAX_HARMONIC}, which still adds "
            f"{series.shares[-1]:.1e}. Move the source from the surface, or onto the axis, or widen "
            "a beam with beam_radius_nm"
        )

    def _is_too_coarse(self, total: Totals) -> bool:
        """Return whether the error of the mesh in the harmonics so far exceeds the tolerance.

        The errors are relative to the largest values, and further harmonics seldom raise those by much.
        """
        error = self._groups.parent.bcast(max(e.causes["mesh"] for e in self.estimates(total)))
        return bool(error > self._scene.accuracy.tolerance)

    def estimates(self, total: Totals) -> list[Estimate]:
        """Return the estimated error of the totals that `solve` gave, for each source."""
        total = _without_pml_failures(total, self._reflection)
        errors = self._errors.column_errors(self._scene.frequencies.table_omegas, total, self._rest)
        return self._estimates(errors, total, self._reflection, self.load_error)

    def estimates_at(
        self, omegas: Array, total: Totals, solved: Totals, measure: bool
    ) -> list[Estimate]:
        """Return the estimated error of the `total` that `at` gave, for each source.

        `solved` holds the totals that `solve` gave. Their errors are interpolated, unless the caller
        asks to `measure` them afresh, which costs one small factorisation for each sector.
        """
        frequencies = self._scene.frequencies
        needed = frequencies.solved_for(omegas)
        reflection = pml_reflection(self._scene, self._meshed.layout, needed)
        total = _without_pml_failures(total, reflection)
        solved = _without_pml_failures(solved, self._reflection)
        known = self._errors.column_errors(frequencies.table_omegas, solved, self._rest)
        errors = self._errors.moved(known, omegas, total)
        if measure:
            rows = self._partition.joined(needed, lambda own: self._measured_changes(needed[own]))
            changes = Totals(total.names, rows.swapaxes(0, 1))
            measured = self._errors.column_errors(omegas, total, None, changes)
            for own, new in zip(errors, measured, strict=True):
                # The last cause is the remainder of the harmonics, which stays as it was interpolated.
                own.errors[:-1] = new.errors[:-1]
        # A reduced model that does not converge raises an error. So `sweep_error` can exceed the tolerance
        # only through the misfit of the loads at the new frequencies, and then counts as their error.
        misfit = self.sweep_error * (self.sweep_error > self._scene.accuracy.tolerance)
        return self._estimates(errors, total, reflection, max(self.load_error, misfit))

    def _estimates(
        self, errors: list[ColumnErrors], total: Totals, reflection: Array, load_error: float
    ) -> list[Estimate]:
        """Return each source's estimate, with the errors of the PML and of the loads included."""
        load_error *= max(self._measurements.observables.load_sensitivity(total), 1)
        rows = self._scene.frequencies.rows_for(errors[0].omegas)
        reflection = np.maximum(reflection[rows.pump], reflection[rows.stokes])
        return [
            estimate_of(self._scene, self.observables, own, reflection, load_error)
            for own in errors
        ]

    def _measured_changes(self, omegas: Array) -> Array:
        """Return the changes that each cause of error makes, summed over the kept sectors.

        The frequencies must be this group's own. The shape is (frequencies, causes, fields, entries).
        """
        changes = []
        for (_, solver), others in zip(
            self._solvers.values(), self._running_totals(omegas), strict=False
        ):
            changes.append(solver.errors(omegas, others).changes)
            solver.release()
        return sum(changes[1:], changes[0]).values.swapaxes(0, 1)

    def indicators(self, total: Totals) -> Array:
        """Return the error indicators for refining the mesh, with shape (cells, 3 edges)."""
        return self._errors.indicators(total)

    def _add_harmonic(
        self,
        before: Totals,
        sectors: list[Sector],
        series: HarmonicSeries,
        solve_sector: Callable[[Sector, Totals, int], tuple[Totals, SectorErrors]],
    ) -> Totals:
        """Return the totals `before` plus the `sectors` of one harmonic, and record it in `series`.

        A harmonic that is expected to be negligible is first solved at a lower degree. That is
        accepted if its error is a small part of the tolerance or of the error so far, or if it keeps the
        error of the mesh below half the tolerance. Otherwise it is solved again, one degree higher.
        """
        earlier_errors = self.sweep_error, self.load_error
        for degree_reduction in range(series.degree_reduction(sectors[0].m), -1, -1):
            self.sweep_error, self.load_error = earlier_errors
            total, errors = before, list[SectorErrors]()
            self._meshed.lowered(degree_reduction).expect(sectors)
            for sector in sectors:
                own, error = solve_sector(sector, total.over(self._names(sector)), degree_reduction)
                total, errors = total + own, [*errors, error]
            tolerance, so_far = self._scene.accuracy.tolerance, self._errors.mesh_error(None, total)
            allowed = max(REDUCED_DEGREE_ERROR * max(tolerance, so_far), tolerance / 2 - so_far)
            if sum(self._errors.mesh_error(e, total) for e in errors) < allowed:
                break
        for error in errors:
            self._errors.add(error)
        added, whole = map(self._environment.excitation.pooled, (total - before, total))
        share = float(self._measurements.relative_size(added, whole).max())
        series.add(share, total - before)
        return total

    def _known_totals(self, omegas: Array) -> Totals:
        """Return the part of the totals that the incident fields give without any sector's solution."""
        fields = self._environment.excitation.fields
        total = Totals.zeros(self._names(None), len(omegas), len(fields))
        for index, field in enumerate(fields):
            for name, values in self._environment.known_totals(field, omegas).items():
                total[name][:, index] = values
            for region, loss in field.subgrid_loss(self._scene.interiors, omegas).items():
                total[ABSORBED][:, index] += loss
                total[absorbed_in(region)][:, index] += loss
                total[REACTION][:, index] += 1j * loss
        for array_name, values in self.observables.known_arrays(omegas).items():
            total[array_name] = values
        for probe in self._lines:
            total[probe.line.name] = probe.incident_part(self._environment, omegas)
        return total

    def _solve_sector(
        self,
        keep: bool,
        checkpoint: Checkpoint | None,
        earlier: "Response | None",
        sector: Sector,
        others: Totals,
        degree_reduction: int,
    ) -> tuple[Totals, SectorErrors]:
        """Return one sector's totals and errors, and sample its fields for storage.

        The elements are `degree_reduction` degrees below the full degree. `others` holds the totals of
        the earlier sectors. The first three arguments are those of `solve`.
        """
        self._progress.stage(f"harmonic {sector.m}")
        meshed = self._meshed.lowered(degree_reduction)
        solver = self._new_solver(meshed, sector, earlier)
        self._solvers[sector] = meshed, solver
        if isinstance(solver, DirectSolver):
            own, errors = self._partition.direct(
                solver, others, None if degree_reduction else checkpoint, self._importance
            )
        else:
            own = self._partition.reduced(solver, others)
            errors = self._partition.errors(solver, others)
        for omega, samples in self._samples.items():
            if self._partition.owns(omega):
                nearest = others.rows([int(np.abs(self._omegas - omega).argmin())])
                samples[sector] = self._sample(sector, omega, nearest, range(own.values.shape[1]))
        solver.release()
        self.sweep_error = max(self.sweep_error, *self._groups.collect(solver.error_estimate))
        # At a reduced degree the loads have a looser tolerance, so their error is weighted by the
        # sector's share of the totals.
        share = float(self._importance(own, own + others).max()) if degree_reduction else 1.0
        self.load_error = max(self.load_error, min(share, 1) * solver.load_error)
        if not keep:
            # A point source may have a hundred sectors, whose solvers would take much memory.
            del self._solvers[sector]
        return own, errors

    def _importance(self, change: Totals, total: Totals) -> Array:
        """Return the size of a change relative to the peaks of `total`, with shape (frequencies,)."""
        pooled = self._environment.excitation.pooled
        return np.asarray(self._measurements.peak_share(pooled(change), pooled(total)).max(axis=1))

    def _new_solver(
        self, meshed: MeshedScene, sector: Sector, earlier: "Response | None"
    ) -> SectorSolver:
        """Return a direct solver or a reduced model of the sector, as the scene's options ask.

        A reduced model starts from the bases of `earlier` if that has a model of the same operator.
        """
        operator = meshed.operator(sector)
        forms_at = functools.partial(
            SectorForms,
            operator,
            meshed.load_forms(sector),
            self._environment,
            self._measurements,
            self._lines,
        )
        if self._scene.options.direct:
            return DirectSolver(operator, forms_at)
        _, start = earlier._solvers.get(sector, (None, None)) if earlier else (None, None)
        if not (isinstance(start, ReducedModel) and start.operator is operator):
            start = None
        return ReducedModel(forms_at(self._scene.frequencies.every), self._progress.report, start)

    def at(self, omegas: Array) -> Totals:
        """Return the totals that a table needs whose rows have other, ascending frequencies of the band.

        `solve` must have kept the solvers. A reduced model grows if it misses its tolerance there.
        """
        omegas = self._scene.frequencies.solved_for(omegas)
        total = self._partition.joined(
            omegas, lambda own: self._running_totals(omegas[own])[-1].values
        )
        errors = [solver.error_estimate for _, solver in self._solvers.values()]
        self.sweep_error = max(self._groups.collect(max([self.sweep_error, *errors])))
        return Totals(functools.reduce(or_, map(self._names, self._solvers)), total)

    def _running_totals(self, omegas: Array) -> list[Totals]:
        """Return the partial sums of the totals: one before each kept sector, and then the whole sum.

        Each partial sum has the names of the sector that follows it. Only this rank's group takes part.
        """
        total, before = self._known_totals(omegas), []
        for sector, (_, solver) in self._solvers.items():
            before.append(total.over(self._names(sector)))
            total += solver.totals(omegas, before[-1])
            solver.release()
        return [*before, total]

    def fields(self, omega: float, index: int, gap: tuple[float, float] | None = None) -> Fields:
        """Return the fields that the incident field of this index makes, with no `source` set.

        `gap` holds two heights in bohr. If it is given, the result may cover only the axis between
        them.
        """
        fields = self._fields_on_group(omega, index, gap) if self._partition.owns(omega) else None
        return next(found for found in self._groups.collect(fields) if found)

    def _fields_on_group(self, omega: float, index: int, gap: tuple[float, float] | None) -> Fields:
        """Return the result of `fields` on the group that owns the frequency.

        The samples that `solve` stored are used if there are any. Otherwise the kept solvers are asked.
        """
        samples = {sector: own[index] for sector, own in self._samples.get(omega, {}).items()}
        if samples:
            gap = None
        else:
            before = self._running_totals(np.array([omega]))
            for (sector, (_, solver)), others in zip(self._solvers.items(), before, strict=False):
                # Higher harmonics vanish on the axis.
                if sector.m < 2 or not gap:
                    samples[sector] = self._sample(sector, omega, others, [index], gap)[0]
                    solver.release()
        incident = self._environment.excitation.fields[index]
        return joined_fields(self._meshed, samples, incident, omega, gap)

    def _sample(
        self,
        sector: Sector,
        omega: float,
        others: Totals,
        indices: Sequence[int],
        gap: tuple[float, float] | None = None,
    ) -> list[SectorSample]:
        """Return the samples of one sector's fields, one for each incident field in `indices`."""
        meshed, solver = self._solvers[sector]
        forms, solutions = solver.solution(omega, others, for_map=not gap)
        sampler = meshed.sampler.on_axis(*gap) if gap else meshed.sampler
        directions = self._meshed.pattern_directions if self._scene.stack and not gap else None
        prepare = functools.partial(self._environment.prepare_for_storage, sector, omega)
        patterns = far_patterns(forms, solutions, omega, directions) if directions else None
        return [
            SectorSample(
                sampler.sample(forms.operator, solutions[i], omega, prepare),
                None if patterns is None else patterns[i],
            )
            for i in indices
        ]

    def close(self) -> None:
        """Release and drop the solvers of all sectors."""
        for _, solver in self._solvers.values():
            solver.release()
        self._solvers.clear()


def _without_pml_failures(total: Totals, reflection: Array) -> Totals:
    """Return the totals with each row at which the PML fails replaced by the row of least reflection.

    The wrong values could otherwise pass for the peaks, to which all errors are relative.
    """
    rows = np.where(reflection < LARGEST_ERROR, np.arange(len(reflection)), reflection.argmin())
    return total.rows(rows)
