"""T(ω)⁻¹ by static condensation: each cell's own unknowns by dense algebra, and the rest by MUMPS.

A cell's matrix is [[A, B], [C, D]], with its inner unknowns first. MUMPS factorises the sum of the
Schur complements D − C A⁻¹B.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.lapack import zgetrf, zgetrs

from ...errors import ComputationError
from ...units import Array
from ..forms.numbering import scatter
from ..forms.operator import Operator
from .mumps import SparseSolver

_BACKWARD_ERROR = 1e-9
_ENTRIES_AT_ONCE = 200_000


class _Cells:
    """Cells that hold the same spaces. Their unknowns are the inner ones, and then the shared ones."""

    def __init__(self, operator: Operator, cells: Array, names: list[str]) -> None:
        self._operator, self._cells, spaces = operator, cells, operator.discretisation.spaces
        inner = [spaces[name].inner for name in names]
        # In each space the shared unknowns of a cell come first.
        self._split = {name: int((~own).sum()) for name, own in zip(names, inner, strict=True)}
        counts = [int(own.sum()) for own in inner] + list(self._split.values())
        places = [
            slice(stop - count, stop) for count, stop in zip(counts, np.cumsum(counts), strict=True)
        ]
        self._places = {name: (places[len(names) + i], places[i]) for i, name in enumerate(names)}
        dofs = {name: operator.dofs(name, cells) for name in names}
        self.inner = np.hstack([dofs[name][:, split:] for name, split in self._split.items()])
        self.shared = np.hstack([dofs[name][:, :split] for name, split in self._split.items()])
        count, n, b = len(cells), self.inner.shape[1], self.shared.shape[1]
        self._factors: list[tuple[Array, Array]] = []
        self.response = np.empty((count, n, b), complex)
        """A⁻¹B, where a cell's matrix is [[A, B], [C, D]]."""
        self.reduction = (
            self.response.swapaxes(1, 2) if operator.symmetric else np.empty((count, b, n), complex)
        )
        """C A⁻¹."""

    def _matrices(self, factors: dict[str, complex]) -> Iterator[tuple[slice, Array]]:
        """Σ factor · term for a few cells at a time, with shape (cells, unknowns, unknowns)."""
        size, pieces = sum(self.response.shape[1:]), []
        for block, matrices in self._operator.sides():
            rows = np.searchsorted(block.cells, self._cells).clip(max=len(block.cells) - 1)
            if len(block.cells) and (present := block.cells[rows] == self._cells).any():
                pieces.append((block, matrices, rows, np.where(present, factors[block.term], 0)))
        step = max(_ENTRIES_AT_ONCE // size**2, 1)
        for part in (slice(start, start + step) for start in range(0, len(self._cells), step)):
            sums: dict[tuple[str, str], Array] = {}
            for block, matrices, rows, weights in pieces:
                key, own = (block.test, block.trial), matrices[rows[part]]
                own = own if (weights[part] == 1).all() else own * weights[part, None, None]
                sums[key] = own + sums[key] if key in sums else own
            total = np.zeros((len(self._cells[part]), size, size), complex)
            for (test, trial), values in sums.items():
                for row, upper in zip(
                    self._places[test], np.split(values, [self._split[test]], 1), strict=True
                ):
                    for column, own in zip(
                        self._places[trial], np.split(upper, [self._split[trial]], 2), strict=True
                    ):
                        total[:, row, column] = own
            yield part, total

    def condense(self, factors: dict[str, complex], kept: tuple[Array, ...]) -> Array:
        """Some entries of each cell's D − C A⁻¹B."""
        n, entries = self.inner.shape[1], np.empty((len(self._cells), len(kept[0])), complex)
        self._factors = []
        for part, total in self._matrices(factors):
            # At degree 1, a cell may have no unknowns of its own.
            for index, matrix in enumerate(total if n else [], part.start):
                lu, pivots, _ = zgetrf(matrix[:n, :n])
                self._factors.append((lu, pivots))
                self.response[index] = zgetrs(lu, pivots, matrix[:n, n:])[0]
                if not self._operator.symmetric:
                    self.reduction[index] = zgetrs(lu, pivots, matrix[n:, :n].T, trans=1)[0].T
            entries[part] = (total[:, n:, n:] - total[:, n:, :n] @ self.response[part])[
                :, kept[0], kept[1]
            ]
        return entries

    def solve(self, loads: Array, transposed: bool) -> Array:
        """A⁻¹ times each cell's columns."""
        if not self._factors:
            return loads
        pairs = zip(self._factors, loads, strict=True)
        return np.array([zgetrs(*factors, load, trans=transposed)[0] for factors, load in pairs])


class Factorisation:
    """Moving to another frequency reuses MUMPS's analysis of the sparsity pattern."""

    def __init__(self, operator: Operator, counted: bool = True) -> None:
        """One that is not `counted` serves the error estimate, and its time goes to that."""
        self.operator = operator
        self._phases = ("factorisation", "solves") if counted else ("error estimate",) * 2
        self._groups: list[_Cells] = []
        self._sparse: SparseSolver | None = None
        self._factors = np.zeros(0)
        self.shift: complex | None = None
        """The frequency that is factorised."""

    def _prepare(self) -> SparseSolver:
        """Groups the cells by their spaces, and numbers the shared unknowns for MUMPS."""
        operator, spaces = self.operator, self.operator.discretisation.spaces
        present = np.array([space.submesh.places >= 0 for space in spaces.values()]).T
        kinds, kind_of = np.unique(present, axis=0, return_inverse=True)
        self._groups = [
            _Cells(
                operator,
                np.flatnonzero(kind_of.ravel() == i),
                [n for n, on in zip(spaces, kind, strict=True) if on],
            )
            for i, kind in enumerate(kinds)
        ]
        self._shared = np.ones(operator.local_size, bool)
        for group in self._groups:
            self._shared[group.inner - operator.owned.start] = False
        everywhere = operator.gather(self._shared)
        numbers, size = np.append(np.cumsum(everywhere) - 1, -1), int(everywhere.sum())
        self._numbers = [numbers[group.shared] for group in self._groups]
        self._scatters = [scatter(np.where(own < 0, size, own), size) for own in self._numbers]
        self._kept = [
            np.triu_indices(b) if operator.symmetric else tuple(np.indices((b, b)).reshape(2, -1))
            for b in (own.shape[1] for own in self._numbers)
        ]
        rows, columns = (
            np.concatenate(
                [
                    own[:, kept[side]].ravel()
                    for own, kept in zip(self._numbers, self._kept, strict=True)
                ]
                or [np.zeros(0, int)]
            )
            for side in (0, 1)
        )
        return SparseSolver(operator, int(self._shared.sum()), rows, columns)

    def factorise(self, omega: complex, coefficients: Array | None = None) -> None:
        """`coefficients` replace the factors that the operator's terms have there."""
        operator, _ = self.operator, self.operator.pieces
        own = operator.coefficients(np.array([omega]))[0] if coefficients is None else coefficients
        if omega == self.shift and np.array_equal(own, self._factors):
            return
        self.shift, self._factors = None, own
        with operator.watch(self._phases[0]):
            self._sparse = self._sparse or self._prepare()
            factors = dict(zip(operator.names, self._factors.tolist(), strict=True))
            entries = [
                g.condense(factors, kept).ravel()
                for g, kept in zip(self._groups, self._kept, strict=True)
            ]
            self._sparse.factorise(np.concatenate([np.zeros(0, complex), *entries]), omega)
        self.shift = omega

    def solve(self, loads: Array, transposed: bool = False) -> Array:
        """For some right-hand sides, one in each row. A few take little longer than one."""
        operator, transposed = self.operator, transposed and not self.operator.symmetric
        assert self._sparse
        with operator.watch(self._phases[1]):
            count, start, columns = (
                len(loads),
                operator.owned.start,
                np.ascontiguousarray(loads.T, complex),
            )
            solution, passed = np.empty_like(columns), np.zeros((self._sparse.size, count), complex)
            for group, spread in zip(self._groups, self._scatters, strict=True):
                own = columns[group.inner - start]
                shared = (group.response.swapaxes(1, 2) if transposed else group.reduction) @ own
                solution[group.inner - start] = group.solve(own, transposed)
                passed += spread @ shared.reshape(-1, count)
            right = columns[self._shared] - operator.total(passed)[self._sparse.owned]
            solution[self._shared] = self._sparse.solve(right, transposed)
            whole = np.vstack(
                [*operator.comm.allgather(solution[self._shared]), np.zeros((1, count))]
            )
            for group, numbers in zip(self._groups, self._numbers, strict=True):
                back = group.reduction.swapaxes(1, 2) if transposed else group.response
                solution[group.inner - start] -= back @ whole[numbers]
        if not np.isfinite(operator.total(solution.sum())):
            raise ComputationError("a linear solve failed: its result is not finite")
        return solution.T

    def solve_verified(self, loads: Array) -> Array:
        """`solve` with iterative refinement, where condensation has cost digits.

        It raises if that fails.
        """
        operator, solutions, residuals = self.operator, np.zeros(loads.shape, complex), loads
        for _ in range(4):
            solutions += self.solve(residuals)
            residuals = loads - operator.apply(self._factors, solutions)
            misfit, size = operator.total(
                [(np.abs(a) ** 2).sum(axis=1) for a in (residuals, solutions)]
            )
            if (error := np.sqrt(misfit / (size + 1e-300)).max()) <= 1e-4 * _BACKWARD_ERROR:
                break
        if error > _BACKWARD_ERROR:
            raise ComputationError(f"a linear solve failed: its backward error is {error:.1e}")
        return solutions

    def close(self) -> None:
        """Collective."""
        if self._sparse:
            self._groups, self._scatters, self._numbers = [], [], []
            self._sparse.close()
            self._sparse = self.shift = None
