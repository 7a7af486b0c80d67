"""What the solver measures of a solution. Each total has a name, and is a number or an array.

Totals add up over the sectors. An array that must be kept apart for each sector, such as the amplitudes
of one harmonic, has the sector in its name, and so the sum collects those of all sectors.

Powers are over the irradiance of a unit field, in bohr², divided by the incident field's `power_unit`.
"""

import math
from collections.abc import Hashable, Iterator, Mapping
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

type Name = str | tuple[str, Hashable]
"""The name of a total: a phrase, or a phrase together with the sector or harmonic that it belongs to."""
type Shapes = Mapping[Name, tuple[int, ...]]
"""The shape that each of some totals has for one frequency and one incident field."""


def absorbed_in(region: str) -> str:
    """Return the name of the power that one region absorbs."""
    return _IN_REGION + region


class TotalNames:
    """The names and the shapes of some totals, and the places of their entries along one flat axis."""

    def __init__(self, shapes: Shapes) -> None:
        self.shapes = dict(shapes)
        self.places: dict[Name, slice] = {}
        self.size = 0
        """The number of entries of all totals together."""
        for name, shape in shapes.items():
            self.places[name] = slice(self.size, self.size + math.prod(shape))
            self.size += math.prod(shape)

    def __iter__(self) -> Iterator[Name]:
        return iter(self.shapes)

    def __or__(self, other: "TotalNames") -> "TotalNames":
        """Return these names, followed by any others that `other` has."""
        is_new = other is not self and not other.shapes.keys() <= self.shapes.keys()
        return TotalNames(self.shapes | other.shapes) if is_new else self


@dataclass(frozen=True, eq=False)
class Totals:
    """Some totals. `totals[name]` is a view of one, with the shape (frequencies, fields, *its shape).

    In a sum or a difference, a total that only one side has counts as zero on the other.
    """

    names: TotalNames
    values: Array
    """The complex entries, with the shape (frequencies, fields, entries). Further axes may precede."""

    @classmethod
    def zeros(cls, names: TotalNames, frequencies: int, fields: int) -> Self:
        """Return totals that are all zero, for so many frequencies and incident fields."""
        return cls(names, np.zeros((frequencies, fields, names.size), complex))

    def __contains__(self, name: Name) -> bool:
        return name in self.names.shapes

    def __getitem__(self, name: Name) -> Array:
        entries = self.values[..., self.names.places[name]]
        return entries.reshape(*entries.shape[:-1], *self.names.shapes[name])

    def __setitem__(self, name: Name, values: Array) -> None:
        self[name][...] = values

    def __add__(self, other: "Totals") -> "Totals":
        names = self.names | other.names
        return Totals(names, self.over(names).values + other.over(names).values)

    def __sub__(self, other: "Totals") -> "Totals":
        names = self.names | other.names
        return Totals(names, self.over(names).values - other.over(names).values)

    def over(self, names: TotalNames) -> "Totals":
        """Return the totals of just these names. Any that are not among its own are zero."""
        if names is self.names or names.places == self.names.places:
            return Totals(names, self.values)
        values = np.zeros((*self.values.shape[:-1], names.size), complex)
        for name in names.shapes.keys() & self.names.shapes.keys():
            values[..., names.places[name]] = self.values[..., self.names.places[name]]
        return Totals(names, values)

    def rows(self, frequencies: Array | list[int]) -> "Totals":
        """Return the totals at the frequencies that have these indices."""
        return Totals(self.names, self.values[frequencies])

    def parts(self, phrase: str) -> dict[Hashable, Array]:
        """Return the totals whose name is this phrase with a sector or a harmonic, by the latter."""
        return {n[1]: self[n] for n in self.names if isinstance(n, tuple) and n[0] == phrase}

    @property
    def numbers(self) -> dict[str, Array]:
        """The totals that are single numbers, by name."""
        shapes = self.names.shapes
        return {name: self[name] for name in shapes if isinstance(name, str) and not shapes[name]}

    @property
    def by_region(self) -> dict[str, Array]:
        """What each region absorbs, by the name of the region."""
        own = (n for n in self.names if isinstance(n, str) and n.startswith(_IN_REGION))
        return {name.removeprefix(_IN_REGION): self[name] for name in own}
