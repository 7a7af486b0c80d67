"""What a heading such as "Re(n) − 1" or "extinction (1/cm)" says about a material.

A name is rewritten as a formula in the complex index N and permittivity E. Its values on a few
probes then show which quantity it is, and what sign and offset it carries.
"""

import ast
import operator
import re
from typing import Literal, NamedTuple

import numpy as np

from ..units import Array
from . import headings

Name = Literal["n", "k", "index", "eps_real", "eps_imag", "permittivity", "loss", "absorption"]


class Quantity(NamedTuple):
    """The column holds factor × the quantity + offset."""

    name: Name
    factor: float = 1.0
    offset: float = 0.0

    def of(self, column: Array) -> Array:
        return (column - self.offset) / self.factor


_N = np.array([1.3 + 0.4j, 0.2 + 3.1j, 2.7 + 1.9j, 0.9 + 0.1j])
_PROBES: dict[Name, Array] = {
    "n": _N.real,
    "k": _N.imag,
    "index": _N,
    "eps_real": (_N**2).real,
    "eps_imag": (_N**2).imag,
    "permittivity": _N**2,
    "loss": (-1 / _N**2).imag,
}
_PARTS: dict[Name, tuple[Name, Name]] = {
    "index": ("n", "k"),
    "permittivity": ("eps_real", "eps_imag"),
}
_WORDS = [
    (r"(?:part)(?:of)?(?:the)?|relative|complex|^the", ""),
    (r"(?:energy)?lossfunction|^elf$", "I(-1/E)"),
    (r"permittivity|dielectric(?:function|constant)|(?:var)?epsilon|eps|ε", "E"),
    (r"refracti(?:ve|on)index|indexofrefraction|refr?\.?index|index|ñ", "N"),
    (r"extinction(?:coef(?:ficient|f?\.?))?|ext\.?coeff?\.?|kappa|κ", "K"),
    (r"imaginary|imag|im", "I"),
    (r"real|re", "R"),
    (r"\((?:omega|ω|w|lambda|λ)\)", ""),
    ("n", "N"),
    ("k", "K"),
    ("e", "E"),
    (r"N\+[ij]\*?K|E(?:1|')\+[ij]\*?E(?:2|'')", lambda whole: whole[0][0]),
    # A relative permittivity is the whole of it, or its real part if the cells are real.
    (r"Er", "E"),
    (r"([EN])(?:''|i|I(?![(EN]))|(E)2|I([EN])", r"I(\1\2\3)"),
    (r"([EN])(?:'|r|R(?![(EN]))|(E)1|R([EN])", r"R(\1\2\3)"),
    ("K", "I(N)"),
]
_ABSORPTION = {
    "absorption": r"alpha|α|(?:absorption|abs\.?|attenuation|extinction)(?:coef(?:ficient|f?\.?))?"
}
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Div: operator.truediv}


def parse_quantity(heading: str) -> Quantity | None:
    for name, unit in headings.readings(heading):
        if re.fullmatch(r"n\W+k", name):
            return None
        if unit is None or unit.dimension in ("one", "atomic"):
            if quantity := headings.meaning(name, _single, _joined):
                return quantity
        elif unit.dimension == "per length" and headings.named_column(name, _ABSORPTION):
            return Quantity("absorption", 1 / unit.scale)
    return None


def _joined(first: Quantity, second: Quantity) -> Quantity | None:
    """ "Refractive index n'" names a whole, and then says which part of it."""
    plain_part = first == Quantity(first.name) and second.name in _PARTS.get(first.name, ())
    real_index = {first, second} == {Quantity("n"), Quantity("index")}
    return second if first == second or plain_part else first if real_index else None


def _single(name: str) -> Quantity | None:
    text = name.replace("′", "'").replace("’", "'").replace('"', "''").replace("”", "''")
    text = re.sub(r"[\s_$\\]", "", text.translate(str.maketrans("[]{}<>–", "()()()-")))
    if text in ("", "e"):
        return None
    for pattern, symbol in _WORDS:
        text = re.sub(pattern, symbol, text)  # type: ignore[call-overload]
    if not re.fullmatch(r"[-+/()1ENRI]+", text):
        return None
    try:
        values = _evaluate(ast.parse(text, mode="eval").body)
    except (SyntaxError, LookupError, ValueError):
        return None
    for known, probe in _PROBES.items():
        for factor, offset in ((f, o) for f in (1, -1) for o in (0, -1, 1)):
            if np.allclose(values, factor * probe + offset):
                return Quantity(known, factor, offset)
    return None


def _evaluate(node: ast.expr) -> Array:
    match node:
        case ast.Constant(1):
            return np.ones(len(_N))
        case ast.Name(symbol):
            return {"N": _N, "E": _N**2}[symbol]
        case ast.UnaryOp(ast.USub(), operand):
            return -_evaluate(operand)
        case ast.BinOp(left, sign, right):
            with np.errstate(all="ignore"):
                return np.asarray(_OPERATORS[type(sign)](_evaluate(left), _evaluate(right)))
        case ast.Call(ast.Name(part), [operand]):
            return getattr(_evaluate(operand), {"R": "real", "I": "imag"}[part])
    raise ValueError
