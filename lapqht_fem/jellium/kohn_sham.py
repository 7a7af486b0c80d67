"""The Kohn-Sham LDA ground state of a jellium sphere.

    [−∇²/2 + v_H + v_xc] ψ_i = ε_i ψ_i,        n = Σ f_i |ψ_i|²

See Ekardt, Phys. Rev. B 29, 1558 (1984). Self-consistency is found by Newton's method with the
exact response function, so there is no mixing parameter. Cooling the electrons step by step settles
open and nearly degenerate shells.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.special import expit

from ..electrons.densities import RadialProfile
from ..electrons.lda import lda
from ..errors import ComputationError
from ..units import Array
from .fermi_level import fermi_level
from .galerkin import graded_breaks
from .sphere import EMPTY, TAIL_REACH, JelliumSphere, Orbitals, with_exact_tails

MAX_NEWTON_STEPS = 60
_FINAL_TEMPERATURE = 1e-6
_TOLERANCE = 1e-8
_OCCUPIED = 1e-10


@dataclass(frozen=True)
class KohnSham:
    orbitals: Orbitals
    potential: Array
    """On the orbitals' grid, and without the well."""
    kinetic_energy: float
    well: float

    def profile(self) -> RadialProfile:
        return self.orbitals.profile()


class _Iterate(NamedTuple):
    potential: Array
    energies: Array
    """Shape (l, level), as `filling` has."""
    vectors: Array
    filling: Array
    density: Array
    residual: Array


def solve_kohn_sham(
    electrons: float, rs: float, edges: tuple[float, ...] = (), well: float = 0.0
) -> KohnSham:
    """`well` is the depth of a constant potential inside the jellium."""
    problem = _Problem(electrons, rs, edges, well)
    potential = problem.mean_field(problem.jellium.trial_density(2 / np.sqrt(rs) + 0.2))
    hottest = 0.04 * min(problem.fermi_wavenumber**2 / 2, 0.15)
    for temperature in np.geomspace(hottest, _FINAL_TEMPERATURE, 8):
        final = temperature == _FINAL_TEMPERATURE
        state = problem.converge(potential, temperature, _TOLERANCE if final else temperature / 30)
        potential = state.potential
    return problem.finish(state)


