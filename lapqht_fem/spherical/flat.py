"""Ground states of a flat jellium surface, as ln n₀ of the distance beyond its edge."""

import functools

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.linalg import eigh_tridiagonal, solve_banded
from scipy.optimize import NoConvergence, anderson, brentq

from ..errors import ComputationError
from ..model.densities import RadialProfile
from ..model.lda import lda
from ..model.materials import bulk_density
from ..units import Array
from .jellium import EMPTY
from .states import Recipe, profile_of

_ELECTRONS = 1e8
"""A sphere of so many is flat to a part in 500 over the width of its surface."""


@functools.cache
def orbital_free_surface(rs: float, vw_lambda: float) -> RadialProfile:
    sphere, radius = (
        profile_of(Recipe("self-consistent", _ELECTRONS, rs, vw_lambda)),
        rs * np.cbrt(_ELECTRONS),
    )
    return RadialProfile(lambda z: sphere.log(np.maximum(radius + z, radius / 2)), sphere.decay)


@functools.cache
def kohn_sham_surface(rs: float) -> RadialProfile:
    """From half of a thick slab. Its electrons are just warm enough for the far face not to matter."""
    bulk, h = bulk_density(rs), rs / 40
    z, temperature = h * (np.arange(-2000, 640) + 0.5), 0.03 / rs**2
    ions = bulk * (z < 0)

    def density(potential: Array) -> Array:
        levels, squares = list[float](), list[Array]()
        for parity in (1, -1):
            diagonal = 1 / h**2 + potential
            diagonal[0] -= parity / (2 * h**2)
            energies, states = eigh_tridiagonal(
                diagonal, np.full(len(z) - 1, -0.5 / h**2), select="i", select_range=(0, 38)
            )
            levels, squares = [*levels, *energies], [*squares, *(states.T**2 / (2 * h))]

        def filling(level: float) -> Array:
            return temperature / np.pi * np.logaddexp(0, (level - np.array(levels)) / temperature)

        level = brentq(
            lambda mu: filling(mu).sum() / 2 - h * ions.sum(), min(levels) - 1, max(levels) + 1
        )
        return np.asarray(filling(level) @ squares) + EMPTY**2

    def step(potential: Array) -> Array:
        """Towards the potential of its own density, as far as Thomas-Fermi screening allows."""
        n = density(potential)
        hartree = -4 * np.pi * h * h * np.cumsum(np.append(0, np.cumsum(n - ions)[:-1]))
        change = hartree - hartree[0] + lda(n).potential - potential
        screening = 4 / np.pi * np.cbrt(3 * np.pi**2 * n) * h * h
        bands = np.array([-np.ones(len(z)), 2 + screening, -np.ones(len(z))])
        bands[1, [0, -1]] -= 1
        return np.asarray(change - solve_banded((1, 1), bands, screening * change))

    start = lda(bulk / (1 + np.exp(np.minimum(4.2 * z / rs, 100)))).potential - 0.6 / rs**2 * (
        z < 0
    )
    try:
        potential = anderson(step, start, alpha=0.5, M=8, f_tol=1e-7, maxiter=200, line_search=None)
    except NoConvergence:
        raise ComputationError(f"the Kohn-Sham surface at r_s = {rs:g} did not converge") from None
    # Rounding, and then the wall, spoil the last of the tail.
    log = np.log(density(potential))
    kept = (log > log.max() - 32) & (z < z[-1] - 2 * rs)
    spline, (first, *_, last) = make_interp_spline(z[kept][::3], log[kept][::3], 7), z[kept][::3]
    decay = -float(spline(last - 1, 1))
    return RadialProfile(
        lambda x: spline(np.clip(x, first, last - 1)) - decay * np.maximum(x - last + 1, 0), decay
    )
