"""Trains the reduced models of a lying body's sectors, and couples them through the substrate.

The body is meshed in its background alone. Each reduced model is trained on the field that the coupled
solution sends to it, and that is repeated until the absorption and the work no longer change. A model thus
holds only the few vectors that these sources need.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....excitation.cylindrical_waves import Amounts
from ....excitation.lying_sources import LyingSources, Symmetry
from ....geometry.sectors import Sector
from ....observables.observable import FieldPoints
from ....runtime.progress import Progress
from ....units import Array
from ...sector.line_probes import LineProbe
from ...sector.meshed_scene import MeshedScene
from ...sector.wave_forms import JUDGED
from ..reduction.greedy import spaced
from .coupled_sectors import CoupledSectors
from .lying_sector import LyingSector

_MOST_PASSES = 12
"""If the field has not settled after so many passes, its last change counts as an error."""
_KEPT_BYTES = 1e8
"""The memory for the reflections that training needs again and again, and as much for the amounts."""


class CoupledProblem(NamedTuple):
    """The coupled system of one symmetry at one frequency, with the amounts of its incident waves."""

    system: CoupledSectors
    incident: list[Array]


class LyingSystem:
    """The sectors that the substrate couples. All methods are collective."""

    def __init__(
        self,
        meshed: MeshedScene,
        sources: LyingSources,
        progress: Progress,
        probes: tuple[FieldPoints | None, Sequence[LineProbe]] = (None, ()),
    ) -> None:
        """Assemble the sectors that the sources drive, with any `probes`. None is solved until `train`."""
        self.meshed, self.sources, self._progress = meshed, sources, progress
        self._scene, self._substrate = meshed.scene, sources.substrate
        nodes, waves = len(self._substrate.rule.x.nodes), 2 * self._substrate.last + 2
        self._reflection = functools.lru_cache(int(_KEPT_BYTES / (32 * nodes * waves**2)))(
            self._substrate.reflection
        )
        size = sources.incident(self._scene.frequencies.band[0]).values.nbytes
        self._incident = functools.lru_cache(min(int(_KEPT_BYTES / size), 100))(sources.incident)
        combinations = sources.combinations(
            self.spaced(self._scene.frequencies.omegas),
            meshed.layout.mesh.mirror,
            self._scene.accuracy.tolerance / 30,
        )
        self.combinations: dict[Symmetry, Array] = meshed.domain.comm.bcast(combinations)
        """The result of `LyingSources.combinations`."""
        shared: dict[Sector, dict[Symmetry, Array]] = {}
        for m in range(self._substrate.last + 1):
            for symmetry, own in self.combinations.items():
                shared.setdefault(symmetry.sector(m), {})[symmetry] = own
        self.sectors: dict[Sector, LyingSector] = {}
        for sector, some in shared.items():
            progress.stage(f"harmonic {sector.m}")
            meshed.expect([sector])
            self.sectors[sector] = LyingSector(
                meshed, sector, sources, some, probes, progress.report
            )
        self.trained = np.zeros(0)
        """The frequencies of the latest training."""
        self.unsettled = 1.0
        """The relative change that the last pass of that training made in the totals that are judged."""

    def spaced(self, omegas: Array) -> Array:
        """Return some of the frequencies, under a half-width apart, so that each peak is sampled."""
        return np.asarray(omegas[spaced(omegas, 1.2, self._scene.half_width)])

    def sectors_of(self, symmetry: Symmetry) -> list[LyingSector]:
        """Return the sectors of one symmetry, from m = 0 on."""
        return [self.sectors[symmetry.sector(m)] for m in range(self._substrate.last + 1)]

    def train(self, omegas: Array, every: bool = False) -> None:
        """Grow the reduced models until they serve these ascending frequencies.

        The training takes only those that `spaced` gives, unless it is asked to take `every` one.
        """
        omegas, sums = omegas if every else self.spaced(omegas), dict[Sector, Array]()
        pools = self.sources.pooling(next(iter(self.combinations.values()))).shape[1]
        none = np.zeros((len(JUDGED), len(omegas), pools))
        earlier = none + np.inf
        for _ in range(_MOST_PASSES):
            self._progress.stage("coupling")
            before, loads = [own.rounds for own in self.sectors.values()], self._loads(omegas)
            for sector, own in self.sectors.items():
                # The higher harmonics are driven by the image of the lower ones, which come first.
                if sector.m < 2 or any(before) or self.sources.direct:
                    rest = sum((one for key, one in sums.items() if key != sector), none)
                    sums[sector] = own.train(omegas, loads[sector], rest, sector in sums)
            whole = np.sum(list(sums.values()), axis=0)
            peaks = np.abs(whole).max(axis=1, keepdims=True) + 1e-300
            peaks[0] += 1e-4 * peaks[1]
            self.unsettled = float((np.abs(whole - earlier) / peaks).max())
            settled = self.unsettled < self._scene.accuracy.sweep_tolerance / 5
            if self.meshed.domain.comm.bcast(settled and any(before)):
                break
            earlier = whole
        self.trained = omegas

    def truncated(self, amounts: Amounts, share: float) -> Amounts:
        """Return the `amounts` of emitters without all but this `share` of harmonics and wavenumbers."""
        if share == 1 or not self.sources.direct:
            return amounts
        harmonics, nodes = self._kept(share)
        return amounts._replace(
            values=amounts.values * harmonics[:, None, None, None] * nodes[:, None]
        )

    def _kept(self, share: float) -> tuple[Array, Array]:
        """Return masks of the harmonics and of the wavenumbers that lie within this `share` of all."""
        substrate = self._substrate
        return (
            np.arange(substrate.last + 1) <= share * substrate.last,
            substrate.rule.x.nodes.real <= share * substrate.last_wavenumber,
        )

    def systems(
        self, omegas: Array, symmetries: Sequence[Symmetry], share: float = 1.0, lift: float = 0.0
    ) -> Iterator[dict[Symmetry, CoupledSectors]]:
        """Yield the system of each of some symmetries, at each frequency in turn.

        The substrate couples only this `share` of the harmonics and of the wavenumbers. With a `lift`, it
        lies that much lower.
        """
        wanted = {own.sector: own for one in symmetries for own in self.sectors_of(one)}
        reduced = {sector: own.at(omegas) for sector, own in wanted.items()}
        substrate, (harmonics, nodes) = self._substrate, self._kept(share)
        kept = nodes[:, None, None] & np.outer(*[np.repeat(harmonics, 2)] * 2)
        for row, omega in enumerate(omegas.tolist()):
            is_usual = not (lift or omega.imag)
            reflection = self._reflection(omega) if is_usual else substrate.reflection(omega, lift)
            reflection, systems = reflection * kept if share < 1 else reflection, {}
            for symmetry in symmetries:
                parts = [reduced[own.sector](row, symmetry) for own in self.sectors_of(symmetry)]
                systems[symmetry] = CoupledSectors(
                    parts, symmetry.family, reflection, substrate.waves
                )
            yield systems

    def problems(
        self, omegas: Array, share: float = 1.0, lift: float = 0.0
    ) -> Iterator[dict[Symmetry, CoupledProblem]]:
        """Yield the `systems` of all symmetries at each real frequency, with their incident waves."""
        every = self.systems(omegas, list(self.combinations), share, lift)
        for omega, systems in zip(omegas.tolist(), every, strict=True):
            amounts = self.truncated(self._incident(omega), share)
            yield {
                symmetry: CoupledProblem(
                    system, system.incident(amounts, self.combinations[symmetry])
                )
                for symmetry, system in systems.items()
            }

    def _loads(self, omegas: Array) -> dict[Sector, Array]:
        """Return each sector's loads under the coupled solution, as `LyingSector.train` takes them."""
        loads = {sector: [list[Array]() for _ in omegas] for sector in self.sectors}
        with self.meshed.watch("coupling"):
            for row, problems in enumerate(self.problems(omegas)):
                for symmetry, (system, incident) in problems.items():
                    amounts = system.with_reflected(incident, system.solve(incident).overlaps)
                    for own, waves in zip(self.sectors_of(symmetry), amounts, strict=True):
                        loads[own.sector][row].append(
                            own.load_weights(omegas[row], symmetry, waves)
                        )
        return {sector: np.array([*map(np.vstack, rows)]) for sector, rows in loads.items()}

    def close(self) -> None:
        """Release and drop the models of all sectors."""
        for own in self.sectors.values():
            own.release()
        self.sectors.clear()
