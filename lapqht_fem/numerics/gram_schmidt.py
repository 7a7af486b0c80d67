"""Gram-Schmidt orthonormalisation of vectors whose entries may be spread over MPI ranks."""

from collections.abc import Callable

import numpy as np

from ..units import Array

_SMALLEST_SQUARE = 1e-300
_GRAM_ROUNDING = 1e-14
"""An eigenvalue of a Gram matrix below this fraction of the largest one is rounding error."""
_LEAST_AFTER_SECOND_PASS = 1e-3
"""A unit vector that the second pass shortens to less than this was only rounding error."""


def orthonormalise(
    rows: Array,
    basis: Array,
    allreduce: Callable[[Array], Array] = np.asarray,
    *,
    weights: Array | None = None,
    drop_below: float | None = None,
) -> tuple[Array, Array]:
    """Return orthonormal vectors that extend `basis` to span `rows`, and the coordinates of `rows`.

    This is classical block Gram-Schmidt in two passes. The second pass removes the rounding error
    of the first. Real input gives real output.

    Args:
        rows: The vectors to add, of shape (vectors, entries on this rank).
        basis: Orthonormal vectors, of shape (size, entries on this rank).
        allreduce: Sums an array over the ranks that share the vectors.
        weights: The w of the inner product Σ w x ȳ, one for each entry. None stands for 1.
        drop_below: New directions that are shorter than this are left out. With None, each row
            gives one new vector, and the rows of a block must be linearly independent.

    Returns:
        `new`, of shape (added, entries on this rank), and `coordinates`, of shape
        (vectors, size + added), such that `rows = coordinates @ np.vstack([basis, new])`.
        For a single row, the last coordinate is the length of its part outside the basis.
    """

    def inner_products(few: Array, many: Array) -> Array:
        # Conjugating twice avoids a conjugated copy of the larger array.
        weighted = few if weights is None else few * weights
        return allreduce(weighted.conj() @ many.T).conj()

    new, along_basis, along_new = rows, np.zeros((len(rows), len(basis))), np.eye(len(rows))
    for least in (drop_below or 0.0, _LEAST_AFTER_SECOND_PASS):
        overlaps = inner_products(new, basis)
        new = new - overlaps @ basis
        squares, directions = np.linalg.eigh(inner_products(new, new))
        if drop_below is not None:
            kept = squares > max(least**2, _GRAM_ROUNDING * squares.max(initial=0))
            squares, directions = squares[kept], directions[:, kept]
        lengths = np.sqrt(np.maximum(squares, _SMALLEST_SQUARE))
        new = (directions / lengths).conj().T @ new
        along_basis = along_basis + along_new @ overlaps
        along_new = along_new @ (directions * lengths)
    return new, np.hstack([along_basis, along_new])
