"""TD-LDA of a finite slab, by Sternheimer's equation: a second method for the flat d⊥.

It shares only the ground state with the package. It works in the laboratory's frame, on the slab's
own levels, so it has the slab's standing waves.
"""

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.linalg.lapack import zgttrf, zgttrs
from scipy.optimize import brentq
from scipy.sparse.linalg import LinearOperator, gmres

from lapqht_fem.electrons.lda import lda
from lapqht_fem.jellium.slab import kohn_sham_slab

HARTREE_EV = 27.211386246


def d_perp(rs, energy_ev, work_function_ev=None, core=1.0, inset=0.0, outside=1.0, true_mass=True):
    """At a complex energy, in bohr.

    Finite differences make the electrons a little heavier. Without `true_mass` the bulk is taken
    for Drude's all the same, and the difference, times the slab's thickness, ends up in d⊥.
    """
    slab = kohn_sham_slab(rs, work_function_ev and work_function_ev / HARTREE_EV)
    z, omega, bulk = slab.z, energy_ev / HARTREE_EV, 3 / (4 * np.pi * rs**3)
    h, warmth = z[1] - z[0], 0.03 / rs**2
    hopping = np.full(len(z) - 1, -0.5 / h**2)

    def diagonal(parity):
        return 1 / h**2 + slab.potential - parity / (2 * h**2) * (z == z[0])

    levels = [
        (parity, energy, state / np.sqrt(2 * h))
        for parity in (1, -1)
        for energies, states in [eigh_tridiagonal(diagonal(parity), hopping, False, "i", (0, 38))]
        for energy, state in zip(energies, states.T, strict=True)
    ]
    energies = np.array([energy for _, energy, _ in levels])

    def filling(level):
        return warmth / np.pi * np.logaddexp(0, (level - energies) / warmth)

    electrons = filling(brentq(lambda mu: filling(mu).sum() - 2 * h * bulk * (z < 0).sum(), -2, 2))
    channels = [
        (count, state, zgttrf(hopping + 0j, diagonal(-parity) - energy - w, hopping + 0j)[:5])
        for count, (parity, energy, state) in zip(electrons, levels, strict=True)
        for w in (omega, -omega)
        if count > 1e-9
    ]
    in_core = np.clip(0.5 - (z + inset) / h, 0, 1)
    screening = in_core / core + (z < 0) - in_core + (z > 0) / outside

    def integral(values):
        return h * (np.cumsum(values) - values / 2)

    def induced(potential):
        return -sum(n * u * zgttrs(*factors, u * potential)[0] for n, u, factors in channels)

    def own_field(n1):
        return 4 * np.pi * screening * integral(n1[::-1])[::-1]

    kernel = lda(slab.density).kernel * (slab.density > 1e-13 * bulk)

    def dyson(potential):
        n1 = induced(potential)
        return potential - integral(own_field(n1)) - kernel * n1

    system = LinearOperator((len(z), len(z)), dyson, dtype=complex)
    total, failed = gmres(system, integral(screening) + 0j, rtol=1e-8, restart=400, maxiter=1)
    assert not failed
    field = screening + own_field(induced(total))
    fermi = np.cbrt(3 * np.pi**2 * bulk)
    inverse_mass = 1 - true_mass * (fermi * h) ** 2 / 10
    metal = core - 4 * np.pi * bulk * inverse_mass / omega**2
    return h * np.sum(field - np.where(z < 0, 1 / metal, 1 / outside)) / (1 / metal - 1 / outside)
