"""Keys by their path, such as gap_nm, material.name or coatings.2.thickness_nm."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from .checks import lowered, suggestion
from .section import Section

CaseKeys = dict[str, tuple[type[Section], dict[str, Any]]]
"""For each section of a case, its class and the keys that are set."""

_RIVALS = [
    {"electrons", "radius_nm"},
    {"length_nm", "aspect_ratio"},
    {"second_electrons", "second_radius_nm"},
    {"rs_bohr", "plasma_ev", "carrier_density_per_cm3"},
    {"permittivity", "refractive_index"},
    {"axial_permittivity", "axial_refractive_index"},
    {"energies_ev", "wavelengths_nm"},
]
_FIRST_CLAIM = ("model", "source", "geometry")
"""A bare key that two sections have belongs to the earlier of these."""


def sections_of_keys(case_keys: CaseKeys) -> dict[str, str]:
    """The section of each bare key."""
    order = [*(name for name in case_keys if name not in _FIRST_CLAIM), *_FIRST_CLAIM[::-1]]
    return {key: name for name in order for key in case_keys[name][0].fields_of(case_keys[name][1])}


def located(case_keys: CaseKeys, path: str) -> tuple[str, list[str]]:
    """The section, and the steps within it."""
    first, *rest = path.split(".")
    if first in case_keys and rest:
        # The deviation of a key that spreads is named by that key alone.
        whole = [".".join(rest).removesuffix(".deviation")]
        return first, whole if case_keys[first][0].keyed_by_paths else rest
    if first not in (known := sections_of_keys(case_keys)):
        raise InputError(f"this case has no key {path!r}: {suggestion(first, known)}")
    return known[first], [first, *rest]


def with_values(case_keys: CaseKeys, values: Mapping[str, Any]) -> CaseKeys:
    """A key displaces its rival, as radius_nm does electrons, unless both are given."""
    changed = dict(case_keys)
    for path, value in values.items():
        name, steps = located(case_keys, path)
        kind, keys = changed[name]
        spared = {other.rpartition(".")[2] for other in values}
        changed[name] = kind, _put(kind, keys, steps, value, spared, path)
    return changed


def _put(
    kind: type[Section], table: Any, steps: list[str], value: Any, spared: set[str], path: str
) -> Any:
    """A copy of a section's keys, with `value` at the end of these steps.

    What it replaces is dropped.
    """
    step, *rest = steps
    if isinstance(table, list | tuple):
        if not (rest and step.isdigit() and 1 <= int(step) <= len(table)):
            raise InputError(f"{path} needs a number from 1 to {len(table)}, and then a key")
        entries = list(table)
        entries[int(step) - 1] = _put(kind, entries[int(step) - 1], rest, value, spared, path)
        return entries
    keys = table.as_keys() if isinstance(table, Section) else dict(table)
    if kind.keyed_by_paths:
        return keys | {step: value}
    fields = kind.fields_of(keys)
    if step not in fields:
        raise InputError(f"this case has no key {path!r}: {suggestion(step, fields)}")
    if not rest:
        displaced = {key for pair in _RIVALS if step in pair for key in pair} - spared
        return {key: own for key, own in keys.items() if key not in displaced} | {step: value}
    holds = fields[step].metadata["holds"]
    if holds is None or keys.get(step) is None:
        raise InputError(f"this case has no key {path!r}: nothing is set within {step}")
    return keys | {step: _put(holds, keys[step], rest, value, spared, path)}


def value_at(section: Section, steps: list[str]) -> Any:
    """As the section has checked and normalised it."""
    value: Any = section
    for step in steps:
        value = value[int(step) - 1] if isinstance(value, tuple) else value.as_keys().get(step)
    return value


def leaves(value: Any) -> list[Any]:
    """Every value in a section, and in those within it."""
    if isinstance(value, Section):
        return [leaf for part in value.as_keys().values() for leaf in leaves(part)]
    nested = isinstance(value, tuple) and value and isinstance(value[0], Section)
    return [leaf for part in value for leaf in leaves(part)] if nested else [value]


def by_path(table: Mapping[str, Any], where: str) -> dict[str, Any]:
    """TOML reads a path without quotes as tables within tables. This joins them again."""
    joined: dict[str, Any] = {}
    for name, value in lowered(table, where).items():
        nested = isinstance(value, Mapping) and value.keys() != {"start", "stop", "count"}
        inner = by_path(value, where) if nested else {"": value}
        for rest, own in inner.items():
            if (path := f"{name}.{rest}".rstrip(".")) in joined:
                raise InputError(f"{where} has {path} twice")
            joined[path] = own
    return joined
