"""Every combination of the listed values of some keys."""

import itertools
import math
import re
from collections.abc import Iterable
from pathlib import PurePath
from typing import Any

from ..errors import InputError, UnusedKeyError
from ..keys.paths import CaseKeys, located, value_at, with_values
from ..materials.material import Material
from ..materials.oscillator import Oscillator
from .case import Case

MAX_CASES = 10_000


class Sweep:
    """Every combination of some values of some keys. `run` shares the cases out between MPI ranks.

    A key is left out of the cases whose model or method has no use for it. For example, `q0` changes
    the PGSLN cases of a sweep over functionals, and leaves the local ones unchanged. A key that no
    case uses is refused.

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
        self.cases: dict[str, Case] = {}
        """By the name of the case's folder."""
        self.points: dict[str, dict[str, Any]] = {}
        """The swept values, by the same names."""
        self._folders: dict[str, Case] = {}
        first, *others = (
            self._add(dict(zip(axes, combination, strict=True)))
            for combination in itertools.product(*axes.values())
        )
        for place, refusal in first.items():
            if all(place in unused for unused in others):
                raise refusal

    def __repr__(self) -> str:
        return (
            f"<sweep of {len(self.cases)} cases over {', '.join(next(iter(self.points.values())))}>"
        )

    def _axis(self, key: str, listed: Iterable[Any]) -> list[Any]:
        located(self._case_keys, key)
        if isinstance(listed, str) or not isinstance(listed, Iterable):
            raise InputError(f"{key} must be a list of values to sweep over")
        return list(itertools.islice(listed, MAX_CASES + 1))

    def _add(self, point: dict[str, Any]) -> dict[tuple[str, str], UnusedKeyError]:
        """Add the case of these values, and return the keys that it went without."""
        case_keys = with_values(self._case_keys, point)
        case, unused = _without_unused_keys(case_keys)
        places = {key: located(case_keys, key) for key in point}
        labels = {
            key: _label(
                point[key] if (name, steps[0]) in unused else value_at(case.sections[name], steps)
            )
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
        return unused


def _without_unused_keys(case_keys: CaseKeys) -> tuple[Case, dict[tuple[str, str], UnusedKeyError]]:
    """Build a case, leaving out each key that it would refuse as unused.

    Return it with those refusals, by the section and the name of their key.
    """
    unused: dict[tuple[str, str], UnusedKeyError] = {}
    while True:
        kept = {
            name: (kind, {key: value for key, value in keys.items() if (name, key) not in unused})
            for name, (kind, keys) in case_keys.items()
        }
        try:
            return Case.from_keys(kept), unused
        except UnusedKeyError as error:
            if error.key not in kept[error.section][1]:
                raise
            unused[error.section, error.key] = error


def _label(value: Any) -> Any:
    if isinstance(value, Material):
        written = [
            k for k in ("damping_ev", "core_permittivity") if value.entry and k in value.as_plain()
        ]
        labels = [_label(v) for k, v in value.as_keys().items() if k in written or value.changed(k)]
        return labels[0] if len(labels) == 1 else "-".join(map(str, labels)) or "sodium-jellium"
    if isinstance(value, tuple) and value and isinstance(value[0], Oscillator):
        return "-".join(f"{number:g}" for one in value for number in one.as_keys().values())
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
