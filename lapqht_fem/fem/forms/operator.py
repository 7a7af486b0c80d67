"""The system matrix of one sector: constant sparse terms, each with a factor f(ω)."""

import numpy as np
import scipy.sparse
from mpi4py import MPI
from numpy.typing import ArrayLike

from ...model.sectors import Sector
from ...units import LIGHT_SPEED, Array
from .assembly import CURL, FIELD, STATIC, Discretisation

_SCALING_STEPS = 3

type Sparse = scipy.sparse.csr_array


def multiply(matrix: Sparse, columns: Array) -> Array:
    """matrix @ columns, without the complex copy that a real matrix would otherwise get."""
    if matrix.dtype.kind == "c" or columns.dtype.kind != "c":
        return np.asarray(matrix @ columns)
    pairs = np.ascontiguousarray(columns).view(float).reshape(len(columns), -1)
    return np.asarray((matrix @ pairs).view(complex).reshape(-1, *columns.shape[1:]))


def _row_maxima(matrix: Sparse, entries: Array) -> Array:
    maxima, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    if filled.any():
        maxima[filled] = np.maximum.reduceat(entries, matrix.indptr[:-1][filled])
    return maxima


class Operator:
    """T(ω) = curl/k² + field + static + Σ factor(ω) inertia.

    Each rank holds its own rows. Unknowns fixed by boundary conditions are left out, and the
    rest are scaled so that the largest entry of each row is about one.
    """

    def __init__(self, discretisation: Discretisation, sector: Sector) -> None:
        self.discretisation, self.sector = discretisation, sector
        domain = discretisation.domain
        self.scene, self.comm, self.symmetric = domain.scene, domain.comm, discretisation.symmetric
        self.inertias = {
            t: one for f in domain.fillings + domain.embedded for t, one in f.inertias.items()
        }
        """The terms that hold the media's dispersion and loss."""
        self.watch = discretisation.watch
        with self.watch("assembly"):
            fixed = discretisation.fixed(sector)
            self._free = {name: np.flatnonzero(~fixed[name]) for name in discretisation.spaces}
            stops = np.cumsum([len(free) for free in self._free.values()])
            self.slices = {
                name: slice(stop - len(free), stop)
                for (name, free), stop in zip(self._free.items(), stops, strict=True)
            }
            self.local_size = int(stops[-1])
            self._counts = np.array(self.comm.allgather(self.local_size))
            self.size, start = int(self._counts.sum()), int(self._counts[: self.comm.rank].sum())
            self.owned = slice(start, start + self.local_size)
        self.names = [CURL, FIELD, STATIC, *self.inertias]
        self._static_below = self._quasistatic_limit()
        self._terms: dict[str, Sparse] | None = None
        self._build()

    def _quasistatic_limit(self) -> float:
        """Below this frequency, retardation changes nothing but the rounding of curl/k²."""
        if self.scene.stack:
            return 0.0
        light = max(abs(region.grain.light[0]) for region in self.scene.regions)
        index = light * LIGHT_SPEED / self.scene.spectrum.band[0]
        return float(
            LIGHT_SPEED * min(3e-4, 0.03 / max(index, 1)) / self.discretisation.domain.layout.reach
        )

    @property
    def terms(self) -> dict[str, Sparse]:
        """Collective, if they have been released and must be assembled again."""
        return self._terms or self._build()

    def release(self) -> None:
        self._terms = None

    def _build(self) -> dict[str, Sparse]:
        with self.watch("assembly"):
            self._terms = self._restricted_terms()
            self.scale = self._equilibrate()
        return self._terms

    def _restricted_terms(self) -> dict[str, Sparse]:
        numbering = {}
        for name, space in self.discretisation.spaces.items():
            numbers = np.full(space.owned, -1, np.int32)
            numbers[self._free[name]] = np.arange(self.owned.start, self.owned.stop)[
                self.slices[name]
            ]
            numbering[name] = np.concatenate(self.comm.allgather(numbers))
        rows: dict[str, dict[str, Sparse]] = {}
        for (term, row, column), block in self.discretisation.blocks(self.sector.m):
            part = self._restricted(block, row, numbering[column])
            earlier = rows.setdefault(term, {}).get(row)
            rows[term][row] = part if earlier is None else earlier + part

        def stacked(parts: dict[str, Sparse]) -> Sparse:
            empty = {n: scipy.sparse.csr_array((len(f), self.size)) for n, f in self._free.items()}
            return scipy.sparse.vstack(list((empty | parts).values()), format="csr")

        return {term: stacked(rows.pop(term, {})) for term in self.names}

    def _restricted(self, block: Sparse, row: str, numbering: Array) -> Sparse:
        """A block's free rows, with its free columns moved to their place in the whole system."""
        block = block[self._free[row]]
        columns = numbering[block.indices]
        data, shape = np.where(columns < 0, 0, block.data), (block.shape[0], self.size)
        part = scipy.sparse.csr_array((data, np.maximum(columns, 0), block.indptr), shape)
        part.eliminate_zeros()
        part.sort_indices()
        return part

    def _equilibrate(self) -> Array:
        """Ruiz's iteration: the raw entries span some twenty orders of magnitude."""
        for filling, names in self.discretisation.names.items():
            if not filling.medium.symmetric:
                self._weigh_definitions(*names)
        middle = np.sqrt(np.prod(self.scene.spectrum.band))
        factors = np.abs(self.coefficients(np.array([middle]))[0])
        sizes = [
            f * np.abs(term.data) for f, term in zip(factors, self.terms.values(), strict=True)
        ]
        scale = np.ones(self.local_size)
        for _ in range(_SCALING_STEPS):
            columns, pairs = self.gather(scale), zip(self.terms.values(), sizes, strict=True)
            maxima = [_row_maxima(term, size * columns[term.indices]) for term, size in pairs]
            scale = np.sqrt(scale / np.max(maxima, axis=0))
        columns = self.gather(scale)
        for term in self.terms.values():
            term.data *= np.repeat(scale, np.diff(term.indptr)) * columns[term.indices]
        return scale

    def _weigh_definitions(self, polarisation: str, *others: str) -> None:
        """Gives the rows that define other unknowns the size of P's, or a tail drowns in rounding."""
        static, weights = self.terms[STATIC], np.ones(self.local_size)
        maxima = _row_maxima(static, np.abs(static.data))
        for name in others:
            weights[self.slices[name]] = (
                maxima[self.slices[polarisation]] / maxima[self.slices[name]]
            )
        static.data *= np.repeat(weights, np.diff(static.indptr))

    def coefficients(self, omegas: Array) -> Array:
        """The factor of each term, with shape (frequencies, terms)."""
        retarded = np.where(np.abs(omegas) < self._static_below, self._static_below, omegas)
        one, own = (
            np.ones(len(omegas)),
            (inertia.factor(omegas) for inertia in self.inertias.values()),
        )
        return np.column_stack([(LIGHT_SPEED / retarded) ** 2, one, one, *own]).astype(complex)

    def losses(self, omegas: Array) -> dict[str, Array]:
        """For each inertia M, the factor of xᴴMx in Im ∫ P·E*."""
        return {term: -inertia.factor(omegas).imag for term, inertia in self.inertias.items()}

    def pattern(self) -> Sparse:
        """Where this rank's rows have entries: only in the upper triangle, if T is symmetric."""
        marks, owned = [], np.arange(self.owned.start, self.owned.stop, dtype=np.int32)
        for term in self.terms.values():
            kept = term.indices >= np.repeat(owned * self.symmetric, np.diff(term.indptr))
            marks.append(scipy.sparse.csr_array((kept, term.indices, term.indptr), term.shape))
        # The sum drops what is false.
        return sum(marks[1:], marks[0])

    def gather(self, local: Array) -> Array:
        """The whole of a distributed vector, or of a block of columns, on every rank."""
        if self.comm.size == 1:
            return local
        whole = np.empty((self.size, *local.shape[1:]), local.dtype)
        counts = self._counts * int(np.prod(local.shape[1:]))
        self.comm.Allgatherv(np.ascontiguousarray(local), [whole, counts])
        return whole

    def total(self, local: ArrayLike) -> Array:
        """A sum over the ranks."""
        summed = np.array(local, order="C")
        self.comm.Allreduce(MPI.IN_PLACE, summed)
        return summed

    def restrict(self, name: str, load: Array) -> Array:
        """A load on all owned unknowns of a space, as its slice of a right-hand side."""
        return load[self._free[name]] * self.scale[self.slices[name]]

    def expand(self, name: str, solution: Array) -> Array:
        """The owned unknowns of one space, unscaled, from a solution."""
        values = np.zeros(self.discretisation.spaces[name].owned, complex)
        values[self._free[name]] = (solution * self.scale)[self.slices[name]]
        return values
