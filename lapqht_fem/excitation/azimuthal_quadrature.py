"""One harmonic of a field that is known in closed form, by quadrature about the axis."""

import numpy as np

from ..geometry.sectors import Sector
from ..numerics.quadrature import gauss_rule
from ..units import Array

_E_FOLDS = 18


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
        even = np.flatnonzero(~crowded)
        counts = steps[even].astype(int)
        places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        weights = np.repeat(np.pi / counts, counts)
        rules = [(np.repeat(even, counts), (places + 0.5) * weights, weights)]
        for end in (0, np.pi):
            if (own := np.flatnonzero(crowded & (singular.real != end))).size:
                most = np.broadcast_to(waves, width.shape)[own].max()
                rules.append(_crowded(own, singular.real[own], end, width[own], most))
        self.points, self.phi, self._weights = map(np.concatenate, zip(*rules, strict=True))
        """The point that each node belongs to, and its azimuth."""
        self.cos, self.sin = np.cos(self.phi), np.sin(self.phi)

    def project(self, rows: Array) -> Array:
        """From the field's (ρ, φ, z, scalar) at the nodes, or the first few of those."""
        weights = self._weights * (2 / self._sector.azimuth_weight)
        terms = rows * (self._sector.pattern(self.phi)[: len(rows)] * weights)
        starts = np.flatnonzero(np.diff(self.points, prepend=-1))
        total = np.zeros((self._count, len(rows)), terms.dtype)
        if starts.size:
            np.add.at(total, self.points[starts], np.add.reduceat(terms, starts, 1).T)
        return total.T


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
