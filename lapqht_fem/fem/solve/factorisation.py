"""T(ω)⁻¹ through PETSc and MUMPS, distributed over the operator's ranks."""

import numpy as np
from petsc4py import PETSc

from ...errors import ComputationError
from ...profiling import return_free_memory
from ...units import HARTREE_EV, Array
from ..forms.operator import Operator

# The matrix arrives equilibrated, so MUMPS's own matching (6), scaling (8) and graph
# compression (12) are off: with them LDLᵀ delays pivots and is many times slower. AMD (7) is
# quick to analyse, and its fill on layered meshes is within a tenth of the least.
_MUMPS_OPTIONS = {6: 0, 7: 0, 8: 0, 12: 1}
_PIVOT_THRESHOLD = 1e-3
_SPARE_MEMORY_PERCENT = (30, 300)
_WORKSPACE_TOO_SMALL = (-8, -9, -11, -14, -15, -17, -20)
_NO_MEMORY = (-13, -5, -7, -19)
_PETSC_NO_MEMORY = 55
_BACKWARD_ERROR = 1e-9
_ROWS_AT_ONCE = 1000


def _indices(values: Array) -> Array:
    return np.asarray(values, PETSc.IntType)


def _failure(code: int, omega: complex, unknowns: int) -> str:
    if code in _NO_MEMORY:
        return (
            f"out of memory: MUMPS cannot factorise {unknowns:,} unknowns (its error {code}). Reduce "
            'the size with accuracy = "draft", a larger size_factor, a lower degree or a narrower '
            "band; run fewer ranks on each node; or share each solve with ranks_per_solve"
        )
    cause = ", a singular matrix" if code == -10 else ""
    return (
        f"MUMPS could not factorise the system at {omega.real * HARTREE_EV:.4g} eV "
        f"(its error {code}{cause})"
    )


class Factorisation:
    """Moving to another frequency reuses MUMPS's analysis of the sparsity pattern."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        self._matrix: PETSc.Mat = None
        self._solver: PETSc.KSP = None

    def factorise(self, omega: complex) -> None:
        with self._operator.watch("factorisation"):
            for spare_memory in _SPARE_MEMORY_PERCENT:
                self._load(omega, spare_memory)
                try:
                    self._solver.setUp()
                    return
                except PETSc.Error as error:
                    code = self._solver.getPC().getFactorMatrix().getMumpsInfog(1)
                    code = _NO_MEMORY[0] if error.ierr == _PETSC_NO_MEMORY else code
                    self.close()
                if code not in _WORKSPACE_TOO_SMALL:
                    break
        raise ComputationError(_failure(code, omega, self._operator.size))

    def _load(self, omega: complex, spare_memory: int) -> None:
        operator = self._operator
        if self._matrix is None:
            self._create(spare_memory)
        self._matrix.zeroEntries()
        factors = operator.coefficients(np.array([omega]))[0]
        for factor, term in zip(factors, operator.terms.values(), strict=True):
            # A few rows at a time, so that no complex copy of a whole term is made.
            for start in range(0, operator.local_size, _ROWS_AT_ONCE):
                pointers = term.indptr[start : start + _ROWS_AT_ONCE + 1]
                entries = slice(pointers[0], pointers[-1])
                rows = operator.owned.start + start + np.arange(len(pointers) - 1)
                self._matrix.setValuesIJV(
                    _indices(pointers - pointers[0]),
                    _indices(term.indices[entries]),
                    factor * term.data[entries],
                    addv=True,
                    rowmap=_indices(rows),
                )
        self._matrix.assemble()
        self._solver.setOperators(self._matrix)
        return_free_memory()

    def _create(self, spare_memory: int) -> None:
        operator, pattern = self._operator, self._operator.pattern()
        sizes = operator.local_size, operator.size
        csr = _indices(pattern.indptr), _indices(pattern.indices[: pattern.nnz])
        self._matrix = PETSc.Mat()
        if operator.symmetric:
            self._matrix.createSBAIJ((sizes, sizes), 1, csr=csr, comm=operator.comm)
            self._matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
        else:
            self._matrix.createAIJ((sizes, sizes), csr=csr, comm=operator.comm)
        self._solver = PETSc.KSP().create(operator.comm)
        self._solver.setOperators(self._matrix)
        self._solver.setType("preonly")
        self._solver.setErrorIfNotConverged(True)
        factor = self._solver.getPC()
        factor.setType("cholesky" if operator.symmetric else "lu")
        factor.setFactorSolverType("mumps")
        factor.setFactorSetUpSolverType()
        mumps = factor.getFactorMatrix()
        for number, value in (_MUMPS_OPTIONS | {14: spare_memory}).items():
            mumps.setMumpsIcntl(number, value)
        mumps.setMumpsCntl(1, _PIVOT_THRESHOLD)

    def solve(self, load: Array, verify: bool = False) -> Array:
        with self._operator.watch("solves"):
            solution, right = self._matrix.createVecs()
            right.array[:] = load
            self._solver.solve(right, solution)
            values, size, residual = solution.array.copy(), solution.norm(), 0.0
            if verify:
                right.scale(-1)
                self._matrix.multAdd(solution, right, right)
                residual = right.norm()
            solution.destroy()
            right.destroy()
        if not (np.isfinite(size) and residual <= _BACKWARD_ERROR * size):
            raise ComputationError(
                f"a linear solve failed: its backward error is {residual / size:.1e}"
            )
        return values

    def solve_transposed(self, rows: Array) -> Array:
        """rows @ T⁻¹. MUMPS takes little longer over a few right-hand sides than over one."""
        operator = self._operator
        with operator.watch("solves"):
            sizes = (operator.local_size, operator.size), (PETSc.DECIDE, len(rows))
            right = PETSc.Mat().createDense(sizes, comm=operator.comm).setUp()
            right.getDenseArray()[:] = rows.T
            right.assemble()
            solution = right.duplicate()
            solve = self._solver.matSolve if operator.symmetric else self._solver.matSolveTranspose
            solve(right, solution)
            values: Array = solution.getDenseArray().T.copy()
            solution.destroy()
            right.destroy()
        return values

    def close(self) -> None:
        """Collective. PETSc objects are not left to the garbage collector, which is not."""
        if self._matrix is not None:
            self._solver.destroy()
            self._matrix.destroy()
            self._matrix = self._solver = None
            return_free_memory()
