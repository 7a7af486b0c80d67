"""What drives a scene: some coherent fields, and the weights with which their powers add up."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..geometry.sectors import Sector
from ..scene.refinement import Refinement
from ..units import Array
from .incident import IncidentField
from .totals import Totals


@dataclass(frozen=True, eq=False)
class Excitation:
    """The solver finds the response to each field, with the same factorisations for all.

    The fields must be of one class. A scan has one row of weights for each of its sources.
    """

    fields: tuple[IncidentField, ...]
    weights: Array
    """Shape (sources, fields). Each row is one incoherent sum."""
    objective: Array | None = None
    """The weights of the light that comes from an objective, if emission into it is wanted. That light
    belongs to no source."""
    separate: bool = False
    """Whether each field is a result of its own, as each column of Green's tensor is."""

    @classmethod
    def of(
        cls,
        sources: Sequence[Mapping[IncidentField, float]],
        objective: Mapping[IncidentField, float] | None = None,
    ) -> Self:
        """From the weight of each field in each source. A field that several have is solved once."""
        every = [*sources, objective] if objective else sources
        fields = tuple(dict.fromkeys(field for source in every for field in source))
        weights = np.array([[source.get(f, 0.0) for f in fields] for source in every])
        return cls(fields, weights[: len(sources)], weights[-1] if objective else None)

    @functools.cached_property
    def refinement(self) -> Refinement:
        every = [field.refinement for field in self.fields]
        return Refinement(
            tuple(dict.fromkeys(position for one in every for position in one.positions)),
            tuple(trajectory for one in every for trajectory in one.trajectories),
        )

    @functools.cached_property
    def _means(self) -> Array | None:
        """Shape (fields, fields): in each row, the weights of the sum that the field belongs to."""
        sums = self.weights if self.objective is None else np.vstack([self.weights, self.objective])
        # Sources that differ only in their analyser are the same sum.
        sums = sums[np.sort(np.unique(sums, axis=0, return_index=True)[1])]
        if self.separate or (np.count_nonzero(sums, axis=1) == 1).all():
            return None
        alone = np.count_nonzero(sums, axis=0) == 1
        own = sums[sums.argmax(axis=0)]
        return np.where(alone[:, None], own / own.sum(axis=1, keepdims=True), np.eye(len(own)))

    def pooled(self, totals: Totals) -> Totals:
        """For each field, the mean over its source. A weak field then need not be accurate in itself."""
        return totals if self._means is None else Totals(totals.names, self._means @ totals.values)

    @property
    def last_harmonic(self) -> int | None:
        lasts = [field.last_harmonic for field in self.fields]
        return None if None in lasts else max(last or 0 for last in lasts)

    @property
    def harmonic_period(self) -> int:
        return self.fields[0].harmonic_period

    def sectors(self, m: int, mirror: bool) -> list[Sector]:
        """Those of harmonic m that any field drives."""
        return list(dict.fromkeys(s for field in self.fields for s in field.sectors(m, mirror)))

    def expected_harmonic_ratio(self, m: int, phase: float) -> float:
        return max(field.expected_harmonic_ratio(m, phase) for field in self.fields)

    def reaction_probe(self, load: Array) -> Array:
        return self.fields[0].reaction_probe(load)

    def power_unit(self, k0: Array, index: Array) -> Array:
        return self.fields[0].power_unit(k0, index)
