"""A section of a case file, as a dataclass whose fields are its checked keys."""

import dataclasses
import functools
import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

from ..errors import InputError, UnusedKeyError
from .canonical import plain, without_sources
from .checks import Check, Default, DefaultWord, lowered, several, suggestion
from .short_repr import short_repr


def key(
    check: Check,
    default: Any = None,
    *,
    doc: str,
    unset: str | None = None,
    whole: Callable[[Any], bool] | None = None,
    holds: "type[Section] | None" = None,
    expand: Check | None = None,
) -> Any:
    """A field of a section, and so a key of the case file.

    Args:
        check: Turns what the user wrote into the value, or raises an `InputError`.
        default: The value if none is written. That of a new key must be None.
        doc: The key's one description, for docstrings, the manual and `lapqht init`.
        unset: What happens if the key is left out, where `default` does not say.
        whole: Tells a list that is one value from a list to sweep over.
        holds: The kind of section that is nested in it.
        expand: Turns a shorthand into a list of such nested tables.
    """
    metadata = {"check": check, "doc": doc, "unset": unset}
    metadata |= {"whole": whole, "holds": holds, "expand": expand}
    return dataclasses.field(default=default, metadata=metadata)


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
    """The check of a list of up to `most` nested tables."""
    check = several(lambda value: built(kind, value), most, numbered=True)
    return lambda value: check(value) or None


@dataclasses.dataclass(frozen=True, kw_only=True)
class Section:
    """One table of the case file. Construction checks and normalises every value."""

    section: ClassVar[str]
    _inapplicable: ClassVar[tuple[str, ...]] = ()
    """Keys that it inherits, but has no use for."""

    keyed_by_paths: ClassVar[bool] = False
    """Whether its own keys are the paths of other sections' keys."""

    def __init_subclass__(cls) -> None:
        # Or else each dataclass would compare its fields as they were written.
        cls.__eq__, cls.__hash__ = Section.__eq__, Section.__hash__  # type: ignore[method-assign]
        cls.__repr__ = vars(cls).get("__repr__", Section.__repr__)  # type: ignore[method-assign]

    def __repr__(self) -> str:
        written = (f"{name}={short_repr(value)}" for name, value in written_keys(self).items())
        return f"{type(self).__name__}({', '.join(written)})"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @functools.cached_property
    def _identity(self) -> tuple[Any, ...]:
        """What it is compared by: its plain form.

        Files, which may yet change, and functions count as themselves.
        """
        keys = self.as_keys()
        if any(
            isinstance(v, Path) or (callable(v) and not hasattr(v, "as_plain"))
            for v in keys.values()
        ):
            return tuple((name, isinstance(v, Default), v) for name, v in keys.items())
        return (json.dumps(without_sources(self.as_plain()), sort_keys=True),)

    def as_plain(self) -> dict[str, Any]:
        """Its keys as JSON, with checksums for tables and files."""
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
        """From a table as a case file has it."""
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
        """A copy with these keys changed."""
        return self.from_keys(self.as_keys() | dict(keys))

    def check(self) -> None:
        """Refuse values that contradict each other."""

    def error(self, message: str) -> InputError:
        return InputError(f"[{self.section}] {message}")

    def changed(self, *names: str) -> list[str]:
        """Return those of `names` that the user has set to another value than the default."""
        defaults = {field.name: field.default for field in dataclasses.fields(self)}
        return [n for n in names if self.written(n) and getattr(self, n) != defaults[n]]

    def written(self, name: str) -> bool:
        """Return whether a key has a value that is not a stand-in for an unset one."""
        return not isinstance(getattr(self, name), Default | DefaultWord | None)

    def require(self, *names: str) -> None:
        for name in names:
            if getattr(self, name) is None:
                raise self.error(f"{name} is required")

    def refuse(self, names: Iterable[str], reason: str) -> None:
        for name in self.changed(*names):
            raise self.error(f"{name} {reason}")

    def refuse_unused(self, names: Iterable[str], reason: str) -> None:
        """Refuse keys that the case would not read, and that can be left out without harm."""
        for name in self.changed(*names):
            raise UnusedKeyError(f"[{self.section}] {name} {reason}", self.section, name)


def written_keys(section: Section) -> dict[str, Any]:
    """Those that make it differ from a section with none."""
    defaults = {field.name: field.default for field in dataclasses.fields(section)}
    # A number that is written outranks the library's, even if it equals the `Default`.
    return {
        name: getattr(section, name)
        for name, value in section.as_keys().items()
        if name in defaults
        and section.written(name)
        and (isinstance(defaults[name], Default | DefaultWord) or value != defaults[name])
    }
