"""The response of flat strata to a plane wave, by matching their solutions at every interface.

The *profile* of a wave is its dependence on z. Its rows are E_x, E_y, E_z, and then the three
components and the divergence of each unknown of each electron fluid.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..materials.background import is_transparent
from ..units import LIGHT_SPEED, Array
from .slabs import Slab, Stratum


class MultilayerWaves(NamedTuple):
    """Solved plane waves of one frequency and polarisation, with their wavenumbers K along x."""

    omega: float
    K: Array
    p: bool
    amounts: Array
    """Of the two solutions of each stratum: shape (waves, strata, 2)."""

    def only(self, chosen: Array) -> "MultilayerWaves":
        return self._replace(K=self.K[chosen], amounts=self.amounts[chosen])


@dataclass(eq=False)
class Multilayer:
    strata: Sequence[Stratum]
    """From the bottom up. The first and the last are half-spaces."""
    below: Slab
    above: Slab
    rows: int = 3

    def solve(
        self, omega: float, K: Array, p: bool, from_above: Array, amplitude: Array
    ) -> MultilayerWaves:
        """`amplitude` is a of the incident wave, where it meets the stack."""
        sources = np.zeros((len(K), 2 * len(self.strata)), complex)
        sources[:, 0] = np.where(from_above, 0, amplitude)
        sources[:, -1] = np.where(from_above, amplitude, 0)
        return self.matched(omega, K, p, sources)

    def matched(self, omega: float, K: Array, p: bool, sources: Array) -> MultilayerWaves:
        """A row of `sources` has the wave from below, the drop in (a, b) across each face, and the
        wave from above."""
        count, ends = len(self.strata), [stratum.ends(omega, K, p) for stratum in self.strata]
        matrix = np.zeros((len(K), 2 * count, 2 * count), complex)
        for i in range(count - 1):
            rows = slice(2 * i + 1, 2 * i + 3)
            matrix[:, rows, 2 * i : 2 * i + 2] = ends[i][:, 1]
            matrix[:, rows, 2 * i + 2 : 2 * i + 4] = -ends[i + 1][:, 0]
        matrix[:, 0, 0] = matrix[:, -1, -1] = 1
        amounts = np.linalg.solve(matrix, sources[..., None])
        # Rounding must leave no trace of a wave that grows without end in a half-space.
        amounts[:, [0, -1], 0] = sources[:, [0, -1]]
        return MultilayerWaves(omega, K, p, amounts.reshape(len(K), count, 2))

    def profiles(self, waves: MultilayerWaves, z: Array) -> Array:
        """Shape (waves, rows, z)."""
        values = np.zeros((len(waves.K), self.rows, len(z)), complex)
        for i, stratum in enumerate(self.strata):
            if (inside := (z >= stratum.bottom) & (z < stratum.top)).any():
                own = stratum.profiles(
                    waves.omega, waves.K, waves.p, waves.amounts[:, i], z[inside]
                )
                values[:, : own.shape[1], inside] = own
        return values

    def index(self, omega: float, above: bool) -> float:
        """The refractive index of the upper or lower half-space, or 0 if it is opaque."""
        permittivity = (self.above if above else self.below).at(omega)
        return float(np.sqrt(permittivity).real) if is_transparent(permittivity) else 0.0

    def travelling(self, omega: float, theta: Array, p: bool) -> MultilayerWaves:
        """Waves of unit E that travel along (sin θ, 0, cos θ), with their phase 0 at the origin.

        For p, E lies along (−cos θ, 0, sin θ).
        """
        down = np.cos(theta) < 0
        index = np.where(down, self.index(omega, True), self.index(omega, False))
        k, face = index * omega / LIGHT_SPEED, np.where(down, self.above.bottom, self.below.top)
        amplitude = (-index if p else 1) * np.exp(1j * k * np.cos(theta) * face)
        return self.solve(omega, k * np.sin(theta), p, down, amplitude)
