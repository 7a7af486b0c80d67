"""Solves the reduced models of a lying body's sectors together, at one frequency.

The substrate keeps the family and the parity of a wave, and couples the harmonics. For the sectors of one
family and parity, with the reduced matrices T and the reduced loads G of the cylindrical waves,

    (T − Gᵀ R G) y = Gᵀ a₀ + b

Here a₀ holds the amounts of the waves in the incident field, and R is the reflection of the substrate. The
reduced load b is the direct field of an emitter, which those waves leave out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....excitation.cylindrical_waves import Amounts, CylindricalWaves, wave_kinds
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
    direct: Array
    """The projected direct loads b, with shape (size, fields)."""
    probes: Array
    """The overlaps of its basis with the probes of `WaveForms`, with shape (size, probes)."""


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
        self.parts, self._family, self._waves = parts, family, waves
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
        self.matrix = np.empty((size, size), complex)
        """T − GᵀRG. It would be symmetric if the rows of each sector had the sector's weight."""
        for part, loads, own, rows in zip(parts, at_nodes, self._kinds, self._rows, strict=True):
            self.matrix[rows] = -np.tensordot(loads, returned[own], ((0, 1), (0, 1)))
            self.matrix[rows, rows] += part.matrix

    def incident(self, amounts: Amounts, combinations: Array) -> list[Array]:
        """Return the amounts of all waves in each sector, with shape (kinds, wavenumbers, fields).

        The fields are the `combinations` of those that have these `amounts`.
        """
        found = []
        for part in self.parts:
            found.append(own := np.zeros((*part.loads.shape[:2], combinations.shape[1]), complex))
            for values, kind in zip(own, wave_kinds(part.sector), strict=True):
                if part.sector.m < amounts.harmonics:
                    values[amounts.places] = (
                        amounts.of(self._family, part.sector.m, kind) @ combinations
                    )
        return found

    def overlaps_with(self, amounts: Amounts, overlaps: Sequence[Array]) -> Array:
        """Return ∫ P·E dV of each solution with each field of the `amounts`, as a matrix in that order."""
        total = np.zeros(())
        for part, own in zip(self.parts[: amounts.harmonics], overlaps, strict=False):
            for values, kind in zip(own, wave_kinds(part.sector), strict=True):
                total = total + values[amounts.places].T @ amounts.of(
                    self._family, part.sector.m, kind
                )
        return total

    def with_reflected(self, amounts: Sequence[Array], overlaps: Sequence[Array]) -> list[Array]:
        """Return some `amounts` plus those of the waves that the substrate returns for these overlaps."""
        nodes, every = self._waves.nodes, np.concatenate(amounts)
        at_nodes = np.concatenate(overlaps)[:, nodes].swapaxes(0, 1)
        every[:, nodes] += (self._reflection @ at_nodes).swapaxes(0, 1)
        return [every[own] for own in self._kinds]

    def solve(self, amounts: Sequence[Array]) -> CoupledSolution:
        """Return the coupled solution for the direct loads, and for incident waves of these amounts."""
        pairs = zip(self.parts, amounts, strict=True)
        loads = [
            np.tensordot(part.loads, own, ((0, 1), (0, 1))) + part.direct for part, own in pairs
        ]
        return self.solution_of(np.linalg.solve(self.matrix, np.vstack(loads)))

    def solution_of(self, solved: Array) -> CoupledSolution:
        """Return the solution whose coordinates in all sectors are stacked in `solved`."""
        coordinates = [solved[rows] for rows in self._rows]
        return CoupledSolution(
            coordinates,
            [
                part.sector.weight * part.loads @ own
                for part, own in zip(self.parts, coordinates, strict=True)
            ],
        )

    def absorbed(self, solution: CoupledSolution) -> dict[str, Array]:
        """Return yᴴMy between every two fields, for the total of each region."""
        found: dict[str, Array] = {}
        for part, own in zip(self.parts, solution.coordinates, strict=True):
            for name, matrix in part.losses.items():
                found[name] = found.get(name, 0) + own.conj().T @ matrix @ own
        return found

    def radiating(self, overlaps: Sequence[Array], harmonics: int) -> dict[int, Array]:
        """Return the overlaps that reach the far field, by parity, as `LyingDetectors` takes them."""
        found: dict[int, Array] = {}
        for part, own in zip(self.parts[:harmonics], overlaps, strict=False):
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
