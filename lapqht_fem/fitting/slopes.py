"""Takes the slopes of a prediction at a minimum, over steps that are long enough to outweigh its errors.

The steps follow the singular vectors of the Jacobian, and are long where the spectrum changes slowly. Steps
along the keys would give the smallest slope as a small difference of large ones. A derivative would mistake
the ripples of the interpolation for a slope, and so fix keys that the data leave open.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..units import Array
from .model import Prediction
from .objective import Objective

COARSE_JITTER = 3e-4
"""The amount by which the error of a coarse spectrum changes with each new mesh, over the data's range."""
_CHANGE_PER_STEP = 0.012
"""The root mean square change of the residuals that a step aims at."""
_SHORTEST_STEP, LONGEST_STEP = 0.003, 0.15


class Step(NamedTuple):
    """A step to either side of a point, along one direction of the unit cube."""

    direction: Array
    length: float
    ends: Array
    """The two points that it reaches, kept within the cube, with shape (2, parameters)."""
    change: float
    """The root mean square change of the residuals over one `length`."""


def jacobian_of(function: Callable[[Array], Array], point: Array) -> Array:
    """Return the Jacobian of a function of rows of points, with shape (values, parameters).

    A prediction may be piecewise linear, so the central differences span several of its pieces.
    """
    steps = 1e-3 * np.eye(len(point))
    ahead, behind = np.split(function(np.vstack([point + steps, point - steps])), 2)
    return np.asarray((ahead - behind).T / 2e-3)


def steps_about(objective: Objective, prediction: Prediction, point: Array) -> list[Step]:
    """Return one step for each parameter, from the direction of the largest slope to that of the least."""

    def residuals(points: Array) -> Array:
        return objective.residuals(prediction.spectra(points))

    slopes, steps = jacobian_of(residuals, point), list[Step]()
    for _ in range(2):
        _, rates, axes = np.linalg.svd(slopes / np.sqrt(len(slopes)), full_matrices=False)
        lengths = np.clip(_CHANGE_PER_STEP / (rates + 1e-30), _SHORTEST_STEP, LONGEST_STEP)
        steps = [
            Step(
                axis,
                length,
                _ends(point, length * axis),
                rate * length,
            )
            for axis, length, rate in zip(axes, lengths.tolist(), rates.tolist(), strict=True)
        ]
        slopes = _secants(residuals, steps)
    return steps


def _ends(point: Array, step: Array) -> Array:
    """Return the points that a step reaches to either side, each stopped where it leaves the cube.

    A step that is bent along a bound would leave its direction. That is done only in a corner.
    """
    steps = np.array([step, -step])
    room = (np.where(steps > 0, 1 - point, point) / (np.abs(steps) + 1e-300)).min(axis=1).clip(0, 1)
    return np.asarray(np.clip(point + steps * (room[:, None] if room.sum() > 0.5 else 1), 0, 1))


def _secants(function: Callable[[Array], Array], steps: list[Step]) -> Array:
    """Return the Jacobian of a function of rows of points over some steps, with shape (values,
    parameters)."""
    ends = np.array([step.ends for step in steps])
    changes = function(ends[:, 0]) - function(ends[:, 1])
    return np.asarray(np.linalg.lstsq(ends[:, 0] - ends[:, 1], changes, rcond=None)[0].T)


def model_slopes(
    objective: Objective, prediction: Prediction, steps: list[Step], point: Array
) -> Array:
    """Return the Jacobian of the predicted column at the rows of the data, with shape (rows, parameters).

    The size of a spectrum may grow severalfold over a step, which would inflate a secant. The secants are
    therefore taken of its shape and of the logarithm of its size.
    """

    def shape_and_size(points: Array) -> Array:
        models = objective.on_data(prediction.spectra(points))
        sizes = np.linalg.norm(models, axis=1, keepdims=True) + 1e-300
        return np.hstack([models / sizes, np.log(sizes)])

    (here,), slopes = shape_and_size(point[None]), _secants(shape_and_size, steps)
    return np.asarray(np.exp(here[-1]) * (slopes[:-1] + np.outer(here[:-1], slopes[-1])))
