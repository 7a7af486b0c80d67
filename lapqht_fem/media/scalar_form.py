"""The scalar form of QHT's pressure, which is the default. Its unknowns are P, n₁, V₁ and ν.

The energy of the electrons is G = ∫ g dV, where g is a function of the density n, of w = |∇n|² and of
q = ∇²n. Subscripts denote the derivatives of g at the ground state n₀. P is the polarisation, n₁ the
induced density, and V₁ the change of δG/δn that n₁ makes. With u = 2∇n₀·∇n₁ and s = g_nq n₁ + g_wq u,
the equations make this integral stationary, beside the terms of the inertia and the field:

    ∫ ½ g_nn n₁² + g_w |∇n₁|² + ½ g_ww u² + g_nw n₁u − V₁n₁ − P·∇V₁ − ∇ν·∇n₁ − (ν − s)²/(2 g_qq)

Varying V₁ gives n₁ = div P, and varying the multiplier ν gives ν = g_qq ∇²n₁ + s. The three scalars
are continuous, and P belongs to each cell alone.

The fluid has two kinds of boundary:

- The *wall* lies one margin beyond the jellium edge. There n₁ = 0 is imposed. The same two variations
  also make the normal components of P and of ∇n₁ vanish there, as natural conditions.
- At an *open* end, current may leave the fluid, and n₁ = V₁ = ν = 0. Examples are a perfect conductor,
  and the depth at which a substrate's fluid gives way to the local metal.

An unknown may be a polynomial times a power of n₀, its envelope. The polynomial then varies slowly even
where the tail falls by many decades, so that a few thick layers of cells resolve it.
"""

from collections.abc import Sequence

import numpy as np

from ..electrons.densities import Density
from ..electrons.differentiation import Functional
from ..electrons.kernels import SymmetricKernel, balanced_kernel
from ..units import Array
from .medium import Expression, Field, Unknown

_LAPLACIAN_POWER = 0.8
"""The power of n₀ in the envelope of n₁, if the functional has a Laplacian. In a tail g_qq goes as
n₀^(−5/3), so the power 5/6 would make g_qq n₁² the same in all cells. This value is close to that."""
_GRADIENT_POWER = 0.5
"""The power of n₀ in the envelopes of n₁ and P, if the functional has no Laplacian. The stiffest term
is then g_w |∇n₁|², and g_w goes as 1/n₀."""
_LEAST_QQ = 1e-4
"""The least g_qq that is divided by, as a multiple in bohr² of von Weizsäcker's g_w = 1/(8m n₀).
It goes as the square of `Carriers.tail_length`."""


def scalar_unknowns(functional: Functional) -> list[Unknown]:
    """Return P, n₁, V₁ and, if the functional has a Laplacian, ν."""
    has_laplacian = functional.depends_on("q")
    power = _LAPLACIAN_POWER if has_laplacian else _GRADIENT_POWER
    unknowns = [
        # P goes as n₀ (E + ∇V₁). With a Laplacian, V₁ grows in the tail about as fast as n₀ falls, so
        # P then needs no envelope.
        Unknown("P", "discontinuous", envelope=0.0 if has_laplacian else power),
        Unknown("n", "scalar", vanishes_at=("wall", "open"), envelope=power),
        Unknown("V", "scalar", vanishes_at=("open",)),
    ]
    multiplier = Unknown("nu", "scalar", vanishes_at=("open",), envelope=-power)
    return [*unknowns, multiplier] if has_laplacian else unknowns


def scalar_kernel(functional: Functional, density: Density, rho: Array, z: Array) -> Array:
    """Return the rows of a `SymmetricKernel`, and then a positive stand-in for its g_qq.

    The form divides by g_qq, and that of PGSLN passes through zero.
    """
    g = balanced_kernel(functional, density, rho, z)
    least = _LEAST_QQ * density.carriers.tail_length**2 / density.carriers.mass
    return np.array([*g, np.hypot(g.qq, least / (8 * density(rho, z)))])


def scalar_form(
    rows: Sequence[Expression], trial: Sequence[Field], test: Sequence[Field]
) -> Expression:
    """Return the integrand, from the `rows` of `scalar_kernel` and the trial and test functions.

    For a scalar unknown, `.scalar` is its value and `.value` is its gradient. `.times` is the dot product
    with a test function's `.value`. The kernel's `d_rho` and `d_z` are the components of ∇n₀.
    """
    g, positive_qq = SymmetricKernel(*rows[:-1]), rows[-1]
    (P, n, V, *_), (P_test, n_test, V_test, *_) = trial, test
    u, u_test = (2 * (g.d_rho * one.value[0] + g.d_z * one.value[2]) for one in (n, n_test))
    total = (
        (g.nn * n.scalar + g.nw * u - V.scalar) * n_test.scalar
        + 2 * g.w * n_test.times(n.value)
        + (g.ww * u + g.nw * n.scalar) * u_test
        - n.scalar * V_test.scalar
        - V_test.times(P.value)
        - P_test.times(V.value)
    )
    if len(trial) == 3:
        return total
    nu, nu_test = trial[3], test[3]
    nu_less_s = nu.scalar - g.nq * n.scalar - g.wq * u
    nu_less_s_test = nu_test.scalar - g.nq * n_test.scalar - g.wq * u_test
    return (
        total
        - n_test.times(nu.value)
        - nu_test.times(n.value)
        - nu_less_s * nu_less_s_test / positive_qq
        # What the stand-in adds to g_qq is taken away again, with the Laplacian within each cell.
        + (g.qq - positive_qq) * n.laplacian * n_test.laplacian
    )
