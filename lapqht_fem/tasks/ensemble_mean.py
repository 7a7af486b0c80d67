"""Averages the spectra of an ensemble, and adds members until the mean is within the tolerance.

The error has four parts, each measured on the members and taken relative to the peak of a column: that of
the rule along each key, that of the lightest members, which are left out, that of the members which are
predicted, and that of the solved spectra.
"""

import numpy as np

from ..case.case import Case
from ..case.ensemble import SPHERE_SHARE
from ..errors import ComputationError
from ..store.results import Result
from ..units import Array
from .batches import Batches
from .ensemble_members import AXES, Members, Table, column_scales
from .ensemble_rules import Member, Product, sphere_of

MOST_MEMBERS = 2000
_PREDICTED_SHARE = 0.35
"""The part of the tolerance that is meant for the members whose spectra are predicted."""
_NEGLECTED_SHARE = 0.1
"""The part of the tolerance that is meant for the members that are too light to be solved."""


def ensemble_mean(case: Case, batches: Batches) -> Result:
    """Return the mean spectrum. Its summary has the warnings, the errors and the `case` of one member."""
    assert case.ensemble
    own, share = _mean_over_spreads(case, batches), case.ensemble.as_keys().get(SPHERE_SHARE)
    if not share:
        return own
    (sphere,) = batches.outcomes([sphere_of(case)])
    if isinstance(sphere, Exception):
        raise type(sphere)(f"[ensemble] the spheres: {sphere}")
    table = {
        name: values if name in AXES else (1 - share) * values + share * sphere[name]
        for name, values in own.table.items()
        if name in sphere.table and not name.endswith("_bohr")
    }
    errors = own.summary["error_estimate"], sphere.summary["error_estimate"] or 0.0
    texts = own.summary["warnings"] + [
        f"the spheres: {text}" for text in sphere.summary["warnings"]
    ]
    return Result(own.summary | {"error_estimate": max(errors), "warnings": texts}, table)


def _mean_over_spreads(case: Case, batches: Batches) -> Result:
    """Return `ensemble_mean` of the case's own particles, without any spheres."""
    members, tolerance = Members(case, batches), case.accuracy.tolerance
    levels, neglect, error = [0] * len(members.lattices), _NEGLECTED_SHARE * tolerance, np.inf
    while (rule := members.product(levels, neglect)).kept.sum() <= MOST_MEMBERS:
        indices = [one for one in np.argwhere(rule.kept) if members.exists(rule.member(one))]
        if not indices:
            levels = [level + 1 for level in levels]
            continue
        mean = _Mean(members, rule, np.array(indices), _PREDICTED_SHARE * tolerance)
        # More members cannot take out the errors of their own spectra.
        allowed = max(tolerance - mean.error_of_members, tolerance / 2, mean.error_of_members / 2)
        errors = [mean.error_along(axis) for axis in range(len(levels))]
        for axis, own in enumerate(errors):
            if len(levels) > 1 and len(rule.points[axis]) == 3 and own > allowed / 10:
                errors[axis] = mean.error_by_probing(axis, levels[axis] + 1, neglect)
        error = sum(errors) + mean.error_of_neglect + mean.error_of_surrogate
        if error <= allowed:
            figures = {
                "ensemble_error_estimate": error,
                "surrogate_error_estimate": mean.error_of_surrogate,
                "error_estimate": error + mean.error_of_members,
                "warnings": mean.warnings(),
            }
            return Result(members.figures() | figures, mean.table)
        if mean.error_of_neglect > max(errors, default=0):
            neglect *= min(_NEGLECTED_SHARE * allowed / mean.error_of_neglect, 0.5)
        else:
            levels[int(np.argmax(errors))] += 1
    raise ComputationError(
        f"[ensemble] the mean would need more than {MOST_MEMBERS} members for a tolerance of "
        f"{tolerance:g}, and is still uncertain by {min(error, 1):.2g} of its peak. Raise [solver] "
        "tolerance, spread fewer keys, or narrow the spread"
    )


