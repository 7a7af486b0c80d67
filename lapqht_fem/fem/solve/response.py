"""The driven response of a scene: a sum over sectors, with frequencies shared between groups."""

import functools
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ...errors import ComputationError, warn
from ...model.fields import Fields
from ...model.sectors import Sector
from ...model.settings import MAX_HARMONIC
from ...parallel import Groups
from ...progress import Progress
from ...units import Array
from .direct import DirectSweep
from .harmonics import Series
from .observables import ABSORPTION, FIRST_REGION, REACTION, SCATTERING, relative_size
from .problem import Problem
from .reduced import ReducedSweep

_NOTABLE_ERROR = 3
"""In sweep tolerances."""


class Checkpoint(Protocol):
    """Keeps the rows of a direct sweep as they are finished."""

    def load(self, sector: Sector) -> dict[int, Array]: ...

    def save(self, sector: Sector, index: int, row: Array) -> None: ...


class _Sampled(NamedTuple):
    """One sector of one source's fields."""

    coefficients: Array
    pattern: Array | None


class Response:
    """All methods are collective over every group.

    Arrays have the shape (frequencies, sources, columns of `Observables.evaluate`).
    """

    def __init__(
        self, problem: Problem, groups: Groups, progress: Progress, checkpoint: Checkpoint | None
    ) -> None:
        self._problem, self._groups, self._scene = problem, groups, problem.scene
        self._progress, self._checkpoint = progress, checkpoint
        self._omegas = self._scene.spectrum.omegas
        self.regions = problem.layout.names(problem.scene)
        self._shape = len(self._scene.sources), FIRST_REGION + len(self.regions)
        self._sweeps: dict[Sector, DirectSweep | ReducedSweep] = {}
        self._problems: dict[Sector, Problem] = {}
        self._totals: dict[float, dict[Sector, Array]] = {}
        self._sampled: dict[float, dict[Sector, list[_Sampled]]] = {
            float(omega): {} for omega in self._scene.spectrum.field_omegas
        }
        self.error_estimate, self._load_error, self.last_harmonic = 0.0, 0.0, 0

    def spectrum(self) -> Array:
        total, scene = self._sum_of_harmonics(), self._scene
        if scene.stack and scene.source.bare_rate:
            reaction = total[..., REACTION]
            magnified = self._load_error * np.abs(reaction / (reaction.imag + 1)).max()
            self.error_estimate = max(self.error_estimate, float(magnified))
        if self.error_estimate > _NOTABLE_ERROR * scene.accuracy.sweep_tolerance:
            warn(
                f"the reduced sweep may be off by {self.error_estimate:.1%}, since the rate is so "
                'small a part of the reaction: set sweep = "direct"'
            )
        return total

    def _sum_of_harmonics(self) -> Array:
        """The sum over m = 0, 1, ... until what is left out no longer matters."""
        scene, total = self._scene, self._apart_from_sectors(self._omegas)
        series, limit = Series(scene, self._problem.reach), scene.solver.max_harmonic
        for m in range(MAX_HARMONIC + 1):
            sectors, automatic = (
                scene.sectors(m, self._problem.layout.mesh.mirror),
                limit == "auto" and m > 1,
            )
            if automatic:
                # The bound is generous, so it gets some slack once the series is seen to plunge.
                allowed = (3 if series.plunging else 1) * scene.accuracy.harmonic_tolerance
                if (
                    self._problem.extinction_bound(sectors, self._omegas)
                    < allowed * total[:, 0, ABSORPTION].real
                ).all():
                    return total
            if sectors:
                total, self.last_harmonic = self._with_harmonic(total, sectors, series), m
            if m in (limit, scene.last_harmonic) or (automatic and series.converged(m)):
                return total
        raise ComputationError(
            f"the sum over harmonics has not converged at m = {MAX_HARMONIC}, which still adds "
            f"{series.shares[-1]:.1e}. Move the source from the surface, or onto the axis, or widen "
            "a beam with beam_radius_nm"
        )

    def _with_harmonic(self, before: Array, sectors: list[Sector], series: Series) -> Array:
        """One that turns out to matter more than was expected is solved again, at a higher degree."""
        spare = series.spare_degrees(series.expected(sectors[0].m))
        while True:
            total = before
            for sector in sectors:
                total = total + self._solve_sector(sector, total, spare)
            share = float(relative_size(total - before, total, self._scene).max())
            if spare <= series.spare_degrees(share, measured=True):
                series.shares.append(share)
                return total
            spare = series.spare_degrees(share)

    def _apart_from_sectors(self, omegas: Array) -> Array:
        scene, around = self._scene, self._problem.around
        total = np.zeros((len(omegas), *self._shape), complex)
        for own, source in zip(total.swapaxes(0, 1), scene.sources, strict=True):
            scattered, own[:, REACTION] = around.bare(source, omegas)
            own[:, SCATTERING:REACTION] = scattered.T
            for name, loss in source.unresolved(scene.interiors, omegas).items():
                own[:, [ABSORPTION, FIRST_REGION + self.regions.index(name)]] += loss[:, None]
                own[:, REACTION] += 1j * loss
        return total

    def _solve_sector(self, sector: Sector, others: Array, spare: int) -> Array:
        self._progress.stage(f"harmonic {sector.m}")
        problem, scene = self._problem.lowered(spare), self._scene
        self._problems[sector] = problem
        operator = problem.operator(sector)
        observables = functools.partial(problem.observables, operator)
        sweep: DirectSweep | ReducedSweep
        if scene.direct:
            sweep = self._sweeps[sector] = DirectSweep(operator, observables)
            rows = self._direct_rows(sector, others, None if spare else self._checkpoint)
        else:
            band = observables(np.concatenate([self._omegas, scene.spectrum.field_omegas]))
            sweep = self._sweeps[sector] = ReducedSweep(band, self._progress.report)
            rows = self._reduced_rows(sector, others)
        if self._groups.index == 0:
            for omega, parts in self._sampled.items():
                nearest = (
                    others[[np.abs(self._omegas - omega).argmin()]]
                    if scene.stack
                    else 0 * others[:1]
                )
                parts[sector] = self._sample(sector, omega, nearest, range(len(scene.sources)))
        sweep.release()
        self.error_estimate = max(self.error_estimate, *self._groups.collect(sweep.error_estimate))
        if not spare:
            self._load_error = max(self._load_error, sweep.load_error)
        if not self._scene.source.has_peak:
            # No peak will be refined, and a point source may have a hundred sectors.
            del self._sweeps[sector]
        return rows

    def _reduced_rows(self, sector: Sector, others: Array) -> Array:
        share = np.array_split(np.arange(len(self._omegas)), self._groups.count)[self._groups.index]
        return np.vstack(
            self._groups.collect(self._sweeps[sector].response(self._omegas[share], others[share]))
        )

    def _direct_rows(self, sector: Sector, others: Array, checkpoint: Checkpoint | None) -> Array:
        groups = self._groups
        done = groups.parent.bcast(
            checkpoint.load(sector) if checkpoint and groups.parent.rank == 0 else {}
        )
        share = [i for i in range(len(self._omegas)) if i not in done][groups.index :: groups.count]
        rows = {}
        for index in share:
            rows[index] = self._sweeps[sector].response(self._omegas[[index]], others[[index]])[0]
            if checkpoint and groups.comm.rank == 0:
                checkpoint.save(sector, index, rows[index].ravel())
            self._progress.report((len(done) + len(rows) * groups.count) / len(self._omegas))
        for part in groups.collect(rows):
            done |= part
        return np.array([done[index].reshape(self._shape) for index in range(len(self._omegas))])

    def at(self, omega: float) -> Array:
        """The columns at one more frequency in the band, from the first group."""
        total = self._apart_from_sectors(np.array([omega]))
        if self._groups.index == 0:
            self._totals[omega] = {}
            for sector, sweep in self._sweeps.items():
                self._totals[omega][sector] = total
                total = total + sweep.response(np.array([omega]), total)
                sweep.release()
        return np.asarray(self._groups.parent.bcast(total[0]))

    def _sample(
        self,
        sector: Sector,
        omega: float,
        others: Array,
        sources: Sequence[int],
        gap: tuple[float, float] | None = None,
    ) -> list[_Sampled]:
        observables, solutions = self._sweeps[sector].solution(omega, others)
        problem, far = self._problems[sector], self._scene.stack and not gap
        sampler = problem.sampler.on_axis(min(gap), max(gap)) if gap else problem.sampler
        patterns = (
            problem.pattern(observables, solutions, omega) if far else [None] * len(solutions)
        )
        return [
            _Sampled(sampler.sample(observables.operator, solutions[i], omega), patterns[i])
            for i in sources
        ]

    def fields(self, omega: float, source: int, gap: tuple[float, float] | None = None) -> Fields:
        """At one of the case's field energies, or at a frequency that `at` has visited.

        With a `gap`, they may be known only on the axis between its two heights.
        """
        fields, problem, sampler = None, self._problem, self._problem.sampler
        if self._groups.index == 0:
            parts = {sector: own[source] for sector, own in self._sampled.get(omega, {}).items()}
            if not parts:
                sampler = sampler.on_axis(min(gap), max(gap)) if gap else sampler
                parts = {
                    sector: self._sample(sector, omega, others, [source], gap)[0]
                    for sector, others in self._totals[omega].items()
                    if sector.m < 2 or not gap
                }
            own, patterns = self._scene.sources[source], [part.pattern for part in parts.values()]
            backdrop = problem.backdrop(
                own, omega, None if patterns[0] is None else np.array(patterns)
            )
            fields = sampler.fields(
                omega, {s: p.coefficients for s, p in parts.items()}, own, backdrop
            )
        return self._groups.parent.bcast(fields)

    def close(self) -> None:
        for sweep in self._sweeps.values():
            sweep.release()
        self._sweeps.clear()
