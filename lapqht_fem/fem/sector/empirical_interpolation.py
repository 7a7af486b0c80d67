"""Empirical interpolation, which writes many sampled waves as combinations of a few of them.

    u(x) ≈ Σ_j w_j u_j(x),        with the weights w fitted at a few points x alone

An interpolative decomposition selects the waves u_j. A pivoted QR selects the points, which is the
Q-DEIM of Drmač and Gugercin, SIAM J. Sci. Comput. 38, A631 (2016).

The samples come in *blocks*, one for each set of quadrature points. A block has the shape
(waves, components, points), where the components are those of `Waves.loads` and `Waves.liftings`.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import scipy.linalg
from scipy.linalg.interpolative import interp_decomp

from ...units import Array

type WaveIndex = tuple[float, int]
"""The frequency of one wave in hartree, and its index among the columns of a `Waves` at that frequency."""


class EmpiricalInterpolation(NamedTuple):
    """The selected waves and points, with the matrix that gives the weights of any other wave."""

    selected: list[WaveIndex]
    """The waves u_j."""
    points: list[Array]
    """The indices of the points at which the weights are fitted, for each block."""
    scales: list[Array]
    """The factors from `balanced` at those points, for each block, with shape (components, points)."""
    values: Array
    """The scaled samples of the selected waves at those points, with shape (selected, samples)."""
    inverse: Array
    """The pseudoinverse of `values`, with shape (samples, selected)."""
    significance: Array | None
    """The result of `Waves.significance`, by which each column's misfit is multiplied."""

    @classmethod
    def of(
        cls,
        candidates: list[WaveIndex],
        samples: list[list[Array]],
        tolerance: float,
        significance: Array | None = None,
    ) -> Self:
        """Return an interpolation that spans the `candidates` to a relative tolerance.

        `samples` holds a list of blocks for each frequency. The waves of all frequencies, in order, are
        the candidates.
        """
        blocks = [np.concatenate(part) for part in zip(*samples, strict=True)]
        every, scales = balanced(blocks)
        of_rows = None if significance is None else significance[[i for _, i in candidates]]
        chosen = decompose(every, tolerance, of_rows)[0]
        points = _deim_points(every[chosen], blocks)
        scales = [scale[:, own] for scale, own in zip(scales, points, strict=True)]
        kept = [block[chosen][..., own] for block, own in zip(blocks, points, strict=True)]
        values = _scaled_rows(kept, scales)
        norms = np.linalg.norm(values, axis=1, keepdims=True)
        inverse = scipy.linalg.pinv(values / norms, rtol=1e-13) / norms.T
        return cls([candidates[i] for i in chosen], points, scales, values, inverse, significance)

    def weights(self, sampled: Sequence[Array]) -> tuple[Array, float]:
        """Return the least-squares weights of some waves, and the largest relative misfit.

        `sampled` holds their blocks at `points`. The weights have the shape (waves, selected).
        """
        wanted = _scaled_rows(sampled, self.scales)
        weights = wanted @ self.inverse
        return weights, _misfit(weights @ self.values, wanted, self.significance)

    def distance(self, weights: Array, others: Array) -> float:
        """Return the largest relative distance between the waves that two arrays of weights describe."""
        return _misfit(weights @ self.values, others @ self.values, self.significance)


def _misfit(found: Array, wanted: Array, significance: Array | None) -> float:
    """Return the largest relative error of any row. No row counts as less than 10⁻⁶ of the largest."""
    errors, sizes = np.linalg.norm(found - wanted, axis=1), np.linalg.norm(wanted, axis=1)
    errors *= 1 if significance is None else significance
    return float((errors / (sizes + 1e-6 * sizes.max() + 1e-300)).max())


def _scaled_rows(blocks: Sequence[Array], scales: Sequence[Array]) -> Array:
    """Return the blocks times their scales, flattened and joined to the shape (waves, samples)."""
    parts = [block * scale for block, scale in zip(blocks, scales, strict=True)]
    return np.hstack([part.reshape(len(part), int(np.prod(part.shape[1:]))) for part in parts])


def balanced(blocks: Sequence[Array]) -> tuple[Array, list[Array]]:
    """Return the scaled samples, with shape (waves, samples), and the scales of each block.

    Each sample is divided by its largest modulus among the waves, but by no less than 10⁻³ of the
    largest value of its component. All components then count alike, and a weak sample counts nearly as
    much as a strong one. The scales have the shape (components, points).
    """
    scales = []
    for block in blocks:
        sizes = np.abs(block).max(axis=0)
        rows = np.pad(sizes.max(axis=1, initial=0), 1)
        # A component far below its neighbours is only rounding error, and must not be magnified.
        rows = np.maximum(rows[1:-1], 1e-6 * np.maximum(rows[:-2], rows[2:]))
        scales.append(1 / np.maximum(sizes, 1e-3 * np.where(rows > 1e-250, rows, 1)[:, None]))
    return _scaled_rows(blocks, scales), scales


def decompose(
    values: Array, tolerance: float, significance: Array | None = None
) -> tuple[Array, Array]:
    """Return the indices `chosen` and the `weights` of an interpolative decomposition.

        values ≈ weights @ values[chosen]

    `values` has the shape (waves, samples), and the weights have the shape (waves, chosen). The rows
    are normalised first, so that the tolerance is relative for each. It is divided by any `significance`
    of a row.
    """
    norms = np.linalg.norm(values, axis=1)
    if significance is not None:
        norms = norms * significance.max() / significance
        tolerance /= significance.max()
    nonzero = np.flatnonzero(norms > 1e-30 * norms.max(initial=0))
    weights = np.zeros((len(values), 0), complex)
    if not nonzero.size:
        return nonzero, weights
    matrix = (values[nonzero] / norms[nonzero, None]).T
    rank, order, rest = interp_decomp(
        matrix[matrix.any(axis=1)].astype(complex), tolerance, rand=False
    )
    chosen, weights = nonzero[order[:rank]], np.zeros((len(values), rank), complex)
    weights[nonzero[order]] = np.vstack([np.eye(rank), np.reshape(rest, (rank, -1)).T])
    return chosen, weights * norms[:, None] / norms[chosen]


def _deim_points(selected: Array, blocks: Sequence[Array]) -> list[Array]:
    """Return, for each block, the indices of the points at which to fit the weights.

    They are the Q-DEIM points of the `selected` waves, of shape (selected, samples), and about six
    evenly spaced points more. Those overdetermine the fit, so that its misfit measures its error.
    """
    pivots = np.zeros(0, int)
    if len(selected):
        basis = np.linalg.qr((selected / np.linalg.norm(selected, axis=1, keepdims=True)).T)[0]
        pivots = scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1][: len(selected)]
    chosen, start = [], 0
    for _, rows, points in (block.shape for block in blocks):
        own = pivots[(pivots >= start) & (pivots < start + rows * points)] - start
        chosen.append(np.union1d(own % points, np.arange(0, points, points // 6)))
        start += rows * points
    return chosen
