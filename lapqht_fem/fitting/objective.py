"""Measures how far a spectrum is from the data, with the scale and the offset that suit it best."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from ..units import Array


@dataclass(frozen=True)
class Objective:
    """The data of a fit, and the cost of a spectrum against them.

    The cost is the root mean square of r over the rows, where r = (data − scale · spectrum − offset)
    divided by the range of the data.
    """

    grid: Array
    """The ascending energies at which a model gives its spectra."""
    energies: Array
    """The energy of each row of the data, in the unit of `grid`."""
    data: Array
    """The measured value of each row."""
    scale: float | None
    """The factor on the model, or None if it is to be fitted."""
    offset: float | None
    """The constant that is added to the model, or None if it is to be fitted."""

    @functools.cached_property
    def _interpolation(self) -> Array:
        """The matrix of cubic spline interpolation, with shape (energies of the grid, rows)."""
        return _spline_matrix(self.grid.tobytes(), self.energies.tobytes())

    def on_data(self, spectra: Array) -> Array:
        """Interpolate spectra, whose last axis runs over the grid, to the energies of the data."""
        return np.asarray(spectra @ self._interpolation)

    def without(self, rows: NDArray[np.bool_]) -> "Objective":
        """Return the objective of the data that are left once the marked rows are taken out."""
        return replace(self, energies=self.energies[~rows], data=self.data[~rows])

    def scale_and_offset(self, models: Array) -> tuple[Array, Array]:
        """Return the scale and the offset of least squares, for models at the energies of the data.

        The last axis of `models` runs over the rows, and has the length 1 in the results. A negative scale
        would match a peak to a dip, so zero is returned in its place.
        """
        scale = np.full_like(models[..., :1], self.scale or 0)
        if self.scale is None:
            x = models - models.mean(axis=-1, keepdims=True) * (self.offset is None)
            squares = (x * x).sum(axis=-1) + 1e-300
            scale = np.maximum(x @ (self.data - (self.offset or 0)) / squares, 0)[..., None]
        rest = np.mean(self.data - scale * models, axis=-1, keepdims=True)
        return scale, rest if self.offset is None else np.full_like(rest, self.offset)

    def residuals(self, spectra: Array) -> Array:
        """Return the data less each model, as a share of the range of the data."""
        scale, offset = self.scale_and_offset(models := self.on_data(spectra))
        return np.asarray((self.data - scale * models - offset) / (np.ptp(self.data) or 1.0))

    def costs(self, spectra: Array) -> Array:
        """Return the root mean square of the residuals of each spectrum."""
        return np.asarray(np.sqrt(np.mean(self.residuals(spectra) ** 2, axis=-1)))

    def size_of(self, error: Array, spectrum: Array) -> float:
        """Return the root mean square that an error of a spectrum has in the unit of the residuals.

        A spectrum that does not resemble the data has a small scale, which must not excuse its error.
        """
        scale = abs(self.scale_and_offset(model := self.on_data(spectrum))[0].item())
        factor = max(scale / (np.ptp(self.data) or 1.0), 0.5 / (np.abs(model).max() + 1e-300))
        return float(factor * np.sqrt(np.mean(np.interp(self.energies, self.grid, error) ** 2)))


@functools.lru_cache(4)
def _spline_matrix(grid: bytes, energies: bytes) -> Array:
    """Return `Objective._interpolation`. The spectra of one file mostly share their energies."""
    nodes = np.frombuffer(grid)
    return np.ascontiguousarray(CubicSpline(nodes, np.eye(len(nodes)))(np.frombuffer(energies)).T)
