"""Gives the particles that one point of a fit stands for: one structure, or the members of an ensemble."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..case.case import Case
from ..case.ensemble import SPHERE_RADIUS, SPHERE_SHARE, Spread
from ..case.numeric_keys import number_of, place_of, with_numbers
from ..numerics.quasi_random import even_points
from ..units import Array
from .ensemble_rules import Rules, sphere_of
from .fit_keys import VariedKey

_REACH = 2.0
"""The axis of a key that spreads reaches so many of its largest deviations beyond the bounds of its
mean."""
_MOST_NODES, _ERROR_NODES = 1000, 48
"""The limit on the nodes of a quadrature, and the number of nodes at which errors are estimated."""


class Nodes(NamedTuple):
    """A quadrature over the keys that spread."""

    deviates: Array
    """Each variable less its mean, over its standard deviation, with shape (nodes, keys that spread)."""
    weights: Array
    """They sum to one."""


class Population:
    """Maps the points of a fit to the places of particles on the axes of their surrogates.

    Points have the shape (N, varied keys). The axes of the case's own particles are the varied keys of
    their structure and the keys that spread. Those of any spheres are the varied keys that a sphere has
    too.
    """

    def __init__(self, case: Case, keys: list[VariedKey]) -> None:
        """`case` has the first guess of each key, and no [fit] section."""
        self._case, self._keys = case, keys
        self._single = dataclasses.replace(case, ensemble=None)
        self._varied = {place_of(case, key.path): index for index, key in enumerate(keys)}
        self._spread = list(case.ensemble.deviations) if case.ensemble else []
        spread = {place_of(case, path) for path in self._spread}
        self._plain = [
            i for at, i in self._varied.items() if at[0] != "ensemble" and at not in spread
        ]
        self._of_spheres = [
            index
            for at, index in self._varied.items()
            if at[0] not in ("geometry", "ensemble") or at[1] in ("coatings", SPHERE_RADIUS)
        ]
        self.has_spheres = bool(case.ensemble and SPHERE_SHARE in case.ensemble.as_keys())
        self._moments = [
            (self._entry(path), self._entry(f"ensemble.{path}")) for path in self._spread
        ]
        self._share = self._entry(f"ensemble.{SPHERE_SHARE}") if self.has_spheres else 0.0
        self.axes = [keys[index] for index in self._plain]
        self.axes += [
            self._axis(path, *own) for path, own in zip(self._spread, self._moments, strict=True)
        ]
        self.sphere_axes = [keys[index] for index in self._of_spheres]
        self.spread_count = len(self._spread)
        """The number of keys that spread."""

    def _entry(self, path: str) -> int | float:
        """Return the index of a key among the varied ones, or else its fixed value as a float."""
        index = self._varied.get(place_of(self._case, path))
        return float(number_of(self._case, path) or 0) if index is None else index

    def _values(self, entry: int | float, points: Array) -> Array:
        """Return the value that the key of an `_entry` has at each point."""
        if isinstance(entry, int):
            return self._keys[entry].values(points[:, entry])
        return np.full(len(points), entry)

    def _axis(self, path: str, mean: int | float, deviation: int | float) -> VariedKey:
        """Return the range of a key that spreads, over all the means and deviations that are allowed."""
        corners = np.outer([0, 1], np.ones(len(self._keys)))
        (low, high), widest = self._values(mean, corners), self._values(deviation, corners)[1]
        reach = _REACH * widest or 0.1 * abs(high) or 1.0
        return VariedKey(
            path, float(max(low - reach, low / 3) if low > 0 else low - reach), float(high + reach)
        )

    def particle(self, values: dict[str, float]) -> Case:
        """Return the case of one of the fit's own particles, from the values of its axes."""
        return with_numbers(self._single, values)

    def sphere(self, values: dict[str, float]) -> Case:
        """Return the case of one of the spheres, from the values of its axes."""
        return sphere_of(with_numbers(self._case, values))

    def sphere_places(self, points: Array) -> Array:
        """Return the places of the spheres, with shape (points, axes)."""
        return points[:, self._of_spheres]

    def sphere_shares(self, points: Array) -> Array:
        """Return the share of all particles that are spheres, for each point."""
        return self._values(self._share, points)

    def places(self, points: Array, deviates: Array) -> Array:
        """Return the places of the fit's own particles, with shape (points, nodes, axes)."""
        places = np.empty((len(points), len(deviates), len(self.axes)))
        places[..., : len(self._plain)] = points[:, None, self._plain]
        for index, (path, moments) in enumerate(zip(self._spread, self._moments, strict=True)):
            assert self._case.ensemble
            axis, is_logarithmic = (
                len(self._plain) + index,
                self._case.ensemble.is_logarithmic(path),
            )
            for row, pair in enumerate(
                zip(*(self._values(one, points) for one in moments), strict=True)
            ):
                own = Spread(pair[0], abs(pair[1]), is_logarithmic)
                places[row, :, axis] = self.axes[axis].shares(
                    own.values(own.centre + own.width * deviates[:, index])
                )
        return places

    def particles(self, point: Array, nodes: Nodes) -> dict[str, tuple[Array, Array]]:
        """Return the places and the weights of the particles at one point, by the name of their kind."""
        share = self.sphere_shares(point[None])
        found = {
            "particles": (self.places(point[None], nodes.deviates)[0], (1 - share) * nodes.weights)
        }
        return found | (
            {"spheres": (self.sphere_places(point[None]), share)} if self.has_spheres else {}
        )

    def rough_nodes(self) -> Nodes:
        """Return a few nodes of equal weight, which ignore that some members may not exist."""
        count = 8 * self.spread_count or 1
        ranks = even_points(count, self.spread_count).argsort(axis=0).argsort(axis=0)
        return Nodes(ndtri((ranks + 0.5) / count), np.full(count, 1 / count))

    def _nodes(self, rules: Rules, levels: list[int], neglect: float) -> Nodes:
        """Return the nodes of one rule of an ensemble, less the members that cannot exist.

        `levels` has one entry for each of the rule's lattices. `neglect` is as in `Rules.product`.
        """
        rule = rules.product(levels, neglect)
        indices = np.argwhere(rule.kept)
        corners = itertools.product(*zip(indices.min(axis=0), indices.max(axis=0), strict=True))
        # Values that each key may take can clash together, and then do so in a corner first.
        if len(levels) > 1 and not all(rules.exists(rule.member(np.array(one))) for one in corners):
            indices = np.array([one for one in indices if rules.exists(rule.member(one))])
        deviates = np.zeros((len(indices), self.spread_count))
        for axis, (path, spread) in enumerate(rules.spreads.items()):
            own = (rule.points[axis][indices[:, axis]] - spread.centre) / spread.width
            deviates[:, self._spread.index(path)] = own
        weights = np.array([rule.weights[tuple(one)] for one in indices])
        return Nodes(deviates, weights / weights.sum())

    def error_nodes(self, rules: Rules) -> Nodes:
        """Return some nodes at which to estimate errors, each with the weight of those that it stands
        for."""
        # One key can afford a finer lattice than the product of several can.
        levels = [2 if self.spread_count == 1 else 1] * len(rules.lattices)
        nodes = self._nodes(rules, levels, 1e-3)
        if len(nodes.weights) <= _ERROR_NODES:
            return Nodes(nodes.deviates, np.abs(nodes.weights))
        # Light nodes are drawn more often than their weight asks, since their errors are the largest.
        chances = np.sqrt(np.abs(nodes.weights))
        steps = (np.arange(_ERROR_NODES) + 0.5) / _ERROR_NODES * chances.sum()
        chosen = np.searchsorted(np.cumsum(chances), steps)
        return Nodes(nodes.deviates[chosen], chances[chosen] / chances[chosen].sum())

    def converged_nodes(self, rules: Rules, mean: Callable[[Nodes], Array]) -> tuple[Nodes, Array]:
        """Refine the quadrature along each key until the `mean` is settled, or the nodes would be too many.

        Return the nodes, and the sum over the keys of the mean's last change, with shape (energies,).
        """
        levels, tolerance = [1] * len(rules.lattices), self._case.accuracy.tolerance
        spectrum = mean(nodes := self._nodes(rules, levels, tolerance / 10))
        changes = np.zeros((len(levels), len(spectrum)))
        for axis in range(len(levels)):
            while True:
                finer_levels = [level + (index == axis) for index, level in enumerate(levels)]
                refined = mean(finer := self._nodes(rules, finer_levels, tolerance / 10))
                changes[axis] = np.abs(refined - spectrum)
                is_settled = changes[axis].max() < tolerance / 5 * np.abs(spectrum).max()
                if is_settled or len(finer.weights) > _MOST_NODES:
                    break
                levels, nodes, spectrum = finer_levels, finer, refined
        return nodes, changes.sum(axis=0)
