"""The members of an ensemble: where they lie, what they weigh, and their spectra."""

import dataclasses
import functools
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..case.case import Case
from ..case.numeric_keys import number_of, with_numbers
from ..errors import InputError
from ..numerics.normal_lattice import TAIL, NormalLattice
from ..store.results import Result
from ..units import Array
from .batches import Batches

_NOTABLE_CUT = 0.005
_LEAST_SPREAD = 1e-10
"""A deviation below this share of its mean changes no result, and counts as none."""
type Anchors = Mapping[str, tuple[float, float]]
"""`NormalLattice.anchor`, by the path of a key."""
type Member = tuple[float, ...]
"""The values that one structure has for the keys that spread."""
type Table = dict[str, Array]


class Product(NamedTuple):
    """A rule for the mean over several keys. Its arrays have one axis for each key."""

    points: list[Array]
    weights: Array
    kept: NDArray[np.bool_]
    """Which members are heavy enough to be solved."""

    def member(self, indices: Array) -> Member:
        return tuple(float(own[i]) for own, i in zip(self.points, indices, strict=True))


class Members:
    """The structures of one ensemble, each of which is made and solved when it is first asked for."""

    def __init__(self, case: Case, batches: Batches, anchors: Anchors) -> None:
        assert case.ensemble
        self._single, self._batches = dataclasses.replace(case, ensemble=None, fit=None), batches
        self.lattices = {
            path: self._lattice(path, deviation, anchors.get(path))
            for path, deviation in case.ensemble.as_keys().items()
            if deviation > _LEAST_SPREAD * abs(number_of(self._single, path) or 0)
        }
        self._cases: dict[Member, Case | None] = {}
        self._results: dict[Member, Result] = {}

    def _with(self, numbers: Mapping[str, float]) -> Case | None:
        """Return the single structure with these values, or None if it cannot exist."""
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
        """Return the last value on the way from `good` to `end` for which the structure exists.

        A gap must not pass through contact, which lies just short of zero, so that place is tried too.
        """
        probes = [0.005 * np.sign(good), end] if good * end <= 0 and good else [end]
        bad = next((x for x in probes if self._with({path: float(x)}) is None), None)
        if bad is None:
            return end
        for _ in range(22):
            middle = (good + bad) / 2
            good, bad = (good, middle) if self._with({path: middle}) is None else (middle, bad)
        return good

    def product(self, levels: list[int], neglect: float) -> Product:
        """Return the product of one rule for each key, less the lightest members.

        These lie in the tails and the corners, and together weigh less than `neglect`.
        """
        lattices = list(self.lattices.values())
        points = [one.points(level) for one, level in zip(lattices, levels, strict=True)]
        rules = [one.weights(own) for one, own in zip(lattices, points, strict=True)]
        weights = functools.reduce(np.multiply.outer, rules, np.ones(()))
        sizes = np.sort(np.abs(weights), axis=None)
        lightest_kept = sizes[np.cumsum(sizes) >= neglect].min(initial=np.inf)
        # Members that mirror each other are kept together, whatever their rounding.
        return Product(points, weights, np.abs(weights) >= lightest_kept * (1 - 1e-9))

    def exists(self, member: Member) -> bool:
        if member not in self._cases:
            self._cases[member] = self._with(dict(zip(self.lattices, member, strict=True)))
        return self._cases[member] is not None

    def tables(self, members: list[Member]) -> list[Table]:
        """Solve these members, which must exist, and return their spectra."""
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

    def errors(self, members: list[Member]) -> Array:
        """Return the error estimate of each of these members, which have been solved."""
        return np.array([self._results[one].summary["error_estimate"] or 0.0 for one in members])

    def warnings(self, members: list[Member], share_existing: float) -> list[str]:
        """Return one warning of each kind, from the first member that has it, and the ensemble's own.

        `share_existing` is the weight that is left once keys whose values clash are taken out.
        """
        kinds = dict[str, str]()
        for text in (text for one in members for text in self._results[one].summary["warnings"]):
            kinds.setdefault(re.sub(r"[\d.]+", "", text), text)
        kept = share_existing * math.prod(1 - one.share_cut_off for one in self.lattices.values())
        ranges = ", ".join(
            f"{path} from {one.low:.4g} to {one.high:.4g}" for path, one in self.lattices.items()
        )
        if 1 - kept > _NOTABLE_CUT:
            kinds[""] = (
                f"{1 - kept:.1%} of the ensemble would be structures that cannot exist, and is left "
                f"out: the mean is over the rest, with {ranges}"
            )
        return list(kinds.values())

    def figures(self) -> dict[str, Any]:
        """Return the worst figures of any member, and the case of the first, for the summary."""
        summaries = [result.summary for result in self._results.values()]
        worst = {
            name: max(summary[name] for summary in summaries)
            for name in ("last_harmonic", "sweep_error_estimate")
            if name in summaries[0]
        }
        return worst | {"case": summaries[0]["case"]}
