"""What the Kohn-Sham and orbital-free solvers share: the mean field, and the density's tail."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.interpolate import make_interp_spline
from scipy.special import logsumexp

from ..electrons.densities import MODEL_DECAY, RadialProfile
from ..materials.material import bulk_density
from ..numerics.numerov import integrate_backwards, numerov_weights
from ..units import Array
from .galerkin import DEGREE, Quadrature, coulomb_matrix, radial_splines

TAIL_REACH = 230.0
EMPTY = 1e-30


class JelliumSphere:
    """A sphere, or concentric shells, of uniform positive charge, on a spline grid."""

    def __init__(
        self, electrons: float, rs: float, breaks: Array, edges: Sequence[float] = ()
    ) -> None:
        self.electrons, self.edges = electrons, np.array(edges or [rs * np.cbrt(electrons)])
        self.radius = float(self.edges[-1])
        # The background's edge puts a jump in the potential's second derivative.
        self.splines, self.rule = (
            radial_splines(breaks, list(self.edges), smoothness=1),
            Quadrature(breaks),
        )
        self.values, self.slopes = (self.splines.table(self.rule.r, order) for order in (0, 1))
        inside = (len(self.edges) - np.searchsorted(self.edges, self.rule.r)) % 2 == 1
        self._beyond = np.where(inside, -1, 1) * np.abs(self.rule.r[:, None] - self.edges).min(
            axis=1
        )
        self.background = np.where(inside, bulk_density(rs), 0)
        self._coulomb = scipy.linalg.cho_factor(coulomb_matrix(self.splines, self.rule, 0))

    def hartree(self, density: Array) -> Array:
        """Spline coefficients of the potential of one density, or of one in each column."""
        source = (4 * np.pi * self.rule.weights * self.rule.r**2 * density.T).T
        return scipy.linalg.cho_solve(self._coulomb, self.values.T @ source)

    def trial_density(self, decay: float) -> Array:
        """A Fermi function of this κ, with all the electrons, at the quadrature points."""
        shape = np.exp(-np.logaddexp(0, decay * self._beyond))
        return shape * self.electrons / (4 * np.pi * self.rule.weights @ (self.rule.r**2 * shape))


@dataclass(frozen=True)
class Orbitals:
    """u = rψ on the grid r = h, 2h, ..., normalised to ∫u² dr = 1, with its electrons."""

    r: Array
    u: Array
    """Shape (orbitals, points)."""
    l: Array
    energies: Array
    occupations: Array

    @property
    def log_density(self) -> Array:
        with np.errstate(divide="ignore"):
            terms = 2 * np.log(np.abs(self.u)) + np.log(self.occupations)[:, None]
        return logsumexp(terms, axis=0) - np.log(4 * np.pi * self.r**2)

    def profile(self) -> RadialProfile:
        r, log = self.r[1::3], self.log_density[1::3]
        spline = make_interp_spline(np.append(-r[::-1], r), np.append(log[::-1], log), DEGREE)
        end, slope = r[-1], float(spline(r[-1], 1))
        # κ is taken where the default margin ends, since the centrifugal barrier still adds to it.
        outer = slice(int(np.flatnonzero(log > log.max() - 1)[-1]), None)
        at_margin = np.interp(25 * MODEL_DECAY, log.max() - log[outer], r[outer])
        return RadialProfile(
            lambda x: spline(np.minimum(x, end)) + slope * np.maximum(x - end, 0),
            -float(spline(at_margin, 1)),
        )


def with_exact_tails(
    orbitals: Orbitals,
    start: float,
    potential: Callable[[Array], Array],
    stiffness: float = 1.0,
) -> Orbitals:
    """Replaces each orbital beyond `start` by integrating its equation inwards.

    A Galerkin solution has a fixed absolute error, which swamps an exponential tail. Numerov's
    recurrence, run inwards, keeps the relative error small over any number of decades.
    `potential` maps ln n on the whole grid to the potential; `stiffness` multiplies −∇²/2.
    """
    first, h = int(np.searchsorted(orbitals.r, start)), orbitals.r[0]
    r, u = orbitals.r[first:], orbitals.u.copy()
    barrier = np.outer(1 / r**2, orbitals.l * (orbitals.l + 1))
    for _ in range(4):
        field = potential(orbitals.log_density)[first:, None]
        curvature = barrier + 2 * (field - orbitals.energies) / stiffness
        weights = numerov_weights(curvature, h)
        tails = integrate_backwards(weights, np.exp(-h * np.sqrt(curvature[-1]))) / weights
        u[:, first:] = (u[:, first] * tails / tails[0]).T
        orbitals = Orbitals(orbitals.r, u, orbitals.l, orbitals.energies, orbitals.occupations)
    return orbitals
