"""Counts the light that leaves a lying body, in all directions and behind an objective."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from ..planar.angles import angular_rule
from ..units import LIGHT_SPEED, Array
from .lying_stack import LyingStack
from .plane_wave import highest_multipole
from .totals import COLLECTED, DOWN, SCATTERED

COLLECTED_COS, COLLECTED_SIN = "collected, by cos 2α", "collected, by sin 2α"
"""An analyser at the angle α passes half of `COLLECTED`, plus these times cos 2α and sin 2α."""


def azimuths(phase: float) -> Array:
    """Return azimuths whose mean is exact for the power that a body of the size kR = `phase` exchanges."""
    count = 4 * (highest_multipole(phase) // 2 + 1)
    return np.asarray(2 * np.pi * (np.arange(count) + 0.5) / count)


class LyingDetectors(NamedTuple):
    """The waves that count the scattered light of one frequency, by reciprocity.

    They cover one quadrant of azimuths. The parts of the light that are even and odd in x and in y give
    the other three.
    """

    amounts: Array
    """The amounts of the cylindrical waves, times the root of each direction's weight. The shape is (E
    along x and y in the pupil, families, radiating harmonics, 2 polarisations, directions)."""
    shares: Array
    """The weight of each Chebyshev point in each direction: (radiating harmonics, directions, points)."""
    down: Array
    """Whether each direction leads into the substrate."""
    collected: Array
    """Whether each direction leads into the objective."""
    theta: Array
    """The angle to +z at which the wave of each direction travels towards the body."""
    phi: Array
    """The azimuth in which it travels."""
    root_weights: Array
    """The root of the weight of each direction."""

    @classmethod
    def of(
        cls,
        substrate: LyingStack,
        omega: float,
        extent: float,
        aperture: float | None,
        heights: Sequence[float],
    ) -> Self:
        """Return the detectors for sources within `extent` of the origin, and at these `heights`."""
        stack, k0 = substrate.stack, omega / LIGHT_SPEED
        theta, weights = angular_rule(stack.local, omega, extent, aperture, heights)
        upper, lower = (stack.multilayer.index(omega, above) for above in (True, False))
        phi = azimuths(max(upper, lower) * k0 * extent)
        weights = weights * np.where(theta < np.pi / 2, upper, lower) * k0**4 * 8 * np.pi / len(phi)
        phi = phi[: len(phi) // 4]
        theta, roots = np.repeat([theta, np.sqrt(weights)], len(phi), axis=1)
        phi, down = np.resize(phi, len(theta)), theta > np.pi / 2
        amounts, shares = substrate.from_afar(omega, np.pi - theta, phi)
        collected = ~down & (upper * np.sin(theta) < (aperture or 0))
        found = cls(amounts, shares, down, collected, np.pi - theta, phi, roots)
        return found._replace(amounts=found.in_pupil(*np.moveaxis(amounts, 3, 0)))

    def in_pupil(self, p: Array, s: Array) -> Array:
        """Return the weighted x and y components in the pupil, for p and s of shape (..., directions)."""
        cos, sin = np.cos(self.phi), np.sin(self.phi)
        return np.asarray(self.root_weights * np.array([cos * p - sin * s, sin * p + cos * s]))

    def amplitudes(self, family: int, overlaps: Array) -> Array:
        """Return the far field of one family and parity, with shape (x and y, directions, fields).

        `overlaps` holds ∫ P·E dV with the cylindrical waves, with shape (radiating harmonics,
        2 polarisations, Chebyshev points, fields).
        """
        along = (self.shares[:, None] @ overlaps).reshape(-1, len(self.down), overlaps.shape[-1])
        amounts = self.amounts[:, family].reshape(2, len(along), -1)
        return np.asarray((amounts.transpose(2, 0, 1) @ along.swapaxes(0, 1)).swapaxes(0, 1))

    def powers(self, parts: Mapping[tuple[int, int], tuple[Array, Array]]) -> dict[str, Array]:
        """Return the power of each ray in each channel.

        `parts` holds, by family and parity, the `amplitudes` of some fields, and the matrix of shape
        (fields, rays) that combines those fields into the rays.
        """

        def product(first: Array, left: Array, second: Array, right: Array) -> Array:
            """Return Re Σ first* second over the directions, for each ray."""
            return np.asarray((left.conj() * (first.conj().T @ second @ right)).sum(axis=0).real)

        rays = next(iter(parts.values()))[1].shape[1]
        names = SCATTERED, DOWN, COLLECTED, COLLECTED_COS, COLLECTED_SIN
        found = {name: np.zeros(rays) for name in names}
        for (family, parity), (field, mixing) in parts.items():
            for name, own in ((SCATTERED, slice(None)), (DOWN, self.down)):
                both = np.concatenate(field[:, own])
                found[name] += product(both, mixing, both, mixing)
            x, y = (product(own, mixing, own, mixing) for own in field[:, self.collected])
            found[COLLECTED] += x + y
            found[COLLECTED_COS] += (x - y) / 2
            # Only light of the opposite symmetry has an E_y whose pattern matches this E_x.
            if opposite := parts.get((1 - family, -parity)):
                y_field = opposite[0][1, self.collected]
                found[COLLECTED_SIN] += product(
                    field[0, self.collected], mixing, y_field, opposite[1]
                )
        return found
