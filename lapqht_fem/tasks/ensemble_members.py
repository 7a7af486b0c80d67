"""The members of an ensemble: where they lie, what they weigh, and their spectra."""

import dataclasses
import itertools
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..case.case import Case
from ..case.numeric_keys import number_of, with_numbers
from ..errors import InputError
from ..numerics.normal_lattice import TAIL, NormalLattice
from ..store.results import Result
from ..units import Array
from .batches import Batches

MOST_MEMBERS = 700
_NOTABLE_CUT = 0.005
type Anchors = Mapping[str, tuple[float, float]]
"""`NormalLattice.anchor`, by the path of a key."""
type Member = tuple[float, ...]
"""Its values for the keys that spread."""
type Weights = dict[Member, float]
type Table = dict[str, Array]


class Members:
    def __init__(self, case: Case, batches: Batches, anchors: Anchors) -> None:
        assert case.ensemble
        self._single, self._batches = dataclasses.replace(case, ensemble=None, fit=None), batches
        self.lattices = {
            path: self._lattice(path, deviation, anchors.get(path))
            for path, deviation in case.ensemble.as_keys().items()
            if deviation
        }
        self._cases: dict[Member, Case | None] = {}
        self._results: dict[Member, Result] = {}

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
        return {member: weight for member, weight in every.items() if self.exists(member)}

    def exists(self, member: Member) -> bool:
        if member not in self._cases:
            self._cases[member] = self._with(dict(zip(self.lattices, member, strict=True)))
        return self._cases[member] is not None

    def tables(self, members: list[Member]) -> list[Table]:
        """The spectra of some that exist."""
        cases = [case for member in members if (case := self._cases[member])]
        for member, outcome in zip(members, self._batches.outcomes(cases), strict=True):
            if isinstance(outcome, Exception):
                which = ", ".join(
                    f"{path} = {x:.4g}" for path, x in zip(self.lattices, member, strict=True)
                )
                raise type(outcome)(
                    f"[ensemble] the member with {which or 'the mean values'}: {outcome}"
                )
            self._results[member] = outcome
        return [self._results[member].table for member in members]

    def mean(self, levels: list[int], tolerance: float) -> Table:
        """Empty if these levels have no member."""
        weights = self.weights(levels, tolerance)
        tables, shares = self.tables(list(weights)), list(weights.values())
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

    def figures(self) -> dict[str, Any]:
        summaries = [result.summary for result in self._results.values()]
        worst = {
            name: max(summary[name] for summary in summaries)
            for name in ("last_harmonic", "sweep_error_estimate", "error_estimate")
            if name in summaries[0]
        }
        return worst | {"case": summaries[0]["case"]}
