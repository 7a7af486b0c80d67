"""How far a spectrum is from the data, once its scale and offset have been chosen at their best."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from ..units import Array


@dataclass(frozen=True)
class Objective:
    grid: Array
    """The ascending energies at which a model gives its spectra."""
    energies: Array
    data: Array
    scale: float | None
    offset: float | None
    """Each is None if it is to be fitted."""

    @functools.cached_property
    def _interpolation(self) -> Array:
        return np.asarray(CubicSpline(self.grid, np.eye(len(self.grid)))(self.energies))

    def on_data(self, spectrum: Array) -> Array:
        return np.asarray(self._interpolation @ spectrum)

    def scale_and_offset(self, model: Array) -> tuple[float, float]:
        """By linear least squares. A negative scale would match a peak to a dip, and is not allowed."""
        scale = self.scale
        if scale is None:
            x = model - model.mean() if self.offset is None else model
            scale = max(float(x @ (self.data - (self.offset or 0)) / (x @ x + 1e-300)), 0.0)
        return scale, float(
            np.mean(self.data - scale * model)
        ) if self.offset is None else self.offset

    def residuals(self, spectrum: Array) -> Array:
        """Data less model, over the range of the data."""
        scale, offset = self.scale_and_offset(model := self.on_data(spectrum))
        return np.asarray((self.data - scale * model - offset) / np.ptp(self.data))

    def __call__(self, spectrum: Array) -> float:
        """The mean square of the residuals."""
        return float(np.mean(self.residuals(spectrum) ** 2))


def noise_in(residuals: Array) -> float:
    """The root mean square of the part that varies from point to point, by second differences.

    They span 1% of the data, since a spectrometer may have smoothed over some pixels.
    """
    lag = max(len(residuals) // 100, 1)
    differences = residuals[2 * lag :] - 2 * residuals[lag:-lag] + residuals[: -2 * lag]
    return float(np.sqrt(np.mean(differences**2) / 6))
