"""Maps the keys that a fit varies to the unit cube, in which the search and the surrogate work."""

from typing import NamedTuple

import numpy as np

from ..case.case import Case
from ..case.numeric_keys import number_of
from ..units import Array


class VariedKey(NamedTuple):
    """A key and its bounds. A *share* is 0 at the lower bound and 1 at the upper one."""

    path: str
    low: float
    high: float

    @property
    def is_logarithmic(self) -> bool:
        """A plasmon moves more evenly with the logarithm of a size or a gap than with the size."""
        return self.low > 0

    def values(self, shares: Array | float) -> Array:
        """Return the values that lie these shares of the way between the bounds."""
        if self.is_logarithmic:
            return np.asarray(self.low * (self.high / self.low) ** shares)
        return np.asarray(self.low + (self.high - self.low) * shares)

    def value(self, share: float) -> float:
        """Return one of `values`, rounded to eight digits."""
        return float(f"{self.values(share):.8g}")

    def shares(self, values: Array | float) -> Array:
        """Return the inverse of `values`. On a logarithmic scale, tiny values all get the same share."""
        if self.is_logarithmic:
            return np.asarray(
                np.log(np.maximum(values / self.low, 1e-3)) / np.log(self.high / self.low)
            )
        return np.asarray((values - self.low) / (self.high - self.low))

    def slope(self, share: float) -> float:
        """Return the derivative of `value` by the share."""
        if self.is_logarithmic:
            return float(self.value(share) * np.log(self.high / self.low))
        return self.high - self.low


def first_values(case: Case) -> dict[str, float]:
    """Return the first guess of each key: the case's value, or else the middle of its bounds."""
    assert case.fit
    values = {}
    for path, (low, high) in case.fit.bounds.items():
        given = number_of(case, path)
        values[path] = VariedKey(path, low, high).value(0.5) if given is None else given
        if not low <= values[path] <= high:
            raise case.fit.error(
                f"vary has {path} from {low:g} to {high:g}, but the case starts it at {given:g}"
            )
    return values
