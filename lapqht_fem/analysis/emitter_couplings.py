"""Turns Green's tensor into the energies by which emitters decay and couple.

    S_ab(ω) = ω² μ_a·G(r_a, r_b, ω)·μ_b/(ε₀c²)

The spectral density is J = Im S/π, and the coherent coupling of two emitters is ħΩ = −Re S.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..units import BOHR_NM, DIPOLE_DEBYE, HARTREE_EV, LIGHT_SPEED, Array


def projected_green(total: Array, energies_ev: Array, moments_debye: ArrayLike) -> Array:
    """Return S in eV, with shape (energies, emitters, emitters).

    `total` is the whole tensor in 1/nm, as [energy, at, source, i, j]. `moments_debye` holds a real
    vector for each emitter, or one for all.
    """
    count = total.shape[1]
    try:
        moments = np.asarray(moments_debye).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        moments = np.zeros(())
    if moments.shape not in ((3,), (count, 3)) or not np.isfinite(moments).all():
        raise InputError(
            f"moments_debye must hold a real vector [x, y, z] for each of the {count} points, or one "
            "for all"
        )
    moments = np.broadcast_to(moments / DIPOLE_DEBYE, (count, 3))
    factors = 4 * np.pi * (energies_ev / HARTREE_EV / LIGHT_SPEED) ** 2 * BOHR_NM * HARTREE_EV
    return np.asarray(
        np.einsum("w,ai,wabij,bj->wab", factors, moments, total, moments, optimize=True)
    )
