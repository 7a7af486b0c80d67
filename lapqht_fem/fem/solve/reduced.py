"""The reduced sweep: an adaptive rational Krylov projection with an error estimate.

Each round applies T(σ)⁻¹ to the residual at the frequency with the largest error. For a linear
pencil this extends the Krylov space of the shift σ, and it also copes with retardation,
tabulated materials and loads that change with frequency.
"""

from collections.abc import Callable

import numpy as np

from ...errors import ComputationError
from ...units import HARTREE_EV, Array
from ..forms.operator import multiply
from .factorisation import Factorisation
from .observables import Observables, relative_size
from .projection import Projection

MAX_VECTORS = 1200
_STEPS_PER_ROUND = 5
_ROUNDS_PER_SHIFT = 2
_RETARDED_STEPS = 3
_SENSORS = 3
_TRAINING_POINTS = 80
_SHIFT_HEIGHT = 0.1


class ReducedSweep:
    def __init__(self, observables: Observables, report: Callable[[float], None]) -> None:
        """`report` is told how far the error has come, from 0 to 1 on a log scale."""
        self._report = report
        self.observables, self._operator = observables, observables.operator
        self._scene = scene = self._operator.scene
        self._tolerance, self._width = scene.accuracy.sweep_tolerance, scene.half_width
        # Where light is slow across the particle, T is far from linear in ω². A shift then serves
        # only its neighbourhood, and each vector comes from a residual of its own.
        phase = observables.phase_per_omega * scene.spectrum.band[1]
        linear = any(inertia.resonant for inertia in self._operator.inertias.values())
        self._retarded = phase > (1 if linear else 0.3)
        self._factors = Factorisation(self._operator)
        with self._operator.watch("projection"):
            self._projection = Projection(observables)
        self._shifts: list[complex] = []
        self._rounds_left = 0
        self._previous_size = 0
        self.error_estimate = 0.0

    def response(self, omegas: Array, others: Array) -> Array:
        """The columns of `Observables.evaluate`, to within the tolerance of `others` + these."""
        checked = self._checked(omegas)
        rest, projection = np.setdiff1d(np.arange(len(omegas)), checked), self._projection
        columns = np.empty_like(others)
        with self._operator.watch("projection"):
            _, columns[checked], error = self._converge(omegas[checked], others[checked])
            if rest.size:
                columns[rest] = projection.response(omegas[rest], projection.solve(omegas[rest]))
        self.error_estimate = max(self.error_estimate, error)
        return columns

    def _checked(self, omegas: Array) -> Array:
        """The error varies no faster than a Drude line, so a denser grid need not be checked."""
        if any(medium.measured for medium in self._scene.media):
            return np.arange(len(omegas))
        steps = np.cumsum(np.diff(omegas, prepend=omegas[0]) * 3 / self._width(omegas))
        return np.union1d(np.unique(steps.astype(int), return_index=True)[1], [len(omegas) - 1])

    def solution(self, omega: float, others: Array) -> Array:
        """This rank's unknowns."""
        with self._operator.watch("projection"):
            coordinates = self._converge(np.array([omega]), others)[0]
            return self._projection.expand(coordinates[0])

    def release(self) -> None:
        """The projection stands alone. Should it need more vectors, the terms are rebuilt."""
        self._factors.close()
        self._operator.release()
        self._rounds_left = 0

    def _converge(self, omegas: Array, others: Array) -> tuple[Array, Array, float]:
        """Trains on a few frequencies at a time, until every one passes."""
        active = np.arange(len(omegas) if not self._shifts else 0)
        errors, tolerance = np.ones(len(omegas)), self._tolerance
        while True:
            while active.size:
                active = active[:: -(-len(active) // _TRAINING_POINTS)]
                self._enrich(omegas[active], errors[active])
                errors[active] = self._estimate(omegas[active], others[active])[2]
                self._report(
                    np.clip(np.log(errors[active].max() + 1e-300) / np.log(tolerance), 0, 1)
                )
                active = active[errors[active] > tolerance / 2]
            coordinates, columns, errors = self._estimate(omegas, others)
            active = np.flatnonzero(errors > tolerance)
            if not active.size:
                return coordinates, columns, float(errors.max())

    def _enrich(self, omegas: Array, errors: Array) -> None:
        worst = omegas[np.argmax(errors)]
        if self._projection.size > MAX_VECTORS or len(self._shifts) > MAX_VECTORS / 10:
            raise ComputationError(
                f"the reduced sweep did not converge: its error estimate is still {errors.max():.1e} "
                f'at {worst * HARTREE_EV:.4g} eV. Narrow the band, or set sweep = "direct"'
            )
        if not self._rounds_left:
            self._shift(omegas, errors)
        self._rounds_left -= 1
        self._previous_size = self._projection.size
        for count in [1] * _RETARDED_STEPS if self._retarded else [_STEPS_PER_ROUND]:
            residual = self._projection.residual(
                worst if self._projection.size else self._shifts[-1].real
            )
            if not self._projection.extend(self._krylov_vectors(residual, count)):
                self._rounds_left = 0

    def _krylov_vectors(self, residual: Array, count: int) -> Array:
        """T(σ)⁻¹ r and its images under T(σ)⁻¹M, made orthogonal so that none is lost."""
        operator, vectors = self._operator, np.zeros((0, len(residual)), complex)
        weights = self._weights(self._shifts[-1])
        for _ in range(count):
            x = self._factors.solve(residual)
            x -= operator.total(vectors.conj() @ x) @ vectors
            x /= np.sqrt(operator.total(np.vdot(x, x)).real) + 1e-300
            vectors, whole = np.vstack([vectors, x]), operator.gather(x)
            residual = np.sum(
                [w * multiply(operator.terms[term], whole) for term, w in weights.items()], axis=0
            )
        return vectors

    def _shift(self, omegas: Array, errors: Array) -> None:
        """Factorises above the real axis, over the frequencies whose errors are largest."""
        bad = omegas[errors >= errors.max() / 30]
        centre, spread = np.median(bad), np.subtract(*np.percentile(bad, [90, 10]))
        if not self._shifts:
            centre = np.percentile(bad, 65)
        elif self._retarded:
            centre = omegas[np.argmax(errors)]
            spread = centre / 5
        shift = complex(centre, _SHIFT_HEIGHT * min(spread, centre) + self._width(omegas).min())
        self._factors.factorise(shift)
        self._shifts.append(shift)
        self._rounds_left = 1 if self._retarded else _ROUNDS_PER_SHIFT
        self._projection.add_sensors(self._sensors(shift))

    def _weights(self, shift: complex) -> dict[str, Array]:
        inertias = self._operator.inertias.items()
        return {term: np.abs(inertia.factor(np.array([shift]))) for term, inertia in inertias}

    def _sensors(self, shift: complex) -> Array:
        """Rows gᵀT(σ)⁻¹, with g random so that they measure the energy norm of T(σ)⁻¹r."""
        forms, weights = self.observables.forms, self._weights(shift)
        seeds = range(_SENSORS * len(self._shifts), _SENSORS * (len(self._shifts) + 1))
        noise = np.array([forms.noise(self._operator, weights, seed) for seed in seeds])
        return self._factors.solve_transposed(noise)

    def _estimate(self, omegas: Array, others: Array) -> tuple[Array, Array, Array]:
        """Coordinates, observables, and the larger of two estimates of their relative error.

        One is the change that the last round made. The other guards against stagnation: it is the
        squared error of the solution if a resonance that the basis misses sat at this frequency.
        """
        projection = self._projection
        coordinates, earlier = projection.solve_nested(omegas, self._previous_size)
        columns = projection.response(omegas, coordinates)
        added = columns - projection.response(omegas, earlier)
        change = relative_size(added, columns + others, self._scene.source)
        sensed = np.abs(projection.sensed_residuals(omegas, coordinates)) ** 2
        norms = projection.norms(coordinates)
        bounds = [
            square.mean(axis=1)
            * (1 + np.abs((omegas - shift) / self._width(omegas)) ** 2)
            / np.maximum(sum(w * norms[term] for term, w in self._weights(shift).items()), 1e-300)
            for shift, square in zip(
                self._shifts, np.split(sensed, len(self._shifts), 1), strict=True
            )
        ]
        share = np.minimum(relative_size(columns, columns + others, self._scene.source), 1)
        errors = np.nan_to_num(np.maximum(change, share * np.min(bounds, axis=0)), nan=1.0)
        # Every rank must take the same decisions, whatever its rounding.
        return coordinates, columns, self._operator.comm.bcast(errors)
