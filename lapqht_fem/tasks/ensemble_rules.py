"""The members of an ensemble as the points of a quadrature: where they lie, and what they weigh."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..case.case import Case
from ..case.ensemble import SPHERE_RADIUS, Spread
from ..case.numeric_keys import number_of, with_numbers
from ..case.shapes import Sphere
from ..errors import InputError
from ..numerics.normal_lattice import TAIL, NormalLattice
from ..units import Array

_LEAST_SPREAD = 1e-10
"""A deviation below this share of its mean changes no result, and counts as none."""
type Member = tuple[float, ...]
"""The values that one structure has for the variable of each `Spread`."""


class Product(NamedTuple):
    """A rule for the mean over several keys. Its arrays have one axis for each key."""

    points: list[Array]
    weights: Array
    kept: NDArray[np.bool_]
    """Which members are heavy enough to be solved."""

    def member(self, indices: Array) -> Member:
        return tuple(float(own[i]) for own, i in zip(self.points, indices, strict=True))


def sphere_of(case: Case) -> Case:
    """Return the case of one of the spheres that are mixed in with the particles of an ensemble."""
    assert case.ensemble
    sphere = Sphere(
        radius_nm=case.ensemble.as_keys()[SPHERE_RADIUS], coatings=case.geometry.coatings
    )
    return dataclasses.replace(case, geometry=sphere, ensemble=None, fit=None)


class Rules:
    """The lattices of one ensemble, and the structure at each of their points."""

    def __init__(self, case: Case) -> None:
        assert case.ensemble
        self.single = dataclasses.replace(case, ensemble=None, fit=None)
        """The case of the particle that has the mean values."""
        self.spreads: dict[str, Spread] = {}
        for path, deviation in case.ensemble.deviations.items():
            if (mean := number_of(self.single, path)) is None:
                raise InputError(f"[ensemble] {path} has no mean: give the case a value for it")
            if deviation > _LEAST_SPREAD * abs(mean):
                self.spreads[path] = Spread(mean, deviation, case.ensemble.is_logarithmic(path))
        self.lattices = {path: self._lattice(path, own) for path, own in self.spreads.items()}
        self._cases: dict[Member, Case | None] = {}

    def _with(self, variables: Mapping[str, float]) -> Case | None:
        """Return the single structure with these values of some variables, or None if it cannot exist."""
        try:
            return with_numbers(
                self.single, {p: float(self.spreads[p].values(x)) for p, x in variables.items()}
            )
        except InputError:
            return None

    def _lattice(self, path: str, spread: Spread) -> NormalLattice:
        centre, width = spread.centre, spread.width
        # The median of a log-normal distribution lies below its mean, which is known to exist.
        good = float(np.log(spread.mean)) if spread.is_logarithmic else centre
        low, high = (self._last_valid(path, good, centre + side * TAIL * width) for side in (-1, 1))
        if high - low < 1e-3 * width:
            raise InputError(f"[ensemble] {path} cannot differ from {spread.mean:g} in this case")
        return NormalLattice(centre, width, low, high)

    def _last_valid(self, path: str, good: float, end: float) -> float:
        """Return the last value on the way from `good` to `end` for which the structure exists.

        A gap must not pass through contact, which lies just short of zero, so that place is tried too.
        """
        crosses_zero = good * end <= 0 and good and not self.spreads[path].is_logarithmic
        probes = [0.005 * np.sign(good), end] if crosses_zero else [end]
        bad = next((x for x in probes if self._with({path: float(x)}) is None), None)
        if bad is None:
            return end
        for _ in range(22):
            middle = (good + bad) / 2
            good, bad = (good, middle) if self._with({path: middle}) is None else (middle, bad)
        return good

    def product(self, levels: list[int], neglect: float) -> Product:
        """Return the product of one rule for each key, less the lightest members.

        These lie in the tails and the corners, and together weigh less than `neglect`.
        """
        lattices = list(self.lattices.values())
        points = [one.points(level) for one, level in zip(lattices, levels, strict=True)]
        rules = [one.weights(own) for one, own in zip(lattices, points, strict=True)]
        weights = functools.reduce(np.multiply.outer, rules, np.ones(()))
        sizes = np.sort(np.abs(weights), axis=None)
        lightest_kept = sizes[np.cumsum(sizes) >= neglect].min(initial=np.inf)
        # Members that mirror each other are kept together, whatever their rounding.
        return Product(points, weights, np.abs(weights) >= lightest_kept * (1 - 1e-9))

    def values(self, member: Member) -> dict[str, float]:
        """Return the value that a member has for each key that spreads."""
        return {
            p: float(own.values(x))
            for (p, own), x in zip(self.spreads.items(), member, strict=True)
        }

    def case_of(self, member: Member) -> Case | None:
        """Return the case of a member, or None if it cannot exist."""
        if member not in self._cases:
            self._cases[member] = self._with(dict(zip(self.lattices, member, strict=True)))
        return self._cases[member]

    def exists(self, member: Member) -> bool:
        """Return whether a member is a structure that can exist."""
        return self.case_of(member) is not None
