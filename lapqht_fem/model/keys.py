"""Checked dataclass fields. A field's name is its key in the case file."""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

from ..errors import InputError

Check = Callable[[Any], Any]


def key(check: Check, default: Any = None) -> Any:
    return dataclasses.field(default=default, metadata={"check": check})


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
        return float(value)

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
        return spelling[word]

    return check


def word_or(word: str, check: Check) -> Check:
    return lambda value: choice(word)(value) if isinstance(value, str) else check(value)


def instance_or(kinds: type | tuple[type, ...], check: Check) -> Check:
    return lambda value: value if isinstance(value, kinds) else check(value)


def several(check: Check, most: int) -> Check:
    """A tuple of checked values. A lone value counts as a list of one."""

    def check_all(value: Any) -> tuple[Any, ...]:
        listed = isinstance(value, Iterable) and not isinstance(value, str | dict)
        values = value if listed else [value]
        if len(values) > most:
            raise InputError(f"has {len(values):,} entries; the limit is {most:,}")
        return tuple(check(entry) for entry in values)

    return check_all


@dataclasses.dataclass(frozen=True, kw_only=True)
class Section:
    """One table of the case file. Construction checks and normalises every value."""

    section: ClassVar[str]

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            try:
                object.__setattr__(self, field.name, field.metadata["check"](value))
            except (InputError, OverflowError) as error:
                raise self.error(f"{field.name} {error}") from None
        self.check()

    def check(self) -> None:
        """Refuse values that contradict each other."""

    def error(self, message: str) -> InputError:
        return InputError(f"[{self.section}] {message}")

    def changed(self, *names: str) -> list[str]:
        """Those of `names` whose value is not the default."""
        defaults = {field.name: field.default for field in dataclasses.fields(self)}
        return [name for name in names if getattr(self, name) != defaults[name]]

    def require(self, *names: str) -> None:
        for name in names:
            if getattr(self, name) is None:
                raise self.error(f"{name} is required")

    def refuse(self, names: Iterable[str], reason: str) -> None:
        for name in self.changed(*names):
            raise self.error(f"{name} {reason}")
