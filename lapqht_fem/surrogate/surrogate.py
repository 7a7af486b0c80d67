"""Holds the solved spectra of one column, and chooses the best way to predict any others from them."""

import functools

import numpy as np

from ..units import Array
from .features import forms_for
from .interpolant import Corrected, Interpolant, fewest_samples


class Surrogate:
    """Some samples at two accuracies. A *coarse* spectrum is cheap, and a *fine* one is accurate."""

    def __init__(self, grid: Array, keys: int) -> None:
        """`grid` holds the ascending energies of all spectra, and `keys` is the dimension of a point."""
        self.grid, self.keys = grid, keys
        self.points = {fine: np.zeros((0, keys)) for fine in (False, True)}
        """The points of the coarse and of the fine samples, each with shape (samples, keys)."""
        self._spectra = {fine: np.zeros((0, len(grid))) for fine in (False, True)}
        self._interpolants = functools.cache(self._interpolants_of)

    def add(self, point: Array, spectrum: Array, fine: bool) -> None:
        """Add one solved spectrum, unless its point has one of that accuracy already."""
        if self.distance(point, fine) > 1e-9:
            self.points[fine] = np.vstack([self.points[fine], point[None]])
            self._spectra[fine] = np.vstack([self._spectra[fine], spectrum])
            self._interpolants.cache_clear()

    def distance(self, point: Array, fine: bool) -> float:
        """Return the distance from a point to the nearest sample of one accuracy."""
        return float(np.linalg.norm(self.points[fine] - point, axis=1).min(initial=np.inf))

    def nearest(self, point: Array) -> Array:
        """Return the coarse sample that lies nearest to a point."""
        return np.asarray(
            self._spectra[False][np.linalg.norm(self.points[False] - point, axis=1).argmin()]
        )

    def _interpolants_of(self, fine: bool) -> list[Interpolant]:
        """Return the interpolants of the coarse samples alone, or those that give fine spectra."""
        (points, spectra), every = (
            (self.points[fine], self._spectra[fine]),
            np.vstack([*self._spectra.values()]),
        )
        if not len(points):
            return []
        found: list[Interpolant] = []
        if fine and not np.array_equal(spectra, self._spectra[False]):
            found += [Corrected(coarse, points, spectra) for coarse in self._interpolants(False)]
        if not found or len(points) >= fewest_samples(self.keys):
            found += [Interpolant(form, points, spectra) for form in forms_for(self.grid, every)]
        return found

    def best(self, points: Array, weights: Array, fine: bool) -> tuple[Interpolant, Array]:
        """Return the interpolant that has the least error in a weighted sum of the spectra at some points.

        With it come its errors, with shape (points, energies). `fine` asks for fine spectra. Until there
        is a fine sample, coarse spectra stand in for them, and count as wholly uncertain.
        """
        if fine and not len(self.points[True]):
            coarse = self.best(points, weights, False)[0]
            return coarse, np.abs(coarse(points))
        pairs = [(one, one.errors(points)) for one in self._interpolants(fine)]
        return min(pairs, key=lambda pair: float(np.linalg.norm(np.abs(weights) @ pair[1])))
