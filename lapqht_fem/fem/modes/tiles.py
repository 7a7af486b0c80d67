"""The part of the complex plane in which modes are sought, as tiles with one shift each."""

import itertools
from typing import NamedTuple

import numpy as np

from ...scene.scene import LOWEST_Q
from ...units import Array

_WIDEST = 0.45
_DEEPEST = 1.04 / (2 * LOWEST_Q)
_OVERLAP = 0.12


class Tile(NamedTuple):
    """A rectangle in ln Re ω, and in the depth −Im ω/Re ω = 1/2Q."""

    left: float
    right: float
    top: float
    bottom: float

    @property
    def size(self) -> float:
        return max(self.right - self.left, self.bottom - self.top)

    @property
    def shift(self) -> complex:
        # A little off the middle, which a symmetric band might share with a mode.
        middle, depth = 0.49 * self.left + 0.51 * self.right, 0.6 * self.top + 0.4 * self.bottom
        return complex(np.exp(middle) * (1 - 1j * depth))

    @property
    def corners(self) -> Array:
        return np.outer(np.exp([self.left, self.right]), 1 - 1j * np.array(self[2:])).ravel()

    def holds(self, omegas: Array, slack: float) -> Array:
        """Returns whether some first estimates of modes lie within it, or just outside.

        They may be wrong by the part `slack` of their frequency, and by a little more.
        """
        real = np.maximum(omegas.real, 1e-300)
        position, depth, margin = np.log(real), -omegas.imag / real, _OVERLAP * self.size + slack
        across = (position > self.left - margin) & (position < self.right + margin)
        return np.asarray(across & (depth > self.top - margin) & (depth < self.bottom + margin))

    def parts(self) -> list["Tile"]:
        """Its halves along each side that is long."""

        def halves(start: float, stop: float) -> list[tuple[float, float]]:
            cuts = np.linspace(start, stop, 3 if stop - start > 0.6 * self.size else 2)
            return list(itertools.pairwise(cuts.tolist()))

        return [Tile(*a, *b) for a in halves(*self[:2]) for b in halves(*self[2:])]


def tile_around(omega: complex) -> Tile:
    """Returns a tile about the frequency of a mode, of the size of its half width."""
    middle, depth = np.log(omega.real), -omega.imag / omega.real
    reach = depth / 2 + 1e-3
    return Tile(middle - reach, middle + reach, max(depth - reach, 0), depth + reach)


def tiles_of(low: float, high: float) -> list[Tile]:
    """Returns tiles that cover a band.

    Under a narrow band they grow with depth, since sharp modes need a shift that is near.
    """
    edges = np.linspace(np.log(low), np.log(high), int(np.ceil(np.log(high / low) / _WIDEST)) + 1)
    depths = [_DEEPEST]
    while depths[-1] > 3 * max(edges[1] - edges[0], 1e-3):
        depths.append(depths[-1] / 3)
    rows = itertools.pairwise([0.0, *depths[::-1]])
    return [Tile(*a, *b) for a, b in itertools.product(itertools.pairwise(edges.tolist()), rows)]
