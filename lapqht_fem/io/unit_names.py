"""Units as tables and keys spell them."""

import math
import re
from typing import Literal, NamedTuple

from ..units import BOHR_PER_UNIT, HARTREE_EV, PLANCK_EV_S

Dimension = Literal[
    "length", "per length", "per volume", "energy", "cycles", "radians", "per time", "atomic", "one"
]


class Unit(NamedTuple):
    dimension: Dimension
    scale: float
    """To bohr, to its inverse powers, to eV or to 1/s."""
    name: str

    def matches(self, other: "Unit") -> bool:
        return self.dimension == other.dimension and math.isclose(self.scale, other.scale)


_LENGTHS = {
    "bohrs?|a_?0|a_?b": BOHR_PER_UNIT["bohr"],
    "pm": BOHR_PER_UNIT["nm"] / 1e3,
    "å|a|ang|[aå]ngstr(?:o|ö|oe)ms?": BOHR_PER_UNIT["angstrom"],
    "nm|nanomet(?:er|re)s?": BOHR_PER_UNIT["nm"],
    "[uμ]m|mum|microns?|micromet(?:er|re)s?": BOHR_PER_UNIT["um"],
    "mm": BOHR_PER_UNIT["cm"] / 10,
    "cm": BOHR_PER_UNIT["cm"],
    "m|met(?:er|re)s?": BOHR_PER_UNIT["m"],
}
_ATOMIC = r"a\.?u\.?|atomicunits?"
_PER, _POWER = r"(?:1?/|per_?)", r"(?:\^|\*\*|_)?"
_PER_SECOND = rf"{_PER}s(?:ec)?|[.*·]?s(?:ec)?{_POWER}-1"
_ELECTRONS = r"(?:e-?|el|electrons?)?[.*·_]?"
_SPELLINGS: list[tuple[str, Dimension, float]] = [
    *((spelling, "length", bohr) for spelling, bohr in _LENGTHS.items()),
    *(
        (rf"{_PER}(?:{spelling})|(?:{spelling}){_POWER}-1", "per length", 1 / bohr)
        for spelling, bohr in _LENGTHS.items()
    ),
    *(
        (
            rf"{_ELECTRONS}(?:{_PER}(?:{spelling}){_POWER}3|(?:{spelling}){_POWER}-3)",
            "per volume",
            bohr**-3,
        )
        for spelling, bohr in (_LENGTHS | {_ATOMIC: 1.0}).items()
    ),
    ("mev", "energy", 1e-3),
    ("ev|electronvolts?", "energy", 1.0),
    ("kev", "energy", 1e3),
    ("ha|hartrees?|e_?h", "energy", HARTREE_EV),
    ("ry|ryd|rydbergs?", "energy", HARTREE_EV / 2),
    ("hz|hertz", "cycles", 1.0),
    ("ghz", "cycles", 1e9),
    ("thz", "cycles", 1e12),
    ("phz", "cycles", 1e15),
    (rf"rad_?(?:{_PER_SECOND})", "radians", 1.0),
    (rf"rad_?{_PER}ps|trad{_PER}s", "radians", 1e12),
    (rf"rad_?{_PER}fs", "radians", 1e15),
    (_PER_SECOND, "per time", 1.0),
    (_ATOMIC, "atomic", 1.0),
    ("|-+|1|none|unitless|dimensionless", "one", 1.0),
]
_MULTIPLIER = re.compile(r"[x×]?(?:1e|10(?:\^|\*\*)[({]?)([+-]?\d{1,2})[)}]?[\s*·]*")
EV_PER_RADIAN_S = PLANCK_EV_S / (2 * math.pi)


def parse_unit(text: str) -> Unit | None:
    """The unit that all of `text` spells, with any power of ten before it."""
    name = text.strip()
    if "MeV" in name or name == "Au":
        return None
    rest, factor = name.lower().replace("µ", "μ").replace("³", "3").replace("⁻¹", "-1"), 1.0
    if multiplier := _MULTIPLIER.match(rest):
        rest, factor = rest[multiplier.end() :], 10.0 ** int(multiplier[1])
    rest = re.sub(r"[\s(){}$\\]", "", rest)
    for spelling, dimension, scale in _SPELLINGS:
        # "k (10^3)" is written both for k × 1000 and for k / 1000.
        if re.fullmatch(spelling, rest) and not (multiplier and dimension == "one"):
            return Unit(dimension, scale * factor, name)
    return None
