"""The self-consistent TFλvW density: −(λ/2)∇²√n + (v_TF + v_xc + v_H)√n = μ√n."""

import numpy as np

from ..electrons.lda import local_potential
from ..errors import ComputationError
from ..units import Array
from .galerkin import graded_breaks
from .sphere import EMPTY, TAIL_REACH, JelliumSphere, Orbitals, with_exact_tails

MAX_NEWTON_STEPS = 200


def solve_orbital_free(electrons: float, rs: float, vw_lambda: float) -> Orbitals:
    """The density as a single orbital that holds every electron, with energy μ."""
    radius, length = rs * np.cbrt(electrons), np.sqrt(vw_lambda)
    spacing = min(rs / 4, 1) * min(length, 0.7)
    breaks = graded_breaks(
        [0, radius, radius + (25 + 5 * rs) * length],
        lambda r: spacing + 0.08 * np.maximum(np.abs(r - radius) - 2.5 * rs, 0),
    )
    jellium = JelliumSphere(electrons, rs, breaks)
    coefficients, level = _newton(jellium, vw_lambda, 2 / np.sqrt(rs * vw_lambda) * 0.9)
    h = min(spacing / 6, 0.1)
    r = np.arange(h, radius + TAIL_REACH * min(1, 3 * length), h)
    inside = np.minimum(r, breaks[-1])
    u = jellium.splines.function(coefficients)(inside) + EMPTY
    start = radius + (1 + rs) * length
    if level > -1e-3 or u[r < start].min() <= 0:
        raise ComputationError(
            "the self-consistent density did not converge to a bound ground state"
        )
    density = (jellium.values @ coefficients / jellium.rule.r) ** 2
    hartree = jellium.hartree(density - jellium.background)
    electrostatic = jellium.splines.function(hartree)(inside) - hartree[-1]
    orbital = u[None] * np.sqrt(4 * np.pi / electrons)
    return with_exact_tails(
        Orbitals(r, orbital, np.zeros(1, int), np.array([level]), np.array([electrons])),
        start,
        lambda log: electrostatic + local_potential(np.exp(log) + EMPTY**2)[0],
        vw_lambda,
    )


def _newton(jellium: JelliumSphere, vw_lambda: float, decay: float) -> tuple[Array, float]:
    """Spline coefficients of u = r√n, and μ."""
    rule, values, slopes = jellium.rule, jellium.values[:, 1:-1], jellium.slopes[:, 1:-1]
    overlap, kinetic = rule.matrix(values, 1, values), rule.matrix(slopes, vw_lambda / 2, slopes)
    c = np.linalg.solve(
        overlap, rule.vector(values, rule.r * np.sqrt(jellium.trial_density(decay)))
    )
    level = -vw_lambda * decay**2 / 8
    for _ in range(MAX_NEWTON_STEPS):
        u = values @ c
        n = (u / rule.r) ** 2 + EMPTY
        local, stiffness = local_potential(n)
        potential = local + jellium.values @ jellium.hartree(n - jellium.background) - level
        hamiltonian = kinetic + rule.matrix(values, potential, values)
        induced = jellium.hartree(values.toarray() * (2 * u / rule.r**2)[:, None])
        jacobian = hamiltonian + rule.matrix(values, 2 * stiffness, values)
        jacobian += rule.matrix(values, u, jellium.values) @ induced
        border = (overlap @ c)[:, None]
        system = np.block([[jacobian, -border], [border.T, np.zeros((1, 1))]])
        excess = (c @ overlap @ c - jellium.electrons / (4 * np.pi)) / 2
        step = np.linalg.solve(system, -np.append(hamiltonian @ c, excess))
        change = np.abs(values @ step[:-1] / rule.r).max() / np.sqrt(n.max())
        fraction = min(1, 0.1 / max(change, 1e-300))
        c, level = c + fraction * step[:-1], level + fraction * step[-1]
        if change < 1e-9:
            return np.pad(c, 1), float(level)
    raise ComputationError(
        f"the self-consistent density did not converge: it still changes by {change:.1e}"
    )
