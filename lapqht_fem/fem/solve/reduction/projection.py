"""The Galerkin projection of a sector's operator, loads and probes on a growing real basis V.

    Σ_t f_t(ω) (VᵀA_tV) y = Vᵀb(ω),        x ≈ Vy

The entries of y are called the *coordinates* of a solution. A real basis keeps the projected problem
passive, and symmetric if the full problem is. The error of the absorption is then of second order in
the error of the solution.
"""

import copy
from collections.abc import Iterable, Iterator
from typing import Self

import numpy as np

from ....excitation.totals import Totals
from ....numerics.gram_schmidt import orthonormalise
from ....units import Array
from .full_problem import AffineOperator, LoadsAndOutputs

_CHUNK_ENTRIES = 100_000
"""About this many entries of projected matrices are formed at a time, to stay in the processor's cache."""
_RESERVED_VECTORS = 120
"""Memory for this many basis vectors is reserved at the start. It costs nothing until it is filled,
whereas moving the basis to a larger array needs twice its memory."""
_DEPENDENT = 1e-11
"""A new direction is dropped if it is shorter than this, relative to the vectors from which it comes."""
_COMPRESSION_TOLERANCE = 1e-8
"""The least singular value that `compressed` keeps, relative to the largest."""
_NEGLIGIBLE = 0.003
"""The least singular value that `leading_directions` keeps, relative to the largest."""


