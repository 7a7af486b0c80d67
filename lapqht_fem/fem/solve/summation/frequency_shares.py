"""Divides the frequencies of one sector between groups of MPI ranks, and gathers their results.

Each group holds the whole mesh, and solves its own frequencies independently of the other groups.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ....excitation.totals import Totals
from ....geometry.sectors import Sector
from ....runtime.groups import RankGroups
from ....scene.scene import Scene
from ....units import Array
from ..reduction.reduced import ReducedModel
from .direct import DirectSolver
from .sector_errors import SectorErrors

_FREQUENCIES_FOR_INDICATORS = 3
"""The error indicators of a direct sweep come from this many frequencies, those of the largest errors."""


class Checkpoint(Protocol):
    """A store for the finished rows of a direct sweep, from which an interrupted run can resume.

    A row holds the totals and their errors at one frequency, as a flat array. `attempt` is
    `Accuracy.attempt`, which keeps the rows of successive refinements apart.
    """

    def load(self, sector: Sector, attempt: int) -> dict[int, Array]:
        """Return the rows that were saved for this sector and attempt, by the index of frequency."""

    def save(self, sector: Sector, attempt: int, index: int, row: Array) -> None:
        """Save the row of the frequency with this index."""


class FrequencyShares:
    """The assignment of frequencies to groups of ranks, and the sweeps that use it.

    `joined`, `reduced`, `errors` and `direct` are collective over all groups, and give every rank the
    whole result.
    """

    def __init__(self, scene: Scene, groups: RankGroups, report: Callable[[float], None]) -> None:
        """Set the assignment up. `report` receives the progress of a direct sweep, from 0 to 1."""
        self._scene, self._groups, self._report = scene, groups, report
        self._omegas = scene.frequencies.omegas

    def _owners(self, omegas: Array) -> Array:
        """Return the index of the group that solves each frequency, with shape (frequencies,).

        In a direct sweep the groups take turns. In a reduced sweep each group has one contiguous part
        of the band, which its reduced models cover.
        """
        if self._scene.options.direct:
            return np.arange(len(omegas)) % self._groups.count
        starts = [share[0] for share in np.array_split(self._omegas, self._groups.count)[1:]]
        return np.searchsorted(starts, omegas, "right")

    def owns(self, omega: float) -> bool:
        """Return whether this rank's group is the one that solves this single frequency."""
        return bool(self._owners(np.array([omega]))[0] == self._groups.index)

    def _own(self, omegas: Array) -> Array:
        """Return the indices of the frequencies that this rank's group solves."""
        return np.flatnonzero(self._owners(omegas) == self._groups.index)

    def joined(self, omegas: Array, rows_at: Callable[[Array], Array]) -> Array:
        """Return the results of all groups, with a first axis that follows `omegas`.

        Each group that has frequencies calls `rows_at` with their indices, and gets one row for each.
        """
        own = self._own(omegas)
        by_group = self._groups.collect([(own, rows_at(own))] if own.size else [])
        indices, rows = zip(*(part for of_group in by_group for part in of_group), strict=True)
        return np.concatenate(rows)[np.argsort(np.concatenate(indices))]

    def reduced(self, model: ReducedModel, others: Totals) -> Totals:
        """Return the totals of a reduced model at the scene's frequencies.

        `others` holds the totals of the earlier sectors at those frequencies.
        """
        omegas = self._omegas
        rows = self.joined(omegas, lambda own: model.totals(omegas[own], others.rows(own)).values)
        return Totals(others.names, rows)

    def errors(self, model: ReducedModel, others: Totals) -> SectorErrors:
        """Return the errors of the totals that `reduced` gave for this model."""
        all_indicators = []

        def rows_at(own: Array) -> Array:
            errors = model.errors(self._omegas[own], others.rows(own))
            all_indicators.append(errors.indicators)
            return errors.changes.values.swapaxes(0, 1)

        changes = self.joined(self._omegas, rows_at).swapaxes(0, 1)
        return SectorErrors(Totals(others.names, changes), self._summed(all_indicators))

    def direct(
        self,
        solver: DirectSolver,
        others: Totals,
        checkpoint: Checkpoint | None,
        importance: Callable[[Totals, Totals], Array],
    ) -> tuple[Totals, SectorErrors]:
        """Return the totals of a direct sweep over the scene's frequencies, and their errors.

        Frequencies that are in the `checkpoint` are skipped. It holds no error indicators, so the few
        whose indicators are needed are solved again.

        `others` holds the totals of the earlier sectors. `importance(change, total)` returns the size
        of a change relative to some totals, with shape (frequencies,).
        """
        groups, count = self._groups, len(self._omegas)
        name = solver.operator.sector, self._scene.accuracy.attempt
        done = groups.parent.bcast(
            checkpoint.load(*name) if checkpoint and groups.parent.rank == 0 else {}
        )
        rows, all_indicators = {}, {}

        def solve(index: int) -> None:
            totals, errors = solver.estimated(float(self._omegas[index]), others.rows([index]))
            rows[index] = _stacked(totals, errors).ravel()
            all_indicators[index] = (errors.indicators / (errors.indicators.sum() + 1e-300)).astype(
                np.float32
            )

        for index in [i for i in range(count) if i not in done][groups.index :: groups.count]:
            solve(index)
            if checkpoint and groups.comm.rank == 0:
                checkpoint.save(*name, index, rows[index])
            self._report((len(done) + len(rows) * groups.count) / count)
        resumed = set(done)
        for part in groups.collect(rows):
            done |= part
        every = np.reshape([done[i] for i in range(count)], (count, -1, *others.values.shape[1:]))
        own, by_mesh = (Totals(others.names, every[:, i]) for i in (0, 1))
        weights = importance(by_mesh, own + others)
        worst = np.argsort(-weights)[:_FREQUENCIES_FOR_INDICATORS].tolist()
        for index in (i for i in worst if i in resumed and groups.index == 0):
            solve(index)
        indicators = self._summed(
            [weights[i] * all_indicators[i] for i in worst if i in all_indicators]
        )
        return _unstacked(every, others, indicators)

    def _summed(self, all_indicators: list[Array]) -> Array:
        """Return the sum of the error indicators in the lists of all groups. Some lists may be empty."""
        return np.sum([one for own in self._groups.collect(all_indicators) for one in own], axis=0)


def _stacked(totals: Totals, errors: SectorErrors) -> Array:
    """Return the totals and then their changes, with shape (frequencies, 1 + causes, fields, entries)."""
    return np.stack([totals.values, *errors.changes.values], axis=1)


def _unstacked(rows: Array, like: Totals, indicators: Array) -> tuple[Totals, SectorErrors]:
    """Split an array from `_stacked` into totals with the names of `like`, and their errors."""
    changes = Totals(like.names, rows[:, 1:].swapaxes(0, 1))
    return Totals(like.names, rows[:, 0]), SectorErrors(changes, indicators)
