"""Writes the loads of many waves, at all frequencies, as combinations of a few assembled vectors.

    b_i(ω) = Σ_j w_ij(ω) b_j

The index i runs over the *columns* of a `Waves`, such as the positions of a beam or the directions of
the detectors. The waves are compared at some sample points, which costs far less than assembling them.
An interpolative decomposition picks the few that span the rest. Fifty positions of a beam, or a hundred
detectors, then need little more work than one.

If the waves are smooth in frequency, the weights w are Chebyshev series. Otherwise they are fitted at
each frequency by empirical interpolation.

A *lifting* is a known part of the solution that has been subtracted from the unknowns. An output must
add its contribution back, using the overlaps in `LoadBasis.lifted`.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from ...errors import ComputationError
from ...excitation.waves import QuadraturePoints, Waves
from ...numerics.arrays import padded
from ...numerics.thinned_sampling import thinned_sampling
from ...observables.error_factors import UNSAMPLED_LOAD
from ...units import HARTREE_EV, Array
from ..forms.load_quadrature import LoadQuadrature
from ..forms.loads import LoadForms
from ..forms.operator import Operator
from .empirical_interpolation import EmpiricalInterpolation, WaveIndex, balanced, decompose

_SAMPLES = 120
"""The usual number of sample points in each set of quadrature points."""
_SAMPLES_OF_A_SCAN = 400
"""The greatest number of sample points in a scan, where each frequency has many waves."""
_MOST_NODES = 65
"""The greatest number of Chebyshev nodes. Waves that need more are fitted by empirical interpolation."""
_TRAINING_FREQUENCIES = 13
"""The number of frequencies in the first attempt at an empirical interpolation."""
_TRAINING_COLUMNS = 50
"""The greatest number of waves that this first attempt takes at each frequency."""
_KEPT_FREQUENCIES = 1000
"""The most frequencies at which an empirical interpolation is checked. Twice as many fits are cached."""
_WORST_MISFIT = 1e-3
"""The relative misfit that is accepted from the fourth attempt on, if the tolerance cannot be met."""


class LoadBasis:
    """The assembled vectors b_j of some waves in one sector, and their weights at any frequency."""

    def __init__(
        self,
        forms: LoadForms,
        operator: Operator,
        waves: Waves,
        omegas: Array,
        tolerance: float,
        right_hand_sides: "LoadBasis | None" = None,
    ) -> None:
        """Select the waves that span the others, and assemble their loads. This is collective.

        Args:
            forms: The forms that assemble a load.
            operator: The operator of the sector.
            waves: The waves whose loads are to be represented.
            omegas: Some frequencies. The basis serves any between the least and the greatest of them.
            tolerance: The wanted relative error of the loads.
            right_hand_sides: The basis of the right-hand sides for which these waves are detectors. If
                it is None, the waves are the right-hand sides themselves.

        Raises:
            ComputationError: If the waves cannot be interpolated over the band.
        """
        self.forms, self.operator, self._right_hand_sides = forms, operator, right_hand_sides
        self._waves, self._quadratures = waves, forms.quadratures.of(waves)
        self._band = float(omegas.min()), float(omegas.max())
        self._series = np.zeros((0, 0, 0))
        """The Chebyshev coefficients of the weights, with shape (orders, columns, vectors). The array
        is empty if empirical interpolation is used instead."""
        self.count, self._tolerance = waves.count, tolerance
        self._significance = waves.significance(operator.sector)
        self.error = 0.0
        """The estimated relative error of the interpolated loads."""
        self._cached_fits: dict[float, tuple[Array, float]] = {}
        self._latest = np.zeros(0), np.zeros(0)
        self._has_liftings = bool(waves.in_field or waves.balls) and not right_hand_sides
        with operator.watch("loads"):
            self._selected = self._select_waves(np.unique(omegas))
            self._liftings: dict[LoadQuadrature, sparse.csr_array] = (
                right_hand_sides._liftings if right_hand_sides else self._weighted_liftings()
            )
            lifted = np.zeros(
                (len(self._selected), len((right_hand_sides or self)._selected)), complex
            )
            vectors = np.zeros((len(lifted), operator.local_size), complex)
            for wave, vector, overlaps in zip(self._selected, vectors, lifted, strict=True):
                for quadrature in self._quadratures:
                    rows = self._evaluate(waves.loads, wave, quadrature)
                    forms.add(vector, operator, quadrature, rows)
                    if quadrature in self._liftings:
                        overlaps += self._liftings[quadrature] @ rows.ravel()
        self.lifted = operator.allreduce(lifted)
        """The overlaps of these vectors with the liftings of the right-hand sides, which a solution
        leaves out. The shape is (own vectors, vectors of the right-hand sides)."""
        self.support = np.flatnonzero(vectors.any(axis=0))
        """The indices of the local rows in which any of the vectors is not zero."""
        self.vectors = vectors[:, self.support]
        """The vectors b_j in those rows alone, with shape (vectors, support)."""

    def _evaluate(
        self, kind: Callable[..., Array], wave: WaveIndex, quadrature: LoadQuadrature
    ) -> Array:
        """Return one wave at the points of a quadrature, with shape (components, points).

        `kind` is `Waves.loads` or `Waves.liftings`.
        """
        omega, column = wave
        return kind(self.operator.sector, quadrature.points, omega, np.array([column]))[0]

    def _weighted_liftings(self) -> dict[LoadQuadrature, sparse.csr_array]:
        """Return the selected waves' liftings times the quadrature weights, for each quadrature.

        Each matrix has the shape (vectors, components × points). It is sparse, because liftings matter
        only in a small part of the mesh. A quadrature in which they all vanish is left out.
        """
        found = {}
        for quadrature in self._quadratures if self._has_liftings and self._selected else []:
            rows = (self._evaluate(self._waves.liftings, own, quadrature) for own in self._selected)
            stacked = sparse.vstack(
                [sparse.csr_array((own * quadrature.volumes).reshape(1, -1)) for own in rows], "csr"
            )
            if stacked.nnz:
                found[quadrature] = stacked
        return found

    def _sample(
        self, quadratures: Sequence[QuadraturePoints], omega: float, columns: Array | None = None
    ) -> list[Array]:
        """Return the loads, and any liftings, of some columns at one frequency. The default is all
        columns.

        There is one array of shape (columns, components, points) for each set of points.
        """
        waves, sector = self._waves, self.operator.sector
        columns = np.arange(waves.count(omega)) if columns is None else columns
        kinds = [waves.loads, waves.liftings] if self._has_liftings else [waves.loads]
        return [
            np.hstack([kind(sector, at, omega, columns) for kind in kinds]) for at in quadratures
        ]

    def _select_waves(self, omegas: Array) -> list[WaveIndex]:
        """Return the waves to assemble, and prepare their weights. This is collective.

        The first rank makes the selection and broadcasts it, so that rounding cannot make the ranks
        disagree.
        """
        count, comm = self._waves.count(float(omegas[0])), self.operator.comm
        if count * len(omegas) <= 1 and self._quadratures:
            self._series = np.ones((1, count, count))
            return [(float(omegas[0]), 0)] * count
        if not self._quadratures:
            self._series = np.zeros((1, max(map(self._waves.count, omegas.tolist())), 0))
            return []
        scan = count > 1 and (self._right_hand_sides or self).count(float(omegas[0])) > 1
        size = int(np.clip(6 * count, _SAMPLES, _SAMPLES_OF_A_SCAN)) if scan else _SAMPLES
        self._fractions = np.sort(np.random.default_rng(0).random(size))
        self._sample_points = [
            quadrature.sample(self._fractions) for quadrature in self._quadratures
        ]
        found = self._select_by_chebyshev() if self._waves.smooth and comm.rank == 0 else None
        if (found := comm.bcast(found)) is not None:
            selected, self._series, self.error = found
            return list(selected)
        return self._select_by_deim(omegas)

    def _select_by_chebyshev(self) -> tuple[list[WaveIndex], Array, float] | None:
        """Return the selected waves, the Chebyshev series of their weights, and the relative error.

        The intervals between the nodes are halved until the last two coefficients of the samples are
        negligible. The result is None if `_MOST_NODES` nodes are not enough.
        """
        (low, high), known = self._band, dict[float, list[Array]]()
        grid = np.linspace(low, high, _MOST_NODES)
        for size in [n for n in (9, 17, 33, 65) if n <= _MOST_NODES] if high > low else [1]:
            wanted_nodes = chebyshev.chebpts2(size).round(15) if size > 1 else np.zeros(1)
            omegas = np.interp(wanted_nodes, self._position(grid), grid).tolist()
            nodes = self._position(np.array(omegas))
            known |= {w: self._sample(self._sample_points, w) for w in omegas if w not in known}
            values, _ = balanced(
                [np.concatenate(part) for part in zip(*map(known.get, omegas), strict=True)]
            )
            transform = np.linalg.inv(chebyshev.chebvander(nodes, size - 1))
            by_node = values.reshape(size, -1, values.shape[1])
            norms = np.linalg.norm(by_node, axis=2)
            tail = np.linalg.norm(np.tensordot(transform[-2:], by_node, 1), axis=2).max(axis=0)
            largest, wanted = (
                norms.max(axis=0),
                max(self._tolerance, self._waves.roughness),
            )
            allowed = np.clip(1e-3 * norms.min(axis=0), 1e-10 * largest, wanted * largest)
            matters = np.ones(len(tail)) if self._significance is None else self._significance
            if size == 1 or (tail * matters <= allowed).all():
                tolerance = self._tolerance / UNSAMPLED_LOAD
                chosen, weights = decompose(values, tolerance, np.tile(matters, size))
                candidates = [(w, i) for w in omegas for i in range(by_node.shape[1])]
                left = np.linalg.norm(weights @ values[chosen] - values, axis=1).reshape(size, -1)
                misfits = matters * (UNSAMPLED_LOAD * left.max(axis=0) + (tail if size > 1 else 0))
                weights = weights.reshape(*by_node.shape[:2], len(chosen))
                error = float((misfits / (largest + 1e-30 * largest.max() + 1e-300)).max())
                return [candidates[i] for i in chosen], np.tensordot(transform, weights, 1), error
        return None

    def _select_by_deim(self, omegas: Array) -> list[WaveIndex]:
        """Return the waves that empirical interpolation selects. This is collective.

        Each attempt checks the fit at `omegas`, thinned to at most `_KEPT_FREQUENCIES`. Up to six of
        the frequencies that fail join the training set, and the next attempt has a tighter tolerance.
        """
        rng, every, comm = np.random.default_rng(0), self._sample_points, self.operator.comm
        training = np.unique(np.linspace(*self._band, _TRAINING_FREQUENCIES)).tolist()
        checked = omegas[:: -(-len(omegas) // _KEPT_FREQUENCIES)].tolist()
        candidates, samples = list[WaveIndex](), list[list[Array]]()
        for attempt in range(8):
            for omega in training if comm.rank == 0 else []:
                columns = rng.permutation(self._waves.count(omega))[
                    : None if attempt else _TRAINING_COLUMNS
                ]
                candidates += [(omega, int(i)) for i in columns]
                samples.append(self._sample(every, omega, columns))
            tolerance = self._tolerance / 3**attempt
            found = (
                EmpiricalInterpolation.of(candidates, samples, tolerance, self._significance)
                if comm.rank == 0
                else None
            )
            self._fitted = comm.bcast(found)
            self._sample_points = self._deim_sample_points()
            part = np.array_split(checked, comm.size)[comm.rank].tolist()
            fits = thinned_sampling(
                part, self._weights_at, self.count, self._fitted.distance, self._tolerance
            )
            own = dict(zip(part, fits, strict=True))
            self._cached_fits = {w: fit for part in comm.allgather(own) for w, fit in part.items()}
            worst = sorted((misfit, omega) for omega, (_, misfit) in self._cached_fits.items())[-6:]
            training = [w for misfit, w in worst if misfit > max(3 * self._tolerance, 3e-5)]
            # The loads of a negligible harmonic may be mostly rounding error, which no fit can follow.
            # The error estimate then reports the misfit that is left.
            if not training or (attempt > 2 and worst[-1][0] < _WORST_MISFIT):
                self.error = worst[-1][0]
                return list(self._fitted.selected)
        raise ComputationError(
            f"the incident field near {training[-1] * HARTREE_EV:.4g} eV cannot be interpolated: "
            'narrow the band, or set sweep = "direct"'
        )

    def _weights_at(self, omega: float) -> tuple[Array, float]:
        """Return the fitted weights at one frequency, with shape (columns, vectors), and their misfit."""
        return self._fitted.weights(self._sample(self._sample_points, omega))

    def _deim_sample_points(self) -> list[QuadraturePoints]:
        """Return, for each quadrature, the points that the empirical interpolation has selected."""
        pairs = zip(self._quadratures, self._fitted.points, strict=True)
        return [quadrature.sample(self._fractions[own]) for quadrature, own in pairs]

    def _position(self, omegas: Array) -> Array:
        """Return the frequencies mapped to [−1, 1], linearly in the variable in which the waves are
        smooth."""
        low, high = self._waves.smooth_variable(np.array(self._band))
        return np.asarray(
            (2 * self._waves.smooth_variable(omegas) - low - high) / max(high - low, 1e-300)
        )

    def weights(self, omegas: Array) -> Array:
        """Return the weights w, with shape (frequencies, columns, vectors).

        A frequency that has fewer columns than the others is padded with zeros. The latest result is
        cached, so the caller must not change it.
        """
        if not np.array_equal(omegas, self._latest[0]):
            self._latest = omegas, self._weights(omegas)
        return self._latest[1]

    def _weights(self, omegas: Array) -> Array:
        """Compute the result of `weights`, from the Chebyshev series or else from the fits."""
        if not len(self._series):
            return padded([self._cached_fit(omega)[0] for omega in omegas.tolist()])
        polynomials = chebyshev.chebvander(self._position(omegas), len(self._series) - 1)
        series = np.ascontiguousarray(self._series, complex)
        return np.asarray(np.tensordot(polynomials, series.view(float), 1).view(complex))

    def misfit(self, omegas: Array) -> float:
        """Return the largest relative misfit of the empirical interpolation at these frequencies.

        It is 0 for a Chebyshev series, whose `error` holds throughout the band.
        """
        return 0.0 if len(self._series) else max(self._cached_fit(w)[1] for w in omegas.tolist())

    def _cached_fit(self, omega: float) -> tuple[Array, float]:
        """Return the result of `_weights_at`, and cache it if there is room."""
        if (fit := self._cached_fits.get(omega)) is None:
            with self.operator.watch("loads"):
                fit = self._weights_at(omega)
        if len(self._cached_fits) < 2 * _KEPT_FREQUENCIES:
            self._cached_fits[omega] = fit
        return fit

    def forget(self) -> None:
        """Free the cached weights. They are computed again when they are needed."""
        self._cached_fits, self._latest = {}, (np.zeros(0), np.zeros(0))
