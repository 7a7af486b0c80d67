"""The [ensemble] section."""

import dataclasses
import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..errors import InputError
from ..keys.checks import choice, number
from ..keys.paths import by_path
from ..keys.section import Section
from ..units import Array
from .shapes.shape import RADIUS

MOST_SPREAD_KEYS = 4
SPHERE_SHARE, SPHERE_RADIUS = "spheres.share", "spheres.radius_nm"
"""The keys of the spheres that are mixed in with the case's own particles."""
_DISTRIBUTION = ".distribution"


class Spread(NamedTuple):
    """The distribution of one key. It is normal in a *variable*, which is the key or its logarithm."""

    mean: float
    deviation: float
    is_logarithmic: bool

    @property
    def width(self) -> float:
        """The standard deviation of the variable."""
        if not self.is_logarithmic:
            return self.deviation
        return math.sqrt(math.log1p((self.deviation / self.mean) ** 2))

    @property
    def centre(self) -> float:
        """The mean of the variable."""
        return math.log(self.mean) - self.width**2 / 2 if self.is_logarithmic else self.mean

    def values(self, variables: Array | float) -> Array:
        """Return the values of the key at some values of the variable."""
        return np.asarray(np.exp(variables) if self.is_logarithmic else variables)


@dataclasses.dataclass(frozen=True, init=False)
class Ensemble(Section):
    """Many particles that differ, each key by a distribution whose mean is the case's value.

    Every column of the spectrum is then a mean by number. The distribution is cut off where the
    structure ceases to exist, as at a length of zero.

    Args:
        **deviations: The standard deviation of each key, in that key's own unit, for a normal
            distribution. For a log-normal one, give {"deviation": ..., "distribution": "log-normal"}. A
            nested key goes by its path, such as "layers.1.thickness_nm". Up to 4 keys may spread,
            independently. With spheres={"share": ..., "radius_nm": ...}, that share of all particles
            are spheres of the same material and coatings.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Ensemble(length_nm=6)
        Ensemble(length_nm=6.0)
    """

    section: ClassVar[str] = "ensemble"
    keyed_by_paths: ClassVar[bool] = True

    def __init__(self, **deviations: Any) -> None:
        checked: dict[str, Any] = {}
        for written, value in by_path(deviations, "[ensemble]").items():
            if (path := written.removesuffix(".deviation")) in checked:
                raise self.error(f"gives the deviation of {path} twice")
            checked[path] = self._checked(written if path == "spheres" else path, value)
        for path in [path for path in checked if path.endswith(_DISTRIBUTION)]:
            if (spread := path.removesuffix(_DISTRIBUTION)) not in checked:
                raise self.error(f"{spread} has a distribution, and needs a deviation too")
            if checked[path] == "normal":
                del checked[path]
        vars(self)["_keys"] = checked
        if (count := len(self.deviations)) > MOST_SPREAD_KEYS:
            raise self.error(f"has {count} keys, and the limit is {MOST_SPREAD_KEYS}")
        if (SPHERE_SHARE in checked) != (SPHERE_RADIUS in checked):
            raise self.error("spheres needs both share and radius_nm")

    def _checked(self, path: str, value: Any) -> float | str:
        """Return the value of one entry, or refuse it."""
        if path.split(".")[0] == "spheres" and path not in (SPHERE_SHARE, SPHERE_RADIUS):
            raise self.error(
                f"has no key {path}: write spheres = {{ share = 0.1, radius_nm = 10 }}"
            )
        named = {SPHERE_SHARE: number(0, 1), SPHERE_RADIUS: RADIUS}
        try:
            if path.endswith(_DISTRIBUTION):
                return str(choice("normal", "log-normal")(value))
            return float(named.get(path, number(0, 1e30))(value))
        except InputError as error:
            is_deviation = path not in named and not path.endswith(_DISTRIBUTION)
            raise self.error(f"{path}{', a standard deviation,' * is_deviation} {error}") from None

    def as_keys(self) -> dict[str, Any]:
        return dict(vars(self)["_keys"])

    @property
    def deviations(self) -> dict[str, float]:
        """The standard deviation of each key that spreads, by its path."""
        return {
            path: value
            for path, value in self.as_keys().items()
            if not (path.endswith(_DISTRIBUTION) or path in (SPHERE_SHARE, SPHERE_RADIUS))
        }

    def is_logarithmic(self, path: str) -> bool:
        """Return whether the key of this path has a log-normal distribution."""
        return path + _DISTRIBUTION in self.as_keys()

    def __repr__(self) -> str:
        keys = self.as_keys()
        if all(path.isidentifier() for path in keys):
            return f"Ensemble({', '.join(f'{path}={value}' for path, value in keys.items())})"
        return f"Ensemble(**{keys})"
