"""Galerkin's method in one dimension, on B-splines of degree 7: the basis of every radial solver."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ..electrons.kernels import SymmetricKernel
from ..errors import ComputationError
from ..numerics.quadrature import gauss_panels
from ..numerics.splines import BSplines
from ..units import Array

DEGREE = 7


def graded_breaks(anchors: Sequence[float], size: Callable[[Array], Array]) -> Array:
    """Break points that include the anchors and follow the local size."""
    pieces = [np.array(anchors[:1])]
    for start, stop in itertools.pairwise(anchors):
        samples = np.linspace(start, stop, 4000)
        cells = np.append(0, np.cumsum(np.diff(samples) / size(samples[1:])))
        targets = np.linspace(0, cells[-1], int(np.ceil(cells[-1])) + 1)
        pieces.append(np.interp(targets, cells, samples)[1:])
    return np.concatenate(pieces)


class Quadrature:
    """Gauss points `r`, with their `weights`, between some break points."""

    def __init__(self, breaks: Array) -> None:
        self.r, self.weights = gauss_panels(breaks, DEGREE + 3)

    def matrix(self, left: Any, factor: Array | float, right: Any) -> Array:
        """∫ left_i · factor · right_j dr, for functions tabulated in sparse columns."""
        return (left.T @ (scipy.sparse.diags_array(self.weights * factor) @ right)).toarray()

    def bands(self, functions: Any, factor: Array) -> Any:
        """The sparse map from a further factor at the points to `banded(matrix(f, factor, f))`, flat."""
        rows, size = functions.T.tocsr(), functions.shape[1]
        weighted = rows @ scipy.sparse.diags_array(self.weights * factor)
        shifts = (scipy.sparse.eye_array(size, k=k) for k in range(-DEGREE, DEGREE + 1))
        return scipy.sparse.vstack([(shift @ rows).multiply(weighted) for shift in shifts])

    def vector(self, functions: Any, factor: Array) -> Array:
        return functions.T @ (self.weights * factor)


def radial_splines(breaks: Array, joints: Sequence[float] = (), smoothness: int = 0) -> BSplines:
    """Those of `DEGREE` between the breaks. At a joint they have only `smoothness` derivatives."""
    extra = np.repeat(joints, DEGREE - 1 - smoothness)
    knots = np.sort(np.r_[[breaks[0]] * DEGREE, breaks, extra, [breaks[-1]] * DEGREE])
    return BSplines(knots, DEGREE)


def coulomb_matrix(
    splines: BSplines, rule: Quadrature, l: int, permittivity: Array | float = 1, outside: float = 1
) -> Array:
    """−∇·ε∇ for the multipole l, with the field outside the grid folded into the last entry."""
    value, slope = splines.table(rule.r), splines.table(rule.r, 1)
    matrix = rule.matrix(slope, permittivity * rule.r**2, slope)
    matrix += rule.matrix(value, permittivity * l * (l + 1), value)
    matrix[-1, -1] += outside * (l + 1) * splines.knots[-1]
    return matrix


def kernel_matrix(
    rule: Quadrature,
    g: SymmetricKernel,
    basis: tuple[Any, Any, Any],
    measure: Array | float = 1.0,
    lateral: Array | float = 0.0,
) -> Array:
    """δ²G/δn² of a density that varies only with r.

    `basis` tabulates n₁, its slope and its Laplacian. `measure` is r² for a sphere, and `lateral` the
    square of the wavenumber along the surface.
    """
    value, slope, laplacian = basis
    terms = [
        (value, (g.nn + 2 * g.w * lateral) / 2, value),
        (slope, g.w + 2 * g.ww * g.d_rho**2, slope),
        (laplacian, g.qq / 2, laplacian),
        (value, 2 * g.nw * g.d_rho, slope),
        (value, g.nq, laplacian),
        (slope, 2 * g.wq * g.d_rho, laplacian),
    ]
    if max(np.abs(factor).max() for _, factor, _ in terms) > 1e280:
        raise ComputationError("the density underflows within the margin: lower margin_bohr")
    half = sum(rule.matrix(a, (factor * measure).astype(float), b) for a, factor, b in terms)
    return np.asarray(half + np.transpose(half))


def banded(matrix: Array) -> Array:
    """A matrix between splines, in the storage that `scipy.linalg.solve_banded` takes."""
    bands = np.zeros((2 * DEGREE + 1, len(matrix)), matrix.dtype)
    for offset in range(-DEGREE, DEGREE + 1):
        columns = slice(max(offset, 0), len(matrix) + min(offset, 0))
        bands[DEGREE - offset, columns] = np.diagonal(matrix, offset)
    return bands