class Projection[OperatorT: AffineOperator]:
    """A basis, and everything that the reduced problem needs as small dense arrays.

    The basis is spread over the ranks as the unknowns are, and every rank holds all projected arrays.
    Methods that multiply by the full operator or change the basis are collective.
    """

    def __init__(self, forms: LoadsAndOutputs[OperatorT]) -> None:
        """Start with an empty basis and no duals."""
        self._forms, self.operator = forms, forms.operator
        self._load_basis = forms.load_basis
        self._storage = np.empty((_RESERVED_VECTORS, self.operator.local_size))
        self.size = 0
        """The number of basis vectors."""
        self._terms = np.zeros((len(self.operator.names), 0, 0), complex)
        """VᵀA_tV, with shape (terms, size, size)."""
        self._loads = np.zeros((len(self._load_basis.vectors), 0), complex)
        """Vᵀb_j, with shape (load vectors, size)."""
        self._probes = forms.probe(self.basis)
        """The overlaps of the basis with the probes, with shape (size, probes)."""
        self._duals = np.zeros((0, self.operator.local_size), complex)
        """The vectors d whose products dᵀr measure the residual, with shape (duals, rows)."""
        self._dual_loads = np.zeros((len(self._loads), 0), complex)
        """dᵀb_j, with shape (load vectors, duals)."""
        self._dual_terms = np.zeros((len(self._terms), 0, 0), complex)
        """dᵀA_tV, with shape (terms, duals, size)."""

    @property
    def basis(self) -> Array:
        """Vᵀ, with shape (size, rows). The vectors are orthonormal, except in the result of `on`."""
        return self._storage[: self.size]

    @property
    def terms(self) -> Array:
        """VᵀA_tV, with shape (terms, size, size)."""
        return self._terms

    @property
    def loads(self) -> Array:
        """Vᵀb_j, with shape (load vectors, size)."""
        return self._loads

    @property
    def probes(self) -> Array:
        """The overlaps of the basis with the probes, with shape (size, probes)."""
        return self._probes

    def _load_overlaps(self, rows: Array) -> Array:
        """Return b_jᵀv, with shape (load vectors, vectors), for vectors v of shape (vectors, rows)."""
        return self.operator.allreduce(
            self._load_basis.vectors @ rows[:, self._load_basis.support].T
        )

    def extend(self, vectors: Array) -> int:
        """Extend the basis to span the real and imaginary parts of vectors of shape (vectors, rows).

        Return the number of basis vectors that were added.
        """
        operator, start = self.operator, self.size
        lengths = np.sqrt(operator.allreduce(np.sum(np.abs(vectors) ** 2, axis=1)))
        new = np.vstack([vectors.real, vectors.imag])
        new /= np.tile(lengths, 2)[:, None] + 1e-300
        new, _ = orthonormalise(new, self.basis, operator.allreduce, drop_below=_DEPENDENT)
        if len(new):
            if start + len(new) > len(self._storage):
                basis = self.basis
                self._storage = np.empty((3 * start // 2 + len(new), new.shape[1]))
                self._storage[:start] = basis
            self.size += len(new)
            self._storage[start : self.size] = new
            self._project(start)
        return len(new)

    def _project(self, start: int) -> None:
        """Extend every projected array by the basis vectors from the index `start` onwards."""
        operator, new = self.operator, self.basis[start:]
        count, with_basis, with_duals = len(new), [], []
        for span, product in operator.products(new, operator.names):
            with_basis.append(self._local_overlap(span, product))
            with_duals.append(_complex_product(self._duals[:, span], product))
        columns = operator.allreduce(np.array(with_basis, complex))
        rows = columns.transpose(0, 2, 1) if operator.symmetric else self._left_products(new)
        self._terms = np.pad(self._terms, [(0, 0), (0, count), (0, count)])
        self._terms[:, :, start:], self._terms[:, start:, :] = columns, rows
        self._dual_terms = np.concatenate(
            [self._dual_terms, operator.allreduce(with_duals)], axis=2
        )
        self._loads = np.hstack([self._loads, self._load_overlaps(new)])
        self._probes = np.vstack([self._probes, self._forms.probe(new)])

    def _overlaps(self, products: Iterable[tuple[slice, Array]]) -> Array:
        """Return Vᵀ times the matrix-vector products of each term, with shape (terms, size, vectors)."""
        return self.operator.allreduce(
            np.array([self._local_overlap(*product) for product in products], complex)
        )

    def _local_overlap(self, span: slice, columns: Array) -> Array:
        """Return the part of Vᵀ @ columns from the rows in `span`, without a complex copy of the basis."""
        return (self.basis[:, span] @ columns.view(float)).view(columns.dtype)

    def _left_products(self, rows: Array) -> Array:
        """Return uᵀA_tV, with shape (terms, vectors, size), for vectors u of shape (vectors, rows)."""
        products = self.operator.products(rows, self.operator.names, transposed=True)
        return self._overlaps(products).transpose(0, 2, 1)

    def add_duals(self, duals: Array) -> None:
        """Add vectors of shape (duals, rows), with which `dual_residuals` measures the residual."""
        self._duals = np.vstack([self._duals, duals])
        self._dual_loads = np.hstack([self._dual_loads, self._load_overlaps(duals)])
        terms = np.zeros((len(self._terms), len(duals), 0), complex)
        if self.size:
            terms = self._left_products(duals)
        self._dual_terms = np.concatenate([self._dual_terms, terms], axis=1)

    def solve(self, omegas: Array) -> Array:
        """Return the coordinates y of the solutions, with shape (frequencies, fields, size)."""
        chunks = [np.linalg.solve(*system) for system in self._systems(omegas)]
        return np.vstack(chunks).swapaxes(1, 2)

    def solve_nested(self, omegas: Array, size: int) -> tuple[Array, Array]:
        """Return the result of `solve`, and the solutions in the first `size` basis vectors alone.

        The second array is padded with zeros to the shape of the first. Block elimination gives both for
        the cost of one factorisation at each frequency.
        """
        old, new, whole, earlier = slice(size), slice(size, None), [], []
        for matrix, load in self._systems(omegas):
            right = np.concatenate([load[:, old], matrix[:, old, new]], axis=2)
            solved = np.linalg.solve(matrix[:, old, old], right)
            first, coupling = np.split(solved, [load.shape[2]], axis=2)
            schur = matrix[:, new, new] - matrix[:, new, old] @ coupling
            added = np.linalg.solve(schur, load[:, new] - matrix[:, new, old] @ first)
            whole.append(np.hstack([first - coupling @ added, added]))
            earlier.append(np.hstack([first, 0 * added]))
        return np.vstack(whole).swapaxes(1, 2), np.vstack(earlier).swapaxes(1, 2)

    def _systems(self, omegas: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the projected matrices and loads for a few frequencies at a time.

        Their shapes are (frequencies, size, size) and (frequencies, size, fields).
        """
        size, terms = self.size, self._terms.reshape(len(self._terms), -1)
        factors = self.operator.coefficients(omegas)
        loads = _flat_product(self._load_basis.weights(omegas), self._loads).swapaxes(1, 2)
        chunk = max(_CHUNK_ENTRIES // max(size**2, 1), 4)
        for part in (slice(start, start + chunk) for start in range(0, len(omegas), chunk)):
            yield (factors[part] @ terms).reshape(len(loads[part]), size, size), loads[part]

    def matrix(self, factors: Array) -> Array:
        """Return Σ_t factors[t] VᵀA_tV, with shape (size, size)."""
        return np.tensordot(factors, self._terms, 1)

    def expand(self, coordinates: Array) -> Array:
        """Return x = Vy, with shape (..., rows), from coordinates of shape (..., size)."""
        real, imaginary = _flat_product(np.array([coordinates.real, coordinates.imag]), self.basis)
        return real + 1j * imaginary

    def compressed(self, omegas: Array, most: int, duals: Array) -> Self:
        """Return a projection on the leading singular vectors of the solutions at these frequencies.

        The new basis has at most `most` vectors. Only the duals with the indices `duals` are kept.
        """
        solutions = self.solve(omegas).reshape(-1, self.size)
        solutions /= np.linalg.norm(solutions, axis=1, keepdims=True) + 1e-300
        _, values, directions = np.linalg.svd(np.vstack([solutions.real, solutions.imag]), False)
        kept = self.operator.comm.bcast(
            directions[values > _COMPRESSION_TOLERANCE * values[0]][:most]
        )
        other = self.within(kept)
        other._duals, other._dual_loads = self._duals[duals], self._dual_loads[:, duals]
        other._dual_terms = self._dual_terms[:, duals] @ kept.T
        return other

    def within(self, directions: Array) -> Self:
        """Return a projection on a subspace, given by real orthonormal coordinates (directions, size).

        The duals are not updated, so the result cannot be extended or give `dual_residuals`.
        """
        other = copy.copy(self)
        other._storage, other.size = directions @ self.basis, len(directions)
        other._terms = directions @ self._terms @ directions.T
        other._loads, other._probes = self._loads @ directions.T, directions @ self._probes
        return other

    def on(self, rows: Array) -> Self:
        """Return a projection of the same problem on other real vectors, of shape (vectors, rows).

        The duals are not updated, so the result cannot be extended or give `dual_residuals`.
        """
        other = copy.copy(self)
        other._storage, other.size = np.ascontiguousarray(rows), len(rows)
        other._terms = other._overlaps(self.operator.products(rows, self.operator.names))
        other._loads, other._probes = self._load_overlaps(rows), self._forms.probe(rows)
        return other

    def with_static_change(self, change: Array, term: str = "static") -> Self:
        """Return a copy with `change`, of shape (size, size), added to the frequency-independent `term`."""
        other = copy.copy(self)
        other._terms = self._terms.copy()
        other._terms[self.operator.names.index(term)] += change
        return other

    def with_forms(self, forms: LoadsAndOutputs[OperatorT]) -> Self:
        """Return a copy with the same basis and projected operator, but with other loads and probes."""
        other = copy.copy(self)
        # The copy's storage has no spare rows, so extending it cannot overwrite vectors of this basis.
        other._forms, other._load_basis, other._storage = forms, forms.load_basis, self.basis
        other._loads = other._load_overlaps(self.basis)
        other._dual_loads = other._load_overlaps(self._duals)
        other._probes = forms.probe(self.basis)
        return other

    def dual_residuals(self, omegas: Array, coordinates: Array) -> Array:
        """Return dᵀ(b − TVy) for each dual d, with shape (frequencies, fields, duals)."""
        applied = np.tensordot(self.operator.coefficients(omegas), self._dual_terms, 1)
        loads = self._load_basis.weights(omegas) @ self._dual_loads
        return loads - coordinates @ applied.swapaxes(1, 2)

    def norms(self, coordinates: Array) -> dict[str, Array]:
        """Return |xᴴMx| of x = Vy for each material term M, by name, with shape (frequencies, fields)."""
        terms = dict(zip(self.operator.names, self._terms, strict=True))
        columns = np.ascontiguousarray(np.concatenate(coordinates).T)
        return {
            name: _quadratic_form(terms[name], columns).reshape(coordinates.shape[:2])
            for name in self.operator.affine_terms
        }

    def energies(self, omegas: Array, coordinates: Array) -> Array:
        """Return the squared energy norm Σ_M |f_M(ω)| xᴴMx of x = Vy, with shape (frequencies, fields)."""
        return self.operator.energies(omegas, self.norms(coordinates))

    def totals(
        self, omegas: Array, coordinates: Array, norms: dict[str, Array] | None = None
    ) -> Totals:
        """Return the outputs of the solutions x = Vy. Their `norms` may be passed if they are known."""
        overlaps = _flat_product(coordinates, self._probes)
        return self._forms.evaluate(omegas, overlaps, norms or self.norms(coordinates))


def leading_directions(rows: Array) -> Array:
    """Return real orthonormal directions that span all but a negligible part of some complex vectors.

    `rows` has the shape (vectors, size), and the result has the shape (directions, size).
    """
    squares, directions = np.linalg.eigh((rows.conj().T @ rows).real)
    return np.asarray(directions[:, squares >= _NEGLIGIBLE**2 * squares[-1]].T)


def _quadratic_form(matrix: Array, columns: Array) -> Array:
    """Return |yᴴMy| for each column y. Outside a PML, M is real and symmetric, which halves the work."""
    if matrix.imag.any():
        return np.asarray(np.abs((columns.conj() * (matrix @ columns)).sum(axis=0)))
    parts = columns.view(float)
    sums = np.einsum("ij,ij->j", parts, np.ascontiguousarray(matrix.real) @ parts)
    return np.asarray(np.abs(sums[::2] + sums[1::2]))


def _complex_product(rows: Array, columns: Array) -> Array:
    """Return rows @ columns for complex rows, without making a complex copy of real columns."""
    if columns.dtype.kind == "c":
        return rows @ columns
    real, imaginary = np.split(np.vstack([rows.real, rows.imag]) @ columns, 2)
    return real + 1j * imaginary


def _flat_product(rows: Array, matrix: Array) -> Array:
    """Return rows @ matrix by a single matrix product, however many leading axes the rows have."""
    return np.tensordot(rows, matrix, 1)
