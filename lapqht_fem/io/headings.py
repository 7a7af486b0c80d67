"""A column's heading as a name and a unit. It is understood whole, or not at all."""

import re
from collections.abc import Callable, Iterator

from ..errors import InputError
from .unit_names import Unit, parse_unit

_LONGEST = 120
_BRACKETED = re.compile(r"[(\[<]([^()\[\]]*(?:\([^()]*\)[^()\[\]]*)*)[)\]>]")
_TEMPERATURE = re.compile(
    r"[\s,]*(?:\((?=.*\))|\bat\b|@)\s*(?:(?:t|temp|temperature)\s*=\s*)?[\d.]+\s*(?:k|°\s*c)\b\)?",
    re.IGNORECASE,
)
_METAL = re.compile(r"^(?:{0})[\s_]+|[\s_]+(?:{0})$|\s*\((?:{0})\)".format("Au|Ag|Cu|Al|Na"))


def unbracketed(text: str) -> str:
    whole = _BRACKETED.fullmatch(text := text.strip())
    return whole[1].strip() if whole else text


def readings(heading: str) -> Iterator[tuple[str, Unit | None]]:
    """Each way to read a heading as a lower-case name, and a unit after it or none."""
    if len(heading) > _LONGEST:
        return
    # What was measured, and at what temperature, changes nothing about how numbers are read.
    heading = _METAL.sub("", _TEMPERATURE.sub("", heading)).strip()
    if unit := parse_unit(unbracketed(heading)):
        yield "", unit
    yield heading.lower(), None
    for cut in re.finditer(r"\s+in\s+|\s*[/,_]\s*|\s+|(?=[(\[])", heading):
        name, rest = heading[: cut.start()].strip(" ,"), heading[cut.end() :]
        # In "n-" or "n 1" the end is no unit.
        if name and rest.strip(" -1") and (unit := parse_unit(unbracketed(rest))):
            yield name.lower(), unit


def meaning[T](
    name: str, single: Callable[[str], T | None], joined: Callable[[T, T], T | None]
) -> T | None:
    """Of one name, or of two for the same thing, as in "wavelength λ" or "eps1 = Re(eps)"."""
    if (whole := single(name)) is not None:
        return whole
    for cut in re.finditer(r"\s*[,=:]\s*|\s+(?![-+\s])|(?=[(\[])", name):
        first, second = single(name[: cut.start()]), single(unbracketed(name[cut.end() :]))
        if first is not None and second is not None and (both := joined(first, second)) is not None:
            return both
    return None


def named_column(name: str, spellings: dict[str, str]) -> str | None:
    """The key of the pattern that the whole name matches, whatever parts its words."""

    def single(text: str) -> str | None:
        letters = re.sub(r"[\s_$\\{}]|(?<=[a-z]{2})-(?=[a-z]{2})", "", text)
        return next((key for key, s in spellings.items() if re.fullmatch(s, letters)), None)

    return meaning(name, single, lambda first, second: first if first == second else None)


def settle(source: str, what: str, stated: Unit | None, key: str, given: Unit | None) -> Unit:
    """The unit from the header or from a key. It is never guessed."""
    if stated and given and not stated.matches(given):
        raise InputError(f'{source} gives {what} in {stated.name}, but {key} = "{given.name}"')
    if unit := stated or given:
        return unit
    raise InputError(f"{source} states no unit for {what}: put it in the header, or set {key}")
