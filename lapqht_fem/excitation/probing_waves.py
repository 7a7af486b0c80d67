"""Incident fields that serve only to show the modes of a lying body."""

import numpy as np

from ..geometry.sectors import parities
from ..units import Array
from .cylindrical_waves import Amounts
from .lying_sources import LyingSources, Symmetry
from .lying_stack import LyingStack

_FIELDS = 2
"""The number of probing fields. With two, it is unlikely that a mode is driven by neither."""


class ProbingWaves(LyingSources):
    """Random sums of all the cylindrical waves. Most are evanescent, so they drive dark modes too."""

    def __init__(self, substrate: LyingStack, radius: float, extent: float) -> None:
        """`radius` is the body's. The short waves, which drive modes of high order, are the weaker ones."""
        super().__init__(substrate, np.ones((1, _FIELDS)), extent, None)
        nodes, weights = substrate.rule.x
        strengths = np.sqrt(np.abs(weights) * radius) / (1 + (nodes.real * radius) ** 2)
        strengths = np.outer(1 / (1 + np.arange(substrate.last + 1) ** 2 / 4), strengths)
        random = np.random.default_rng(0).normal(
            size=(2, 2, len(strengths), 2, len(nodes), _FIELDS)
        )
        self._amounts = Amounts(random * strengths[:, None, :, None] + 0j, substrate.waves.nodes)

    def incident(self, omega: float, returning: bool = False) -> Amounts:
        return self._amounts

    def combinations(self, omegas: Array, mirror: bool, least: float) -> dict[Symmetry, Array]:
        return {
            Symmetry(f, parity): np.eye(_FIELDS) for parity in parities(mirror) for f in range(2)
        }
