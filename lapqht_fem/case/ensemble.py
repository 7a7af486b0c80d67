"""The [ensemble] section."""

import dataclasses
from typing import Any, ClassVar

from ..errors import InputError
from ..keys.checks import number
from ..keys.paths import by_path
from ..keys.section import Section

MOST_SPREAD_KEYS = 4


@dataclasses.dataclass(frozen=True, init=False)
class Ensemble(Section):
    """Many particles that differ, each key by a normal distribution about the case's value.

    Every column of the spectrum is then a mean by number. The distribution is cut off where the
    structure ceases to exist, as at a length of zero.

    Args:
        **deviations: The standard deviation of each key, in that key's own unit. A nested key goes by
            its path, such as "layers.1.thickness_nm". Up to 4 keys may spread, independently.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Ensemble(length_nm=6)
        Ensemble(length_nm=6.0)
    """

    section: ClassVar[str] = "ensemble"
    keyed_by_paths: ClassVar[bool] = True

    def __init__(self, **deviations: float) -> None:
        checked = {}
        for path, value in by_path(deviations, "[ensemble]").items():
            try:
                checked[path] = float(number(0, 1e30)(value))
            except InputError as error:
                raise self.error(f"{path}, a standard deviation, {error}") from None
        if len(checked) > MOST_SPREAD_KEYS:
            raise self.error(f"has {len(checked)} keys, and the limit is {MOST_SPREAD_KEYS}")
        vars(self)["_deviations"] = checked

    def as_keys(self) -> dict[str, Any]:
        return dict(vars(self)["_deviations"])

    def __repr__(self) -> str:
        keys = self.as_keys()
        if all(path.isidentifier() for path in keys):
            return f"Ensemble({', '.join(f'{path}={value}' for path, value in keys.items())})"
        return f"Ensemble(**{keys})"