class _Mean:
    """The mean spectrum by one rule, with the parts of its error."""

    def __init__(self, members: Members, rule: Product, indices: Array, allowed: float) -> None:
        """`indices` holds the place in the rule of each member, and has the shape (members, keys).

        `allowed` is the error that predicted spectra may add.
        """
        weights = np.array([rule.weights[tuple(one)] for one in indices])
        heaviest_first = np.argsort(-weights, kind="stable")
        self._members, self._rule = members, rule
        self._indices, self._weights = indices[heaviest_first], weights[heaviest_first]
        self._used = [rule.member(one) for one in self._indices]
        self.error_of_surrogate = members.predict(self._used, self._weights, allowed)
        tables = members.tables(self._used)
        self.table: Table = {
            name: first if name in AXES else np.average([t[name] for t in tables], 0, self._weights)
            for name, first in tables[0].items()
            if all(name in table for table in tables)
        }
        self._scales = column_scales(self.table)
        self._departures = self._departures_of(self._used)
        shares = np.abs(self._weights) / self._weights.sum()
        values = np.abs(self._departures + self._scaled(self.table))
        self.error_of_members = float(
            np.nan_to_num((shares * members.errors(self._used)) @ values).max()
        )
        neglected = np.abs(rule.weights[~rule.kept]).sum() / self._weights.sum()
        self.error_of_neglect = float(neglected * np.abs(self._departures).max())

    def _scaled(self, table: Table) -> Array:
        """Return all the values that are judged in one row, each over the peak of its mean column."""
        columns = (table.get(name, self.table[name]) / own for name, own in self._scales.items())
        return np.concatenate(list(columns))

    def _departures_of(self, some: list[Member]) -> Array:
        """Return how far members lie from the mean, of shape (members, values). Empty values give 0."""
        rows = np.array([self._scaled(table) for table in self._members.tables(some)])
        return np.asarray(np.nan_to_num(rows - self._scaled(self.table)))

    def error_along(self, axis: int) -> float:
        """Return the error of one key's rule, for spectra that are averaged over the other keys."""
        rule, others = self._rule, tuple(i for i in range(self._indices.shape[1]) if i != axis)
        sums = np.zeros((len(rule.points[axis]), self._departures.shape[1]))
        np.add.at(sums, self._indices[:, axis], self._weights[:, None] * self._departures)
        used, weights = rule.kept.any(axis=others), (rule.weights * rule.kept).sum(axis=others)
        lattice = list(self._members.lattices.values())[axis]
        error = lattice.error(rule.points[axis][used], sums[used] / weights[used, None])
        return error / self._share_existing

    def error_by_probing(self, axis: int, level: int, neglect: float) -> float:
        """Return the error of one key's three points, by a finer rule through the heaviest member.

        This costs a few members, where a finer rule for all members would treble their number.
        """
        lattice, centre = list(self._members.lattices.values())[axis], self._used[0]
        fine, coarse = lattice.points(level), self._rule.points[axis]
        fine = np.union1d(fine[np.abs(lattice.weights(fine)) > neglect], coarse)
        probes = [(*centre[:axis], x, *centre[axis + 1 :]) for x in fine.tolist()]
        if not all(map(self._members.exists, probes)):
            return np.inf
        values = self._departures_of(probes)
        change = (
            lattice.weights(fine) @ values - lattice.weights(coarse) @ values[np.isin(fine, coarse)]
        )
        return float(np.abs(change).max()) + lattice.error(fine, values)

    @property
    def _share_existing(self) -> float:
        """The weight of the members that exist. Values that each key may take can clash together."""
        return float(self._weights.sum() / self._rule.weights[self._rule.kept].sum())

    def warnings(self) -> list[str]:
        return self._members.warnings(self._share_existing)
