"""Searches for the best fit on a model's predictions, and asks for a solve only where they fall short.

Each round finds the lowest minimum of the predictions. It then asks for the first of these that is needed:

1. A coarse spectrum at that minimum, until the prediction there is well within the misfit.
2. If the misfit is above the noise: coarse spectra elsewhere, where the errors leave room for a lower
minimum. 3. Coarse spectra at the minimum and around it, until its place and the slopes there are known.
4. A fine spectrum at the minimum.

A model that has served other data may need none of them. Errors and residuals are root mean squares, as
fractions of the range of the data. Steps are lengths in the unit cube.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..units import Array
from .covariance import correlation_length
from .model import Asking, Forward, Prediction, Request
from .noise import noise_in
from .objective import Objective
from .slopes import COARSE_JITTER, jacobian_of, steps_about

_COARSE_ERROR = 2e-3
"""The typical error of a coarse spectrum."""
_NEGLIGIBLE = 0.4
"""An error is negligible if it can move the parameters by no more than so many standard deviations."""
_SLOPE_ERROR = 0.15
"""The relative error that a slope may have."""
_OTHER_BASIN = 0.12
"""The distance from the minimum beyond which a point may lie in another basin."""
_STARTS, _RIVALS = 3, 6
"""The numbers of the overview's best points from which least squares starts, and whose errors are
checked."""
_MOST_ROUNDS = 25
"""The limit on the rounds of a search, for one parameter. Each further parameter adds ten."""


class Minimum(NamedTuple):
    """The end of a search."""

    point: Array
    spectrum: Array
    """The predicted spectrum there, at the energies of `Objective.grid`."""
    prediction: Prediction
    rest: Array
    """The step to the predicted minimum that remains, if that lies among structures which are not
    allowed."""
    converged: bool
    """Whether the predictions there became accurate enough before the rounds ran out."""


def descend(
    objective: Objective, prediction: Prediction, start: Array, free: Array | None = None
) -> Array:
    """Return the nearest minimum of a prediction within the cube. A mask `free` holds the other keys
    fixed."""
    axes = np.eye(len(start))[slice(None) if free is None else free]
    if not len(axes):
        return start

    def residuals(steps: Array) -> Array:
        return objective.residuals(prediction.spectra(start + steps @ axes))

    found = least_squares(
        lambda step: residuals(step[None])[0],
        np.zeros(len(axes)),
        lambda step: jacobian_of(residuals, step),
        (-axes @ start, 1 - axes @ start),
        "dogbox",
        ftol=1e-6,
        xtol=1e-7,
        gtol=None,
        x_scale=0.05,
        max_nfev=40,
    )
    return np.asarray(np.clip(start + found.x @ axes, 0, 1))


class Search:
    """The search for the minimum of one objective. `run` may be called again after its rows have
    changed."""

    def __init__(self, model: Forward, start: Array) -> None:
        """`start` is the first guess, which must be allowed."""
        self._model, self._start, self._point = model, start, start
        self._explorations = 2 + 4 * len(start)
        """The number of solves that may still be spent on other basins."""
        self._probes: list[Array] = []
        """The points that were solved for the sake of the slopes."""

    def run(self, objective: Objective) -> Asking[Minimum]:
        """Return the lowest minimum, after asking for the spectra that it needs."""
        model, self._objective = self._model, objective
        while requests := model.first_requests():
            yield requests
        converged = is_local = False
        for _ in range(_MOST_ROUNDS + 10 * (len(self._point) - 1)):
            rest, fine = self._minimise(is_local)
            requests, is_local = self._wanted(fine, is_local)
            # The minimum may be barred only because no solve has yet succeeded nearer to it.
            if (
                not requests
                and rest.any()
                and (further := model.predict(self._point, False).request())
            ):
                requests = [further]
            if converged := not requests:
                break
            yield requests
        else:
            rest, fine = self._minimise(is_local)
            if fine.request() is not None:
                yield [fine.request()]
                fine = model.predict(self._point, True)
        return Minimum(self._point, fine.spectra(self._point[None])[0], fine, rest, converged)

    def _cost(self, prediction: Prediction, point: Array) -> float:
        """Return the root mean square of the residuals that a prediction gives at a point."""
        return float(self._objective.costs(prediction.spectra(point[None]))[0])

    def _error(self, prediction: Prediction, point: Array) -> float:
        """Return the error of a prediction at its point, in the unit of the residuals."""
        return self._objective.size_of(prediction.error, prediction.spectra(point[None])[0])

    def _minimise(self, is_local: bool) -> tuple[Array, Prediction]:
        """Move to the lowest minimum. Return the step that cannot be taken, and the fine prediction there.

        A search that `is_local` has settled on its basin.
        """
        model = self._model
        self._point = self._last_allowed(self._start, self._point)
        starts = [self._point]
        if not is_local:
            starts += self._promising(_STARTS, [])
        reached = []
        for start in starts:
            aim = descend(self._objective, model.predict(start, True), start)
            point = self._last_allowed(start, aim)
            reached.append((self._cost(own := model.predict(point, True), point), point, own))
        _, start, prediction = min(reached, key=lambda one: one[0])
        aim = descend(self._objective, prediction, start)
        self._point = self._last_allowed(start, aim)
        is_same = np.abs(self._point - start).max() < 1e-4
        return aim - self._point, prediction if is_same else model.predict(self._point, True)

    def _promising(self, count: int, avoided: list[Array]) -> list[Array]:
        """Return up to `count` allowed points of the overview with a low cost, each in a basin of its
        own."""
        points, spectra = self._model.overview()
        costs, found = self._objective.costs(spectra), list[Array]()
        for index in np.argsort(costs)[: len(points) // 3]:
            is_apart = all(
                np.linalg.norm(points[index] - one) > _OTHER_BASIN for one in (*found, *avoided)
            )
            if len(found) < count and is_apart and self._model.allows(points[index]):
                found.append(points[index])
        return found

    def _last_allowed(self, start: Array, aim: Array) -> Array:
        """Return `aim` if it is allowed, and otherwise the last allowed point on the way there."""
        if self._model.allows(aim):
            return aim
        for _ in range(10):
            middle = (start + aim) / 2
            start, aim = (middle, aim) if self._model.allows(middle) else (start, middle)
        return start

    def _wanted(self, fine: Prediction, is_local: bool) -> tuple[list[Request], bool]:
        """Return the solves that the present minimum needs next, and whether its basin is settled."""
        point, objective = self._point, self._objective
        residuals = objective.residuals(fine.spectra(point[None]))[0]
        cost, noise = float(np.sqrt(np.mean(residuals**2))), noise_in(residuals)
        by_noise = (
            _NEGLIGIBLE * cost * float(np.sqrt(correlation_length(residuals) / len(residuals)))
        )
        needed, coarse = max(by_noise, self._model.tolerance / 5), self._model.predict(point, False)
        is_accurate = self._error(fine, point) <= needed
        error = 0.0 if is_accurate or coarse.request() is None else self._error(coarse, point)
        if error > max(cost / 3, _COARSE_ERROR):
            return [coarse.request()], False
        is_at_noise = cost < (1.1 + 2 / np.sqrt(len(residuals))) * np.hypot(
            noise, 2 * _COARSE_ERROR
        )
        if not (is_local or is_at_noise) and (rivals := self._rivals(cost)):
            return rivals, False
        if error > max(needed, COARSE_JITTER):
            return [coarse.request()], True
        if requests := self._for_slopes(fine):
            return requests, True
        return [fine.request()] * (not is_accurate and fine.request() is not None), True

    def _rivals(self, cost: float) -> list[Request]:
        """Return up to two solves in other basins, whose minima may be lower within the model's errors."""
        requests: list[Request] = []
        for start in self._promising(_RIVALS, [self._point]) if self._explorations > 0 else []:
            prediction = self._model.predict(start, False)
            error = self._error(prediction, start)
            is_open = error > cost / 5 and self._cost(prediction, start) - 2 * error < 0.9 * cost
            if is_open and prediction.request() is not None and len(requests) < 2:
                requests.append(prediction.request())
        self._explorations -= len(requests)
        return requests

    def _for_slopes(self, here: Prediction) -> list[Request]:
        """Return the solves beside the minimum without which its slopes are not known."""
        point, model, requests = self._point, self._model, []
        for step in steps_about(self._objective, here, point):
            allowed = max(_SLOPE_ERROR * step.change, COARSE_JITTER)
            for probe in step.ends:
                if (
                    min(np.linalg.norm(probe - one) for one in (point, *self._probes))
                    < 0.4 * step.length
                ):
                    continue
                if self._error(model.predict(probe, True), probe) > allowed:
                    coarse = model.predict(probe, False)
                    if self._error(coarse, probe) > allowed and coarse.request() is not None:
                        # One side is often enough for both, as the next round shows.
                        requests.append(coarse.request())
                        self._probes.append(probe)
                        break
        return requests
