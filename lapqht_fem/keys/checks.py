"""Checks of single values. Each returns its value in a normal form, or raises an `InputError`."""

import difflib
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sized
from typing import Any

from ..errors import InputError

Check = Callable[[Any], Any]


class Default(float):
    """A default that can be told from the same number written out, so that a library's can win."""


class DefaultWord(str):
    """A word that a case has chosen for a key that was left unset, such as its functional."""


def always(values: Any) -> bool:
    """For a key whose list is never a sweep."""
    return True


def is_pair(values: Any) -> bool:
    """For a key whose list of two numbers is [real, imaginary], and no sweep."""
    return len(values) == 2 and all(isinstance(value, numbers.Real) for value in values)


def lowered(table: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The table with its keys in lower case, and with underscores for hyphens."""
    keys: dict[str, Any] = {}
    for spelling, value in table.items():
        name = str(spelling).strip().lower().replace("-", "_")
        if name in keys:
            raise InputError(f"{where} has {name} twice")
        keys[name] = value
    return keys


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of an error message: the likeliest meaning of `word`, or else the choices."""
    spelling = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), spelling, n=1, cutoff=0.6)
    if close:
        return f"did you mean {spelling[close[0]]!r}?"
    return "choose from " + ", ".join(spelling.values())


def number(low: float, high: float) -> Check:
    def check(value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f"must be a number, not {value!r}")
        if not low <= float(value) <= high:
            raise InputError(f"must lie between {low:g} and {high:g}, not {value}")
        return value if isinstance(value, Default) else float(value)

    return check


def integer(low: int, high: int) -> Check:
    def check(value: Any) -> int:
        if number(low, high)(value) != math.floor(value):
            raise InputError(f"must be a whole number, not {value}")
        return int(value)

    return check


def choice(*names: str) -> Check:
    """One of `names`, in any letter case."""
    spelling = {name.lower(): name for name in names}

    def check(value: Any) -> str:
        word = value.strip().lower().replace("_", "-") if isinstance(value, str) else None
        if word not in spelling:
            raise InputError(f"cannot be {value!r}: {suggestion(str(value), names)}")
        return value if isinstance(value, DefaultWord) else spelling[word]

    return check


def word_or(word: str, check: Check) -> Check:
    return lambda value: choice(word)(value) if isinstance(value, str) else check(value)


def instance_or(kinds: type | tuple[type, ...], check: Check) -> Check:
    return lambda value: value if isinstance(value, kinds) else check(value)


def several(check: Check, most: int, numbered: bool = False) -> Check:
    """A tuple of checked values. A lone value counts as a list of one."""

    def check_one(place: int, value: Any) -> Any:
        try:
            return check(value)
        except InputError as error:
            raise InputError(f"entry {place}: {error}" if numbered else str(error)) from None

    def check_all(value: Any) -> tuple[Any, ...]:
        listed = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        values: Any = (value if isinstance(value, Sized) else list(value)) if listed else [value]
        if len(values) > most:
            raise InputError(f"has {len(values):,} entries; the limit is {most:,}")
        return tuple(check_one(place, entry) for place, entry in enumerate(values, 1))

    return check_all
