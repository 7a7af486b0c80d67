"""Names the curves of overlaid results by whatever their cases differ in."""

import numbers
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from ..keys.descriptions import split_unit
from .titles import Summarised, legend_of

_SYMBOLS = {"kappa": "κ", "rs": "rs", "vw_lambda": "λ"}
_MOST_KEYS = 3
_CHOSEN_BY_THE_RUN = ("solver.margin_bohr", "mesh.degree")
"""A summary records these even where they were left unset, so they may only follow from another key."""


def legend(results: Sequence[Summarised]) -> list[str]:
    """Return one label for each result, which tells it from all the others.

    The phrases of a title serve where they differ. Results that share all of those phrases are told
    apart by the other keys of their cases, such as the damping or the density.
    """
    phrases = legend_of(results)
    cases = [dict(_flattened((result.summary or {}).get("case", {}))) for result in results]
    groups = [
        [case for case, other in zip(cases, phrases, strict=True) if other == phrase]
        for phrase in dict.fromkeys(phrases)
    ]
    paths = list(dict.fromkeys(path for group in groups for path in _telling_keys(group)))
    return [
        ", ".join(filter(None, [phrase, *(_setting(path, case.get(path)) for path in paths)]))
        for phrase, case in zip(phrases, cases, strict=True)
    ]


def value_text(value: Any) -> str:
    """Return a user's label, or a value of a recorded case, as short text."""
    if isinstance(value, Mapping):
        name = value.get("source") or value.get("name") or value.get("sha256", "table")[:8]
        return PurePath(name).name
    if isinstance(value, list):
        items = [value_text(item) for item in value]
        return f"[{', '.join(items if len(items) < 5 else [items[0], '…', items[-1]])}]"
    return f"{value:g}" if isinstance(value, numbers.Real) else str(value)


def _flattened(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each key of a recorded case by its path. A file, which has a checksum, is one value."""
    if isinstance(value, list) and value and isinstance(value[0], Mapping):
        value = dict(enumerate(value, 1))
    if isinstance(value, Mapping) and "sha256" not in value:
        for name, own in value.items():
            yield from _flattened(own, f"{path}.{name}" if path else name)
    else:
        yield path, value


def _telling_keys(cases: Sequence[dict[str, Any]]) -> list[str]:
    """Return the few keys in which these cases differ. The band is left out, since the plot shows it."""
    every = dict.fromkeys(path for case in cases for path in case)
    paths = [
        path
        for path in every
        if not path.startswith("spectrum.")
        and any(c.get(path) != cases[0].get(path) for c in cases)
    ]
    chosen, distinct = list[str](), 1
    # A key is named only if it parts two cases that the keys before it do not.
    for path in sorted(
        paths, key=lambda p: (p in _CHOSEN_BY_THE_RUN, any(p not in c for c in cases))
    ):
        count = len({repr([case.get(one) for one in (*chosen, path)]) for case in cases})
        if count > distinct:
            chosen, distinct = [*chosen, path], count
    return chosen[:_MOST_KEYS]


def _setting(path: str, value: Any) -> str:
    """Return a key and its value in words, such as "damping 0.2 eV"."""
    stem, unit = split_unit(path.partition(".")[2])
    words = _SYMBOLS.get(stem, stem.replace(".", " ").replace("_", " "))
    if value is None:
        return f"default {words}"
    return f"{words} {value_text(value)} {'' if isinstance(value, Mapping) else unit}".strip()
