"""Quasistatic QHT for spheres and shells, one multipole at a time.

With n₁ = −∇·(n₀∇φ) for a velocity potential φ, the response is (H − zM) n₁ = −v_ext. Here
z = ω² + iγω, H is the kernel plus the Coulomb interaction, and M the inertia. One symmetric
eigenproblem then gives the whole spectrum.
"""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.special import factorial2

from ..errors import ComputationError, InputError
from ..model.kernels import symmetric_kernel
from ..units import LIGHT_SPEED, Array
from .ground_state import GroundState
from .splines import DEGREE, Quadrature, Splines, coulomb_matrix, graded_breaks

PGSL_DECAY_EXPONENT = 1.123
_MAX_SPLINES = 4000


class RadialSolver:
    def __init__(self, ground: GroundState) -> None:
        self.ground, self.case, self.l = ground, ground.case, ground.case.solver.multipole
        assert self.case.structure
        self._structure, self.radius = self.case.structure, self.case.structure.extent
        self._laplacian = self.case.model.kinetic.depends_on("qq")
        self._edges = sorted(r for b in self._structure.bodies for r in (b.radius, b.hole) if r)
        hole = self._structure.bodies[-1].hole
        self._start = hole - ground.margin_bohr if hole > ground.margin_bohr + 1 else 0.0
        self._stop = self.radius + ground.margin_bohr
        self._tail_rate = self._mixed_rate()
        self._breaks = self._make_breaks()
        self._rule = Quadrature(self._breaks)
        self._charge = Splines(self._between(self._start, self._stop))
        self._allowed = self._boundary_combinations()
        self.unknowns = self._allowed.shape[1]
        self._diagonalise()

    def _mixed_rate(self) -> float:
        """νκ of the boundary condition ∂n₁/∂r + νκ n₁ = 0, or 0 for the clamped one."""
        solver = self.case.solver
        if solver.boundary != "mixed":
            return 0.0
        if not (solver.decay_exponent or self._laplacian):
            raise InputError(
                f"[solver] decay_exponent is required for the mixed boundary with {self.case.model.name}, "
                "whose tail has no fixed exponent"
            )
        exponent = solver.decay_exponent or PGSL_DECAY_EXPONENT
        if self._laplacian and exponent < 0.9:
            raise InputError(
                "[solver] decay_exponent must be 0.9 or more: a slower tail has infinite energy"
            )
        slope = self.ground.density.derivatives(np.array([self._stop]), np.zeros(1), np.longdouble)
        return exponent * float(-slope.gradient[0, 0] / slope.value[0])

    def _make_breaks(self) -> Array:
        density, material = self.ground.density, self.case.material
        scale = self.case.accuracy.size_factor
        fine = scale * min(0.6 / density.decay, 0.15 * material.rs)
        coarse = scale * (0.3 if density.rippled else 0.5) * material.rs

        def size(r: Array) -> Array:
            depth = np.maximum(-self._structure.distance(r, 0 * r) - 8 / density.decay, 0)
            empty = np.maximum(self._start - r, 0)
            deep = 0.1 * np.maximum(depth - 100 * material.rs, 0)
            return np.minimum(fine + 0.1 * depth, max(coarse, fine) + deep) + 0.3 * empty

        end = self._stop + (50 / density.decay if self._tail_rate else 0)
        breaks = graded_breaks(sorted({0.0, self._start, *self._edges, self._stop, end}), size)
        if len(breaks) > _MAX_SPLINES:
            raise InputError(
                f"the radial solver would need {len(breaks)} splines; the limit is {_MAX_SPLINES}"
            )
        return breaks

    def _between(self, start: float, stop: float) -> Array:
        return self._breaks[(self._breaks > start - 1e-9) & (self._breaks < stop + 1e-9)]

    def _boundary_combinations(self) -> Any:
        """Columns that combine the splines into functions obeying the conditions on n₁."""
        clamped, size = 1 + self._laplacian, self._charge.size
        first = clamped if self._start else min(self.l, DEGREE)
        columns = np.eye(size)
        if not self._tail_rate:
            return scipy.sparse.csr_array(columns[:, first : size - clamped])
        last_interval = self._stop - self._charge.knots[-DEGREE - 2]
        columns[-1, -2] = 1 / (1 + self._tail_rate * last_interval / DEGREE)
        return scipy.sparse.csr_array(columns[:, first:-1])

    def _basis(self, r: Array, derivative: int = 0) -> Any:
        """n₁'s basis. Under the mixed condition its last function goes on as exp(−νκr)."""
        table = self._charge.table(r, derivative)
        if self._tail_rate:
            beyond = np.flatnonzero(r > self._stop)
            tail = (-self._tail_rate) ** derivative * np.exp(
                self._tail_rate * (self._stop - r[beyond])
            )
            where = beyond, np.full(len(beyond), self._charge.size - 1)
            table = table + scipy.sparse.csr_array((tail, where), shape=table.shape)
        return table @ self._allowed

    def _kernel_matrix(self, value: Any, slope: Any) -> Array:
        rule, angular, diagonal = self._rule, self.l * (self.l + 1), scipy.sparse.diags_array
        r = rule.r
        # Long doubles hold the powers of n₀ that arise 200 bohr out.
        at = np.maximum(r, self._start)
        g = symmetric_kernel(self.case.model.kinetic, self.ground.density, at, 0 * r, np.longdouble)
        laplacian = self._basis(r, 2) + diagonal(2 / r) @ slope - diagonal(angular / r**2) @ value
        terms = [
            (value, (g.nn + 2 * g.w * angular / r**2) / 2, value),
            (slope, g.w + 2 * g.ww * g.d_rho**2, slope),
            (laplacian, g.qq / 2, laplacian),
            (value, 2 * g.nw * g.d_rho, slope),
            (value, g.nq, laplacian),
            (slope, 2 * g.wq * g.d_rho, laplacian),
        ]
        if max(np.abs(factor).max() for _, factor, _ in terms) > 1e280:
            raise ComputationError("the density underflows within the margin: lower margin_bohr")
        half = sum(rule.matrix(a, (factor * r**2).astype(float), b) for a, factor, b in terms)
        return half + np.transpose(half)

    def _electrostatics(self, value: Any) -> tuple[Array, Array]:
        """The Coulomb matrix, and the load of the applied potential R (r/R)^l, both screened."""
        rule, material, l = self._rule, self.case.material, self.l
        background, end = material.background_permittivity, self._breaks[-1]
        inside = self._structure.distance(rule.r, 0 * rule.r) < 0
        permittivity = np.where(inside, material.core(np.array(0.0)).real, background)
        splines = Splines(self._breaks, self._edges if material.has_core else [])
        matrix = coulomb_matrix(splines, rule, l, permittivity, background)[1:, 1:]
        overlap = rule.matrix(splines.table(rule.r), rule.r**2, value)[1:]
        potentials = scipy.linalg.cho_solve(scipy.linalg.cho_factor(matrix), overlap)
        applied = background * (2 * l + 1) * end * self.radius * (end / self.radius) ** l
        return 4 * np.pi * overlap.T @ potentials, applied * potentials[-1]

    def _inertia_factor(self, value: Any) -> Array:
        """L with M = LᵀL."""
        rule, splines = self._rule, Splines(self._between(self._start, np.inf))
        flow, slope = (
            splines.table(rule.r, order)[:, 0 if self._start else 1 :] for order in (0, 1)
        )
        n = self.ground(rule.r)
        matrix = rule.matrix(slope, n * rule.r**2, slope)
        matrix += rule.matrix(flow, n * self.l * (self.l + 1), flow)
        scale = 1 / np.sqrt(np.diag(matrix))[:, None]
        factor = np.linalg.cholesky(scale * matrix * scale.T)
        return scipy.linalg.solve_triangular(
            factor, scale * rule.matrix(flow, rule.r**2, value), lower=True
        )

    def _diagonalise(self) -> None:
        """Solves for 1/ω², so that the enormous stiffness of the far tail rounds to zero."""
        value = self._basis(self._rule.r)
        coulomb, load = self._electrostatics(value)
        stiffness = self._kernel_matrix(value, self._basis(self._rule.r, 1)) + coulomb
        scale = 1 / np.sqrt(np.abs(np.diag(stiffness)))[:, None]
        inertia = self._inertia_factor(value)
        factors = scipy.linalg.lu_factor(scale * stiffness * scale.T)
        compliance = scale * scipy.linalg.lu_solve(factors, scale * np.c_[inertia.T, load])
        inverse_squares, flows = np.linalg.eigh(inertia @ compliance[:, :-1])
        kept = np.abs(inverse_squares) > 1e-13 * inverse_squares.max()
        self._squares = 1 / inverse_squares[kept][::-1]
        self._vectors = (compliance[:, :-1] @ flows[:, kept])[:, ::-1] * self._squares
        self._drives = load @ self._vectors
        self._static = compliance[:, -1]
        moments = [self._rule.r**2 * (self._rule.r - self.radius) ** power for power in (0, 1)]
        self._moments = np.array([self._rule.vector(value, moment) for moment in moments])

    @property
    def frequencies(self) -> Array:
        """The undamped eigenfrequencies, ascending."""
        return np.sqrt(self._squares[self._squares > 0])

    @property
    def strengths(self) -> Array:
        """In electrons. Those of a uniform sphere in vacuum add up to its count, for every l."""
        return 4 * np.pi / (3 * self.l) * self._drives[self._squares > 0] ** 2

    def mode_density(self, index: int, r: Array) -> Array:
        return self._basis(r) @ self._vectors[:, self._squares > 0][:, index]

    def _dynamic(self, omegas: Array) -> Array:
        """Each mode's amplitude less its static part, which `_static` holds exactly."""
        z = self.case.material.inertia(omegas)[:, None]
        return self._drives * z / (self._squares * (self._squares - z))

    def absorption(self, omegas: Array) -> Array:
        """The cross-section of this electric multipole in a plane wave, in bohr²."""
        l, index = self.l, np.sqrt(self.case.material.background_permittivity)
        k = omegas / LIGHT_SPEED
        polarisability = 4 * np.pi / (2 * l + 1) * self._dynamic(omegas) @ self._drives
        share = (l + 1) / l * (index * k * self.radius) ** (2 * l - 2) / factorial2(2 * l - 1) ** 2
        return 2 * np.pi * k / index * share * polarisability.imag

    def feibelman(self, omegas: Array) -> Array:
        moments = (
            self._dynamic(omegas) @ (self._moments @ self._vectors).T + self._moments @ self._static
        )
        return moments[:, 1] / moments[:, 0]

    def induced_density(self, omega: float, r: Array) -> Array:
        """n₁(r), to be multiplied by P_l(cos θ), for a unit field along z."""
        return -self._basis(r) @ (
            self._static + self._vectors @ self._dynamic(np.array([omega]))[0]
        )
