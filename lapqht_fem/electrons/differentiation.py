"""A functional as a SymPy expression τ(n, w, q), and its partial derivatives as NumPy functions."""

import functools
import inspect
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


def load_sympy() -> Any:
    # Imported late: it takes a third of a second, and most runs never need it.
    import sympy

    return sympy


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
        sympy = load_sympy()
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
class BuiltInFunctional(Functional):
    """One that its parameters and our source define, so that SymPy's work can be kept between runs."""

    parameters: tuple[tuple[str, float], ...]

    def depends_on(self, variables: str) -> bool:
        depends_on = super().depends_on
        return self._remembered(variables, lambda: str(depends_on(variables))) == "True"

    def _function(self, names: tuple[str, ...]) -> Callable[..., list[Array]]:
        function = super()._function
        return _defined(self._remembered(names, lambda: inspect.getsource(function(names))))

    def _remembered(self, question: object, answer: Callable[[], str]) -> str:
        if (key := (self.name, self.parameters, question)) not in _answers:
            _answers[key] = remembered(repr((_definitions(), *key)), answer)
        return _answers[key]


_answers: dict[object, str] = {}


@functools.cache
def _definitions() -> bytes:
    """Our source, so that an edited formula never meets the derivatives of the old one."""
    here = Path(__file__)
    return here.read_bytes() + here.with_name("functionals.py").read_bytes()


@functools.lru_cache(maxsize=64)
def _defined(source: str) -> Callable[..., list[Array]]:
    """The function whose source SymPy wrote in an earlier run."""
    defined: dict[str, Callable[..., list[Array]]] = {}
    exec(source, dict(vars(np)), defined)
    return defined.popitem()[1]


def _symbols() -> tuple[Symbolic, Symbolic, Symbolic]:
    symbol = load_sympy().Symbol
    return symbol("n", positive=True), symbol("w", positive=True), symbol("q", real=True)


@functools.lru_cache(maxsize=512)
def _derivative(expression: Symbolic, variables: str) -> Symbolic:
    if not variables:
        return expression
    return _derivative(expression, variables[:-1]).diff(_symbols()["nwq".index(variables[-1])])


@functools.lru_cache(maxsize=64)
def _compiled(expression: Symbolic, names: tuple[str, ...]) -> Callable[..., list[Array]]:
    """A function of arrays (n, w, q) that gives these derivatives."""
    derivatives = [_derivative(expression, name) for name in names]
    # Given the name "numpy", SymPy would import every one of its submodules.
    return load_sympy().lambdify(_symbols(), derivatives, modules=[np], docstring_limit=0)
