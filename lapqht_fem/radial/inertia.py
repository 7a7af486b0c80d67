"""The inertia of the radial solver, as a matrix between the functions that hold n₁.

The flow is the mobility n₀/mz times the gradient of a velocity potential φ, with z = ω² + iγω.
Eliminating φ leaves Bᵀ A⁻¹ B, where A = ∫ ∇φ · mobility · ∇φ and B = ∫ φ n₁. Surface damping and
calibration make the mobility vary from place to place, and differ between directions.
"""

import numpy as np
import scipy.linalg
import scipy.sparse

from ..jellium.galerkin import DEGREE, Quadrature, radial_splines
from ..units import Array
from .particle import Particle


class RadialInertia:
    def __init__(
        self,
        particle: Particle,
        l: int,
        rule: Quadrature,
        breaks: Array,
        charges: scipy.sparse.csr_array,
    ) -> None:
        """`breaks` span the fluid, and `charges` tabulates the functions of n₁ at the rule's points."""
        self._particle, self._added = particle, particle.added_terms
        splines, r = radial_splines(breaks), rule.r
        value, slope = (splines.table(r, order)[:, 0 if breaks[0] else 1 :] for order in (0, 1))
        radial, tangential = particle.mobility(r) * r**2, particle.mobility(r) * l * (l + 1)
        matrix = rule.matrix(slope, radial, slope) + rule.matrix(value, tangential, value)
        # n₀ spans many decades.
        scale = scipy.sparse.diags_array(1 / np.sqrt(np.diag(matrix)))
        self._overlap = scale @ rule.matrix(value, r**2, charges)
        lower = np.linalg.cholesky(scale @ matrix @ scale)
        self.factor = scipy.linalg.solve_triangular(lower, self._overlap, lower=True)
        """L, such that the inertia is z LᵀL if the damping is uniform."""
        self.mass = self.factor.T @ self.factor
        if self._added:
            self._weights = particle.added_weights(np.clip(r, breaks[0], breaks[-1]))
            self._bands = scipy.sparse.hstack(
                [rule.bands(slope @ scale, radial), rule.bands(value @ scale, tangential)], "csr"
            )

    def at(self, omega: complex, strength: float = 1.0) -> Array:
        """With the added terms times `strength`."""
        omegas = np.array([omega])
        z = self._particle.inertia(omegas)[0]
        if not (self._added and strength):
            return np.asarray(z * self.mass)
        factors = np.array([term.factor(omegas)[0] for term in self._added])
        mobilities = 1 / (z - strength * factors @ self._weights)
        bands = (self._bands @ mobilities.ravel()).reshape(2 * DEGREE + 1, -1)
        flows = scipy.linalg.solve_banded(
            (DEGREE, DEGREE), bands, self._overlap, check_finite=False
        )
        return np.asarray(self._overlap.T @ flows.real + 1j * (self._overlap.T @ flows.imag))
