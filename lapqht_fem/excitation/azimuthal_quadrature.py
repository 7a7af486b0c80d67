"""One harmonic of a field that is known in closed form, by quadrature about the axis."""

import functools
from collections.abc import Iterable

import numpy as np

from ..geometry.sectors import Sector
from ..numerics.quadrature import gauss_rule
from ..units import Array

_E_FOLDS = 16
"""The error of a rule is exp(−this) of the field."""
_NEGLIGIBLE_E_FOLDS = 18
"""Where a harmonic has fallen below exp(−this) of the field, it gets no nodes, and so is exactly zero."""


class AzimuthalQuadrature:
    """A rule on (0, π) for each of some points, with all their nodes in one flat array.

    Even steps converge as fast as the field's harmonics fall, so far from a source a few will do.
    Near it, nodes are crowded towards the azimuth at which it is passed.
    """

    def __init__(
        self, sector: Sector, singular: Array, phase: Array | float, smooth: Array | bool = True
    ) -> None:
        """The field is singular at these complex azimuths, and its phase turns by up to `phase`.

        Where it is not `smooth`, it also has kinks on the real axis.
        """
        self._sector, self._count = sector, len(singular)
        width, waves = np.clip(np.abs(singular.imag), 1e-9, 1e3), sector.m + np.ceil(phase)
        steps = np.ceil(waves + 2 + _E_FOLDS / 2 / width)
        crowded = (steps > 30 + 1.6 * waves) | np.logical_not(smooth)
        negligible = (sector.m - 2 - 1.5 * np.ceil(phase)) * width > _NEGLIGIBLE_E_FOLDS
        even = np.flatnonzero(~(crowded | negligible))
        counts = steps[even].astype(int)
        # Where the rule of each number of steps begins, in a table of all.
        firsts = counts * (counts - 1) // 2 - (np.cumsum(counts) - counts)
        places = np.arange(counts.sum()) + np.repeat(firsts, counts)
        table = _even_rules(sector, 2 ** int(counts.max(initial=1)).bit_length())
        rules = [(np.repeat(even, counts), table.take(places, axis=1))]
        for end in (0, np.pi):
            if (own := np.flatnonzero(crowded & (singular.real != end))).size:
                most = np.broadcast_to(waves, width.shape)[own].max()
                points, phi, weights = _crowded(own, singular.real[own], end, width[own], most)
                rules.append((points, _rows(sector, phi, weights)))
        owners, rows = (
            (np.hstack(part) for part in zip(*rules, strict=True)) if rules[1:] else rules[0]
        )
        self.points: Array = owners
        """The point that each node belongs to."""
        self._starts = np.flatnonzero(np.diff(owners, prepend=-1))
        (self.phi, self.cos, self.sin), self._weights = rows[:3], rows[3:]

    def project(self, rows: Iterable[Array]) -> Array:
        """From the field's (ρ, φ, z, scalar) at the nodes, or the first few of those."""
        return np.array([self._summed(r * self._weights[int(i == 1)]) for i, r in enumerate(rows)])

    def _summed(self, terms: Array) -> Array:
        sums = np.zeros(self._count, terms.dtype)
        if terms.size:
            np.add.at(sums, self.points[self._starts], np.add.reduceat(terms, self._starts))
        return sums


def _rows(sector: Sector, phi: Array, weights: Array) -> Array:
    """φ, its cosine and sine, and the weights for the components along ρ and along φ."""
    patterns = sector.pattern(phi)[:2] * weights * (2 / sector.azimuth_weight)
    return np.array([phi, np.cos(phi), np.sin(phi), *patterns])


@functools.lru_cache(16)
def _even_rules(sector: Sector, most: int) -> Array:
    """The `_rows` of the midpoint rules of 1, 2, ... `most` steps, one after another."""
    counts, places = np.tril_indices(most)
    return _rows(sector, (places + 0.5) * np.pi / (counts + 1), np.pi / (counts + 1))


def _crowded(
    points: Array, start: Array, end: float, width: Array, waves: float
) -> tuple[Array, Array, Array]:
    span = np.arcsinh((end - start) / width)[:, None]
    # The more nodes are drawn to the source, the fewer are left for the waves at the far end.
    widest = np.abs(span).max()
    per_wave = max(1.6, 0.75 * np.sqrt(widest))
    nodes, weights = gauss_rule(int(max(10 + 2 * widest, 18) + per_wave * waves))
    t = span * (nodes + 1) / 2
    phi = start[:, None] + width[:, None] * np.sinh(t)
    steps = width[:, None] * np.cosh(t) * np.abs(span) * weights / 2
    return points.repeat(len(nodes)), phi.ravel(), steps.ravel()


def singular_azimuth(rho: Array, radius: float, offset: Array | float) -> Array:
    """The complex φ at which a circle of radius `rho` would meet a point source.

    The source lies at azimuth 0, `radius` from the axis and `offset` out of the circle's plane.
    """
    width = np.sqrt(((rho - radius) ** 2 + offset**2) / (rho * radius + 1e-30))
    return np.asarray(2j * np.abs(np.arcsinh(width / 2).real))
