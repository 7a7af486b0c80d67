"""The spectra of an ensemble's members. Some are solved, and a surrogate predicts the others from them."""

import math
import re
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist

from ..case.case import Case
from ..observables.gap import CONDUCTANCE_COLUMN, LEAST_CONDUCTANCE_G0
from ..store.results import Result
from ..surrogate.interpolant import fewest_samples
from ..surrogate.surrogate import Surrogate
from ..units import Array
from .batches import Batches
from .ensemble_rules import Member, Rules

AXES = ("energy_ev", "wavelength_nm")
_NOTABLE_CUT = 0.005
_FEWEST_ENERGIES, _RESOLVED = 25, 0.25
"""Spectra are predicted only if they have so many energies, and if every second one gives all the others to
within this part of the peak."""
_MOST_SAMPLES = 150
"""If so many solved members do not predict the others well enough, all are solved."""
_DEVIATIONS_PER_UNIT = 8
"""The unit cube of the surrogate spans so many standard deviations."""
type Table = dict[str, Array]


class Members(Rules):
    """The structures of one ensemble, each of which is solved or predicted when it is asked for."""

    def __init__(self, case: Case, batches: Batches) -> None:
        super().__init__(case)
        self._batches, self._results = batches, dict[Member, Result]()
        self._predicted: dict[Member, Table] = {}
        self._surrogates: dict[str, Surrogate] = {}

    def _solve(self, members: list[Member]) -> None:
        """Solve those of some members that have not been solved yet."""
        members = [member for member in members if member not in self._results]
        cases = [case for member in members if (case := self.case_of(member))]
        for member, outcome in zip(members, self._batches.outcomes(cases), strict=True):
            if isinstance(outcome, Exception):
                which = ", ".join(f"{path} = {x:.4g}" for path, x in self.values(member).items())
                raise type(outcome)(
                    f"[ensemble] the member with {which or 'the mean values'}: {outcome}"
                )
            self._results[member] = outcome

    def tables(self, members: list[Member]) -> list[Table]:
        """Return the spectra of some members, which must exist. Any that were not predicted are solved."""
        self._solve([member for member in members if member not in self._predicted])
        return [
            self._results[one].table if one in self._results else self._predicted[one]
            for one in members
        ]

    def predict(self, members: list[Member], weights: Array, allowed: float) -> float:
        """Solve just enough of some members to predict the rest. Return the error of their weighted mean.

        That error is at most `allowed`, relative to the peak of each column. It is 0 if the spectra cannot
        be predicted, in which case `tables` solves them all.
        """
        self._predicted, points = {}, self._points(members)
        shares, batch = np.abs(weights) / weights.sum(), max(self._batches.ranks, 2)
        fewest = 2 * fewest_samples(len(self.lattices)) - 1
        if self.single.solver.method != "fem" or len(members) <= fewest + batch:
            return 0.0
        scores = np.sqrt(shares)
        while len(self._results) < _MOST_SAMPLES:
            count = max(fewest - len(self._results), batch, len(self._results) // 5)
            if len(self._results) >= fewest:
                if not self._are_predictable():
                    break
                tables, error, scores = self._predictions(members, points, shares)
                if error <= allowed:
                    self._predicted = dict(zip(members, tables, strict=True))
                    return error
            if not (chosen := self._spread_out(members, points, scores, count)):
                break
            self._solve(chosen)
        return 0.0

    def _points(self, members: list[Member]) -> Array:
        """Return the members as points of the surrogate, with shape (members, keys)."""
        lattices = self.lattices.values()
        offsets = np.reshape(members, (len(members), len(lattices))) - [
            own.mean for own in lattices
        ]
        return np.asarray(
            0.5 + offsets / [_DEVIATIONS_PER_UNIT * own.deviation for own in lattices]
        )

    def _spread_out(
        self, members: list[Member], points: Array, scores: Array, count: int
    ) -> list[Member]:
        """Return up to `count` unsolved members with high `scores`, each far from those before it."""
        distances = cdist(points, self._points(list(self._results))).min(axis=1, initial=1.0)
        scores, chosen = scores * (distances > 0), list[Member]()
        is_first = len(self._results) < 2 * fewest_samples(len(self.lattices)) - 1
        scores = scores * distances if is_first else scores
        while len(chosen) < count and scores.max() > 0:
            chosen.append(members[best := int(scores.argmax())])
            nearer = np.minimum(distances, np.linalg.norm(points - points[best], axis=1))
            scores, distances = (
                scores * (nearer / (distances + 1e-300)) ** (1 if is_first else 3),
                nearer,
            )
        return chosen

    def _are_predictable(self) -> bool:
        """Return whether the solved spectra have the same columns, no empty value, and resolved lines."""
        first, *others = tables = [result.table for result in self._results.values()]
        energies = first.get("energy_ev", np.zeros(0))
        if len(energies) < _FEWEST_ENERGIES or any(
            table.keys() != first.keys() for table in others
        ):
            return False
        values = np.array([[table[name] for name in first if name not in AXES] for table in tables])
        if np.isnan(values).any():
            return False
        inner = slice(len(energies) - 1)
        missed = (
            CubicSpline(energies[::2], values[..., ::2], axis=2)(energies[inner])
            - values[..., inner]
        )
        return bool(
            (np.abs(missed).max(axis=2) <= _RESOLVED * np.abs(values).max(axis=(0, 2))).all()
        )

    def _predictions(
        self, members: list[Member], points: Array, shares: Array
    ) -> tuple[list[Table], float, Array]:
        """Return the members' predicted tables, the error of their mean, and what each adds to that
        error."""
        first, solved = next(iter(self._results.values())).table, self._points(list(self._results))
        columns, errors = dict[str, Array](), dict[str, Array]()
        for name in (name for name in first if name not in AXES):
            surrogate = self._surrogates.setdefault(
                name, Surrogate(first["energy_ev"], points.shape[1])
            )
            for point, result in zip(solved, self._results.values(), strict=True):
                surrogate.add(point, result.table[name], fine=True)
            interpolant, errors[name] = surrogate.best(points, shares, fine=True)
            columns[name] = interpolant(points)
        unsolved = shares * [member not in self._results for member in members]
        scales = column_scales({name: shares @ values for name, values in columns.items()})
        parts = np.hstack(
            [unsolved[:, None] * errors[name] / scale for name, scale in scales.items()]
        )
        tables = [
            first | {name: own[i] for name, own in columns.items()} for i in range(len(members))
        ]
        return tables, float(parts.sum(axis=0).max()), parts.max(axis=1)

    def errors(self, members: list[Member]) -> Array:
        """Return the solver's error estimate of each member, which is that of the nearest solved one."""
        solved = np.array(
            [result.summary["error_estimate"] or 0.0 for result in self._results.values()]
        )
        return np.asarray(
            solved[cdist(self._points(members), self._points(list(self._results))).argmin(axis=1)]
        )

    def warnings(self, share_existing: float) -> list[str]:
        """Return one warning of each kind, from the first member that has it, and the ensemble's own.

        `share_existing` is the weight that is left once keys whose values clash are taken out.
        """
        texts = [text for one in self._results.values() for text in one.summary["warnings"]]
        return one_of_each_kind(texts) + cut_off_warnings(self, share_existing)

    def figures(self) -> dict[str, Any]:
        """Return the worst figures of any member, and the case of the first, for the summary."""
        summaries = [result.summary for result in self._results.values()]
        worst = {
            name: max(summary[name] for summary in summaries)
            for name in ("last_harmonic", "sweep_error_estimate")
            if name in summaries[0]
        }
        return worst | {"case": summaries[0]["case"]}


def one_of_each_kind(texts: list[str]) -> list[str]:
    """Return some warnings, less any that differs from an earlier one only in its numbers."""
    kinds = dict[str, str]()
    for text in texts:
        kinds.setdefault(re.sub(r"[\d.]+", "", text), text)
    return list(kinds.values())


def cut_off_warnings(rules: Rules, share_existing: float) -> list[str]:
    """Return a warning if a notable part of an ensemble cannot exist. `share_existing` is as in
    `Members`."""
    kept = share_existing * math.prod(1 - one.share_cut_off for one in rules.lattices.values())
    ranges = ", ".join(
        "{} from {:.4g} to {:.4g}".format(
            path, *rules.spreads[path].values(np.array([one.low, one.high]))
        )
        for path, one in rules.lattices.items()
    )
    text = (
        f"{1 - kept:.1%} of the ensemble would be structures that cannot exist, and is left "
        f"out: the mean is over the rest, with {ranges}"
    )
    return [text] * (1 - kept > _NOTABLE_CUT)


def column_scales(mean: Table) -> dict[str, float]:
    """Return the peak of each column that is judged.

    A column that is nearly nothing is judged against a thousandth of the largest with the same unit.
    """
    peaks = {
        name: float(np.abs(np.nan_to_num(column)).max())
        for name, column in mean.items()
        if name not in AXES and not name.endswith("_bohr")
    }
    return {
        name: max(
            peak,
            1e-3 * max(p for n, p in peaks.items() if n[-4:] == name[-4:]),
            LEAST_CONDUCTANCE_G0 if name == CONDUCTANCE_COLUMN else 1e-300,
        )
        for name, peak in peaks.items()
    }
