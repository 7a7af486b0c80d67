"""The forms in which spectra are interpolated. In a plain mean of two spectra, a peak fades and another
grows.

Each form turns a spectrum into *features*, which vary more smoothly with the keys of a structure than the
spectrum does. All methods take and return one row for each spectrum.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from ..units import Array

_FEWEST_ENERGIES = 300
"""The least number of energies in the features of `Morphing`."""
_EVEN_SHARE = 0.1
"""The constant that is added to its weight, whose mean is about 1, so that the wings are sampled too."""
_LEAST_RECIPROCAL = 1e-9
_BLUR = 0.15
"""The width of the Gaussian that smooths that weight, as a fraction of the band."""


class Form:
    """The spectrum itself, which serves where no other form does."""

    def __init__(self, grid: Array) -> None:
        """`grid` holds the ascending energies at which all spectra are given."""
        self._grid = grid

    def serves(self, spectra: Array) -> bool:
        """Return whether these spectra can be put in this form."""
        return True

    def features(self, spectra: Array) -> Array:
        """Return the features of some spectra."""
        return spectra

    def spectra(self, features: Array) -> Array:
        """Return the spectra that have these features."""
        return features


class Reciprocal(Form):
    """One over a positive spectrum. For a Lorentzian line, that is a parabola in the line's position.

    It is the most accurate form once the samples are close. The kinks of a tabulated permittivity do it no
    harm, since each energy is interpolated on its own.
    """

    def serves(self, spectra: Array) -> bool:
        return bool((spectra > 1e-9 * spectra.max(axis=1, keepdims=True)).all())

    def features(self, spectra: Array) -> Array:
        logarithms = np.log(spectra)
        mean = logarithms.mean(axis=1, keepdims=True)
        return np.hstack([np.exp(mean - logarithms), mean])

    def spectra(self, features: Array) -> Array:
        return np.asarray(_size(features) / np.maximum(np.abs(features[:, :-1]), _LEAST_RECIPROCAL))


class Morphing(Form):
    """The displacement interpolation of optimal transport, in which a peak moves by many widths.

    A spectrum is sampled at the energies that divide its weight, which is its smoothed square, into equal
    parts. The features are those energies, the values there over the root mean square, and the logarithm of
    that. This form serves best between distant samples.
    """

    def serves(self, spectra: Array) -> bool:
        return bool(spectra.any(axis=1).all())

    def features(self, spectra: Array) -> Array:
        count, rows = max(_FEWEST_ENERGIES, 2 * len(self._grid)), []
        energies, sizes = (
            np.linspace(self._grid[0], self._grid[-1], count),
            np.sqrt(np.mean(spectra**2, axis=1)),
        )
        for size, own in zip(sizes, spectra / sizes[:, None], strict=True):
            curve = CubicSpline(self._grid, own)
            smoothed = gaussian_filter1d(curve(energies) ** 2, _BLUR * count, mode="constant")
            weight = cumulative_trapezoid(smoothed + _EVEN_SHARE, initial=0)
            places = np.interp(np.linspace(0, weight[-1], count), weight, energies)
            # What the straight lines between those energies miss is kept too, so that nothing is lost.
            rest = own - np.interp(self._grid, places, curve(places))
            rows.append(np.concatenate([places, curve(places), rest, [np.log(size)]]))
        return np.array(rows)

    def spectra(self, features: Array) -> Array:
        count = (features.shape[1] - 1 - len(self._grid)) // 2
        places, values, rest = np.split(features[:, :-1], [count, 2 * count], axis=1)
        ordered = np.maximum.accumulate(places, axis=1)
        rows = [np.interp(self._grid, x, y) for x, y in zip(ordered, values, strict=True)]
        return np.asarray((rows + rest) * _size(features))


def forms_for(grid: Array, spectra: Array) -> list[Form]:
    """Return the forms that are worth trying for some spectra, which are given at the energies `grid`."""
    return [form for form in (Reciprocal(grid), Morphing(grid)) if form.serves(spectra)] or [
        Form(grid)
    ]


def _size(features: Array) -> Array:
    """Return the size of each spectrum, whose logarithm is the last feature, with shape (spectra, 1)."""
    return np.asarray(np.exp(np.clip(features[:, -1:], -600, 600)))
