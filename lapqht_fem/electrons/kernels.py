"""The response kernel δ²G/δn² of G = T_s + E_xc, as coefficients at a set of points.

It gives the potential V₁ = ∫ (δ²G/δn δn′) n₁′ dV′ that an induced density feels. Eq. 12 of the
paper writes it with up to four derivatives of n₁. The symmetric form integrates those by parts.

For carriers with an effective mass, G is that of jellium in their effective atomic units.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..materials.electron_gas import Carriers, FermiGas
from ..numerics.derivatives import differentiate
from ..units import Array
from .densities import Density
from .differentiation import Functional
from .lda import lda

_BALANCE = 0.25
_SECOND_ORDER = ("nn", "nw", "nq", "w", "ww", "wq", "qq")
_HIGHER_ORDER = ("nnw", "nww", "www", "nnq", "nqq", "qqq", "nnnq", "nnqq", "nqqq", "qqqq")
_DIMENSIONS = {"n": 3, "w": 8, "q": 5}
"""The power of a length that makes each argument of τ a pure number."""


def kinetic_derivatives(
    functional: Functional, carriers: Carriers, names: Sequence[str], n: Array, w: Array, q: Array
) -> dict[str, Array]:
    """Return partial derivatives of τ for these carriers, by name, in ordinary atomic units.

    The functional is evaluated in effective atomic units. One that holds no length of its own, like each
    of the built-in ones, is thereby just divided by the mass.
    """
    if carriers.are_free:
        return functional.derivatives(names, n, w, q)
    a = carriers.bohr_radius
    effective = functional.derivatives(names, n * a**3, w * a**8, q * a**5)
    return {
        name: value * (carriers.hartree * a ** (sum(_DIMENSIONS[letter] for letter in name) - 3))
        for name, value in effective.items()
    }


def exchange_correlation_kernel(carriers: Carriers, n: Array) -> Array:
    """Return d²(nε_xc)/dn² for these carriers, in hartree·bohr³, from the LDA in effective units."""
    volume = carriers.bohr_radius**3
    return carriers.hartree * volume * lda(n * volume).kernel


class SymmetricKernel(NamedTuple):
    """Partial derivatives of g = τ + nε_xc, and ∇n₀. With u = 2∇n₀·∇n₁ and v = ∇²n₁,

    δ²G = ∫ g_nn n₁² + 2g_w |∇n₁|² + g_ww u² + g_qq v² + 2 (g_nw n₁u + g_nq n₁v + g_wq uv).
    """

    nn: Array
    nw: Array
    nq: Array
    w: Array
    ww: Array
    wq: Array
    qq: Array
    d_rho: Array
    d_z: Array


def symmetric_kernel(
    functional: Functional, density: Density, rho: Array, z: Array, dtype: type = np.float64
) -> SymmetricKernel:
    """At the points (ρ, z). A `dtype` of long doubles holds the powers of a very thin tail."""
    n, gradient, q = density.derivatives(rho, z, dtype)
    g = kinetic_derivatives(
        functional, density.carriers, _SECOND_ORDER, n, (gradient**2).sum(axis=0), q
    )
    g["nn"] += exchange_correlation_kernel(density.carriers, n)
    return SymmetricKernel(**g, d_rho=gradient[0], d_z=gradient[1])


def balanced_kernel(
    functional: Functional, density: Density, rho: Array, z: Array
) -> SymmetricKernel:
    """The same energy, with the divergence of A(n₀) n₁∇n₁ added to its integrand.

    In the tail, the Laplacian terms are positive only after an integration by parts, which a
    mixed method does not reproduce exactly: false soft modes then come and go with the mesh.
    A = −2 g_nq would carry out all of it. An eighth removes those modes, with the least bias.
    """
    g = symmetric_kernel(functional, density, rho, z)
    n, square, step = density(rho, z), density.decay**2, 1e-4

    def weight(n: Array) -> Array:
        tail = kinetic_derivatives(
            functional, density.carriers, _SECOND_ORDER, n, square * n**2, square * n
        )
        return -_BALANCE * tail["nq"]

    above, below = weight(n * (1 + step)), weight(n * (1 - step))
    half, slope = (above + below) / 4, (above - below) / (2 * step * n)
    return g._replace(w=g.w + half, nq=g.nq + half, nw=g.nw + slope / 4)


class PaperKernel(NamedTuple):
    """Eq. 12 and the LDA kernel, sorted by the derivative of n₁ that each term multiplies.

    V₁ = n1 n₁ + f·F + grad_f ∇n₀·(∇F)∇n₀ + div_f div F + o·O + div_o div O.
    """

    n1: Array
    f_rho: Array
    f_z: Array
    grad_f: Array
    div_f: Array
    o_rho: Array
    o_z: Array
    div_o: Array
    d_rho: Array
    d_z: Array


def paper_kernel(functional: Functional, density: Density, rho: Array, z: Array) -> PaperKernel:
    """At the points (ρ, z). It needs four derivatives of n₀."""
    if functional.depends_on("wq"):
        raise InputError(
            f'[solver] formulation "paper" cannot hold {functional.name}: Eq. 12 has no terms '
            'that mix w and q. Use "symmetric"'
        )

    def gradient_square(rho: Array, z: Array) -> Array:
        return (density.derivatives(rho, z).gradient ** 2).sum(axis=0)

    n, dn, _ = density.derivatives(rho, z)
    w, dw, _ = differentiate(gradient_square, rho, z, density.step)
    q, dq, qq = differentiate(lambda *x: density.derivatives(*x).laplacian, rho, z, density.step)
    dn_dw, dn_dq, dq_dq = ((a * b).sum(axis=0) for a, b in ((dn, dw), (dn, dq), (dq, dq)))
    t = kinetic_derivatives(functional, density.carriers, _SECOND_ORDER + _HIGHER_ORDER, n, w, q)

    # In each sum, the first line comes from parts I and II of Eq. 12 and the rest from part III.
    # fmt: off
    n1 = (
        t["nn"] - 2 * t["nnw"] * w - 2 * t["nw"] * q - 2 * t["nww"] * dn_dw
        + t["nnnq"] * w + t["nnq"] * q + 2 * t["nnqq"] * dn_dq + t["nqq"] * qq + t["nqqq"] * dq_dq
    )
    f = (
        -(2 * t["nw"] + 4 * (t["ww"] * q + t["www"] * dn_dw + t["nww"] * w)) * dn - 4 * t["ww"] * dw
        + 2 * t["nnq"] * dn + 2 * t["nqq"] * dq
    )
    div_f = (
        -2 * t["w"]
        + 2 * t["nq"] + t["nnqq"] * w + t["nqq"] * q + t["qqq"] * qq
        + 2 * t["nqqq"] * dn_dq + t["qqqq"] * dq_dq
    )
    # fmt: on
    o = 2 * t["nqq"] * dn + 2 * t["qqq"] * dq
    return PaperKernel(
        n1 + exchange_correlation_kernel(density.carriers, n),
        f[0],
        f[1],
        -4 * t["ww"],
        div_f,
        o[0],
        o[1],
        t["qq"],
        dn[0],
        dn[1],
    )


def bulk_stiffness(functional: Functional, gas: FermiGas) -> Array:
    """[c₃, c₂, c₁] of the uniform gas's plasmon, ω² = ω_p² + c₁k² + c₂k⁴ + c₃k⁶."""
    length, energy = gas.carriers.bohr_radius, gas.carriers.hartree
    n = gas.density * length**3
    density, zero = np.array(n), np.array(0.0)
    g = functional.derivatives(_SECOND_ORDER, density, zero, zero)
    terms = (g["qq"], 2 * (g["w"] - g["nq"]), g["nn"] + lda(density).kernel)
    effective = np.array([float(n * term) for term in terms])
    # Terms that cancel leave a rounding error, which would give the plasmon false short waves.
    effective[np.abs(effective) < 1e-9] = 0
    return np.asarray(effective * energy**2 * length ** np.array([6, 4, 2]))
