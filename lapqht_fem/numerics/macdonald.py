"""Macdonald's functions K₀ and K₁ at many points, several times faster than SciPy gives them."""

import functools

import numpy as np
from scipy.special import k0, k1

from ..units import Array

_LEAST, _MOST, _STEPS_PER_E_FOLD = 1e-6, 30.0, 1500
"""Of the table. Linear interpolation in it is within 10⁻⁷ of the values at x = 1."""
_FEW = 200


@functools.cache
def _table() -> Array:
    steps = np.arange(np.log(_MOST / _LEAST) * _STEPS_PER_E_FOLD + 2)
    x = _LEAST * np.exp(steps / _STEPS_PER_E_FOLD)
    values = np.array([k0(x), x * k1(x)])
    return np.vstack([values[:, :-1], np.diff(values)]).T.copy()


def macdonald(squares: Array) -> tuple[Array, Array]:
    """K₀(x) and x K₁(x), from x²."""
    if squares.size < _FEW or squares.min() < _LEAST**2 or squares.max() > _MOST**2:
        return k0(x := np.sqrt(squares)), x * k1(x)
    places = np.log(squares / _LEAST**2) * (_STEPS_PER_E_FOLD / 2)
    below = places.astype(int)
    places -= below
    zeroth, first, *slopes = _table().take(below, axis=0).T
    return zeroth + places * slopes[0], first + places * slopes[1]
