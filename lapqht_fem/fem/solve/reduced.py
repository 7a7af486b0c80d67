"""The reduced sweep: adaptive projections with an error estimate.

A projection costs the cube of its size at each frequency. One that grows too large is therefore split
in two, and each half goes on with what it needs of the basis.
"""

from collections.abc import Callable

import numpy as np

from ...errors import ComputationError
from ...units import HARTREE_EV, Array
from .factorisation import Factorisation
from .observables import Observables
from .window import Window

MAX_VECTORS = 1200
"""Of a window that cannot be split."""
_LARGEST_WINDOW, _UNKNOWNS_PER_VECTOR = (150, 400), 500
_TRAINING_POINTS = 48
_ROWS_AT_ONCE = 10_000


class ReducedSweep:
    def __init__(self, observables: Observables, report: Callable[[float], None]) -> None:
        """`report` is told the progress, from 0 to 1."""
        self._report, self._observables, self.operator = report, observables, observables.operator
        self._scene, self._factors = self.operator.scene, Factorisation(self.operator)
        self._tolerance = self._scene.accuracy.sweep_tolerance
        self._windows = [Window(observables, self._factors)]
        self._cuts: list[float] = []
        """The frequencies at which one window gives way to the next."""
        self.error_estimate, self.load_error = 0.0, observables.drives.error

    def response(self, omegas: Array, others: Array) -> Array:
        """The columns of `Observables.evaluate`, to within the tolerance of `others` + these."""
        checked, columns = self._checked(omegas), np.empty_like(others)
        rest = np.setdiff1d(np.arange(len(omegas)), checked)
        with self.operator.watch("projection"):
            columns[checked], error = self._converge(omegas[checked], others[checked])
            for place, window in enumerate(self._windows):
                for part in self._chunks(rest[np.searchsorted(self._cuts, omegas[rest]) == place]):
                    projection = window.projection
                    columns[part] = projection.response(
                        omegas[part], projection.solve(omegas[part])
                    )
        self.error_estimate = max(self.error_estimate, error)
        return columns

    def _chunks(self, indices: Array) -> list[Array]:
        size = max(_ROWS_AT_ONCE // (10 + len(self._scene.sources)), 1)
        return [indices[start : start + size] for start in range(0, len(indices), size)]

    def _checked(self, omegas: Array) -> Array:
        """The error varies no faster than the narrowest line, so a denser grid need not be checked."""
        if any(medium.measured for medium in self._scene.media):
            return np.arange(len(omegas))
        steps = np.cumsum(np.diff(omegas, prepend=omegas[0]) * 3 / self._scene.half_width(omegas))
        return np.union1d(np.unique(steps.astype(int), return_index=True)[1], [len(omegas) - 1])

    def solution(self, omega: float, others: Array) -> tuple[Observables, Array]:
        """With this rank's unknowns, one row for each source."""
        with self.operator.watch("projection"):
            self._converge(omegas := np.array([omega]), others)
            projection = self._windows[np.searchsorted(self._cuts, omega)].projection
            return self._observables, projection.expand(projection.solve(omegas)[0])

    def release(self) -> None:
        """The projections stand alone. Should they need more vectors, the terms are rebuilt."""
        self._factors.close()
        self.operator.release()
        self._observables.release()

    def _converge(self, omegas: Array, others: Array) -> tuple[Array, float]:
        columns, errors, place = np.empty_like(others), np.ones(others.shape[:2]), 0
        while place < len(self._windows):
            own, window = (
                np.flatnonzero(np.searchsorted(self._cuts, omegas) == place),
                self._windows[place],
            )
            trained = self._train(window, own, omegas, others, columns, errors)
            window.rest()
            if trained:
                place += 1
                continue
            # Half of what is still wrong goes to each side.
            wrong = own[errors[own].max(axis=1) > self._tolerance]
            first = int(
                np.clip(np.searchsorted(own, np.median(wrong)), len(own) // 4, 3 * len(own) // 4)
            )
            self._cuts.insert(place, float(omegas[own[first - 1 : first + 1]].mean()))
            self._windows[place : place + 1] = [
                window.narrowed(
                    omegas[half][:: -(-len(half) // _TRAINING_POINTS)], self._largest * 3 // 5
                )
                for half in np.split(own, [first])
            ]
        return columns, float(errors.max())

    @property
    def _largest(self) -> int:
        """A scan needs a larger basis at any one frequency, and a large system makes vectors dear."""
        single = np.clip(self.operator.size // _UNKNOWNS_PER_VECTOR, *_LARGEST_WINDOW)
        return int(single) + 4 * min(len(self._scene.sources) - 1, 50)

    def _train(
        self,
        window: Window,
        own: Array,
        omegas: Array,
        others: Array,
        columns: Array,
        errors: Array,
    ) -> bool:
        """On a few frequencies at a time, until every one of its own passes. False if it must be split."""
        active, tolerance = own[: 0 if window.projection.size else None], self._tolerance
        while True:
            while active.size:
                active = active[:: -(-len(active) // _TRAINING_POINTS)]
                if (
                    window.projection.size > self._largest
                    and len(own) >= 8
                    and errors[active].max() > 5 * tolerance
                ):
                    return False
                self._check_progress(window, omegas[active], errors[active].max(axis=1))
                window.enrich(omegas[active], errors[active])
                errors[active] = window.estimate(omegas[active], others[active])[1]
                done = np.log(np.clip(errors[active].max(), tolerance, 1)) / np.log(tolerance)
                self._report((own[0] + done * len(own)) / len(omegas))
                active = active[errors[active].max(axis=1) > tolerance / 2]
            for part in self._chunks(own):
                columns[part], errors[part] = window.estimate(omegas[part], others[part])
            if not (active := own[errors[own].max(axis=1) > tolerance]).size:
                return True

    def _check_progress(self, window: Window, omegas: Array, errors: Array) -> None:
        if window.projection.size > MAX_VECTORS or window.shifts_made > MAX_VECTORS / 10:
            raise ComputationError(
                f"the reduced sweep did not converge: its error estimate is still {errors.max():.1e} at "
                f'{omegas[errors.argmax()] * HARTREE_EV:.4g} eV. Narrow the band, or set sweep = "direct"'
            )
