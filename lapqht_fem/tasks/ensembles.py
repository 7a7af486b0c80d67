"""The mean spectrum of particles that differ. Members are added until that mean has converged."""

import dataclasses
import itertools
import math
import re
from collections.abc import Mapping

import numpy as np

from ..analysis.peaks import lsp_peak
from ..case.case import Case
from ..case.numeric_keys import number_of, with_numbers
from ..errors import InputError
from ..numerics.normal_lattice import TAIL, NormalLattice
from ..solution.job import Job
from ..solution.model_limits import model_figures
from ..solution.summaries import summarised
from ..store.results import Result
from ..units import Array
from .batches import Batches

MOST_MEMBERS = 700
_NOTABLE_CUT = 0.005
_TRUSTED_CHANGE = 20
"""In tolerances. A larger change between two levels says nothing of the error of the finer."""

type Anchors = Mapping[str, tuple[float, float]]
"""`NormalLattice.anchor`, by the path of a key."""
type Weights = dict[tuple[float, ...], float]
"""By the values that a member has for the keys that spread."""
type Table = dict[str, Array]


def compute_ensemble(job: Job) -> list[Result]:
    def compute() -> list[Result]:
        # The case itself is set up first, so that its faults are not blamed on a member.
        figures = model_figures(job) if job.scene else {}
        job.progress.stage("ensemble")
        result = ensemble_mean(job.case, batches := Batches(job))
        observables, table = job.case.source.observables, result.table
        peak = observables.has_lsp and lsp_peak(table["energy_ev"], table[observables.main_column])
        energy, height = peak or (None, None)
        efficiency = height if observables.main_column.endswith("efficiency") else None
        summary = {"lsp_ev": energy, "peak_efficiency": efficiency} | result.summary
        return [Result(summary | batches.costs() | figures, table)]

    return summarised("spectrum", job, compute)


def ensemble_mean(case: Case, batches: Batches, anchors: Anchors | None = None) -> Result:
    """Its summary has the warnings, the error and the `case` of one member."""
    members = _Members(case, batches, anchors or {})
    tolerance = float(np.clip(10 * case.accuracy.sweep_tolerance, 2e-4, 1e-2))
    levels, earlier = [0] * len(members.lattices), [1.0] * len(members.lattices)
    while True:
        mean = members.mean(levels, tolerance)
        changes = [
            _change(
                mean, members.mean([own - (i == axis) for i, own in enumerate(levels)], tolerance)
            )
            for axis in range(len(levels))
        ]
        # The error falls at least by the factor by which the change has just fallen.
        errors = [
            change * min(change / before, 1) if change < _TRUSTED_CHANGE * tolerance else change
            for change, before in zip(changes, earlier, strict=True)
        ]
        finer = [level + (error > tolerance) for level, error in zip(levels, errors, strict=True)]
        if finer == levels or len(members.weights(finer, tolerance)) > MOST_MEMBERS:
            break
        earlier = [
            c if f > l else e for c, e, f, l in zip(changes, earlier, finer, levels, strict=True)
        ]
        levels = finer
    warnings = members.warnings(levels, tolerance)
    if finer != levels:
        warnings.append(
            f"the mean over the ensemble is uncertain by {sum(errors):.1%}, since it would need more "
            f"than {MOST_MEMBERS} members: spread fewer keys, or narrow the spread"
        )
    return Result(
        members.figures() | {"ensemble_error_estimate": sum(errors), "warnings": warnings}, mean
    )


