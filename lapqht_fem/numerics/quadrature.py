"""Gauss rules: on given panels, and on panels that adapt to the integrand."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..units import Array

_ORDER = 16
_ROUNDING = 1e-11
_NARROWEST = 1e-13
_MOST_PANELS = 20_000

gauss_rule = functools.cache(np.polynomial.legendre.leggauss)


def gauss_panels(edges: Array, order: int) -> tuple[Array, Array]:
    """Gauss-Legendre points and weights on each interval between `edges`."""
    nodes, weights = gauss_rule(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


class PathIntegrals(NamedTuple):
    """Some integrals along paths, and the rule that gave them."""

    sums: Array
    errors: Array
    """Both have the shape (rows, paths)."""
    paths: Array
    places: Array
    steps: Array
    """The index of the path, the place and the weight of each point of the rule."""


def integrate_paths(
    integrand: Callable[[Array, Array], Array],
    corners: Array,
    panels: int,
    allowed: Callable[[Array], Array],
) -> PathIntegrals:
    """Return the integrals along many polygons at once, with their errors.

    `corners` has the shape (paths, corners), and each side starts as so many `panels`. The
    `integrand` takes the path and the place of each point, and gives rows. A panel is halved while
    its last Legendre coefficients exceed what is `allowed` for the sums so far. A pole close to the
    path keeps those at the size of its residue, so it cannot hide between the points.
    """
    nodes, weights = gauss_rule(_ORDER)
    last_terms = np.polynomial.legendre.legvander(nodes, _ORDER - 1)[:, -2:] * _ORDER / 4
    paths, sides = np.nonzero(np.diff(corners))
    starts, spans = corners[paths, sides], np.diff(corners)[paths, sides]

    def rule(side: Array, low: Array, width: Array) -> tuple[Array, Array]:
        # Points crowd towards the corners, where the integrand may go as a square root.
        t = low[:, None] + width[:, None] * (nodes + 1) / 2
        places = starts[side, None] + spans[side, None] * t * t * (3 - 2 * t)
        return places, (spans[side] * width)[:, None] * 3 * t * (1 - t) * weights

    def measure(side: Array, low: Array, width: Array) -> tuple[Array, Array]:
        places, steps = rule(side, low, width)
        terms = (
            integrand(paths[side].repeat(_ORDER), places.ravel()).reshape(-1, *steps.shape) * steps
        )
        rounding = _ROUNDING * np.abs(terms).sum(axis=2)
        return terms.sum(axis=2), np.maximum(np.abs(terms @ last_terms).sum(axis=2) - rounding, 0)

    def by_path(rows: Array) -> Array:
        sums = np.zeros((len(corners), len(rows)), rows.dtype)
        np.add.at(sums, paths[side], rows.T)
        return sums.T

    side, low = np.divmod(np.arange(len(paths) * panels), panels)
    low, width = low / panels, np.full(len(side), 1 / panels)
    values, errors = measure(side, low, width)
    while len(side) < _MOST_PANELS * len(corners):
        rough = (errors > allowed(by_path(values))[:, paths[side]]).any(axis=0)
        rough &= width > _NARROWEST
        if not rough.any():
            break
        half = width[rough] / 2
        halves = np.tile(side[rough], 2), np.r_[low[rough], low[rough] + half], np.tile(half, 2)
        side, low, width, values, errors = (
            np.concatenate([old[..., ~rough], new], axis=-1)
            for old, new in zip(
                (side, low, width, values, errors), (*halves, *measure(*halves)), strict=True
            )
        )
    points = (own.ravel() for own in rule(side, low, width))
    return PathIntegrals(by_path(values), by_path(errors), paths[side].repeat(_ORDER), *points)


def jump_positions(labels: Callable[[Array], Array], samples: int = 200) -> Array:
    """Return 0, 1 and the positions between them at which a piecewise constant function jumps.

    The function is first evaluated at so many equally spaced `samples`. Each interval whose ends differ
    is then bisected 25 times, which also finds any further jumps within it.
    """
    positions = np.linspace(0, 1, samples)
    values = labels(positions)
    for _ in range(25):
        changes = np.flatnonzero(np.diff(values))
        middles = (positions[changes] + positions[changes + 1]) / 2
        positions = np.insert(positions, changes + 1, middles)
        values = np.insert(values, changes + 1, labels(middles))
    return np.union1d(positions[np.flatnonzero(np.diff(values))], [0, 1])
