"""Spectra in a form in which a blend of two moves a peak, where a plain mean would give two peaks.

Each is sampled at the energies that divide its weight evenly. Those energies, the values there and the
logarithm of its size all vary smoothly with a structure, long after a peak has moved by its width.
This is the displacement interpolation of optimal transport.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from ..units import Array

_FEWEST_SAMPLES = 800
_EVEN_SHARE = 0.1
"""Of the weight, which is spread evenly so that the wings are sampled too."""


def features_of(grid: Array, spectrum: Array, blur: float) -> Array:
    """Energies, then values there over the size, and last the logarithm of the size.

    The weight is first smoothed over the share `blur` of the band. A little follows each peak. Much
    follows only their common drift, but stays smooth where one peak hands its strength to another.
    """
    count = max(_FEWEST_SAMPLES, 4 * (len(grid) - 1) // 3)
    energies = np.linspace(grid[0], grid[-1], count)
    size = np.sqrt(np.mean(spectrum**2)) + 1e-300
    curve = CubicSpline(grid, spectrum / size)
    smoothed = gaussian_filter1d(curve(energies) ** 2, blur * count, mode="constant")
    weight = cumulative_trapezoid(smoothed + _EVEN_SHARE, initial=0)
    places = np.interp(np.linspace(0, weight[-1], count), weight, energies)
    return np.concatenate([places, curve(places), [np.log(size)]])


def spectrum_of(grid: Array, features: Array) -> Array:
    places, values = np.split(features[:-1], 2)
    return np.asarray(np.exp(features[-1]) * np.interp(grid, np.sort(places), values))