class _Members:
    def __init__(self, case: Case, batches: Batches, anchors: Anchors) -> None:
        assert case.ensemble
        self._single, self._batches = dataclasses.replace(case, ensemble=None, fit=None), batches
        self.lattices = {
            path: self._lattice(path, deviation, anchors.get(path))
            for path, deviation in case.ensemble.as_keys().items()
            if deviation
        }
        self._cases: dict[tuple[float, ...], Case | None] = {}
        self._results: dict[tuple[float, ...], Result] = {}

    def _with(self, numbers: Mapping[str, float]) -> Case | None:
        """None if there is no such structure."""
        try:
            return with_numbers(self._single, numbers)
        except InputError:
            return None

    def _lattice(
        self, path: str, deviation: float, anchor: tuple[float, float] | None
    ) -> NormalLattice:
        if (mean := number_of(self._single, path)) is None:
            raise InputError(f"[ensemble] {path} has no mean: give the case a value for it")
        low, high = (
            self._last_valid(path, mean, mean + side * TAIL * deviation) for side in (-1, 1)
        )
        if high - low < 1e-3 * deviation:
            raise InputError(f"[ensemble] {path} cannot differ from {mean:g} in this case")
        return NormalLattice(mean, deviation, low, high, anchor)

    def _last_valid(self, path: str, good: float, end: float) -> float:
        """On the way to `end`. A gap does not pass through contact, which lies just short of zero."""
        probes = [0.005 * np.sign(good), end] if good * end <= 0 and good else [end]
        bad = next((x for x in probes if self._with({path: float(x)}) is None), None)
        if bad is None:
            return end
        for _ in range(14):
            middle = (good + bad) / 2
            good, bad = (good, middle) if self._with({path: middle}) is None else (middle, bad)
        return good

    def _every_weight(self, levels: list[int], tolerance: float) -> Weights:
        """Without the corners that together weigh a small part of the tolerance."""
        axes = [
            list(zip(lattice.points(level).tolist(), lattice.weights(level).tolist(), strict=True))
            for lattice, level in zip(self.lattices.values(), levels, strict=True)
        ]
        every = {
            tuple(x for x, _ in one): math.prod(w for _, w in one)
            for one in itertools.product(*axes)
        }
        ordered = sorted(every, key=lambda member: abs(every[member]))
        slight = np.cumsum([abs(every[member]) for member in ordered]) < 0.2 * tolerance
        return {member: every[member] for member in ordered[slight.sum() :][::-1]}

    def weights(self, levels: list[int], tolerance: float) -> Weights:
        """Of those that exist, the heaviest first. Keys that each may take a value can clash together."""
        every = self._every_weight(levels, tolerance)
        if len(every) > MOST_MEMBERS:
            return every
        for member in every.keys() - self._cases.keys():
            self._cases[member] = self._with(dict(zip(self.lattices, member, strict=True)))
        return {member: weight for member, weight in every.items() if self._cases[member]}

    def mean(self, levels: list[int], tolerance: float) -> Table:
        """Empty if these levels have no member."""
        weights = self.weights(levels, tolerance)
        cases = [case for member in weights if (case := self._cases[member])]
        for member, outcome in zip(weights, self._batches.outcomes(cases), strict=True):
            if isinstance(outcome, Exception):
                which = ", ".join(
                    f"{path} = {x:.4g}" for path, x in zip(self.lattices, member, strict=True)
                )
                raise type(outcome)(
                    f"[ensemble] the member with {which or 'the mean values'}: {outcome}"
                )
            self._results[member] = outcome
        tables, shares = [self._results[member].table for member in weights], list(weights.values())
        common = (
            [name for name in tables[0] if all(name in table for table in tables)] if tables else []
        )
        return {
            name: tables[0][name]
            if name in ("energy_ev", "wavelength_nm")
            else np.average([t[name] for t in tables], 0, shares)
            for name in common
        }

    def warnings(self, levels: list[int], tolerance: float) -> list[str]:
        """One of each kind, from the heaviest member that has it, and then the ensemble's own."""
        weights, kinds = self.weights(levels, tolerance), dict[str, str]()
        for text in (
            text for member in weights for text in self._results[member].summary["warnings"]
        ):
            kinds.setdefault(re.sub(r"[\d.]+", "", text), text)
        kept = sum(weights.values()) * math.prod(
            1 - one.share_cut_off for one in self.lattices.values()
        )
        ranges = ", ".join(
            f"{path} from {one.low:.4g} to {one.high:.4g}" for path, one in self.lattices.items()
        )
        if 1 - kept > _NOTABLE_CUT + 0.2 * tolerance:
            kinds[""] = (
                f"{1 - kept:.1%} of the ensemble would be structures that cannot exist, and is left "
                f"out: the mean is over the rest, with {ranges}"
            )
        return list(kinds.values())

    def figures(self) -> dict[str, object]:
        summaries = [result.summary for result in self._results.values()]
        worst = {
            name: max(summary[name] for summary in summaries)
            for name in ("last_harmonic", "sweep_error_estimate")
            if name in summaries[0]
        }
        return worst | {"case": summaries[0]["case"]}


def _change(fine: Table, coarse: Table) -> float:
    """The largest of any column, relative to its peak. One that is nearly nothing does not count."""
    judged = [
        name
        for name in fine
        if name not in ("energy_ev", "wavelength_nm") and not name.endswith("_bohr")
    ]
    if not (fine and coarse):
        return 1.0
    peaks = {name: np.abs(fine[name]).max() for name in judged if name in coarse}

    def scale(name: str) -> float:
        alike = (peak for other, peak in peaks.items() if other[-4:] == name[-4:])
        return float(max(peaks[name], 1e-3 * max(alike), 1e-300))

    return max(float(np.abs(fine[name] - coarse[name]).max()) / scale(name) for name in peaks)
