"""Checked dataclass fields. A field's name is its key in the case file."""

import dataclasses
import difflib
import functools
import json
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sized
from pathlib import Path
from typing import Any, ClassVar, Self

from ..errors import InputError
from .canonical import plain, without_sources

Check = Callable[[Any], Any]


class Default(float):
    """A default that can be told from the same number written out, so that a library's can win."""


def key(
    check: Check,
    default: Any = None,
    *,
    whole: Callable[[Any], bool] | None = None,
    holds: "type[Section] | None" = None,
    expand: Check | None = None,
) -> Any:
    """A field, and how a case file spells it.

    `whole` tells a list that is one value from a list to sweep over. `holds` is the kind of its
    nested tables, and `expand` turns a shorthand into a list of them.
    """
    metadata = {"check": check, "whole": whole, "holds": holds, "expand": expand}
    return dataclasses.field(default=default, metadata=metadata)


def always(values: Any) -> bool:
    return True


def is_pair(values: Any) -> bool:
    """[real, imaginary]."""
    return len(values) == 2 and all(isinstance(value, numbers.Real) for value in values)


def lowered(table: Mapping[str, Any], where: str) -> dict[str, Any]:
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
        return spelling[word]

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


def built[S: Section](kind: type[S], value: Any, also: Iterable[str] = ()) -> S:
    """A section inside another, from a table of its keys. `also` are other keys to suggest."""
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping):
        raise InputError(f"must be a table of keys, not {value!r:.40}")
    keys = lowered(value, "a table")
    known = [*kind.fields_of(keys), *also]
    for name in (name for name in keys if name not in known):
        raise InputError(f"has no key {name!r}: {suggestion(name, known)}")
    try:
        return kind.from_keys(keys)
    except InputError as error:
        raise InputError(str(error).removeprefix(f"[{kind.section}] ")) from None


def sections(kind: "type[Section]", most: int) -> Check:
    check = several(lambda value: built(kind, value), most, numbered=True)
    return lambda value: check(value) or None


@dataclasses.dataclass(frozen=True, kw_only=True)
class Section:
    """One table of the case file. Construction checks and normalises every value."""

    section: ClassVar[str]

    def __init_subclass__(cls) -> None:
        # Or else each dataclass would compare its fields as they were written.
        cls.__eq__, cls.__hash__ = Section.__eq__, Section.__hash__  # type: ignore[method-assign]

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @functools.cached_property
    def _identity(self) -> tuple[Any, ...]:
        """Its plain form. Files, which may yet change, and functions count as themselves."""
        keys = self.as_keys()
        if any(
            isinstance(v, Path) or (callable(v) and not hasattr(v, "as_plain"))
            for v in keys.values()
        ):
            return tuple((name, isinstance(v, Default), v) for name, v in keys.items())
        return (json.dumps(without_sources(self.as_plain()), sort_keys=True),)

    def as_plain(self) -> dict[str, Any]:
        return {name: plain(value) for name, value in self.as_keys().items()}

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            try:
                object.__setattr__(self, field.name, field.metadata["check"](value))
            except (InputError, OverflowError) as error:
                raise self.error(
                    f"{field.name} {error}".replace(" entry ", ", entry ", 1)
                ) from None
        self.check()

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> Self:
        return cls(**keys)

    @classmethod
    def fields_of(cls, keys: Mapping[str, Any]) -> dict[str, dataclasses.Field[Any]]:
        """Every key that a table with these keys may have."""
        return {field.name: field for field in dataclasses.fields(cls)}

    def as_keys(self) -> dict[str, Any]:
        """What `from_keys` takes to make this again."""
        values = ((field.name, getattr(self, field.name)) for field in dataclasses.fields(self))
        return {name: value for name, value in values if value is not None}

    def updated(self, keys: Mapping[str, Any]) -> Self:
        return self.from_keys(self.as_keys() | dict(keys))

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
