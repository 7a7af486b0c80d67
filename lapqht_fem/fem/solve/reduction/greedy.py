"""The greedy method, which grows a reduced model until its estimated error meets a tolerance.

    VᵀT(ω)V y = Vᵀb(ω),        x ≈ Vy

Each round adds vectors to the real basis V where the estimated error is largest. See Benner, Gugercin
and Willcox, SIAM Rev. 57, 483 (2015). Solving for y costs the cube of the basis size at each frequency.
A band whose basis grows too large is therefore split into two sub-bands, and each of them continues
with the part of the basis that it needs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....errors import ComputationError
from ....excitation.totals import Totals
from ....units import HARTREE_EV, Array
from .full_problem import AffineOperator, FullProblem
from .sub_band import SubBandModel

MAX_VECTORS = 1200
"""The method gives up if one basis has more vectors than this, or more than a tenth as many shifts."""
_UNKNOWNS_PER_VECTOR = 500
"""A basis may have one vector for this many unknowns before its sub-band is split."""
_SPLIT_SIZE_LIMITS = 150, 400
"""The least and the greatest basis size that the rule of `_UNKNOWNS_PER_VECTOR` may give."""
_SPLIT_ERROR = 5
"""A sub-band is not split if its error is within this factor of the tolerance, since it is nearly done."""
_FEWEST_TO_SPLIT = 8
"""A sub-band with fewer checked frequencies than this is never split."""
_TRAINING_POINTS = 48
"""The greatest number of frequencies at which the error is estimated in one round."""
_FEWEST_POINTS = 24
"""A grid is not thinned to fewer than about this many frequencies, however broad its lines are."""
_SOLUTIONS_AT_ONCE = 10_000
"""The greatest number of reduced solutions, one for each frequency and field, that a chunk holds."""


class Round(NamedTuple):
    """The record of one round of the greedy method."""

    sub_band: tuple[float, float]
    """The lowest and the highest checked frequency of the sub-band whose basis grew."""
    shift: complex
    """The complex frequency whose factorisation supplied the new vectors."""
    basis_size: int
    """The number of vectors in the sub-band's basis after the round."""
    error: float
    """The largest estimated relative error after the round, at the frequencies that it trained on."""


class _Sweep:
    """The latest outputs and error estimates at the frequencies that must meet the tolerance."""

    def __init__(self, omegas: Array, others: Totals, loaded: Array, band: Totals | None) -> None:
        """Start with an error of 1 for the fields in the mask `loaded`.

        The other fields have no load in this sector. They have no error, and need no basis vectors.
        """
        self.omegas, self._others, self._band = omegas, others, band
        self.values = np.zeros_like(others.values)
        """The values of the sector's totals, with shape (frequencies, fields, entries)."""
        self.errors = np.tile(loaded, (len(omegas), 1)).astype(float)
        """The estimated relative errors, with shape (frequencies, fields)."""

    def band_totals(self) -> Totals:
        """Return the totals whose peaks scale the errors: those given at the start, or the latest sums."""
        return self._band or Totals(self._others.names, self.values + self._others.values)

    def estimate(self, model: SubBandModel, indices: Array) -> None:
        """Update the outputs and the errors at the frequencies with these indices."""
        # The outdated values must not count among the peaks.
        self.values[indices] = 0
        totals, self.errors[indices] = model.estimate(
            self.omegas[indices], self._others.rows(indices), self.band_totals()
        )
        self.values[indices] = totals.values

    def above(self, limit: float, indices: Array) -> Array:
        """Return those of the `indices` at which the error of any field exceeds the `limit`."""
        return np.asarray(indices[self.errors[indices].max(axis=1) > limit])


