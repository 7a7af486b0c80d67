"""Adds up the errors of all sectors, and converts them to errors of the columns of a result.

Each cause of error is represented by the change that it makes in the totals. The changes of the sectors
are added with their signs. A column is then computed from the totals with and without a change, and the
difference is its error from that cause.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....excitation.environment import Environment
from ....excitation.totals import Totals
from ....numerics.arrays import interpolated
from ....observables.balance import unbalanced_error
from ....observables.error_factors import UNSEEN_MESH_ERROR
from ....observables.estimate import LARGEST_ERROR, Estimate, largest_error
from ....observables.observable import Readings
from ....observables.observable_set import Measurements, ObservableSet
from ....scene.empty_values import EmptyValues
from ....scene.scene import Scene
from ....units import Array
from .sector_errors import CAUSES, SectorErrors


class ColumnErrors(NamedTuple):
    """The errors of one source's table, relative to the largest value of each column."""

    omegas: Array
    """The frequencies in hartree, with shape (frequencies,)."""
    errors: Array
    """The relative errors, with shape (causes + 1, columns, frequencies). The first axis runs over the
    `CAUSES`, and its last entry is the error from truncating the sum over harmonics."""
    columns: list[str]
    """The names of the columns."""
    table: dict[str, Array]
    """The values of each column at the frequencies. The table is empty for a T-matrix."""
    ill_conditioned: Array
    """A mask of the values that are quotients of nearly zero, with shape (columns, frequencies)."""


class ErrorSum:
    """The running sum of the errors of the sectors that have been solved."""

    def __init__(self, environment: Environment, measurements: Measurements) -> None:
        """Start with no sectors, and so with no error."""
        self._environment, self._measurements = environment, measurements
        self._changes: Totals | None = None
        """The sum of `SectorErrors.changes`, or None before the first sector."""
        self._indicators: list[tuple[Totals, Array]] = []
        """The largest change over frequency that each sector's mesh makes in each total, with
        shape (1, fields, entries), and its error indicators, scaled to a sum of 1."""

    def add(self, errors: SectorErrors) -> None:
        """Add the errors of one more sector."""
        self._changes = self._changes + errors.changes if self._changes else errors.changes
        by_mesh = errors.changes.values[CAUSES.index("mesh")]
        greatest = np.abs(by_mesh.real).max(axis=0) + 1j * np.abs(by_mesh.imag).max(axis=0)
        self._indicators.append(
            (
                Totals(errors.changes.names, greatest[None]),
                errors.indicators / (errors.indicators.sum() + 1e-300),
            )
        )

    def mesh_error(self, errors: SectorErrors | None, total: Totals) -> float:
        """Return a rough error of the mesh, relative to the peaks of `total`.

        It is the error of the one sector with these `errors`, or of all sectors so far if that is None.
        """
        changes = errors.changes if errors else self._changes
        if not changes:
            return 0.0
        by_mesh = Totals(changes.names, changes.values[CAUSES.index("mesh")])
        return self._relative_size(by_mesh, total)

    def _relative_size(self, change: Totals, total: Totals) -> float:
        """Return the largest size of a change, relative to the peaks of `total`."""
        part, whole = map(self._environment.excitation.pooled, (change, total.over(change.names)))
        return float(self._measurements.peak_share(part, whole).max())

    def indicators(self, total: Totals) -> Array:
        """Return the error indicators of all sectors together, with shape (cells, 3 edges).

        Each sector is weighted by the error of its mesh, relative to the peaks of `total`.
        """
        return np.sum(
            [
                self._relative_size(change, total) * indicators
                for change, indicators in self._indicators
            ],
            axis=0,
        )

    def column_errors(
        self, omegas: Array, total: Totals, rest: Totals | None, changes: Totals | None = None
    ) -> list[ColumnErrors]:
        """Return the errors of each source's columns.

        Args:
            omegas: The frequencies of the rows of the table.
            total: The sum of the totals over the sectors, at the frequencies that those rows need.
            rest: What further harmonics would add, if anything.
            changes: The changes that the `CAUSES` make, along a first axis. By default they are those
                that have been added.
        """
        scene, observables = self._environment.scene, self._measurements.observables
        every = np.zeros((len(CAUSES) + 1, *total.values.shape), complex)
        for place, own in ((slice(-1), changes or self._changes), (slice(-1, None), rest)):
            every[place] = own.over(total.names).values if own else 0
        solved, rows = scene.frequencies.solved_for(omegas), scene.frequencies.rows_for(omegas)
        # A reduced model measures its errors at some frequencies only. The rest are interpolated.
        skipped = ~every[CAUSES.index("mesh")].any(axis=(1, 2))
        if skipped.any() and not skipped.all():
            weights = interpolated(solved[skipped], solved[~skipped], np.eye(np.sum(~skipped)))
            for cause in (cause for cause in every[:-1] if cause.any()):
                known = cause[~skipped].reshape(len(weights), -1)
                cause[skipped] = (sparse.csr_array(weights.T) @ known).reshape(-1, *cause.shape[1:])
        skipped = skipped[rows.pump]
        found, complete = [], scene.accounts_for_all_power
        for source, weights in enumerate(self._environment.excitation.weights):
            errors, columns = self._measurements.errors(
                total, every, rows, weights, complete, source
            )
            errors = np.nan_to_num(errors, nan=1.0)
            if skipped.any() and not skipped.all():
                filled = interpolated(omegas, omegas[~skipped], errors[..., ~skipped])
                errors = np.maximum(errors, filled)
            readings = self._measurements.readings(total, rows, weights, 1.0, complete, source)
            found.append(with_safety_factors(scene, observables, readings, omegas, errors, columns))
        return found

    def moved(self, known: list[ColumnErrors], omegas: Array, total: Totals) -> list[ColumnErrors]:
        """Return the `known` errors, interpolated to other frequencies whose totals are `total`.

        The errors are rescaled, so that they are relative to the largest values at the new frequencies.
        """
        observables, found = self._measurements.observables, []
        scene = self._environment.scene
        complete, rows = scene.accounts_for_all_power, scene.frequencies.rows_for(omegas)
        for source, weights in enumerate(self._environment.excitation.weights):
            readings = self._measurements.readings(total, rows, weights, 1.0, complete, source)
            own, table = known[source], observables.table(readings)
            ill = interpolated(omegas, own.omegas, own.ill_conditioned) > 0
            scale = observables.sizes(own.table) / observables.sizes(table)
            errors = interpolated(omegas, own.omegas, own.errors) * scale[:, None]
            found.append(ColumnErrors(omegas, errors, own.columns, table, ill))
        return found


