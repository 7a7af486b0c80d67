"""The way down one valley, by least squares on a model that is linear in the morphing form.

Its slopes come from rough spectra, which a coarse mesh gives well enough. It passes through the latest
spectrum, and so corrects itself once that is an exact one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..units import Array
from .covariance import correlation_length
from .model import Forward, Sample
from .morphing import features_of, spectrum_of
from .objective import Objective

ROUGH_ERROR, EXACT_ERROR = 2e-3, 1e-4
"""Of the peak: the jumps that remeshing leaves in either kind of spectrum. No step chases less."""
_CHANGE_PER_STEP, _STEP_LIMITS = 0.2, (0.02, 0.4)
_FIRST_RADIUS = 0.35
_MOST_ROUGH_STEPS, _MOST_EXACT_STEPS = 14, 5
_CLOSE_ENOUGH = 0.3
"""In standard deviations of the result."""


class LocalModel(NamedTuple):
    grid: Array
    anchor: Sample
    slopes: Array
    """Of the features, with shape (keys, features)."""

    def around(self) -> Callable[[Array], Array]:
        """Point → spectrum. At the anchor it is exact, which the morphing form alone is not."""
        features = features_of(self.grid, self.anchor.spectrum)
        rest = self.anchor.spectrum - spectrum_of(self.grid, features)
        return lambda point: (
            rest + spectrum_of(self.grid, features + (point - self.anchor.point) @ self.slopes)
        )


class Descent:
    def __init__(
        self,
        model: Forward,
        objective: Objective,
        start: Sample,
        surrogate: Callable[[Array], Array],
    ) -> None:
        """The `surrogate` says how far each key must move to change the spectrum well."""
        self._model, self._objective, self._radius = model, objective, _FIRST_RADIUS
        self._steps = _difference_steps(surrogate, start.point)
        self._centre = start.point
        self.local = LocalModel(objective.grid, start, self._slopes(start, central=False))
        self.rest = np.zeros(len(start.point))
        """The step that was still left when it stopped."""
        self.converged = False

    @property
    def best(self) -> Sample:
        return self.local.anchor

    def _features(self, sample: Sample) -> Array:
        return features_of(self._objective.grid, sample.spectrum)

    def _slopes(self, centre: Sample, central: bool) -> Array:
        """By differences. At a bound, or beside a structure that cannot exist, they are one-sided."""
        sides = []
        for step in np.diag(self._steps):
            both = [
                x
                for x in (centre.point + step, centre.point - step)
                if x.min() >= 0 and x.max() <= 1
            ]
            sides += [x for x in both if self._model.allows(x)][: 2 if central else 1]
        found = self._model.samples(sides, "slopes")
        self._centre, own = centre.point, self._features(centre)
        offsets = np.reshape(
            [sample.point - centre.point for sample in found], (-1, len(centre.point))
        )
        changes = np.reshape([self._features(sample) - own for sample in found], (-1, len(own)))
        return np.asarray(np.linalg.pinv(offsets) @ changes)

    def _proposal(self, error: float) -> tuple[Array, bool]:
        """The minimum of the local model, and whether it gains enough to be worth a spectrum."""
        around, here = self.local.around(), self.best.point
        bounds = (
            np.maximum(here - self._radius, 0) - here,
            np.minimum(here + self._radius, 1) - here,
        )
        step = least_squares(
            lambda step: self._objective.residuals(around(here + step)),
            0 * here,
            lambda step: _jacobian(lambda x: self._objective.residuals(around(x)), here + step),
            bounds,
            "dogbox",
            gtol=None,
            ftol=1e-10,
            max_nfev=60,
        ).x
        now, then = self._objective(self.best.spectrum), self._objective(around(here + step))
        residuals = self._objective.residuals(self.best.spectrum)
        variance = now * correlation_length(residuals) / len(residuals)
        return np.clip(here + step, 0, 1), now - then > _CLOSE_ENOUGH**2 * variance + (
            0.1 * error
        ) ** 2

    def _try(self, point: Array, exact: bool) -> bool:
        """Moves there if it is better. Otherwise the next step must be shorter."""
        step = point - self.best.point
        found = (
            self._model.samples([point], "refining" if exact else "descent", exact)
            if self._model.allows(point)
            else []
        )
        if found and not exact and np.abs(step / self._steps).max() > 1:
            # Broyden's update: the slope along a long step is now known.
            missed = self._features(found[0]) - self._features(self.best) - step @ self.local.slopes
            direction = step / self._steps**2
            self.local = self.local._replace(
                slopes=self.local.slopes + np.outer(direction / (direction @ step), missed)
            )
        if better := bool(
            found and self._objective(found[0].spectrum) < self._objective(self.best.spectrum)
        ):
            self.local = self.local._replace(anchor=found[0])
        else:
            self._radius = 0.4 * float(np.abs(step).max())
        return better

    @property
    def _has_moved(self) -> bool:
        """So far from where the slopes were taken that they may no longer hold."""
        return bool(np.abs((self.best.point - self._centre) / self._steps).max() > 1)

    def _renew_slopes(self, central: bool) -> None:
        self.local, self._radius = (
            self.local._replace(slopes=self._slopes(self.best, central)),
            _FIRST_RADIUS,
        )

    def roughly(self) -> None:
        """Down to the floor of the valley, with slopes that were taken there."""
        central = False
        for _ in range(_MOST_ROUGH_STEPS):
            point, worthwhile = self._proposal(ROUGH_ERROR)
            if worthwhile and (self._try(point, exact=False) or not self._has_moved):
                continue
            if not worthwhile and central and not self._has_moved:
                return
            central = not worthwhile
            self._renew_slopes(central)
        self._renew_slopes(central=True)

    def exactly(self, first: Sample) -> None:
        """From the exact spectrum at the best point."""
        self.local, self._radius = self.local._replace(anchor=first), _FIRST_RADIUS
        for _ in range(_MOST_EXACT_STEPS):
            point, worthwhile = self._proposal(EXACT_ERROR)
            self.converged = not worthwhile
            if self.converged:
                break
            self._try(point, exact=True)
        self._radius = _FIRST_RADIUS
        self.rest = self._proposal(EXACT_ERROR)[0] - self.best.point

    def jacobian(self) -> Array:
        """Of the model at the energies of the data, by the point: shape (data, keys)."""
        around = self.local.around()
        return _jacobian(lambda point: self._objective.on_data(around(point)), self.best.point)


def _jacobian(function: Callable[[Array], Array], point: Array) -> Array:
    """The step spans several samples of the morphing form, between which that is only linear."""
    steps = 2e-3 * np.eye(len(point))
    return np.transpose(
        [(function(point + step) - function(point - step)) / 4e-3 for step in steps]
    )


def _difference_steps(surrogate: Callable[[Array], Array], point: Array) -> Array:
    """Long enough that the jumps of remeshing do not matter, and short enough for a straight line."""
    rates = np.linalg.norm(_jacobian(surrogate, point), axis=0) / (
        np.linalg.norm(surrogate(point)) + 1e-300
    )
    return np.asarray(np.clip(_CHANGE_PER_STEP / (rates + 1e-30), *_STEP_LIMITS))
