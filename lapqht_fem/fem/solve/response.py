"""The driven response of a scene: a sum over sectors, with frequencies shared between groups."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from ...errors import ComputationError
from ...model.fields import Fields
from ...model.sectors import Sector
from ...model.settings import MAX_HARMONIC
from ...parallel import Groups
from ...progress import Progress
from ...units import Array
from .direct import DirectSweep
from .observables import ABSORPTION, FIRST_REGION, relative_size
from .problem import Problem
from .reduced import ReducedSweep


class Checkpoint(Protocol):
    """Keeps the rows of a direct sweep as they are finished."""

    def load(self, sector: Sector) -> dict[int, Array]: ...

    def save(self, sector: Sector, index: int, row: Array) -> None: ...


class Response:
    """All methods are collective over every group. Columns are those of `Observables.evaluate`."""

    def __init__(
        self, problem: Problem, groups: Groups, progress: Progress, checkpoint: Checkpoint | None
    ) -> None:
        self._problem, self._groups, self._scene = problem, groups, problem.scene
        self._progress, self._checkpoint = progress, checkpoint
        self._omegas = self._scene.spectrum.omegas
        self.regions = problem.layout.names(problem.scene)
        self._width = FIRST_REGION + len(self.regions)
        self._sweeps: dict[Sector, DirectSweep | ReducedSweep] = {}
        self._totals: dict[float, dict[Sector, Array]] = {}
        self._sampled: dict[float, dict[Sector, Array]] = {
            float(omega): {} for omega in self._scene.spectrum.field_omegas
        }
        self.error_estimate, self.last_harmonic = 0.0, 0

    def spectrum(self) -> Array:
        total = np.zeros((len(self._omegas), self._width), complex)
        for sectors in self._harmonics(total):
            for done, sector in enumerate(sectors, 1):
                total += self._solve_sector(sector, total, sectors[done:])
        return total

    def _harmonics(self, total: Array) -> Iterator[list[Sector]]:
        """The sectors of m = 0, 1, ... until those left out no longer matter to `total`."""
        source, limit = self._scene.source, self._scene.solver.max_harmonic
        tolerance, shares = self._scene.accuracy.harmonic_tolerance, [1.0]
        for m in range(MAX_HARMONIC + 1):
            sectors, before = source.sectors(m, self._problem.layout.mesh.mirror), total.copy()
            if limit == "auto" and m > 1:
                bound = self._problem.extinction_bound(sectors, self._omegas)
                # The bound is generous, so it gets some slack once the series is seen to plunge.
                slack = 3 if shares[-1] < 0.01 else 1
                if (bound < slack * tolerance * total[:, ABSORPTION].real).all():
                    return
            if sectors:
                self.last_harmonic = m
                yield sectors
                shares.append(float(relative_size(total - before, total, source).max()))
            if m in (limit, source.last_harmonic):
                return
            if limit == "auto" and m > 1:
                # What is left is taken as a geometric series, of ratio 0.3 at the least.
                ratio = np.clip(shares[-1] / max(shares[-2], 1e-300), 0.3, 0.99)
                if shares[-1] * ratio / (1 - ratio) < tolerance:
                    return
        raise ComputationError(
            f"the sum over harmonics has not converged at m = {MAX_HARMONIC}, which still adds "
            f"{shares[-1]:.1e}. Move the source from the surface, or onto the axis"
        )

    def _solve_sector(self, sector: Sector, others: Array, later: list[Sector]) -> Array:
        self._progress.stage(f"harmonic {sector.m}")
        observables = self._problem.observables(sector, later)
        sweep: DirectSweep | ReducedSweep
        if self._scene.direct:
            sweep = self._sweeps[sector] = DirectSweep(observables)
            rows = self._direct_rows(sector, others)
        else:
            sweep = self._sweeps[sector] = ReducedSweep(observables, self._progress.report)
            rows = self._reduced_rows(sector, others)
        if self._groups.index == 0:
            for omega, parts in self._sampled.items():
                parts[sector] = self._sample(sector, omega, np.zeros((1, self._width)))
        sweep.release()
        self.error_estimate = max(self.error_estimate, *self._groups.collect(sweep.error_estimate))
        if not self._scene.source.has_peak:
            # No peak will be refined, and a point source may have a hundred sectors.
            del self._sweeps[sector]
        return rows

    def _reduced_rows(self, sector: Sector, others: Array) -> Array:
        share = np.array_split(np.arange(len(self._omegas)), self._groups.count)[self._groups.index]
        return np.vstack(
            self._groups.collect(self._sweeps[sector].response(self._omegas[share], others[share]))
        )

    def _direct_rows(self, sector: Sector, others: Array) -> Array:
        groups, checkpoint = self._groups, self._checkpoint
        done = groups.parent.bcast(
            checkpoint.load(sector) if checkpoint and groups.parent.rank == 0 else {}
        )
        share = [i for i in range(len(self._omegas)) if i not in done][groups.index :: groups.count]
        rows = {}
        for index in share:
            rows[index] = self._sweeps[sector].response(self._omegas[[index]], others[[index]])[0]
            if checkpoint and groups.comm.rank == 0:
                checkpoint.save(sector, index, rows[index])
            self._progress.report((len(done) + len(rows) * groups.count) / len(self._omegas))
        for part in groups.collect(rows):
            done |= part
        return np.array([done[index] for index in range(len(self._omegas))])

    def at(self, omega: float) -> Array:
        """The columns at one more frequency in the band, from the first group."""
        total = np.zeros((1, self._width), complex)
        if self._groups.index == 0:
            self._totals[omega] = {}
            for sector, sweep in self._sweeps.items():
                self._totals[omega][sector] = total
                total = total + sweep.response(np.array([omega]), total)
                sweep.release()
        return np.asarray(self._groups.parent.bcast(total[0]))

    def _sample(self, sector: Sector, omega: float, others: Array) -> Array:
        sweep = self._sweeps[sector]
        return self._problem.sampler.sample(
            sweep.observables.operator, sweep.solution(omega, others)
        )

    def fields(self, omega: float) -> Fields:
        """At one of the case's field energies, or at a frequency that `at` has visited."""
        fields = None
        if self._groups.index == 0:
            parts = self._sampled.get(omega) or {
                sector: self._sample(sector, omega, others)
                for sector, others in self._totals[omega].items()
            }
            fields = self._problem.sampler.fields(omega, parts, self._scene.source)
        return self._groups.parent.bcast(fields)

    def close(self) -> None:
        for sweep in self._sweeps.values():
            sweep.release()
        self._sweeps.clear()