def with_safety_factors(
    scene: Scene,
    observables: ObservableSet,
    readings: Readings,
    omegas: Array,
    errors: Array,
    columns: list[str],
) -> ColumnErrors:
    """Return the `errors` of one source's columns, with the safety factor of each column.

    The error of the mesh is at least what the balance of power proves. `errors` is as in `ColumnErrors`,
    and is changed in place.
    """
    table, ill = observables.table(readings), np.zeros(errors.shape[1:], bool)
    if observables.columns:
        errors[0] *= observables.safety_factors(scene, columns)[:, None]
        ill = observables.ill_conditioned(readings, columns)
        # An ill-conditioned quotient can be huge. It must not count as the peak of its column,
        # which would make the errors of the other rows seem small.
        well_conditioned = {
            name: table[name] * ~own for name, own in zip(columns, ill, strict=True)
        }
        errors *= (observables.sizes(table) / observables.sizes(well_conditioned))[:, None]
    errors[0] = np.maximum(errors[0], unbalanced_error(scene, readings, observables.bare_power))
    return ColumnErrors(omegas, errors, columns, table, ill)


def estimate_of(
    scene: Scene,
    observables: ObservableSet,
    own: ColumnErrors,
    reflection: Array,
    load_error: float,
    further: Sequence[str] = (),
) -> Estimate:
    """Return the error estimate of one source, from the errors `own` of its columns.

    `reflection` is the reflection of the PML, with shape (frequencies,), and `load_error` is the
    relative error from the interpolated loads. Both count as further causes. `further` names any causes
    that `own` has after the usual ones.

    Where the PML fails altogether, no finer mesh can help. The errors there are left out, and so
    the caller must leave out the values. Ill-conditioned values whose error exceeds a third of the
    tolerance are left out too, and are listed in `left_out`.
    """
    causes = dict(zip((*CAUSES, "harmonics", *further), own.errors, strict=True))
    ones = np.ones(own.errors.shape[1:])
    causes["mesh"] = np.maximum(causes["mesh"], UNSEEN_MESH_ERROR * scene.accuracy.tolerance)
    causes |= {"pml": reflection * ones, "loads": load_error * ones}
    causes = {cause: (reflection < LARGEST_ERROR) * one for cause, one in causes.items()}
    values = observables.relative_values(own.table) if own.table else None
    unreliable = own.ill_conditioned & (sum(causes.values()) > scene.accuracy.tolerance / 3)
    causes = {cause: one * ~unreliable for cause, one in causes.items()}
    estimate = Estimate.of(causes, own.columns, own.omegas, largest_error(scene), values)
    if not unreliable.any():
        return estimate
    reason = "it or the voltage on the axis is small there, which magnifies its error"
    columns = tuple(itertools.compress(own.columns, unreliable.any(axis=1)))
    return estimate._replace(left_out=EmptyValues(unreliable.any(axis=0), reason, columns))
