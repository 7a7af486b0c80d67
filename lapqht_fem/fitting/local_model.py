"""A spectrum near one point, as a quadratic in the morphing form that is fitted to the samples around."""

from collections.abc import Callable, Sequence

import numpy as np

from ..units import Array
from .model import Sample
from .morphing import features_of, spectrum_of

_BLUR = 0.2
_CURVATURE, _REMAINDER = 20.0, 200.0
"""The likely second and third Taylor coefficients, over the first, in the unit cube."""


class LocalModel:
    def __init__(
        self, grid: Array, centre: Sample, samples: Sequence[Sample], noise: float
    ) -> None:
        """`noise` is the distance over which a spectrum changes by as much as its own error."""
        self._grid, self._centre = grid, centre.point
        steps = np.array([sample.point - centre.point for sample in samples])
        own = features_of(grid, centre.spectrum, _BLUR)
        changes = np.array([features_of(grid, sample.spectrum, _BLUR) - own for sample in samples])
        # A sample counts the less, the more of it the terms beyond the quadratic may be.
        weights = 1 / np.hypot(noise, _REMAINDER * np.linalg.norm(steps, axis=1) ** 3)
        terms, keys = _monomials(steps), len(centre.point)
        prior = np.diag([1e-3] * keys + [1 / _CURVATURE] * (terms.shape[1] - keys))
        inverse = np.linalg.pinv(np.vstack([terms * weights[:, None], prior]))
        self._coefficients = (inverse[:, : len(steps)] * weights) @ changes

    def through(self, anchor: Sample) -> Callable[[Array], Array]:
        """Point → spectrum, shifted so that it gives the anchor's. That may be an exact one."""
        own = features_of(self._grid, anchor.spectrum, _BLUR)
        rest = anchor.spectrum - spectrum_of(self._grid, own)
        origin = own - self._change(anchor.point)
        return lambda point: rest + spectrum_of(self._grid, origin + self._change(point))

    def _change(self, point: Array) -> Array:
        return np.asarray(_monomials((point - self._centre)[None])[0] @ self._coefficients)


def _monomials(steps: Array) -> Array:
    first, second = np.triu_indices(steps.shape[1])
    return np.hstack([steps, steps[:, first] * steps[:, second]])


def jacobian_of(function: Callable[[Array], Array], point: Array) -> Array:
    """By central differences, over several samples of the morphing form, between which that is linear."""
    steps = 1e-3 * np.eye(len(point))
    return np.transpose(
        [(function(point + step) - function(point - step)) / 2e-3 for step in steps]
    )
