"""The field that a substrate returns for the polarisation P of a lying body, or lets into its layers.

The solver needs that field only within the body, where cylindrical waves describe it. Anywhere else it is a
sum of plane waves. For each wave vector K along the substrate, the body acts as a plane of dipoles at the
height of its axis, with the moment

    S(K) = ∫ P exp(−iK·r + iqz) dV,        where r = (x, y) and q = √(εk₀² − K²)

The two components of S that send waves down follow from the overlaps of P with the cylindrical waves.
"""

import functools
from collections.abc import Sequence

import numpy as np

from ..excitation.cylindrical_waves import wave_kinds
from ..excitation.lying_stack import LyingStack
from ..excitation.waves import QuadraturePoints
from ..geometry.sectors import FAMILIES, Sector
from ..planar.by_height import by_height
from ..planar.green import LayeredWaves
from ..units import Array
from .lying_surroundings import LyingSurroundings

_NODES_AT_ONCE = 20


class ReflectedField:
    """The field that the substrate reflects and transmits for one polarisation density P of the body."""

    def __init__(
        self,
        surroundings: LyingSurroundings,
        reach: tuple[float, float],
        at: QuadraturePoints,
        polarisation: Sequence[tuple[Sector, Array]],
    ) -> None:
        """Prepare for points whose |x| and |y| are at most `reach`, in bohr.

        `polarisation` holds each sector with its P times the volume of each point `at`. That array has the
        shape (3 components, points).
        """
        self._surroundings, self._at, self._polarisation = surroundings, at, polarisation
        self._layers = surroundings.layers
        self.substrate: LyingStack = surroundings.substrate(reach)

    def overlaps(self, places: slice, last: int) -> Array:
        """Return ∫ P·E dV with the waves at some `places` among the wavenumbers, up to the harmonic `last`.

        The shape is (parities +1 and −1, families, harmonics, 2 polarisations, wavenumbers).
        """
        waves = self.substrate.waves
        own, count = np.arange(len(waves.wavenumbers))[places], len(waves.wavenumbers)
        found = np.zeros((2, 2, last + 1, 2, len(own)), complex)
        k_squared = (self._layers.permittivities[-1] * self._layers.k0**2).item()
        for sector, values in (pair for pair in self._polarisation if pair[0].m <= last):
            for place, kind in enumerate(wave_kinds(sector)):
                rows = waves.rows(sector, self._at, k_squared, place * count + own)[:, :3]
                index = (
                    int(kind.parity < 0),
                    FAMILIES.index(sector.family),
                    sector.m,
                    kind.polarisation,
                )
                found[index] += sector.weight * np.tensordot(rows, values, 2)
        return found

    @functools.cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        """|K| on one quadrant of the grid, and the z and s components of S on the whole grid.

        The components have the shape (2, k_x, k_y), and are multiplied by k₀²/π and the weights of the
        rule.
        """
        substrate, waves = self.substrate, self.substrate.waves
        even, odd = self.overlaps(waves.nodes, substrate.last)
        sizes = np.array([waves.sizes(m)[waves.nodes] for m in range(substrate.last + 1)])[:, None]
        # The wave vector of S is −K, and so the first half of the grid needs the waves of −k_x.
        overlaps = np.concatenate(
            [(even - odd) * [[1], [-1]] * sizes, (even + odd) * sizes], axis=3
        )
        kx, ky = substrate.whole_plane
        K = np.sqrt(kx**2 + ky**2)
        q = self._layers.normal_wavenumbers(K.ravel(), False)[-1].reshape(K.shape)
        # The first of these fields is the p wave, scaled to E_z = 1, and the second is the s wave.
        fields = np.array([[q * kx / K**2, q * ky / K**2, 1 + 0 * K], [-ky / K, kx / K, 0 * K]])
        spectrum, vector = np.empty((2, *K.shape), complex), np.array([-kx, -ky, q])
        for start in range(0, len(K), _NODES_AT_ONCE):
            own = slice(start, start + _NODES_AT_ONCE)
            for part, field in zip(spectrum, fields, strict=True):
                amounts = waves.expansion(substrate.last, field[:, own], vector[:, own])
                part[own] = np.einsum("fmpx,fmpxy->xy", overlaps[..., own], amounts)
        weights = np.outer(*(np.tile(rule.weights, 2) for rule in substrate.rule[:2]))
        return K[: len(K) // 2, : K.shape[1] // 2], spectrum * weights * self._layers.k0**2 / np.pi

    def __call__(self, points: Array) -> Array:
        """Return E with shape (N, 3), at points of that shape in bohr from the centre of the structure.

        Above the substrate it is the reflected field alone. Within it, it is the transmitted field.
        """
        (K, (up, across)), (kx, ky) = self._spectrum, self.substrate.whole_plane
        waves, (cos, sin) = LayeredWaves(self._layers, K.ravel()), (kx, ky) / np.tile(K, (2, 2))

        def field(z: Array, places: Array) -> Array:
            distinct, which = np.unique(places[:, 1], return_inverse=True)
            by_x, by_y = (
                np.exp(1j * np.outer(kx[:, 0], places[:, 0])),
                np.exp(1j * np.outer(ky[0], distinct)),
            )
            found = np.empty((len(z), len(places), 3), complex)
            for own, height in zip(found, z.tolist(), strict=True):
                g = waves.tensor(height, 0.0)
                xz, zz, yy = np.tile(np.reshape([g.xz, g.zz, g.yy], (3, *K.shape)), (2, 2))
                outwards, around = xz * up, yy * across
                rows = np.array(
                    [outwards * cos - around * sin, outwards * sin + around * cos, zz * up]
                )
                own[:] = np.einsum("cxp,xp->pc", (rows @ by_y)[:, :, which], by_x)
            return found

        steps = 4 / self.substrate.last_wavenumber, self._surroundings.longest_step
        return by_height(points, self._surroundings.faces, steps, field)
