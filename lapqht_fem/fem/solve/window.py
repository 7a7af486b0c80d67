"""One reduced model, trained for a stretch of the band by rational Krylov steps.

Each round applies T(σ)⁻¹ to the residuals at the frequencies with the largest errors. For a linear
pencil this extends the Krylov space of the shift σ, and it also copes with retardation, tabulated
materials and loads that change with frequency.
"""

import copy
from typing import Self

import numpy as np

from ...units import Array
from .factorisation import Factorisation
from .observables import Observables, relative_size
from .projection import Projection

_KRYLOV_STEPS, _ROUNDS_PER_SHIFT = 5, 3
_RETARDED_BLOCK, _RETARDED_ROUNDS_PER_SHIFT = 4, 4
_SOURCES_PER_ROUND = 4
_SENSORS, _SENSING_SHIFTS = 3, 6
_SHIFT_HEIGHT = 0.1
_PESSIMISM = 5
"""The guard assumes the worst resonance at every frequency. True errors are 20 to 100 times less."""


class Window:
    def __init__(self, observables: Observables, factors: Factorisation, retarded: bool) -> None:
        """If T is far from linear in ω², as when `retarded`, each vector needs a residual of its own."""
        self._observables, self._operator, self._factors = (
            observables,
            observables.operator,
            factors,
        )
        self._scene, self._retarded = self._operator.scene, retarded
        self.projection = Projection(observables)
        self._shifts: list[complex] = []
        """Those whose sensors are kept."""
        self.shifts_made = self._rounds_left = self._previous_size = 0

    def narrowed(self, omegas: Array, most: int) -> Self:
        """A smaller one, which keeps what the solutions at these frequencies have in common."""
        other = copy.copy(self)
        nearest = np.argsort(np.abs(np.real(self._shifts) - np.median(omegas)))[:_SENSING_SHIFTS]
        sensors = (_SENSORS * nearest[:, None] + np.arange(_SENSORS)).ravel()
        other.projection = self.projection.compressed(omegas, most, sensors)
        other._shifts, other._rounds_left = [self._shifts[i] for i in nearest], 0
        other._previous_size = max(other.projection.size - 2, 0)
        return other

    def enrich(self, omegas: Array, errors: Array) -> None:
        """`errors` has the shape (frequencies, sources)."""
        if not self._rounds_left or self._factors.shift != self._shifts[-1]:
            self._shift(omegas, errors.max(axis=1))
        self._rounds_left -= 1
        self._previous_size = self.projection.size
        at = _worst(errors.max(axis=1), _RETARDED_BLOCK if self._retarded else 1)
        pairs = [
            (i, j) for i in at for j in _worst(errors[i], max(_SOURCES_PER_ROUND // len(at), 2))
        ]
        frequencies, sources = omegas[[i for i, _ in pairs]], np.array([j for _, j in pairs])
        if not (self.projection.size or self._retarded):
            frequencies[:] = self._shifts[-1].real
        steps = max(_RETARDED_BLOCK // len(pairs), 1) if self._retarded else 1
        for _ in range(steps):
            residuals = self.projection.residuals(frequencies, sources)
            if not self.projection.extend(self._krylov_vectors(residuals)):
                self._rounds_left = 0

    def _krylov_vectors(self, residuals: Array) -> Array:
        """T(σ)⁻¹ r and its images under T(σ)⁻¹M, made orthogonal so that none is lost."""
        operator, vectors = self._operator, np.zeros((0, residuals.shape[1]), complex)
        mass = np.array([self._weights(self._shifts[-1]).get(term, 0) for term in operator.names])
        for step in range(1 if self._retarded else _KRYLOV_STEPS):
            x = self._factors.solve(
                operator.apply(mass, vectors[-len(residuals) :]) if step else residuals
            )
            x = x - operator.total(x @ vectors.conj().T) @ vectors
            x /= np.sqrt(operator.total((np.abs(x) ** 2).sum(axis=1)))[:, None] + 1e-300
            vectors = np.vstack([vectors, x])
        return vectors

    def _shift(self, omegas: Array, errors: Array) -> None:
        """Factorises above the real axis, over the frequencies whose errors are largest."""
        bad = omegas[errors >= errors.max() / 30]
        centre, spread = np.median(bad), np.subtract(*np.percentile(bad, [90, 10]))
        if not self._shifts:
            centre = np.percentile(bad, 65)
        elif self._retarded:
            centre = omegas[np.argmax(errors)]
        shift = complex(
            centre, _SHIFT_HEIGHT * min(spread, centre) + self._scene.half_width(omegas).min()
        )
        self._factors.factorise(shift)
        self._shifts.append(shift)
        self.shifts_made += 1
        self._rounds_left = _RETARDED_ROUNDS_PER_SHIFT if self._retarded else _ROUNDS_PER_SHIFT
        self.projection.add_sensors(self._sensors(shift))

    def _weights(self, shift: complex) -> dict[str, float]:
        inertias = self._operator.inertias.items()
        return {
            term: float(np.abs(inertia.factor(np.array([shift]))[0])) for term, inertia in inertias
        }

    def _sensors(self, shift: complex) -> Array:
        """Rows gᵀT(σ)⁻¹, with g random so that they measure the energy norm of T(σ)⁻¹r."""
        forms, weights = self._observables.forms, self._weights(shift)
        seeds = range(_SENSORS * self.shifts_made, _SENSORS * (self.shifts_made + 1))
        noise = np.array([forms.noise(self._operator, weights, seed) for seed in seeds])
        return self._factors.solve(noise, transposed=True)

    def estimate(self, omegas: Array, others: Array) -> tuple[Array, Array]:
        """The observables, and the larger of two estimates of their relative error.

        One is the change that the last round made. The other guards against stagnation: it is the
        squared error of the solution if a resonance that the basis misses sat at this frequency.
        """
        projection, width = self.projection, self._scene.half_width(omegas)
        coordinates, earlier = projection.solve_nested(omegas, self._previous_size)
        norms = projection.norms(coordinates)
        columns = projection.response(omegas, coordinates, norms)
        added = columns - projection.response(omegas, earlier)
        change = relative_size(added, columns + others, self._scene)
        sensed = np.abs(projection.sensed_residuals(omegas, coordinates)) ** 2
        bounds = [
            square.mean(axis=2)
            * (1 + np.abs((omegas - shift) / width) ** 2)[:, None]
            / np.maximum(sum(w * norms[term] for term, w in self._weights(shift).items()), 1e-300)
            for shift, square in zip(
                self._shifts, np.split(sensed, len(self._shifts), 2), strict=True
            )
        ]
        share = np.minimum(relative_size(columns, columns + others, self._scene), 1)
        errors = np.nan_to_num(
            np.maximum(change, share * np.min(bounds, axis=0) / _PESSIMISM), nan=1.0
        )
        # Every rank must take the same decisions, whatever its rounding.
        return columns, self._operator.comm.bcast(errors)


def _worst(errors: Array, stretches: int) -> list[int]:
    """The worst of each stretch, since neighbours have much the same residual."""
    parts = np.array_split(np.arange(len(errors)), min(len(errors), stretches))
    worst = (int(part[np.argmax(errors[part])]) for part in parts)
    return [index for index in worst if errors[index] >= errors.max() / 100]
