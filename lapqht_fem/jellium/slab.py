"""The Kohn-Sham LDA ground state of a thick jellium slab, which stands for a flat surface.

    [−∂²/∂z²/2 + v_H + v_xc − U θ(−z)] ψ_i = ε_i ψ_i,        n = Σ (μ − ε_i) |ψ_i|²/π

See Lang and Kohn, Phys. Rev. B 1, 4555 (1970). A real metal's work function is not jellium's. The
well U gives it, as in the stabilised jellium model, but with the depth chosen to meet a measured
value.
"""

import functools
import json
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal, solve_banded
from scipy.optimize import NoConvergence, anderson

from ..electrons.lda import lda
from ..errors import ComputationError
from ..materials.material import bulk_density
from ..runtime.cache import remembered, source_digest
from ..units import HARTREE_EV, Array
from .fermi_level import fermi_level
from .sphere import EMPTY

_POINTS_PER_RS, _INSIDE, _OUTSIDE = 40, 2000, 640
_LEVELS_PER_PARITY = 39
_WORK_FUNCTION_TOLERANCE = 2e-5


class SlabGroundState(NamedTuple):
    """Its upper half, in atomic units."""

    z: Array
    """Evenly spaced from the middle of the slab. The edge, z = 0, lies midway between two."""
    potential: Array
    """Hartree's, exchange-correlation and the well."""
    density: Array
    well: float
    """Its depth."""
    work_function: float


@functools.cache
def kohn_sham_slab(rs: float, work_function: float | None = None) -> SlabGroundState:
    """Plain jellium, or that with the well which gives this work function."""

    def compute() -> str:
        slab = (
            _with_work_function(rs, work_function)
            if work_function
            else _self_consistent(rs, 0, None)
        )
        return json.dumps([np.asarray(part).tolist() for part in slab])

    key = repr(("slab", source_digest(), float(rs), work_function))
    z, potential, density, well, found = json.loads(remembered(key, compute))
    return SlabGroundState(np.array(z), np.array(potential), np.array(density), well, found)


def _with_work_function(rs: float, work_function: float) -> SlabGroundState:
    # The secant method. Electrons screen the well, so that only about a third of it shows.
    slab, slope = kohn_sham_slab(rs), 0.35
    for _ in range(20):
        if abs(missing := work_function - slab.work_function) < _WORK_FUNCTION_TOLERANCE:
            return slab
        step = float(np.clip(missing / slope, -0.3 / rs**2, 1.6 / rs**2))
        slab, earlier = _self_consistent(rs, slab.well + step, slab), slab
        slope = (slab.work_function - earlier.work_function) / step
    raise ComputationError(
        f"no well gives jellium of r_s = {rs:g} a work function of {work_function * HARTREE_EV:g} eV"
    )


def well_depth(rs: float, work_function: float | None) -> float:
    return kohn_sham_slab(rs, work_function).well if work_function else 0.0


def _self_consistent(rs: float, well: float, start: SlabGroundState | None) -> SlabGroundState:
    """The electrons are just warm enough for the far face not to matter."""
    bulk, h = bulk_density(rs), rs / _POINTS_PER_RS
    z, temperature = h * (np.arange(-_INSIDE, _OUTSIDE) + 0.5), 0.03 / rs**2
    inside = np.heaviside(-z, 0)

    def density(potential: Array) -> tuple[Array, float]:
        """Return the density of the electrons in this potential, and their Fermi level."""
        levels, squares = list[float](), list[Array]()
        for parity in (1, -1):
            diagonal = 1 / h**2 + potential
            diagonal[0] -= parity / (2 * h**2)
            energies, states = eigh_tridiagonal(
                diagonal,
                np.full(len(z) - 1, -0.5 / h**2),
                select="i",
                select_range=(0, _LEVELS_PER_PARITY - 1),
            )
            levels, squares = [*levels, *energies], [*squares, *(states.T**2 / (2 * h))]
        # Each level is a two-dimensional subband, of which half lies in this half of the slab.
        subbands, filling = np.array(levels), functools.partial(np.logaddexp, 0)
        capacity = temperature / np.pi
        level = fermi_level(subbands, capacity / 2, h * bulk * _INSIDE, temperature, filling)
        electrons = capacity * filling((level - subbands) / temperature)
        return np.asarray(electrons @ squares) + EMPTY**2, level

    def step(potential: Array) -> Array:
        """Towards the potential of its own density, as far as Thomas-Fermi screening allows."""
        n = density(potential)[0]
        hartree = -4 * np.pi * h * h * np.cumsum(np.append(0, np.cumsum(n - bulk * inside)[:-1]))
        change = hartree - hartree[0] + lda(n).potential + well * (1 - inside) - potential
        screening = 4 / np.pi * np.cbrt(3 * np.pi**2 * n) * h * h
        bands = np.array([-np.ones(len(z)), 2 + screening, -np.ones(len(z))])
        bands[1, [0, -1]] -= 1
        return np.asarray(change - solve_banded((1, 1), bands, screening * change))

    if start:
        guess = start.potential + (well - start.well) * (1 - inside) * (
            0.35 + 0.65 * np.exp(-abs(z) / rs)
        )
    else:
        guess = lda(bulk / (1 + np.exp(np.minimum(4.2 * z / rs, 100)))).potential
        guess -= 0.6 / rs**2 * inside
    try:
        potential = anderson(step, guess, alpha=0.5, M=8, f_tol=1e-7, maxiter=200, line_search=None)
    except NoConvergence:
        raise ComputationError(f"the Kohn-Sham surface at r_s = {rs:g} did not converge") from None
    n, level = density(potential)
    return SlabGroundState(
        z, potential, n, well, float(potential[-1] - lda(n[-1]).potential - level)
    )
