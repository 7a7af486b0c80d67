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
_SOURCES_PER_ROUND = 4
_ROWS_AT_ONCE = 10_000


class ReducedSweep:
    def __init__(
        self, observables: Observables, reach: float, report: Callable[[float], None]
    ) -> None:
        """`reach` holds the bodies and the sources. `report` is told the progress, from 0 to 1."""
        self._report = report
        self._observables, self.operator = observables, observables.operator
        self._scene = scene = self.operator.scene
        self._tolerance, self._width = scene.accuracy.sweep_tolerance, scene.half_width
        # Where light is slow across the particle, T is far from linear in ω². A shift then serves
        # only its neighbourhood, and each vector comes from a residual of its own.
        phase = reach * float(scene.wavenumber(scene.spectrum.band[1]))
        linear = any(inertia.resonant for inertia in self.operator.inertias.values())
        self._retarded = phase > (1 if linear else 0.3)
        self._factors = Factorisation(self.operator)
        with self.operator.watch("projection"):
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
        with self.operator.watch("projection"):
            columns[checked], error = self._converge(omegas[checked], others[checked])
            for part in self._chunks(rest):
                columns[part] = projection.response(omegas[part], projection.solve(omegas[part]))
        self.error_estimate = max(self.error_estimate, error)
        return columns

    def _chunks(self, indices: Array) -> list[Array]:
        size = max(_ROWS_AT_ONCE // (10 + len(self._scene.sources)), 1)
        return [indices[start : start + size] for start in range(0, len(indices), size)]

    def _checked(self, omegas: Array) -> Array:
        """The error varies no faster than a Drude line, so a denser grid need not be checked."""
        if any(medium.measured for medium in self._scene.media):
            return np.arange(len(omegas))
        steps = np.cumsum(np.diff(omegas, prepend=omegas[0]) * 3 / self._width(omegas))
        return np.union1d(np.unique(steps.astype(int), return_index=True)[1], [len(omegas) - 1])

    def solution(self, omega: float, others: Array) -> tuple[Observables, Array]:
        """With this rank's unknowns, one row for each source."""
        with self.operator.watch("projection"):
            self._converge(omegas := np.array([omega]), others)
            return self._observables, self._projection.expand(self._projection.solve(omegas)[0])

    def release(self) -> None:
        """The projection stands alone. Should it need more vectors, the terms are rebuilt."""
        self._factors.close()
        self.operator.release()
        self._observables.release()
        self._rounds_left = 0

    def _converge(self, omegas: Array, others: Array) -> tuple[Array, float]:
        """Trains on a few frequencies at a time, until every one passes."""
        active = np.arange(len(omegas) if not self._shifts else 0)
        errors, tolerance, columns = (
            np.ones(others.shape[:2]),
            self._tolerance,
            np.empty_like(others),
        )
        while True:
            while active.size:
                active = active[:: -(-len(active) // _TRAINING_POINTS)]
                self._enrich(omegas[active], errors[active])
                errors[active] = self._estimate(omegas[active], others[active])[1]
                self._report(
                    np.clip(np.log(errors[active].max() + 1e-300) / np.log(tolerance), 0, 1)
                )
                active = active[errors[active].max(axis=1) > tolerance / 2]
            for part in self._chunks(np.arange(len(omegas))):
                columns[part], errors[part] = self._estimate(omegas[part], others[part])
            active = np.flatnonzero(errors.max(axis=1) > tolerance)
            if not active.size:
                return columns, float(errors.max())

    def _enrich(self, omegas: Array, by_source: Array) -> None:
        errors = by_source.max(axis=1)
        worst, sources = omegas[np.argmax(errors)], _worst_sources(by_source[np.argmax(errors)])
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
            omega = worst if self._projection.size else self._shifts[-1].real
            vectors = [
                self._krylov_vectors(r, count) for r in self._projection.residuals(omega, sources)
            ]
            if not self._projection.extend(np.vstack(vectors)):
                self._rounds_left = 0

    def _krylov_vectors(self, residual: Array, count: int) -> Array:
        """T(σ)⁻¹ r and its images under T(σ)⁻¹M, made orthogonal so that none is lost."""
        operator, vectors = self.operator, np.zeros((0, len(residual)), complex)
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
        inertias = self.operator.inertias.items()
        return {term: np.abs(inertia.factor(np.array([shift]))) for term, inertia in inertias}

    def _sensors(self, shift: complex) -> Array:
        """Rows gᵀT(σ)⁻¹, with g random so that they measure the energy norm of T(σ)⁻¹r."""
        forms, weights = self._observables.forms, self._weights(shift)
        seeds = range(_SENSORS * len(self._shifts), _SENSORS * (len(self._shifts) + 1))
        noise = np.array([forms.noise(self.operator, weights, seed) for seed in seeds])
        return self._factors.solve_transposed(noise)

    def _estimate(self, omegas: Array, others: Array) -> tuple[Array, Array]:
        """The observables, and the larger of two estimates of their relative error.

        One is the change that the last round made. The other guards against stagnation: it is the
        squared error of the solution if a resonance that the basis misses sat at this frequency.
        """
        projection = self._projection
        coordinates, earlier = projection.solve_nested(omegas, self._previous_size)
        norms = projection.norms(coordinates)
        columns = projection.response(omegas, coordinates, norms)
        added = columns - projection.response(omegas, earlier)
        change = relative_size(added, columns + others, self._scene)
        sensed = np.abs(projection.sensed_residuals(omegas, coordinates)) ** 2
        bounds = [
            square.mean(axis=2)
            * (1 + np.abs((omegas - shift) / self._width(omegas)) ** 2)[:, None]
            / np.maximum(sum(w * norms[term] for term, w in self._weights(shift).items()), 1e-300)
            for shift, square in zip(
                self._shifts, np.split(sensed, len(self._shifts), 2), strict=True
            )
        ]
        share = np.minimum(relative_size(columns, columns + others, self._scene), 1)
        errors = np.nan_to_num(np.maximum(change, share * np.min(bounds, axis=0)), nan=1.0)
        # Every rank must take the same decisions, whatever its rounding.
        return columns, self.operator.comm.bcast(errors)


def _worst_sources(errors: Array) -> Array:
    """The worst of each stretch of a scan, since neighbours have much the same residual."""
    stretches = np.array_split(np.arange(len(errors)), min(len(errors), _SOURCES_PER_ROUND))
    worst = np.array([stretch[np.argmax(errors[stretch])] for stretch in stretches])
    return worst[errors[worst] >= errors.max() / 100]
