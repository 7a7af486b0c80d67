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

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ComputationError, InputError
from ..runtime.cache import remembered
from ..units import Array

Symbolic = Any
EnergyDensity = Callable[[Symbolic, Symbolic, Symbolic], Symbolic]

_FERMI = (3 * math.pi**2) ** (2 / 3)


def _sympy() -> Any:
    # Imported late: it takes a third of a second, and most runs never need it.
    import sympy

    return sympy


def thomas_fermi(n: Symbolic) -> Symbolic:
    """τ_TF = (3/10) (3π²)^(2/3) n^(5/3)."""
    return 0.3 * _FERMI * n ** _sympy().Rational(5, 3)


def von_weizsaecker(n: Symbolic, w: Symbolic) -> Symbolic:
    """τ_vW = w/(8n)."""
    return w / (8 * n)


def pauli_gaussian(n: Symbolic, w: Symbolic, alpha: float) -> Symbolic:
    """τ_TF exp(−α s²), with the reduced gradient s² = w/(4 (3π²)^(2/3) n^(8/3))."""
    sympy = _sympy()
    return thomas_fermi(n) * sympy.exp(-alpha * w / (4 * _FERMI * n ** sympy.Rational(8, 3)))


def reduced_laplacian(n: Symbolic, q: Symbolic) -> Symbolic:
    """q_r = 3q/(40 τ_TF)."""
    return 3 * q / (40 * thomas_fermi(n))


def laplacian_square(n: Symbolic, q: Symbolic, beta: float) -> Symbolic:
    """β τ_TF q_r²."""
    return beta * thomas_fermi(n) * reduced_laplacian(n, q) ** 2


def laplacian_logarithm(n: Symbolic, q: Symbolic, beta: float, q0: float) -> Symbolic:
    """2β q₀² τ_TF ln(1 + q_r/q₀), which cancels `laplacian_square` where q_r ≪ q₀."""
    return 2 * beta * q0**2 * thomas_fermi(n) * _sympy().log(1 + reduced_laplacian(n, q) / q0)


@dataclass(frozen=True, repr=False)
class Functional:
    """A kinetic energy functional of your own. Every derivative is generated from it.

    Args:
        name: What results and plots call it.
        tau: τ(n, w, q) in atomic units, with w = |∇n|² and q = ∇²n. It is called with SymPy
            symbols, so it must use arithmetic, `sympy.exp` and the like.

    Examples:
        >>> import lapqht_fem as lq
        >>> terms = lq.functionals
        >>> own = lq.Functional("PG1", lambda n, w, q: w / (8 * n) + terms.pauli_gaussian(n, w, 1))
        >>> own.depends_on("q")
        False
    """

    name: str
    tau: EnergyDensity

    def __repr__(self) -> str:
        return f"<the functional {self.name}>"

    def as_plain(self) -> dict[str, str]:
        return {"name": self.name, "tau": str(self.expression)}

    @functools.cached_property
    def expression(self) -> Symbolic:
        """τ as a SymPy expression."""
        sympy = _sympy()
        try:
            expression = sympy.sympify(self.tau(*_symbols()))
        except (TypeError, AttributeError, ValueError) as error:
            raise InputError(
                f"functional {self.name}: tau(n, w, q) is called with SymPy symbols, so it must "
                f"use sympy.exp, sympy.log and the like ({error})"
            ) from None
        if not expression.free_symbols <= set(_symbols()):
            raise InputError(f"functional {self.name} has symbols other than n, w and q")
        return expression

    def depends_on(self, variables: str) -> bool:
        """Whether the derivative named by letters, such as "qq", is not identically zero."""
        return bool(_derivative(self.expression, variables) != 0)

    def derivatives(self, names: Sequence[str], n: Array, w: Array, q: Array) -> dict[str, Array]:
        """Partial derivatives by name: "nw" is ∂²τ/∂n∂w, and "" is τ itself."""
        with np.errstate(all="ignore"):
            values = self._function(tuple(names))(n, w, q)
        table = {name: value + np.zeros_like(n) for name, value in zip(names, values, strict=True)}
        for value in table.values():
            if not np.isfinite(value).all():
                raise ComputationError(
                    f"functional {self.name} is not finite where the density is "
                    f"{float(np.asarray(n)[~np.isfinite(value)].flat[0]):.3g}/bohr³"
                )
        return table

    def _function(self, names: tuple[str, ...]) -> Callable[..., list[Array]]:
        return _compiled(self.expression, names)


