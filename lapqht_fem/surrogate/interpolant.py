"""Interpolates spectra in one form, with the kernel that best predicts each sample from the others."""

import itertools

import numpy as np
from scipy.spatial.distance import cdist

from ..units import Array
from .features import Form
from .kriging import Kernel, Kriging

_LENGTHS, _NUGGETS = (0.3, 0.8, 2.0), (1e-12, 1e-9, 1e-6)
"""The correlation lengths in the unit cube, and the nuggets, among which the kernel is first chosen."""
_NEIGHBOURS = 4
"""The error at a point is estimated from the residuals of so many samples, the nearest to it."""
_SAFETY_FACTOR = 2.0
"""The kernel is chosen to make the residuals small, so they understate the error. This factor is fitted, on
the spectra of small spheroids in closed form."""
_BIAS_LENGTH = 0.5
"""The distance in the unit cube over which the error of a coarse spectrum is taken to change."""
_BIAS_NUGGET = 1e-3
"""The part of that error's variance which changes from mesh to mesh. Without it, two fine samples that lie
close together would give the correction a steep false slope."""


def fewest_samples(keys: int) -> int:
    """Return how many samples are needed before the error between them can be estimated."""
    return keys + 3 if keys else 1


def relative_size(changes: Array, spectra: Array) -> Array:
    """Return the root mean square of each row of `changes`, over the largest value of its spectrum."""
    return np.asarray(
        np.sqrt(np.mean(changes**2, axis=-1)) / (np.abs(spectra).max(axis=-1) + 1e-300)
    )


class Interpolant:
    """The spectra between some samples. Points have the shape (N, keys), and spectra (N, energies)."""

    def __init__(self, form: Form, points: Array, spectra: Array) -> None:
        """Choose the kernel for the samples that have these `spectra` at these `points`."""
        self.form, self._points, self._spectra = form, points, spectra
        self._features = form.features(spectra)
        self._kriging = Kriging(points, self._best_kernel())
        residuals, deviations = self._kriging.left_out(self._features)
        self._residuals = residuals / deviations[:, None]

    def _score(self, kernel: Kernel) -> float:
        """Return the mean logarithm of the errors with which a kernel predicts the samples left out."""
        residuals = Kriging(self._points, kernel).left_out(self._features)[0]
        errors = relative_size(
            self.form.spectra(self._features - residuals) - self._spectra, self._spectra
        )
        return float(np.log(np.nan_to_num(errors, nan=1e30) + 1e-5).mean())

    @np.errstate(over="ignore", invalid="ignore")
    def _best_kernel(self) -> Kernel:
        """Return the best of some isotropic kernels, with its length then changed along each key."""
        count, keys = self._points.shape
        if count < keys + 3:
            return Kernel(np.full(keys, _LENGTHS[1]), _NUGGETS[1])
        kernels = (Kernel(np.full(keys, a), b) for a, b in itertools.product(_LENGTHS, _NUGGETS))
        best = min(kernels, key=self._score)
        for axis in np.eye(keys) if 1 < keys < count / 3 else ():
            options = [best._replace(lengths=best.lengths * 3.0 ** (n * axis)) for n in (0, 1, -1)]
            best = min(options, key=self._score)
        return best

    def features(self, points: Array) -> Array:
        """Return the predicted features at some points."""
        return np.asarray(self._kriging.weights(points)[0] @ self._features)

    def __call__(self, points: Array) -> Array:
        """Return the predicted spectra at some points."""
        return self.form.spectra(self.features(points))

    @np.errstate(over="ignore", invalid="ignore")
    def errors(self, points: Array) -> Array:
        """Return the estimated error of each value of the spectra at some points.

        The residuals of the nearest samples are scaled to the uncertainty of each point, and added to its
        features. The error is the root mean square of the changes that they make to the spectrum. It is
        no more than the change from a sample that is very near.
        """
        weights, deviations = self._kriging.weights(points)
        spectra = self.form.spectra(features := weights @ self._features)
        nearest = np.argsort(distances := cdist(points, self._points), axis=1)[:, :_NEIGHBOURS].T
        errors = np.abs(spectra).max(axis=1, keepdims=True) + 0 * spectra
        if len(self._points) >= self._points.shape[1] + 3:
            moved = (features + deviations[:, None] * self._residuals[own] for own in nearest)
            changes = np.array([self.form.spectra(own) for own in moved]) - spectra
            errors = _SAFETY_FACTOR * np.sqrt(np.mean(changes**2, axis=0))
        return _at_most(errors, spectra - self._spectra[nearest[0]], distances.min(axis=1))


class Corrected(Interpolant):
    """An interpolant of many coarse spectra, which is moved so that it passes through a few fine ones."""

    def __init__(self, coarse: Interpolant, points: Array, spectra: Array) -> None:
        """`points` and `spectra` are those of the fine samples."""
        self.coarse, self.form, self._points, self._spectra = coarse, coarse.form, points, spectra
        self._kriging = Kriging(
            points, Kernel(np.full(points.shape[1], _BIAS_LENGTH), _BIAS_NUGGET)
        )
        self._features = self.form.features(spectra) - coarse.features(points)
        self._biases = relative_size(spectra - coarse(points), spectra)

    def features(self, points: Array) -> Array:
        return np.asarray(self.coarse.features(points) + super().features(points))

    def errors(self, points: Array) -> Array:
        """Return the error of the coarse interpolant together with that of the correction."""
        spectra, distances = self(points), cdist(points, self._points)
        nearest = np.argsort(distances, axis=1)
        biases = np.sqrt(np.mean(self._biases[nearest[:, :2]] ** 2, axis=1))
        # The error of the correction is taken to lie where the spectrum is large.
        shape = np.abs(spectra) / (relative_size(spectra, spectra)[:, None] + 1e-300)
        of_correction = shape * (biases * self._kriging.weights(points)[1])[:, None]
        errors = np.hypot(self.coarse.errors(points), of_correction)
        return _at_most(errors, spectra - self._spectra[nearest[:, 0]], distances.min(axis=1))


def _at_most(errors: Array, changes: Array, distances: Array) -> Array:
    """Return the `errors`, or the `changes` from the nearest sample where that is very near and they are
    less."""
    errors = np.nan_to_num(errors, nan=1e100, posinf=1e100).clip(0, 1e100)
    is_less = (distances < 0.01) & (
        np.linalg.norm(changes, axis=1) < np.linalg.norm(errors, axis=1)
    )
    return np.where(is_less[:, None], np.abs(changes), errors)
