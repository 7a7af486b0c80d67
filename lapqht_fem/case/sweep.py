"""Every combination of the listed values of some keys."""

import itertools
import math
import re
from collections.abc import Iterable
from pathlib import PurePath
from typing import Any, cast

from ..errors import InputError, warn
from ..keys.paths import CaseKeys, located, value_at, with_values
from ..materials.material import Material
from ..media.classical import CLASSICAL
from .case import Case
from .model import Model, applicable_keys
from .shapes import Shape
from .substrate import Substrate

MAX_CASES = 10_000


class Sweep:
    """Every combination of some values of some keys. `run` shares the cases out between MPI ranks.

    In a sweep over functionals, a key such as q0 acts on those that have it.

    Args:
        case: The `Case` that gives all other keys.
        **values: A list for each key, in the key's own unit. A nested key goes by its path, such as
            "coatings.1.thickness_nm".

    Examples:
        >>> import lapqht_fem as lq
        >>> dimer = lq.Case(lq.Dimer(electrons=1074, gap_nm=1))
        >>> list(lq.Sweep(dimer, gap_nm=[1, 2], functional=["local"]).cases)
        ['gap_nm=1.0_functional=local', 'gap_nm=2.0_functional=local']
    """

    def __init__(self, case: Case | CaseKeys, **values: Iterable[Any]) -> None:
        self._case_keys = case.as_keys() if isinstance(case, Case) else case
        axes = {key: self._axis(key, listed) for key, listed in values.items()}
        count = math.prod(map(len, axes.values())) if axes else 0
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
        self._folders: dict[str, Case] = {}
        for combination in itertools.product(*axes.values()):
            self._add(dict(zip(axes, combination, strict=True)))

    def __repr__(self) -> str:
        return (
            f"<sweep of {len(self.cases)} cases over {', '.join(next(iter(self.points.values())))}>"
        )

    def _axis(self, key: str, listed: Iterable[Any]) -> list[Any]:
        located(self._case_keys, key)
        if isinstance(listed, str) or not isinstance(listed, Iterable):
            raise InputError(f"{key} must be a list of values to sweep over")
        return list(itertools.islice(listed, MAX_CASES + 1))

    def _idle(self, case_keys: CaseKeys) -> set[str]:
        """The keys that other functionals of the sweep have, but none of this case."""
        kind, keys = case_keys["geometry"]
        own = Model(functional=case_keys["model"][1].get("functional", "PGSLN")).functional
        used = [own, *cast(Shape, kind.from_keys(keys)).functionals]
        if "substrate" in case_keys:
            used += Substrate.from_keys(case_keys["substrate"][1]).functionals
        return self._optional.difference(*map(_keys_of, used))

    def _case(self, case_keys: CaseKeys, mixed: bool) -> tuple[Case, set[str]]:
        """With the keys that it went without. It loses none unless it is refused as it stands."""
        attempts: list[set[str]] = [set(), self._idle(case_keys)] if mixed else [set()]
        for idle in attempts:
            try:
                return _without(case_keys, idle), idle
            except InputError as error:
                refusal = error
        if not (mixed and "local" in idle and "permittivity applies only" in str(refusal)):
            raise refusal
        case = _without(case_keys, idle := idle | {"permittivity"})
        warn(
            f"only the local cases use permittivity: the {case.model.name} cases are of jellium with "
            f"rs_bohr = {case.material.rs:.3g}. Give plasma_ev and damping_ev to use it in all"
        )
        return case, idle

    def _add(self, point: dict[str, Any]) -> None:
        case_keys = with_values(self._case_keys, point)
        case, idle = self._case(case_keys, "functional" in point)
        places = {key: located(case_keys, key) for key in point}
        labels = {
            key: _label(point[key] if key in idle else value_at(case.sections[name], steps))
            for key, (name, steps) in places.items()
        }
        name = "_".join(f"{key}={value}" for key, value in labels.items())
        name = stem = re.sub(r"[^\w=.+-]", "-", name)[:200]
        # Labels are short, so two cases may share one. Some file systems ignore letter case, too.
        for copy in itertools.count(2):
            if self._folders.setdefault(name.lower(), case) == case:
                break
            name = f"{stem}.{copy}"
        self.cases[name], self.points[name] = case, labels


def _without(case_keys: CaseKeys, idle: set[str]) -> Case:
    return Case.from_keys(
        {
            name: (kind, {key: value for key, value in keys.items() if key not in idle})
            for name, (kind, keys) in case_keys.items()
        }
    )


def _keys_of(functional: Any) -> set[str]:
    """Those keys that apply to this functional, of all that do not apply to every one."""
    if functional == "local":
        return {"local"}
    if functional in CLASSICAL and not CLASSICAL[functional].fluid:
        return {*applicable_keys(functional)}
    quantum = [] if functional in CLASSICAL else ["margin_bohr", "formulation", "surface_damping"]
    return {*applicable_keys(functional), *quantum, "core_inset_bohr"}


def _label(value: Any) -> Any:
    if isinstance(value, Material):
        written = [
            k for k in ("damping_ev", "core_permittivity") if value.entry and k in value.as_plain()
        ]
        labels = [_label(v) for k, v in value.as_keys().items() if k in written or value.changed(k)]
        return labels[0] if len(labels) == 1 else "-".join(map(str, labels)) or "sodium-jellium"
    if isinstance(value, complex) and not value.imag:
        value = value.real
    if isinstance(value, float):
        return float(f"{value:.12g}")
    if isinstance(value, int | str):
        return value
    if source := getattr(value, "source", None):
        # Not its folder, which depends on where the run was started.
        return PurePath(source).name
    return str(getattr(value, "name", None) or getattr(value, "__name__", value))
