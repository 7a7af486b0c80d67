"""The system matrix of one sector: constant sparse terms, each with a factor f(ω)."""

import functools
from typing import Any

import numpy as np
import scipy.sparse
from mpi4py import MPI

from ..model.sectors import Sector
from ..units import LIGHT_SPEED, Array
from .assembly import Discretisation

_SCALING_STEPS = 4
POLARISATIONS = {"inertia": "P", "bound": "Q"}
"""The terms that hold the material's dispersion and loss, and the unknown that each acts on."""


def multiply(matrix: Any, columns: Array) -> Array:
    """matrix @ columns, without the complex copy that a real matrix would otherwise get."""
    if matrix.dtype.kind == "c" or columns.dtype.kind != "c":
        return np.asarray(matrix @ columns)
    pairs = np.ascontiguousarray(columns).view(float).reshape(len(columns), -1)
    return np.asarray((matrix @ pairs).view(complex).reshape(-1, *columns.shape[1:]))


def _row_maxima(matrix: Any, entries: Array) -> Array:
    maxima, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    if filled.any():
        maxima[filled] = np.maximum.reduceat(entries, matrix.indptr[:-1][filled])
    return maxima


class Operator:
    """T(ω) = curl/k² + field + static − (ω² + iγω) inertia + bound/χ.

    Each rank holds its own rows. Unknowns fixed by boundary conditions are left out, and the
    rest are scaled so that the largest entry of each row is about one.
    """

    def __init__(self, discretisation: Discretisation, sector: Sector) -> None:
        self.discretisation, self.sector = discretisation, sector
        self.case, self.comm = discretisation.case, discretisation.domain.comm
        self.symmetric = self.case.solver.formulation == "symmetric"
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
            self.terms = self._restricted_terms()
            self.scale = self._equilibrate()

    def _restricted_terms(self) -> dict[str, Any]:
        numbering = {}
        for name, space in self.discretisation.spaces.items():
            numbers = np.full(space.owned, -1, np.int32)
            numbers[self._free[name]] = np.arange(self.owned.start, self.owned.stop)[
                self.slices[name]
            ]
            numbering[name] = np.concatenate(self.comm.allgather(numbers)), numbers
        entries: dict[str, list[tuple[Array, Array, Array]]] = {}
        for (term, row, column), block in self.discretisation.blocks(self.sector.m).items():
            rows = np.repeat(numbering[row][1], np.diff(block.indptr))
            columns = numbering[column][0][block.indices]
            kept = (rows >= 0) & (columns >= 0)
            entries.setdefault(term, []).append((block.data[kept], rows[kept], columns[kept]))
        terms = {}
        for term, parts in entries.items():
            data, rows, columns = (np.concatenate(part) for part in zip(*parts, strict=True))
            shape = self.local_size, self.size
            terms[term] = scipy.sparse.csr_array((data, (rows - self.owned.start, columns)), shape)
        return terms

    def _equilibrate(self) -> Array:
        """Ruiz's iteration: the raw entries span some twenty orders of magnitude."""
        if not self.symmetric and "F" in self.slices:
            self._weigh_definitions()
        middle = np.sqrt(np.prod(self.case.spectrum.band))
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

    def _weigh_definitions(self) -> None:
        """Gives the rows B2c and B2d the size of B2b, or the tail would drown in rounding."""
        static, weights = self.terms["static"], np.ones(self.local_size)
        maxima = _row_maxima(static, np.abs(static.data))
        for name in "FO":
            weights[self.slices[name]] = maxima[self.slices["P"]] / maxima[self.slices[name]]
        static.data *= np.repeat(weights, np.diff(static.indptr))

    def coefficients(self, omegas: Array) -> Array:
        """The factor of each term, with shape (frequencies, terms)."""
        material = self.case.material
        one = np.ones(len(omegas))
        factors = {"curl": (LIGHT_SPEED / omegas) ** 2, "field": one, "static": one}
        if "inertia" in self.terms:
            factors["inertia"] = -material.inertia(omegas)
        if "bound" in self.terms:
            inside = material.core if self.case.has_fluid else material.local_permittivity
            contrast = inside(omegas) - material.background_permittivity
            factors["bound"] = 4 * np.pi / np.where(contrast == 0, 1e-14, contrast)
        return np.column_stack([factors[term] for term in self.terms]).astype(complex)

    def losses(self, omegas: Array) -> dict[str, Array]:
        """For each polarisation term M, the factor of xᴴMx in Im ∫ P·E*."""
        factors = dict(zip(self.terms, self.coefficients(omegas).T, strict=True))
        return {term: -factors[term].imag for term in POLARISATIONS if term in self.terms}

    def matrix(self, omega: complex) -> Any:
        """This rank's rows: only the upper triangle if the operator is symmetric."""
        pattern, parts = self._pattern
        data = np.zeros(pattern.nnz, complex)
        for factor, (places, values) in zip(
            self.coefficients(np.array([omega]))[0], parts, strict=True
        ):
            data[places] += factor * values
        return scipy.sparse.csr_array((data, pattern.indices, pattern.indptr), pattern.shape)

    @functools.cached_property
    def _pattern(self) -> tuple[Any, list[tuple[Array, Array]]]:
        """The entries of all terms together, and the place and value of each term's."""
        marks, values = [], []
        for bit, term in enumerate(self.terms.values()):
            rows = np.repeat(
                np.arange(self.owned.start, self.owned.stop, dtype=np.int32), np.diff(term.indptr)
            )
            kept = term.indices >= rows * self.symmetric
            flags = kept.astype(np.int8) << bit
            marks.append(scipy.sparse.csr_array((flags, term.indices, term.indptr), term.shape))
            values.append(term.data[kept])
        # The sum drops its zeros, and its bits say which terms hold each entry.
        pattern: Any = sum(marks[1:], marks[0])
        places = [np.flatnonzero(pattern.data & (1 << bit)) for bit in range(len(marks))]
        return pattern, list(zip(places, values, strict=True))

    def gather(self, local: Array) -> Array:
        """The whole of a distributed vector, or of a block of columns, on every rank."""
        if self.comm.size == 1:
            return local
        whole = np.empty((self.size, *local.shape[1:]), local.dtype)
        counts = self._counts * int(np.prod(local.shape[1:]))
        self.comm.Allgatherv(np.ascontiguousarray(local), [whole, counts])
        return whole

    def total(self, local: Any) -> Array:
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
