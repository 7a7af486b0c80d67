"""What the solver measures of a solution. Each total adds up over the sectors, and has a name.

Powers are over the irradiance of a unit field, in bohr², divided by the incident field's `power_unit`.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..units import Array

ABSORBED = "absorbed"
"""In all bodies: the Joule integral."""
SCATTERED = "scattered"
"""To the far field, with its interference with a dipole's own light."""
DOWN, COLLECTED = "scattered down", "scattered into the objective"
"""Parts of that, over a substrate."""
REACTION = "reaction"
"""The complex overlap of P with the incident field. Its imaginary part is the source's work."""

MEMBRANE_LOSS = "lost to the bare membrane"
"""By an electron. The reaction includes it."""
_IN_REGION = "absorbed in "


_OVERLAP = "overlap "


def overlap_with(m: int, field: int) -> str:
    """∫ P·E* dV in the harmonic m alone, where E is the incident field of this index."""
    return f"{_OVERLAP}{m} {field}"


def absorbed_in(region: str) -> str:
    return _IN_REGION + region


@dataclass(frozen=True, eq=False)
class Totals:
    """`totals[ABSORBED]` is one of them, with the shape (frequencies, fields)."""

    names: tuple[str, ...]
    values: Array
    """Complex, with the shape (frequencies, fields, names)."""

    @classmethod
    def zeros(cls, names: tuple[str, ...], frequencies: int, fields: int) -> Self:
        return cls(names, np.zeros((frequencies, fields, len(names)), complex))

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def __getitem__(self, name: str) -> Array:
        return self.values[..., self.names.index(name)]

    def __setitem__(self, name: str, values: Array) -> None:
        self.values[..., self.names.index(name)] = values

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(self.names, self.values + other.values)

    def __sub__(self, other: "Totals") -> "Totals":
        return Totals(self.names, self.values - other.values)

    def rows(self, frequencies: Array | list[int]) -> "Totals":
        """At the frequencies that have these indices."""
        return Totals(self.names, self.values[frequencies])

    @property
    def overlaps(self) -> Array:
        """A view of those of `overlap_with`, which come last: (frequencies, fields, m, other field)."""
        frequencies, fields, _ = self.values.shape
        first = self.names.index(overlap_with(0, 0))
        return self.values[..., first:].reshape(frequencies, fields, -1, fields)

    @property
    def by_region(self) -> dict[str, Array]:
        """What each region absorbs."""
        own = (name for name in self.names if name.startswith(_IN_REGION))
        return {name.removeprefix(_IN_REGION): self[name] for name in own}
