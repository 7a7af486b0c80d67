"""The plane waves that count the light which leaves a substrate, by reciprocity."""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from ..geometry.sectors import Sector
from ..numerics.arrays import padded
from ..planar.angles import angular_rule, kinks
from ..planar.multilayer import MultilayerWaves
from ..planar.stack import Stack
from ..units import Array
from .stack_waves import KEPT_FREQUENCIES, StackWaves, stack_harmonics
from .totals import COLLECTED, DOWN, SCATTERED
from .waves import Detectors


class Directions:
    """The angles of the detectors at each frequency, and their waves. All sectors share them."""

    def __init__(self, stack: Stack, angles: Callable[[float], tuple[Array, Array]]) -> None:
        self.stack, self.rule = stack, functools.cache(angles)
        self.solve = functools.lru_cache(2 * KEPT_FREQUENCIES)(self._solve)

    @classmethod
    def for_totals(
        cls, stack: Stack, bounding_radius: float, aperture: float | None, heights: Sequence[float]
    ) -> "Directions":
        """Few angles, with the weights of a rule of integration."""
        return cls(
            stack,
            lambda omega: angular_rule(stack.local, omega, bounding_radius, aperture, heights),
        )

    @classmethod
    def for_patterns(cls, stack: Stack, heights: Sequence[float]) -> "Directions":
        """So many that a straight line between any two will do."""

        def angles(omega: float) -> tuple[Array, Array]:
            sides = kinks(stack.local, omega, None)
            steps = np.sin(np.linspace(0, np.pi / 2, 300)) ** 2
            even = [a + (b - a) * steps for side in sides for a, b in itertools.pairwise(side)]
            leaky = angular_rule(stack.local, omega, 0, None, heights)[0]
            theta = np.unique(np.concatenate([*even, leaky]))
            return theta[np.abs(theta - np.pi / 2) > 1e-9], np.zeros(0)

        return cls(stack, angles)

    def _solve(self, omega: float, p: bool) -> MultilayerWaves:
        waves = self.stack.multilayer.travelling(omega, self.rule(omega)[0] + np.pi, p)
        # So that E lies as it does in the wave that leaves towards the detector.
        return waves._replace(amounts=-waves.amounts if p else waves.amounts)

    def indices(self, omega: float) -> Array:
        """The refractive index on the side of each angle."""
        above, below = (self.stack.multilayer.index(omega, side) for side in (True, False))
        return np.where(self.rule(omega)[0] < np.pi / 2, above, below)


class StackDetectors(StackWaves, Detectors):
    def __init__(self, directions: Directions, kinds: str, aperture: float | None) -> None:
        """`kinds` is "p", "s" or "ps". The members run through all angles for each in turn."""

        def is_p(omega: float) -> Array:
            return np.repeat([kind == "p" for kind in kinds], len(directions.rule(omega)[0]))

        super().__init__(directions.stack, directions.solve, is_p)
        self._directions, self._kinds, self._aperture = directions, kinds, aperture or 0.0
        self.channels = (SCATTERED, DOWN, COLLECTED) if aperture else (SCATTERED, DOWN)

    def weights(self, omegas: Array) -> Array:
        return padded([self._weights(omega) for omega in omegas.tolist()], axis=1)

    def _weights(self, omega: float) -> Array:
        (theta, weights), index = self._directions.rule(omega), self._directions.indices(omega)
        down = theta > np.pi / 2
        collected = ~down & (index * np.sin(theta) < self._aperture)
        counts = {SCATTERED: np.ones_like(down), DOWN: down, COLLECTED: collected}
        counted = np.where([counts[channel] for channel in self.channels], index * weights, 0)
        return np.tile(counted, len(self._kinds))

    def at(self, sector: Sector, omegas: Array, rho: float, z: float) -> Array:
        values = []
        for omega in omegas.tolist():
            K, rows = self.profiles(omega, np.arange(self.count(omega)), np.array([z]))
            values.append(
                stack_harmonics(sector.m, K, np.array([rho]), rows[:, None, :3])[:, 0, :, 0]
            )
        return padded(values).transpose(2, 0, 1)