class GreedyModel[OperatorT: AffineOperator]:
    """A reduced model of a whole band, which grows whenever it misses its tolerance."""

    def __init__(
        self,
        problem: FullProblem[OperatorT],
        tolerance: float,
        report: Callable[[float], None] = lambda fraction: None,
        earlier: "GreedyModel[OperatorT] | None" = None,
    ) -> None:
        """Set the model up. No basis vectors are computed until the first call of `totals`.

        Args:
            problem: The full problem.
            tolerance: The largest estimated error, in the measure `problem.forms.relative_size`.
            report: A function that receives the progress, from 0 to 1, after each round.
            earlier: A model of the same operator with other loads, whose bases are the starting point.
        """
        self._forms, self._band = problem.forms, problem.band
        self._tolerance, self._report = tolerance, report
        self.sub_bands: list[SubBandModel[OperatorT]] = (
            [model.for_problem(problem) for model in earlier.sub_bands]
            if earlier
            else [SubBandModel(problem)]
        )
        """The models of the sub-bands, in ascending order of frequency."""
        self._cuts: list[float] = list(earlier._cuts) if earlier else []
        """The frequencies at which one sub-band ends and the next begins."""
        self.history: list[Round] = []
        """The rounds that this model has made, in order."""
        self.band_totals: Totals | None = None
        """This sector's totals plus the `others`, at the frequencies that the first call of `totals`
        checked. Their peaks scale the errors in all later calls."""

    def totals(self, omegas: Array, others: Totals) -> tuple[Totals, float]:
        """Return the sector's totals at ascending frequencies, and their largest estimated error.

        `others` holds what the other sectors contribute at those frequencies. The error is relative to
        the sum of both, so a sector that contributes little gets a small basis. Collective.

        Raises:
            ComputationError: If a sub-band reaches the limits of `MAX_VECTORS` before the tolerance.
        """
        # The error varies no faster than the narrowest line, so a denser grid need not be checked.
        every = np.arange(len(omegas))
        checked = every if self._band.is_measured else self.spaced(omegas, 2)
        sweep = self._converge(omegas[checked], others.rows(checked))
        values = np.empty_like(others.values)
        values[checked], rest = sweep.values, np.setdiff1d(every, checked)
        for place, model in enumerate(self.sub_bands):
            for part in self._chunks(rest[self.sub_band_of(omegas[rest]) == place]):
                coordinates = model.projection.solve(omegas[part])
                values[part] = model.projection.totals(omegas[part], coordinates).values
        return Totals(others.names, values), float(sweep.errors.max())

    def sub_band_of(self, omegas: Array) -> Array:
        """Return, for each frequency, the index of the model in `sub_bands` that serves it."""
        return np.searchsorted(self._cuts, omegas)

    def spaced(self, omegas: Array, count: float) -> Array:
        """Return the result of the function `spaced` for this model's band."""
        return spaced(omegas, count, self._band.half_width)

    def _converge(self, omegas: Array, others: Totals) -> _Sweep:
        """Train or split each sub-band until it meets the tolerance, and return the converged sweep."""
        loaded = self._forms.load_basis.weights(omegas[:1])[0].any(axis=1)
        sweep, place = _Sweep(omegas, others, loaded, self.band_totals), 0
        while place < len(self.sub_bands):
            model, own = self.sub_bands[place], np.flatnonzero(self.sub_band_of(omegas) == place)
            converged = self._train(model, sweep, own)
            model.drop_series()
            if converged:
                place += 1
            else:
                self._split(place, sweep, own)
        self.band_totals = sweep.band_totals()
        return sweep

    def _train(self, model: SubBandModel, sweep: _Sweep, own: Array) -> bool:
        """Run the greedy loop on one sub-band. Return True once it converges, or False to have it split.

        `own` holds the indices of the sub-band's frequencies in the sweep. The rounds work on a few of
        them, the training set, until those meet half the tolerance. All frequencies are then checked, and
        any that fail become the next training set. A sub-band that comes from a split always gets one
        round, because its estimate is not reliable before that.
        """
        training = self._failing(model, sweep, own) if model.projection.size else own
        if model.awaits_round and not training.size:
            training = own
        while training.size:
            training = _thinned(training)
            if self._must_split(model, len(own), sweep.errors[training].max()):
                return False
            _raise_if_exhausted(model, sweep.omegas[training], sweep.errors[training].max(axis=1))
            model.enrich(sweep.omegas[training], sweep.errors[training])
            sweep.estimate(model, training)
            self._record(model, sweep, own, float(sweep.errors[training].max()))
            training = sweep.above(self._tolerance / 2, training)
            if not training.size:
                training = self._failing(model, sweep, own)
        return True

    def _failing(self, model: SubBandModel, sweep: _Sweep, own: Array) -> Array:
        """Estimate the errors at all the indices `own`, and return the indices that miss the tolerance."""
        for part in self._chunks(own):
            sweep.estimate(model, part)
        return sweep.above(self._tolerance, own)

    def _record(self, model: SubBandModel, sweep: _Sweep, own: Array, error: float) -> None:
        """Add a round to the history, and report the progress by the digits that have been gained."""
        low, high = sweep.omegas[own[[0, -1]]].tolist()
        self.history.append(Round((low, high), model.shifts[-1], model.projection.size, error))
        done = np.log(np.clip(error, self._tolerance, 1)) / np.log(self._tolerance)
        self._report((own[0] + done * len(own)) / len(sweep.omegas))

    @property
    def _split_size(self) -> int:
        """The basis size above which a sub-band is split.

        A large system is allowed more vectors, since replacing those that a split discards costs more.
        So is a scan with many incident fields, which needs more vectors at any one frequency.
        """
        single = np.clip(self._forms.operator.size // _UNKNOWNS_PER_VECTOR, *_SPLIT_SIZE_LIMITS)
        return int(single) + 4 * min(self._forms.count - 1, 50)

    def _must_split(self, model: SubBandModel, frequencies: int, error: float) -> bool:
        """Return whether a sub-band with this many frequencies and this error has outgrown one basis."""
        return (
            model.projection.size > self._split_size
            and frequencies >= _FEWEST_TO_SPLIT
            and error > _SPLIT_ERROR * self._tolerance
        )

    def _split(self, place: int, sweep: _Sweep, own: Array) -> None:
        """Replace the sub-band at `place` by two, each with at most 3/5 of `_split_size` vectors.

        Each side gets half of the frequencies that still fail, as far as both sides keep about a quarter
        of the sub-band's frequencies `own`.
        """
        middle = np.searchsorted(own, np.median(sweep.above(self._tolerance, own)))
        first = int(np.clip(middle, len(own) // 4, 3 * len(own) // 4))
        self._cuts.insert(place, float(sweep.omegas[own[first - 1 : first + 1]].mean()))
        self.sub_bands[place : place + 1] = [
            self.sub_bands[place].narrowed(sweep.omegas[_thinned(side)], self._split_size * 3 // 5)
            for side in np.split(own, [first])
        ]

    def _chunks(self, indices: Array) -> list[Array]:
        """Split indices of frequencies into chunks whose solutions take little memory."""
        size = max(_SOLUTIONS_AT_ONCE // (10 + self._forms.count), 1)
        return [indices[start : start + size] for start in range(0, len(indices), size)]


def spaced(omegas: Array, count: float, half_width: Callable[[Array], Array]) -> Array:
    """Return the indices of about `count` of the frequencies in each half-width of the narrowest line.

    The first and the last frequency are always among them.
    """
    steps = np.diff(omegas, prepend=omegas[0]) * count / half_width(omegas)
    steps = np.cumsum(np.maximum(steps, _FEWEST_POINTS / len(omegas)))
    return np.union1d(np.unique(steps.astype(int), return_index=True)[1], [len(omegas) - 1])


def _thinned(indices: Array) -> Array:
    """Return every n-th index, with the least n that leaves at most `_TRAINING_POINTS` of them."""
    return indices[:: -(-len(indices) // _TRAINING_POINTS)]


def _raise_if_exhausted(model: SubBandModel, omegas: Array, errors: Array) -> None:
    """Raise if the model has too many vectors or shifts. `errors` has the shape (frequencies,)."""
    if model.projection.size > MAX_VECTORS or model.shifts_made > MAX_VECTORS / 10:
        raise ComputationError(
            f"the reduced sweep did not converge: its error estimate is still {errors.max():.1e} at "
            f'{omegas[errors.argmax()] * HARTREE_EV:.4g} eV. Narrow the band, or set sweep = "direct"'
        )
