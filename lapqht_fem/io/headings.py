"""The names and units that column headings state."""

import re

from ..errors import InputError

_SPELLINGS = {
    "bohr": r"bohrs?|a_?0|a_?b|a\.?u\.?",
    "angstrom": r"å|ang|[aå]ngstr(?:o|ö|oe)ms?",
    "nm": r"nm|nanomet(?:er|re)s?",
    "um": r"[uμ]m|microns?|micromet(?:er|re)s?",
    "cm": r"cm",
    "m": r"m",
}
_START, _END = r"(?<![^\W_])", r"(?![^\W_])"


def words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+'*", heading.replace("′", "'").replace('"', "''"))


def per_volume_unit(heading: str) -> str | None:
    """The length in 1/nm^3, nm^-3, per_nm3 and the like."""
    for unit, spelling in _SPELLINGS.items():
        spelling += "|a" * (unit == "angstrom")
        power = r"(?:\^|\*\*|_)?[({]?"
        if re.search(rf"(?:/|per)[\s_(]*(?:{spelling}){power}3(?!\d)", heading):
            return unit
        if re.search(rf"{_START}(?:{spelling}){power}-3(?!\d)", heading):
            return unit
    return None


def length_unit(heading: str) -> str | None:
    if per_volume_unit(heading) or re.search(r"1\s*/|-1(?!\d)|[\W_]per[\W_]", heading):
        return None
    for unit, spelling in _SPELLINGS.items():
        if re.search(rf"{_START}(?:{spelling}){_END}(?!\^)", heading):
            return unit
    return "angstrom" if re.search(r"[(\[]a[)\]]", heading) else None


def settle(source: str, what: str, stated: str | None, key: str, given: str | None) -> str:
    """The unit from the header or from a key. It is never guessed."""
    if stated and given and stated != given:
        raise InputError(f'{source} gives {what} in {stated}, but {key} = "{given}"')
    if unit := stated or given:
        return unit
    raise InputError(f"{source} states no unit for {what}: put it in the header, or set {key}")
