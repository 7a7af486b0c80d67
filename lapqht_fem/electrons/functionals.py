"""Kinetic energy functionals T_s = ∫ τ(n, w, q) dV, with w = |∇n|² and q = ∇²n, in atomic units.

    TFvW   τ_TF + λ τ_vW                            Thomas-Fermi-von Weizsäcker
    PGS    τ_vW + τ_TF exp(−αs²)                    Pauli-Gaussian, second order
    PGSL   PGS + β τ_TF q_r²                        with a Laplacian term
    PGSLN  PGSL + 2β q₀² τ_TF ln(1 + q_r/q₀)        which a logarithm cancels inside the metal

See Baghramyan, Della Sala and Ciracì, Phys. Rev. X 11, 011049 (2021). The functions here take SymPy
symbols or expressions, and are the terms from which a `Functional` of your own can be put together.

Examples:
    >>> import lapqht_fem as lq
    >>> lq.Model(functional=lq.functionals.pgsl(beta=0.3))
    Model(functional=<the functional PGSL>)
"""

import math
from collections.abc import Callable

from .differentiation import BuiltInFunctional, Functional, Symbolic, load_sympy

__all__ = [
    "Functional",
    "laplacian_logarithm",
    "laplacian_square",
    "named",
    "pauli_gaussian",
    "pgs",
    "pgsl",
    "pgsln",
    "reduced_laplacian",
    "tfvw",
    "thomas_fermi",
    "von_weizsaecker",
]


_FERMI = (3 * math.pi**2) ** (2 / 3)


def thomas_fermi(n: Symbolic) -> Symbolic:
    """τ_TF = (3/10) (3π²)^(2/3) n^(5/3), the energy density of the uniform gas, in hartree/bohr³.

    Args:
        n: The density, in 1/bohr³.

    Examples:
        >>> from lapqht_fem import functionals
        >>> print(round(functionals.thomas_fermi(1), 3))
        2.871
    """
    return 0.3 * _FERMI * n ** load_sympy().Rational(5, 3)


def von_weizsaecker(n: Symbolic, w: Symbolic) -> Symbolic:
    """τ_vW = w/(8n), which is exact for one orbital and so governs the tail, in hartree/bohr³.

    Args:
        n: The density, in 1/bohr³.
        w: |∇n|², in 1/bohr⁸.

    Examples:
        >>> from lapqht_fem import functionals
        >>> functionals.von_weizsaecker(n=1, w=2)
        0.25
    """
    return w / (8 * n)


def pauli_gaussian(n: Symbolic, w: Symbolic, alpha: float) -> Symbolic:
    """τ_TF exp(−α s²) in hartree/bohr³, with the reduced gradient s² = w/(4 (3π²)^(2/3) n^(8/3)).

    Args:
        n: The density, in 1/bohr³.
        w: |∇n|², in 1/bohr⁸.
        alpha: α, a pure number.

    Examples:
        >>> from lapqht_fem import functionals
        >>> print(round(functionals.pauli_gaussian(n=1, w=0, alpha=1), 3))  # τ_TF, with no gradient
        2.871
    """
    sympy = load_sympy()
    return thomas_fermi(n) * sympy.exp(-alpha * w / (4 * _FERMI * n ** sympy.Rational(8, 3)))


def reduced_laplacian(n: Symbolic, q: Symbolic) -> Symbolic:
    """q_r = 3q/(40 τ_TF), a pure number.

    Args:
        n: The density, in 1/bohr³.
        q: ∇²n, in 1/bohr⁵.

    Examples:
        >>> from lapqht_fem import functionals
        >>> print(round(functionals.reduced_laplacian(n=1, q=10), 3))
        0.261
    """
    return 3 * q / (40 * thomas_fermi(n))


def laplacian_square(n: Symbolic, q: Symbolic, beta: float) -> Symbolic:
    """β τ_TF q_r², in hartree/bohr³.

    Args:
        n: The density, in 1/bohr³.
        q: ∇²n, in 1/bohr⁵.
        beta: β, a pure number.

    Examples:
        >>> from lapqht_fem import functionals
        >>> print(round(functionals.laplacian_square(n=1, q=10, beta=0.25), 3))
        0.049
    """
    return beta * thomas_fermi(n) * reduced_laplacian(n, q) ** 2


