"""The azimuthal harmonics of a plane wave, from exp(iKρ cos φ) = Σ iᵐ J_m(Kρ) exp(imφ)."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import jv

from ..units import Array


def jacobi_anger(m: int, x: Array, components: Sequence[Array | float]) -> list[Array]:
    """Harmonic m of a field that varies as exp(iKx), where `x` is Kρ.

    `components` are its Cartesian amplitudes, and then any scalars. Each must broadcast with `x`.
    Returns the (ρ, φ, z) amplitudes, and then the scalars, in the convention of `Sector`.
    """
    below, middle, above = _bessel_triplet(m, x.ravel()).reshape(3, *x.shape)
    factor = (2 if m else 1) * 1j ** (m - 1)
    slope, ratio = factor / 2 * (below - above), factor / 2 * (below + above)
    along_x, along_y, *others = components
    scalars = [1j * factor * middle * other for other in others]
    return [along_x * slope + along_y * ratio, -along_x * ratio - along_y * slope, *scalars]


def _bessel_triplet(m: int, x: Array) -> Array:
    """J of orders m − 1, m and m + 1. Interpolation is many times faster than jv everywhere."""
    orders, largest = np.arange(m - 1, m + 2), float(np.abs(x).max(initial=0))
    if x.size <= m + largest + 10 or largest == 0:
        return jv(orders[:, None], x)
    end = 2 ** (np.ceil(4 * np.log2(largest)) / 4)
    series = _bessel_series(m, end)
    values = series.T @ chebyshev.chebvander(2 * np.abs(x) / end - 1, len(series) - 1).T
    return np.where(x < 0, (-1.0) ** orders[:, None], 1) * values


@functools.lru_cache(1000)
def _bessel_series(m: int, end: float) -> Array:
    orders = np.arange(m - 1, m + 2)
    return chebyshev.chebinterpolate(
        lambda t: jv(orders, end * (t[:, None] + 1) / 2), m + int(end) + 10
    )
