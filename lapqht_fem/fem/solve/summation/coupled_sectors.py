"""Solves the reduced models of a lying body's sectors together, at one frequency.

The substrate keeps the family and the parity of a wave, and couples the harmonics. For the sectors of one
family and parity, with the reduced matrices T and the reduced loads G of the cylindrical waves,

    (T − Gᵀ R G) y = Gᵀ a₀

Here a₀ holds the amounts of the waves in the light from afar, and R is the reflection of the substrate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....excitation.cylindrical_waves import CylindricalWaves, wave_kinds
from ....geometry.sectors import Sector
from ....units import Array


class ReducedSector(NamedTuple):
    """The reduced model of one sector at one frequency."""

    sector: Sector
    matrix: Array
    """The projected T, with shape (size, size)."""
    loads: Array
    """The projected loads G, with shape (kinds of wave, wavenumbers, size)."""
    losses: dict[str, Array]
    """For the total of each region, the matrix M with which it absorbs yᴴMy."""


class CoupledSolution(NamedTuple):
    """The solution of some coupled sectors. Each list has one array for each sector."""

    coordinates: list[Array]
    """The reduced solutions, with shape (size, fields)."""
    overlaps: list[Array]
    """∫ P·E dV for each wave, with shape (kinds of wave, wavenumbers, fields)."""


class CoupledSectors:
    """The dense system of the sectors of one family, and of one parity if the body has a mirror plane."""

    def __init__(
        self,
        parts: Sequence[ReducedSector],
        family: int,
        reflection: Array,
        waves: CylindricalWaves,
    ) -> None:
        """Form the matrix. `reflection` is that of `LyingStack`, and `family` is 0 for "cos"."""
        self._parts, self._waves = parts, waves
        kinds = [(part.sector.m, kind) for part in parts for kind in wave_kinds(part.sector)]
        places = np.array([2 * m + kind.polarisation for m, kind in kinds])
        parity = np.array([kind.parity for _, kind in kinds])
        signs = (parity[:, None] == parity) * parity * (-1) ** family
        self._reflection = signs * reflection[family][:, places[:, None], places]
        self._kinds = _slices([len(part.loads) for part in parts])
        self._rows = _slices([len(part.matrix) for part in parts])
        at_nodes = [part.loads[:, waves.nodes] for part in parts]
        size = self._rows[-1].stop
        returned = np.empty((len(kinds), len(self._reflection), size), complex)
        for part, loads, own, rows in zip(parts, at_nodes, self._kinds, self._rows, strict=True):
            weighted = part.sector.weight * loads.swapaxes(0, 1)
            returned[:, :, rows] = (self._reflection[:, :, own] @ weighted).swapaxes(0, 1)
        self._matrix = np.empty((size, size), complex)
        for part, loads, own, rows in zip(parts, at_nodes, self._kinds, self._rows, strict=True):
            self._matrix[rows] = -np.tensordot(loads, returned[own], ((0, 1), (0, 1)))
            self._matrix[rows, rows] += part.matrix

    def from_afar(self, amounts: Array) -> list[Array]:
        """Return the amounts of all waves in each sector, with shape (kinds, wavenumbers, fields).

        `amounts` has the shape (radiating harmonics, 2 polarisations, Chebyshev points, fields).
        """
        found = []
        for part in self._parts:
            found.append(own := np.zeros((*part.loads.shape[:2], amounts.shape[-1]), complex))
            if part.sector.m < len(amounts):
                polarisations = [kind.polarisation for kind in wave_kinds(part.sector)]
                own[:, self._waves.points] = amounts[part.sector.m, polarisations]
        return found

    def with_reflected(self, amounts: Sequence[Array], overlaps: Sequence[Array]) -> list[Array]:
        """Return some `amounts` plus those of the waves that the substrate returns for these overlaps."""
        nodes, every = self._waves.nodes, np.concatenate(amounts)
        at_nodes = np.concatenate(overlaps)[:, nodes].swapaxes(0, 1)
        every[:, nodes] += (self._reflection @ at_nodes).swapaxes(0, 1)
        return [every[own] for own in self._kinds]

    def solve(self, amounts: Sequence[Array]) -> CoupledSolution:
        """Return the coupled solution for the incident waves of these amounts."""
        pairs = zip(self._parts, amounts, strict=True)
        loads = np.vstack([np.tensordot(part.loads, own, ((0, 1), (0, 1))) for part, own in pairs])
        solved = np.linalg.solve(self._matrix, loads)
        coordinates = [solved[rows] for rows in self._rows]
        return CoupledSolution(
            coordinates,
            [
                part.sector.weight * part.loads @ own
                for part, own in zip(self._parts, coordinates, strict=True)
            ],
        )

    def absorbed(self, solution: CoupledSolution) -> dict[str, Array]:
        """Return yᴴMy between every two fields, for the total of each region."""
        found: dict[str, Array] = {}
        for part, own in zip(self._parts, solution.coordinates, strict=True):
            for name, matrix in part.losses.items():
                found[name] = found.get(name, 0) + own.conj().T @ matrix @ own
        return found

    def radiating(self, overlaps: Sequence[Array], harmonics: int) -> dict[int, Array]:
        """Return the overlaps that reach the far field, by parity, in the shape that `from_afar` takes."""
        found: dict[int, Array] = {}
        for part, own in zip(self._parts[:harmonics], overlaps, strict=False):
            for kind, values in zip(
                wave_kinds(part.sector), own[:, self._waves.points], strict=True
            ):
                if kind.parity not in found:
                    found[kind.parity] = np.zeros((harmonics, 2, *values.shape), complex)
                found[kind.parity][part.sector.m, kind.polarisation] = values
        return found


def _slices(sizes: Sequence[int]) -> list[slice]:
    """Return consecutive slices of these lengths."""
    ends = np.cumsum(sizes).tolist()
    return [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