class _Problem:
    def __init__(
        self, electrons: float, rs: float, edges: tuple[float, ...] = (), well: float = 0.0
    ) -> None:
        self.rs, radius = rs, edges[-1] if edges else rs * np.cbrt(electrons)
        self.fermi_wavenumber = np.cbrt(9 * np.pi / 4) / rs
        spacing = min(rs / 4, 1.5)
        breaks = graded_breaks(
            [0, *edges[:-1], radius, radius + 25 + 5 * rs],
            lambda r: np.minimum(spacing + 0.08 * np.maximum(r - radius - 2 * rs, 0), 1.5),
        )
        self.jellium = jellium = JelliumSphere(electrons, rs, breaks, edges)
        rule, self._values = jellium.rule, jellium.values
        overlap = rule.matrix(self._values, 1, self._values)
        self._overlap = scipy.linalg.cho_factor(overlap)
        # Orthonormal combinations of the splines that vanish at both ends.
        inverse = np.linalg.inv(np.linalg.cholesky(overlap[1:-1, 1:-1])).T
        self._frame = np.pad(inverse, [(1, 1), (0, 0)])
        self._kinetic = self._in_frame(rule.matrix(jellium.slopes, 0.5, jellium.slopes))
        # A step, which the splines of the mean field could not hold.
        self._well, self._step = well, np.where(jellium.background > 0, -well, 0)
        self._barrier = self._in_frame(rule.matrix(self._values, 0.5 / rule.r**2, self._values))
        self._l = np.arange(int(self.fermi_wavenumber * radius) + 4)
        self._degeneracy = (4 * self._l + 2)[:, None]

    def _in_frame(self, matrix: Array) -> Array:
        return self._frame.T @ matrix @ self._frame

    def _fit(self, samples: Array) -> Array:
        weighted = (self.jellium.rule.weights * samples.T).T
        return scipy.linalg.cho_solve(self._overlap, self._values.T @ weighted)

    def mean_field(self, density: Array) -> Array:
        exchange_correlation = self._fit(lda(density + EMPTY).potential)
        return self.jellium.hartree(density - self.jellium.background) + exchange_correlation

    def _state(self, potential: Array, temperature: float) -> _Iterate:
        """The levels in this potential, filled at this temperature, with their density.

        Both are in hartree.
        """
        rule, values = self.jellium.rule, self._values
        radial = self._kinetic + self._in_frame(
            rule.matrix(values, values @ potential + self._step, values)
        )
        barriers = np.multiply.outer(self._l * (self._l + 1), self._barrier)
        energies, vectors = np.linalg.eigh(radial + barriers)
        vectors = self._frame @ vectors
        level = fermi_level(energies, self._degeneracy, self.jellium.electrons, temperature)
        filling = expit((level - energies) / temperature)
        l, n = np.nonzero(filling > _OCCUPIED)
        shells = (values @ vectors[l, :, n].T) ** 2 @ (self._degeneracy * filling)[l, n]
        density = shells / (4 * np.pi * rule.r**2)
        return _Iterate(
            potential, energies, vectors, filling, density, self.mean_field(density) - potential
        )

    def _response(self, state: _Iterate, temperature: float) -> Array:
        """The change of density for a unit change of each coefficient of the potential."""
        rule, values = self.jellium.rule, self._values
        change = np.zeros(values.shape)
        l, n = np.nonzero(state.filling > _OCCUPIED)
        orbitals = (values @ state.vectors[l, :, n].T).T
        for u, shell, level in zip(orbitals, l, n, strict=True):
            gaps = state.energies[shell, level] - state.energies[shell]
            gaps[level] = np.inf
            scaled = scipy.sparse.diags_array(u) @ values
            vectors, electrons = state.vectors[shell], (4 * shell + 2) * state.filling[shell, level]
            perturbed = 2 * electrons * vectors / gaps @ vectors.T @ rule.matrix(scaled, 1, values)
            change += scaled @ perturbed
        # Electrons also move between the levels near the Fermi level, at a fixed total.
        rates = -(self._degeneracy * state.filling * (1 - state.filling))[l, n] / temperature
        shifts = (orbitals**2 * rule.weights) @ values
        shifts -= rates @ shifts / (rates.sum() - EMPTY)
        change += (orbitals**2).T @ (rates[:, None] * shifts)
        return change / (4 * np.pi * rule.r**2)[:, None]

    def converge(self, potential: Array, temperature: float, tolerance: float) -> _Iterate:
        """Newton's iteration from this potential to the self-consistent one."""
        state, occupied_region = (
            self._state(potential, temperature),
            self._values.T @ self.jellium.trial_density(1),
        )

        def size(step: Array) -> float:
            return float(np.sqrt(occupied_region @ step**2 / occupied_region.sum()))

        for _ in range(MAX_NEWTON_STEPS):
            response = self._response(state, temperature)
            kernel = lda(state.density + EMPTY).kernel[:, None]
            jacobian = self.jellium.hartree(response) + self._fit(kernel * response)
            factors = scipy.linalg.lu_factor(np.eye(len(potential)) - jacobian)
            step = scipy.linalg.lu_solve(factors, state.residual)
            # The step is halved until the next Newton correction is smaller than this one.
            for fraction in 0.5 ** np.arange(16):
                trial = self._state(state.potential + fraction * step, temperature)
                remaining = size(scipy.linalg.lu_solve(factors, trial.residual))
                if remaining < max((1 - fraction / 4) * size(step), tolerance):
                    break
            state = trial
            if remaining < tolerance and size(state.residual) < 1e3 * tolerance:
                return state
        raise ComputationError(
            f"the Kohn-Sham ground state of {self.jellium.electrons:g} electrons at r_s = "
            f"{self.rs:g} did not converge: the potential is still off by {remaining:.1e} hartree"
        )

    def finish(self, state: _Iterate) -> KohnSham:
        """The occupied orbitals on an even radial grid, with exact tails, and their kinetic energy."""
        l, n = np.nonzero(state.filling > 1e-6)
        order = np.argsort(state.energies[l, n])
        l, n = l[order], n[order]
        energies, vectors = state.energies[l, n], state.vectors[l, :, n].T
        if energies[-1] > -1e-3:
            raise ComputationError("the highest Kohn-Sham level is not bound")
        occupations, jellium = (self._degeneracy * state.filling)[l, n], self.jellium
        h = min(self.rs / 40, 0.1)
        r, box = np.arange(h, jellium.radius + TAIL_REACH, h), jellium.splines.knots[-1]
        inside = np.minimum(r, box)
        u = jellium.splines.function(vectors)(inside).T + EMPTY
        hartree = jellium.hartree(state.density - jellium.background)
        electrostatic = jellium.splines.function(hartree)(inside) - hartree[-1]

        def potential(log_density: Array) -> Array:
            return electrostatic + lda(np.exp(log_density) + EMPTY**2).potential

        orbitals = Orbitals(r, u, l, energies, occupations)
        orbitals = with_exact_tails(orbitals, jellium.radius + 1.5 * self.rs, potential)
        shells = (self._values @ vectors) ** 2 @ occupations
        potential_energy = jellium.rule.weights @ (
            shells * (self._values @ state.potential + self._step)
        )
        kinetic_energy = float(occupations @ energies - potential_energy)
        return KohnSham(orbitals, potential(orbitals.log_density), kinetic_energy, self._well)