def laplacian_logarithm(n: Symbolic, q: Symbolic, beta: float, q0: float) -> Symbolic:
    """2β q₀² τ_TF ln(1 + q_r/q₀), in hartree/bohr³. It cancels `laplacian_square` where q_r ≪ q₀.

    Args:
        n: The density, in 1/bohr³.
        q: ∇²n, in 1/bohr⁵.
        beta: β, a pure number.
        q0: q₀, a pure number.

    Examples:
        >>> from lapqht_fem import functionals
        >>> functionals.laplacian_logarithm(n=1, q=0, beta=0.25, q0=700)
        0
    """
    return 2 * beta * q0**2 * thomas_fermi(n) * load_sympy().log(1 + reduced_laplacian(n, q) / q0)


def tfvw(vw_lambda: float = 1.0) -> Functional:
    """The Thomas-Fermi-von Weizsäcker functional, τ_TF + λ τ_vW.

    Args:
        vw_lambda: λ. Default: 1.

    Examples:
        >>> from lapqht_fem import functionals
        >>> functionals.tfvw(1 / 9)
        <the functional TFvW>
    """
    return Functional("TFvW", lambda n, w, q: thomas_fermi(n) + vw_lambda * von_weizsaecker(n, w))


def pgs(alpha: float = 40 / 27) -> Functional:
    """The Pauli-Gaussian second-order functional, τ_vW + τ_TF exp(−αs²).

    Args:
        alpha: α. Default: 40/27, which meets the second-order gradient expansion.

    Examples:
        >>> from lapqht_fem import functionals
        >>> functionals.pgs().depends_on("q")
        False
    """
    return Functional("PGS", lambda n, w, q: von_weizsaecker(n, w) + pauli_gaussian(n, w, alpha))


def pgsl(alpha: float = 40 / 27, beta: float = 0.25) -> Functional:
    """PGS with a Laplacian term: PGS + β τ_TF q_r².

    Args:
        alpha: α. Default: 40/27, which meets the second-order gradient expansion.
        beta: β. Default: 0.25.

    Examples:
        >>> from lapqht_fem import functionals
        >>> functionals.pgsl(beta=0.3).depends_on("q")
        True
    """
    base = pgs(alpha).tau
    return Functional("PGSL", lambda n, w, q: base(n, w, q) + laplacian_square(n, q, beta))


def pgsln(alpha: float = 40 / 27, beta: float = 0.25, q0: float = 700.0) -> Functional:
    """PGSL with a logarithm that cancels its Laplacian term in the metal.

    That is PGSL + 2β q₀² τ_TF ln(1 + q_r/q₀).

    Args:
        alpha: α. Default: 40/27, which meets the second-order gradient expansion.
        beta: β. Default: 0.25.
        q0: q₀. Default: 700.

    Examples:
        >>> from lapqht_fem import functionals
        >>> functionals.pgsln(q0=500)
        <the functional PGSLN>
    """
    base = pgsl(alpha, beta).tau
    return Functional("PGSLN", lambda n, w, q: base(n, w, q) + laplacian_logarithm(n, q, beta, q0))


FUNCTIONALS: dict[str, Callable[..., Functional]] = {
    "TFvW": tfvw,
    "PGS": pgs,
    "PGSL": pgsl,
    "PGSLN": pgsln,
}


def named(name: str, parameters: dict[str, float]) -> Functional:
    """The built-in functional of this name, whose derivatives are kept between runs.

    Args:
        name: "TFvW", "PGS", "PGSL" or "PGSLN".
        parameters: Arguments of `tfvw`, `pgs`, `pgsl` or `pgsln`, by name.

    Examples:
        >>> from lapqht_fem import functionals
        >>> functionals.named("PGSL", {"beta": 0.3})
        <the functional PGSL>
    """
    return BuiltInFunctional(name, FUNCTIONALS[name](**parameters).tau, tuple(parameters.items()))
