"""Writes the loads of a sector's cylindrical waves as combinations of a few assembled vectors.

It does the work of `LoadBasis` at a small part of the cost, because more is known of these waves. Each is
nearly a polynomial in k², and those of a high harmonic or a short wavelength need little accuracy.
"""

import math

import numpy as np
import scipy.linalg
from numpy.polynomial import chebyshev

from ...excitation.cylindrical_waves import CylindricalWaves
from ...excitation.waves import QuadraturePoints
from ...units import LIGHT_SPEED, Array
from ..forms.loads import LoadForms
from ..forms.operator import Operator

_CANDIDATES, _SCATTERED_SAMPLES = 8000, 300
"""The numbers of points that are drawn from each quadrature, and that are kept wherever they lie."""


class WaveLoads:
    """The assembled vectors b_j of one sector, and the weights of them in each wave."""

    def __init__(
        self,
        forms: LoadForms,
        operator: Operator,
        waves: CylindricalWaves,
        tolerances: Array,
        places: Array,
    ) -> None:
        """Assemble the loads. This is collective.

        `tolerances` has a relative error for each wavenumber. `places` holds any points ρ + iz at which
        the waves are wanted too.
        """
        self._waves, sector, scene = waves, operator.sector, operator.scene
        quadratures = forms.quadratures.of(waves)
        # The range of k² must also hold the complex frequencies of modes.
        band = np.multiply(scene.frequencies.band, [0.7, 1.3] if scene.for_modes else 1)
        indices = scene.background.index(np.array(scene.frequencies.band))
        self._range = (indices * band / LIGHT_SPEED) ** 2
        wanted = QuadraturePoints("matter", places.real, places.imag)
        with operator.watch("loads"):
            fractions = np.sort(np.random.default_rng(0).random(_CANDIDATES))
            samples = [
                _thinned(own.sample(fractions), 2 * len(waves.wavenumbers)) for own in quadratures
            ]
            samples += [wanted] * bool(len(places))
            widest = max(float(np.abs(at.rho).max()) for at in samples)
            nodes = chebyshev.chebpts1(_terms(np.ptp(self._range) * widest**2, tolerances.min()))
            squares = self._range.mean() + np.ptp(self._range) / 2 * nodes
            members = np.arange(waves.count_in(sector))
            blocks = [
                np.vstack([waves.rows(sector, at, k2, members) for k2 in squares]) for at in samples
            ]
            allowed = np.resize(tolerances, len(blocks[0]))
            values = np.hstack([block.reshape(len(block), -1) for block in blocks])
            # The waves grow beyond a size of 1 only in an electron tail, where there is little to drive.
            values /= np.maximum(np.abs(values).max(axis=0), 1)
            # The first rank's choice holds for all, whatever their rounding.
            chosen, weights = operator.comm.bcast(_decomposed(values, allowed))
            vectors = np.zeros((len(chosen), operator.local_size), complex)
            self.at_places = np.zeros((len(chosen), 3, len(places)), complex)
            """The E of the wave that each vector stands for, with shape (vectors, ρ φ z, places)."""
            for index, (node, member) in enumerate(
                zip(*np.divmod(chosen, len(members)), strict=True)
            ):
                for quadrature in quadratures:
                    rows = waves.rows(sector, quadrature.points, squares[node], member[None])
                    forms.add(vectors[index], operator, quadrature, rows[0])
                if len(places):
                    self.at_places[index] = waves.rows(sector, wanted, squares[node], member[None])[
                        0, :3
                    ]
        self.support = np.flatnonzero(vectors.any(axis=0))
        """The indices of the local rows in which any of the vectors is not zero."""
        self.vectors = vectors[:, self.support]
        """The vectors b_j in those rows alone, with shape (vectors, support)."""
        by_node = weights.reshape(len(nodes), -1, len(waves.wavenumbers), len(chosen))
        self.series = np.tensordot(
            np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1)), by_node, 1
        )
        """The Chebyshev series of the weights, with shape (terms, kinds of wave, wavenumbers, vectors)."""

    def weights(self, omega: complex, amounts: Array) -> Array:
        """Return weights of shape (fields, vectors), for amounts of shape (kinds, wavenumbers, fields)."""
        own = self.at(omega)
        return np.asarray(amounts.reshape(-1, amounts.shape[2]).T @ own.reshape(-1, own.shape[2]))

    def at(self, omega: complex) -> Array:
        """Return the sum of the `series` at one frequency, with shape (kinds, wavenumbers, vectors)."""
        rows = self.series.reshape(len(self.series), -1)
        return np.asarray(
            (self.polynomials(np.array([omega]))[0] @ rows).reshape(self.series.shape[1:])
        )

    def polynomials(self, omegas: Array) -> Array:
        """Return the factor of each term of the `series`, with shape (frequencies, terms)."""
        offsets = self._waves.squared_wavenumber(omegas) - self._range.mean()
        return chebyshev.chebvander(
            2 * offsets / (np.ptp(self._range) + 1e-300), len(self.series) - 1
        )


def _thinned(at: QuadraturePoints, slices: int) -> QuadraturePoints:
    """Return the outermost point in each of so many `slices` along the axis, and some others anywhere.

    A wave of a high harmonic is notable only near the surface, which random points alone would miss.
    """
    places = np.digitize(at.z.real, np.linspace(at.z.real.min(), at.z.real.max(), slices + 1))
    inwards = np.argsort(-at.rho.real)
    outermost = inwards[np.unique(places[inwards], return_index=True)[1]]
    kept = np.union1d(outermost, np.arange(0, len(at.z), _CANDIDATES // _SCATTERED_SAMPLES))
    return at._replace(rho=at.rho[kept], z=at.z[kept])


def _terms(span: float, tolerance: float) -> int:
    """Return how many Chebyshev terms describe J₀(κρ) over a range of k²ρ² of this width."""
    terms = 1
    while 2 * (span / 16) ** terms / math.factorial(terms) ** 2 > tolerance / 3:
        terms += 1
    return terms


def _decomposed(values: Array, allowed: Array) -> tuple[Array, Array]:
    """Return some rows `chosen`, and the `weights` with which they give all rows of the `values`.

    Each row has its own `allowed` relative error. The rows are compared in a random subspace of the
    samples, which is large enough to hold their span.
    """
    scales, size = np.linalg.norm(values, axis=1) * allowed, 100
    while True:
        random = np.random.default_rng(1).standard_normal((size, values.shape[1])) / np.sqrt(size)
        sketch = (random @ np.ascontiguousarray(values.T / scales).view(float)).view(complex)
        triangle, order = scipy.linalg.qr(sketch, mode="r", pivoting=True, check_finite=False)
        rank = max(int((np.abs(triangle.diagonal()) > 0.5).sum()), 1)
        if rank < 0.7 * size:
            break
        size *= 2
    weights = np.empty((len(values), rank), complex)
    weights[order] = scipy.linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank]).T
    return order[:rank], weights * scales[:, None] / scales[order[:rank]]
