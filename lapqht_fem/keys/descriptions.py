"""The description of each key, as docstrings, the manual and `lapqht init` show it."""

import dataclasses
import inspect
import json
import textwrap
from typing import Any, NamedTuple

from .section import Section

_UNITS = {
    "_m2_per_s": "m²/s",
    "_m_per_s": "m/s",
    "_per_bohr": "1/bohr",
    "_per_cm3": "1/cm³",
    "_bohr": "bohr",
    "_nm": "nm",
    "_kev": "keV",
    "_ev": "eV",
    "_deg": "degrees",
    "_mrad": "mrad",
}
"""The name of a key that has a dimension ends in its unit."""


class KeyDescription(NamedTuple):
    name: str
    unit: str
    """Empty for a pure number, a word or a table."""
    default: str
    """Such as "Default: 1.0." or "Required."."""
    meaning: str


def split_unit(name: str) -> tuple[str, str]:
    """("gap", "nm") for "gap_nm"."""
    ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
    return name.removesuffix(ending), _UNITS.get(ending, "")


def described_keys(kind: type[Section]) -> list[KeyDescription]:
    """Those that apply to this kind of section."""
    return [
        KeyDescription(
            field.name, split_unit(field.name)[1], _default(field), field.metadata["doc"]
        )
        for field in dataclasses.fields(kind)
        if field.name not in kind._inapplicable
    ]


def _default(field: dataclasses.Field[Any]) -> str:
    unset = field.metadata["unset"]
    if unset == "required":
        return "Required."
    if unset is None:
        unset = "none" if field.default in (None, ()) else json.dumps(field.default)
    return f"Default: {unset}."


def with_keys_documented[S: Section](kind: type[S]) -> type[S]:
    """A class decorator, which lists the keys in the docstring, ahead of its example."""
    lines = ["Args:"]
    for name, unit, default, meaning in described_keys(kind):
        entry = f"{name}: In {unit}. {meaning}" if unit else f"{name}: {meaning}"
        lines += textwrap.wrap(
            f"{entry} {default}",
            96,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
            break_on_hyphens=False,
        )
    lines += [f"    {name}: Does not apply here; leave it unset." for name in kind._inapplicable]
    purpose, heading, example = inspect.cleandoc(kind.__doc__ or "").partition("Examples:")
    kind.__doc__ = f"{purpose.rstrip()}\n\n{'\n'.join(lines)}\n\n{heading}{example}".rstrip()
    return kind
