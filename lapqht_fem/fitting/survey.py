"""The search over the whole of the bounds, which finds the valley that the best fit lies in.

A few spectra that are spread over the cube are interpolated in their morphing form. The minimum of
that surrogate is solved, and added to them, until it stays where it is.
"""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.optimize import least_squares
from scipy.stats import qmc

from ..units import Array
from .model import Forward, Sample
from .morphing import features_of, spectrum_of
from .objective import Objective

_CANDIDATES_PER_KEY, _POLISHED = 300, 4
_SAME_POINT = 0.04


class Survey:
    def __init__(self, model: Forward, objective: Objective, start: Sample) -> None:
        self._model, self._objective, self._keys = model, objective, len(start.point)
        self.samples = [start]
        self._rounds = 0

    @property
    def best(self) -> Sample:
        return min(self.samples, key=lambda sample: self._objective(sample.spectrum))

    def widen(self) -> None:
        """Adds points all over the cube, and then follows the surrogate's minimum."""
        self.samples += self._model.samples(self._spread_points(2 * self._keys + 2), "survey")
        for _ in range(self._keys + 1):
            point = self._surrogate_minimum()
            if point is None or self._distance(point) < _SAME_POINT:
                break
            if not (found := self._model.samples([point], "survey")):
                break
            self.samples += found

    def _distance(self, point: Array) -> float:
        return min(float(np.abs(point - sample.point).max()) for sample in self.samples)

    def _spread_points(self, count: int) -> list[Array]:
        """Each is the allowed candidate that lies furthest from all before it."""
        self._rounds += 1
        candidates = 0.05 + 0.9 * qmc.Halton(self._keys, rng=self._rounds).random(12 * count)
        chosen = [sample.point for sample in self.samples]
        while len(chosen) < len(self.samples) + count and len(candidates):
            furthest = np.linalg.norm(candidates[:, None] - chosen, axis=2).min(axis=1).argmax()
            if self._model.allows(candidates[furthest]):
                chosen.append(candidates[furthest])
            candidates = np.delete(candidates, furthest, axis=0)
        return chosen[len(self.samples) :]

    def surrogate(self) -> Callable[[Array], Array]:
        """Point → spectrum."""
        points, grid = np.array([sample.point for sample in self.samples]), self._objective.grid
        features = np.array([features_of(grid, sample.spectrum) for sample in self.samples])
        spans_cube = np.linalg.matrix_rank(points - points[0]) == self._keys
        kernel = "thin_plate_spline" if spans_cube else "linear"
        interpolant = RBFInterpolator(points, features, kernel=kernel, smoothing=1e-6)
        return lambda point: spectrum_of(grid, interpolant(point[None])[0])

    def _surrogate_minimum(self) -> Array | None:
        surrogate = self.surrogate()

        def cost(point: Array) -> float:
            return self._objective(surrogate(point))

        candidates = qmc.Halton(self._keys, rng=0).random(_CANDIDATES_PER_KEY * self._keys)
        starts = itertools.islice(
            filter(self._model.allows, sorted(candidates, key=cost)), _POLISHED
        )
        found = []
        for start in starts:
            polished = least_squares(
                lambda x: self._objective.residuals(surrogate(x)),
                start,
                bounds=(0, 1),
                diff_step=1e-4,
                max_nfev=30,
            )
            found.append(polished.x if self._model.allows(polished.x) else start)
        return min(found, key=cost, default=None)
