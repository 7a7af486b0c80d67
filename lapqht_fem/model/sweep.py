"""Every combination of the listed values of some keys."""

import dataclasses
import itertools
import math
import re
from collections.abc import Iterable
from typing import Any

from ..errors import InputError
from .case import RIVAL_KEYS, Case
from .keys import Section, suggestion
from .settings import Model, applicable_keys

MAX_CASES = 10_000

Outline = dict[str, tuple[type[Section], dict[str, Any]]]
"""For each section of a case, its class and the keys that are set."""


def build_case(outline: Outline) -> Case:
    sections: dict[str, Any] = {name: kind(**keys) for name, (kind, keys) in outline.items()}
    return Case(**sections)


class Sweep:
    """`Sweep(case, gap_nm=[1, 2], functional=["TFvW", "PGSLN"])` holds four cases.

    In a sweep over functionals, a key such as q0 acts on those that have it.
    """

    def __init__(self, case: Case | Outline, **values: Iterable[Any]) -> None:
        self._outline = _outline(case, values) if isinstance(case, Case) else case
        self._owner = {
            field.name: name
            for name, (kind, _) in self._outline.items()
            for field in dataclasses.fields(kind)
        }
        axes = {key: self._axis(key, listed) for key, listed in values.items()}
        count = math.prod(map(len, axes.values())) * bool(axes)
        if not 1 <= count <= MAX_CASES:
            raise InputError(
                f"a sweep takes 1 to {MAX_CASES:,} cases, but the lists "
                f"({', '.join(axes)}) make {count:,}"
            )
        functionals = [Model(functional=f).functional for f in axes.get("functional", [])]
        self._optional = set().union(*map(_keys_of, functionals))
        self.cases: dict[str, Case] = {}
        """By the name of the case's folder."""
        self.points: dict[str, dict[str, Any]] = {}
        """The swept values, by the same names."""
        for combination in itertools.product(*axes.values()):
            self._add(dict(zip(axes, combination, strict=True)))

    def _axis(self, key: str, listed: Iterable[Any]) -> list[Any]:
        if key not in self._owner:
            raise InputError(f"this case has no key {key!r}: {suggestion(key, self._owner)}")
        if isinstance(listed, str) or not isinstance(listed, Iterable):
            raise InputError(f"{key} must be a list of values to sweep over")
        return list(itertools.islice(listed, MAX_CASES + 1))

    def _add(self, point: dict[str, Any]) -> None:
        idle = set()
        if "functional" in point:
            idle = self._optional - _keys_of(Model(functional=point["functional"]).functional)
        outline = {}
        for name, (kind, keys) in self._outline.items():
            keys = keys | {key: value for key, value in point.items() if self._owner[key] == name}
            outline[name] = kind, {key: value for key, value in keys.items() if key not in idle}
        case = build_case(outline)
        labels = {
            key: _label(value if key in idle else getattr(case.sections[self._owner[key]], key))
            for key, value in point.items()
        }
        name = "_".join(f"{key}={value}" for key, value in labels.items())
        name = re.sub(r"[^\w=.+-]", "-", name)[:200]
        if self.cases.setdefault(name, case) != case:
            raise InputError(f"two cases of the sweep would share the folder {name}")
        self.points[name] = labels


def _keys_of(functional: Any) -> set[str]:
    """Those keys that apply to this functional, of all that do not apply to every one."""
    others = {"local": ["permittivity"], "hard-wall": []}
    return {*applicable_keys(functional), *others.get(functional, ["margin_bohr", "formulation"])}


def _label(value: Any) -> Any:
    if isinstance(value, complex) and not value.imag:
        value = value.real
    if isinstance(value, float):
        return float(f"{value:.12g}")
    if isinstance(value, int | str):
        return value
    return str(getattr(value, "name", None) or getattr(value, "source", value))


def _outline(case: Case, swept: Iterable[str]) -> Outline:
    displaced = {key for pair in RIVAL_KEYS if pair.intersection(swept) for key in pair}
    outline: Outline = {}
    for name, section in case.sections.items():
        keys = section.changed(*(field.name for field in dataclasses.fields(section)))
        outline[name] = type(section), {k: getattr(section, k) for k in keys if k not in displaced}
    return outline
