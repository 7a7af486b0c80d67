"""Quasistatic QHT for spheres and shells, one multipole at a time.

With n₁ = −∇·(n₀∇φ) for a velocity potential φ, the response is (H − zM) n₁ = −v_ext. Here
z = ω² + iγω, H is the kernel plus the Coulomb interaction, and M the inertia. One symmetric
eigenproblem then gives the whole spectrum, unless a permittivity is lossy or depends on ω.
"""

import functools

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.special import factorial2

from ..electrons.kernels import symmetric_kernel
from ..errors import ComputationError, InputError
from ..jellium.galerkin import (
    DEGREE,
    Quadrature,
    banded,
    coulomb_matrix,
    graded_breaks,
    kernel_matrix,
    radial_splines,
)
from ..units import LIGHT_SPEED, Array
from .inertia import RadialInertia
from .particle import Particle

PGSL_DECAY_EXPONENT = 1.123
_MAX_SPLINES = 4000


class RadialSolver:
    def __init__(
        self, particle: Particle, multipole: int, mixed: bool, decay_exponent: float | None
    ) -> None:
        """`mixed` imposes ∂n₁/∂r + νκ n₁ = 0 at the margin, with ν = `decay_exponent`, for n₁ = 0."""
        self._particle, self._scene, self._fluid = particle, particle.scene, particle.fluid
        self.l, self.radius, margin = (
            multipole,
            particle.radius,
            self._fluid.margin,
        )
        self._laplacian = self._fluid.functional.depends_on("qq")
        self._start = particle.hole - margin if particle.hole > margin + 1 else 0.0
        self._stop = self.radius + margin
        self._tail_rate = self._mixed_rate(decay_exponent) if mixed else 0.0
        self._breaks = self._make_breaks()
        self._rule = Quadrature(self._breaks)
        self._charge = radial_splines(self._between(self._start, self._stop))
        self._allowed = self._boundary_combinations()
        self.unknowns = self._allowed.shape[1]
        value = self._basis(self._rule.r)
        self._kernel = self._kernel_matrix(value, self._basis(self._rule.r, 1))
        self._inertia = RadialInertia(
            particle, self.l, self._rule, self._between(self._start, self._fluid_end), value
        )
        moments = [self._rule.r**2 * (self._rule.r - self.radius) ** power for power in (0, 1)]
        self._moments = np.array([self._rule.vector(value, moment) for moment in moments])
        self._electrostatics(value)
        contrasts = particle.contrasts(np.geomspace(*self._scene.frequencies.band, 7))
        varies = np.ptp(contrasts.real, axis=0).any() or self._scene.background.tables
        self.plain_media = not (contrasts.imag.any() or varies)
        self.modal = self.plain_media and not particle.added_terms
        """Whether the modes alone give the response."""
        self._solved = functools.lru_cache(maxsize=256)(self._solve)
        if self.plain_media:
            self._plain_screening = self._screened(
                contrasts[0].real, self._scene.background.at(1.0)
            )
            self._diagonalise()

    def _mixed_rate(self, decay_exponent: float | None) -> float:
        """νκ of the boundary condition ∂n₁/∂r + νκ n₁ = 0."""
        if not (decay_exponent or self._laplacian):
            raise InputError(
                "[solver] decay_exponent is required for the mixed boundary with "
                f"{self._fluid.functional.name}, whose tail has no fixed exponent"
            )
        exponent = decay_exponent or PGSL_DECAY_EXPONENT
        if self._laplacian and exponent < 0.9:
            raise InputError(
                "[solver] decay_exponent must be 0.9 or more: a slower tail has infinite energy"
            )
        slope = self._fluid.density.derivatives(np.array([self._stop]), np.zeros(1), np.longdouble)
        return exponent * float(-slope.gradient[0, 0] / slope.value[0])

    def _make_breaks(self) -> Array:
        """The knots of the splines, in bohr: close at each surface, and wider away from it."""
        density, rs = self._fluid.density, self._particle.rs
        scale = self._scene.accuracy.size_factor
        fine = scale * min(0.6 / density.decay, 0.15 * rs)
        coarse = scale * (0.3 if density.rippled else 0.5) * rs

        def size(r: Array) -> Array:
            depth = np.maximum(-self._particle.distance(r) - 8 / density.decay, 0)
            empty = np.maximum(self._start - r, 0) + np.maximum(r - end, 0)
            deep = 0.1 * np.maximum(depth - 100 * rs, 0)
            return np.minimum(fine + 0.1 * depth, max(coarse, fine) + deep) + 0.3 * empty

        end = self._stop + (50 / density.decay if self._tail_rate else 0)
        interfaces = self._particle.interfaces
        # A margin that all but meets an interface moves onto it, rather than leave a sliver.
        self._start, self._stop, end = (
            next((r for r in interfaces if abs(r - place) < 0.05 * fine), place) if place else place
            for place in (self._start, self._stop, end)
        )
        anchors = {0.0, self._start, *self._particle.edges, *interfaces, self._stop, end}
        breaks = graded_breaks(sorted(anchors), size)
        self._fluid_end = end
        if len(breaks) > _MAX_SPLINES:
            raise InputError(
                f"the radial solver would need {len(breaks)} splines; the limit is {_MAX_SPLINES}"
            )
        return breaks

    def _between(self, start: float, stop: float) -> Array:
        return self._breaks[(self._breaks > start - 1e-9) & (self._breaks < stop + 1e-9)]

    def _boundary_combinations(self) -> scipy.sparse.csr_array:
        """Columns that combine the splines into functions obeying the conditions on n₁."""
        clamped, size = 2 if self._laplacian else 1, self._charge.size
        first = clamped if self._start else min(self.l, DEGREE)
        columns = np.eye(size)
        if not self._tail_rate:
            return scipy.sparse.csr_array(columns[:, first : size - clamped])
        last_interval = self._stop - self._charge.knots[-DEGREE - 2]
        columns[-1, -2] = 1 / (1 + self._tail_rate * last_interval / DEGREE)
        return scipy.sparse.csr_array(columns[:, first:-1])

    def _basis(self, r: Array, derivative: int = 0) -> scipy.sparse.csr_array:
        """n₁'s basis. Under the mixed condition its last function goes on as exp(−νκr)."""
        table = self._charge.table(r, derivative)
        if self._tail_rate:
            beyond = np.flatnonzero((r > self._stop) & (r < self._fluid_end))
            tail = (-self._tail_rate) ** derivative * np.exp(
                self._tail_rate * (self._stop - r[beyond])
            )
            where = beyond, np.full(len(beyond), self._charge.size - 1)
            table = table + scipy.sparse.csr_array((tail, where), shape=table.shape)
        return table @ self._allowed

    def _kernel_matrix(self, value: scipy.sparse.csr_array, slope: scipy.sparse.csr_array) -> Array:
        rule, angular, diagonal = self._rule, self.l * (self.l + 1), scipy.sparse.diags_array
        r = rule.r
        # Long doubles hold the powers of n₀ that arise 200 bohr out.
        at = np.clip(r, self._start, self._fluid_end)
        g = symmetric_kernel(self._fluid.functional, self._fluid.density, at, 0 * r, np.longdouble)
        g = g._replace(nn=g.nn + self._fluid.added_pressure(self._particle.points(at)))
        laplacian = self._basis(r, 2) + diagonal(2 / r) @ slope - diagonal(angular / r**2) @ value
        return kernel_matrix(rule, g, (value, slope, laplacian), r**2, angular / r**2)

    def _electrostatics(self, value: scipy.sparse.csr_array) -> None:
        """−∇·ε∇ in its parts, its overlap with n₁, and the load of the applied R (r/R)^l."""
        rule, l, end = self._rule, self.l, self._breaks[-1]
        splines = radial_splines(self._breaks, [r for r in self._particle.interfaces if r < end])
        self._vacuum = coulomb_matrix(splines, rule, l, 1, 1)[1:, 1:]
        self._media = [
            coulomb_matrix(splines, rule, l, inside.astype(float), 0)[1:, 1:]
            for inside in self._particle.bound_media(rule.r)
        ]
        self._overlap = rule.matrix(splines.table(rule.r), rule.r**2, value)[1:]
        self._applied = (2 * l + 1) * end * self.radius * (end / self.radius) ** l

    def _screened(self, contrasts: Array, background: float) -> tuple[Array, Array, complex]:
        """The stiffness with the Coulomb interaction, the load, and the media's own polarisability."""
        applied = background * self._applied
        matrix = background * self._vacuum + sum(map(np.multiply, contrasts, self._media))
        right = np.c_[self._overlap, np.eye(len(matrix))[-1]]
        *potentials, last = scipy.linalg.solve_banded((DEGREE, DEGREE), banded(matrix), right).T
        stiffness = self._kernel + 4 * np.pi * np.array(potentials) @ self._overlap
        own = -(applied**2) * last[-1] / (2 * self.l + 1)
        return stiffness, applied * last @ self._overlap, own

    def _solve(self, omega: float) -> tuple[Array, complex]:
        """The coefficients of −n₁, and the polarisability but for a real constant."""
        if self.plain_media:
            stiffness, load, own = self._plain_screening
        else:
            contrasts = self._particle.contrasts(np.array([omega]))[0]
            stiffness, load, own = self._screened(contrasts, self._scene.background.at(omega))
        matrix = stiffness - self._inertia.at(omega)
        scale = 1 / np.sqrt(np.abs(np.diag(self._kernel)) + omega**2 * np.diag(self._inertia.mass))
        response = scale * np.linalg.solve(scale[:, None] * matrix * scale, scale * load)
        return response, own + 4 * np.pi / (2 * self.l + 1) * load @ response

    def damped_mode(self, index: int) -> tuple[complex, float, Array]:
        """A mode's complex frequency, strength and coefficients, as added terms are turned on."""
        omega, x = complex(self.frequencies[index]), self._vectors[:, self._squares > 0][:, index]
        stiffness, load, _ = self._plain_screening
        scale = 1 / np.sqrt(np.abs(np.diag(stiffness)))
        for strength in np.linspace(0, 1, 9):
            for _ in range(30):
                inertia, above = (self._inertia.at(omega * f, strength) for f in (1, 1 + 1e-6))
                slope, matrix = (above - inertia) / (1e-6 * omega), stiffness - inertia
                step = x @ matrix @ x / (x @ slope @ x)
                omega += step
                if abs(step) < 1e-8:
                    break
                # A little off the eigenvalue, so that the matrix is never singular.
                shifted = scale[:, None] * (matrix - (step + 1e-9) * slope) * scale
                x = scale * np.linalg.solve(shifted, scale * (slope @ x))
                x /= np.abs(x).max()
            else:
                raise ComputationError("a damped mode did not converge: narrow energies_ev")
        residue = 2 * omega.real * (load @ x) ** 2 / (x @ slope @ x)
        return omega, float(4 * np.pi / (3 * self.l) * residue.real), x

    def density_of(self, coefficients: Array, r: Array) -> Array:
        return self._basis(r) @ coefficients

    def _diagonalise(self) -> None:
        """Solves for 1/ω², so that the enormous stiffness of the far tail rounds to zero."""
        (stiffness, load, _), inertia = self._plain_screening, self._inertia.factor
        scale = 1 / np.sqrt(np.abs(np.diag(stiffness)))[:, None]
        factors = scipy.linalg.lu_factor(scale * stiffness * scale.T)
        compliance = scale * scipy.linalg.lu_solve(factors, scale * np.c_[inertia.T, load])
        inverse_squares, flows = np.linalg.eigh(inertia @ compliance[:, :-1])
        kept = np.abs(inverse_squares) > 1e-13 * inverse_squares.max()
        self._squares = 1 / inverse_squares[kept][::-1]
        self._vectors = (compliance[:, :-1] @ flows[:, kept])[:, ::-1] * self._squares
        self._drives = load @ self._vectors
        self._static = compliance[:, -1]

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
        z = self._particle.inertia(omegas)[:, None]
        return self._drives * z / (self._squares * (self._squares - z))

    def _responses(self, omegas: Array, probes: Array) -> Array:
        """Shape (frequencies, probes): rows times the coefficients of −n₁."""
        if self.modal:
            return self._dynamic(omegas) @ (probes @ self._vectors).T + probes @ self._static
        return np.array([probes @ self._solved(float(omega))[0] for omega in omegas])

    def absorption(self, omegas: Array) -> Array:
        """The cross-section of this electric multipole in a plane wave, in bohr²."""
        l, index = self.l, self._scene.background.index(omegas)
        k = omegas / LIGHT_SPEED
        if self.modal:
            polarisability = 4 * np.pi / (2 * l + 1) * self._dynamic(omegas) @ self._drives
        else:
            polarisability = np.array([self._solved(float(omega))[1] for omega in omegas])
        share = (l + 1) / l * (index * k * self.radius) ** (2 * l - 2) / factorial2(2 * l - 1) ** 2
        return 2 * np.pi * k / index * share * polarisability.imag

    def feibelman(self, omegas: Array) -> Array:
        """The centroid d of n₁ beyond the outer edge, in bohr."""
        moments = self._responses(omegas, self._moments)
        return moments[:, 1] / moments[:, 0]

    def induced_density(self, omega: float, r: Array) -> Array:
        """n₁(r), to be multiplied by P_l(cos θ), for a unit field along z."""
        return -self._responses(np.array([omega]), self._basis(r))[0]