@dataclass(frozen=True, repr=False)
class _BuiltIn(Functional):
    """One that its parameters and this file define, so that SymPy's work can be kept between runs."""

    parameters: tuple[tuple[str, float], ...]

    def depends_on(self, variables: str) -> bool:
        depends_on = super().depends_on
        return self._remembered(variables, lambda: str(depends_on(variables))) == "True"

    def _function(self, names: tuple[str, ...]) -> Callable[..., list[Array]]:
        function = super()._function
        return _defined(self._remembered(names, lambda: inspect.getsource(function(names))))

    def _remembered(self, question: object, answer: Callable[[], str]) -> str:
        return remembered(repr((_definitions(), self.name, self.parameters, question)), answer)


@functools.cache
def _definitions() -> bytes:
    return Path(__file__).read_bytes()


@functools.lru_cache(maxsize=64)
def _defined(source: str) -> Callable[..., list[Array]]:
    defined: dict[str, Callable[..., list[Array]]] = {}
    exec(source, dict(vars(np)), defined)
    return defined.popitem()[1]


def _symbols() -> tuple[Symbolic, Symbolic, Symbolic]:
    symbol = _sympy().Symbol
    return symbol("n", positive=True), symbol("w", positive=True), symbol("q", real=True)


@functools.lru_cache(maxsize=512)
def _derivative(expression: Symbolic, variables: str) -> Symbolic:
    if not variables:
        return expression
    return _derivative(expression, variables[:-1]).diff(_symbols()["nwq".index(variables[-1])])


@functools.lru_cache(maxsize=64)
def _compiled(expression: Symbolic, names: tuple[str, ...]) -> Callable[..., list[Array]]:
    derivatives = [_derivative(expression, name) for name in names]
    # Given the name "numpy", SymPy would import every one of its submodules.
    return _sympy().lambdify(_symbols(), derivatives, modules=[np], docstring_limit=0)


def tfvw(vw_lambda: float = 1.0) -> Functional:
    """τ_TF + λ τ_vW, with λ = `vw_lambda`."""
    return Functional("TFvW", lambda n, w, q: thomas_fermi(n) + vw_lambda * von_weizsaecker(n, w))


def pgs(alpha: float = 40 / 27) -> Functional:
    """τ_vW + τ_TF exp(−αs²). α = 40/27 meets the second-order gradient expansion."""
    return Functional("PGS", lambda n, w, q: von_weizsaecker(n, w) + pauli_gaussian(n, w, alpha))


def pgsl(alpha: float = 40 / 27, beta: float = 0.25) -> Functional:
    """PGS + β τ_TF q_r²."""
    base = pgs(alpha).tau
    return Functional("PGSL", lambda n, w, q: base(n, w, q) + laplacian_square(n, q, beta))


def pgsln(alpha: float = 40 / 27, beta: float = 0.25, q0: float = 700.0) -> Functional:
    """PGSL + 2β q₀² τ_TF ln(1 + q_r/q₀)."""
    base = pgsl(alpha, beta).tau
    return Functional("PGSLN", lambda n, w, q: base(n, w, q) + laplacian_logarithm(n, q, beta, q0))


FUNCTIONALS: dict[str, Callable[..., Functional]] = {
    "TFvW": tfvw,
    "PGS": pgs,
    "PGSL": pgsl,
    "PGSLN": pgsln,
}


def named(name: str, parameters: dict[str, float]) -> Functional:
    """The built-in functional of this name, with these values of its parameters."""
    return _BuiltIn(name, FUNCTIONALS[name](**parameters).tau, tuple(parameters.items()))
