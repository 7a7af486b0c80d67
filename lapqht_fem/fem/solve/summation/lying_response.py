"""Computes the response of a body that lies on a substrate, from the reduced models of its sectors.

The body is meshed in its background alone. Its sectors are then coupled through the substrate by
`CoupledSectors`. Each reduced model is trained on the field that the coupled solution sends to it, and
that is repeated until the absorption and the work no longer change.
A model thus holds only the few vectors that this light needs.
"""

import functools
from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ....excitation.lying_light import LyingDetectors, LyingLight
from ....excitation.lying_stack import LyingStack
from ....excitation.totals import ABSORBED, REACTION, TotalNames, Totals, absorbed_in
from ....geometry.sectors import FAMILIES, Parity, Sector, parities
from ....runtime.progress import Progress
from ....units import LIGHT_SPEED, Array
from ...sector.meshed_scene import MeshedScene
from ...sector.wave_forms import OVERLAPS
from ..reduction.greedy import spaced
from .coupled_sectors import CoupledSectors, CoupledSolution
from .lying_sector import LyingSector
from .sector_errors import CAUSES

_MOST_PASSES = 12
"""If the field has not settled after so many passes, its last change counts as an error."""
_TRUNCATIONS = (0.75, 0.5)
"""The parts of the harmonics and wavenumbers that are kept, to see how fast their sums converge."""
_KEPT_BYTES = 1e8
"""The memory for the reflections that training needs again and again."""


class _Symmetry(NamedTuple):
    """The symmetry of some sectors that the substrate couples."""

    family: int
    """The index in `FAMILIES`."""
    parity: Parity

    def sector(self, m: int) -> Sector:
        """Return the sector that is solved for a harmonic. Above m = 0, both families share one."""
        return Sector(m, FAMILIES[0 if m else self.family], self.parity)


class _Problem(NamedTuple):
    """The coupled system of one symmetry at one frequency, with the amounts of its incident waves."""

    system: CoupledSectors
    incident: list[Array]


class _Receivers(NamedTuple):
    """What reads the totals off the solutions of one frequency."""

    omega: float
    detectors: LyingDetectors
    conjugates: Array
    """The amounts of the waves in the conjugate of each ray, which give the work that the ray does."""


class LyingErrors(NamedTuple):
    """The totals at some frequencies, as they are and as each cause of error would make them."""

    omegas: Array
    totals: Totals
    changed: list[Totals]
    """One for each of the `CAUSES`."""
    truncated: list[Totals]
    """One for each of two coarser truncations of the waves."""
    indicators: Array
    """The error indicators for refining the mesh, with shape (cells, 3 edges)."""


class LyingResponse:
    """The totals of some light on a lying body, for each ray. All methods are collective."""

    def __init__(
        self, meshed: MeshedScene, substrate: LyingStack, light: LyingLight, progress: Progress
    ) -> None:
        """Assemble the sectors that the light drives. None is solved until `train`."""
        self._meshed, self._substrate, self._light = meshed, substrate, light
        self._scene, self._progress = meshed.scene, progress
        regions = map(absorbed_in, meshed.layout.names(meshed.scene))
        self._names = TotalNames(dict.fromkeys([ABSORBED, REACTION, *light.channels, *regions], ()))
        size = 32 * len(substrate.rule.x.nodes) * (2 * substrate.last + 2) ** 2
        self._reflection = functools.lru_cache(int(_KEPT_BYTES / size))(substrate.reflection)
        self._incident = functools.lru_cache(100)(light.incident)
        self._fields = self._distinct_fields()
        """For each symmetry, orthonormal combinations of the rays, with shape (rays, fields)."""
        counts: dict[Sector, dict[Hashable, int]] = {}
        for m in range(substrate.last + 1):
            for symmetry, fields in self._fields.items():
                counts.setdefault(symmetry.sector(m), {})[symmetry] = fields.shape[1]
        self._sectors: dict[Sector, LyingSector] = {}
        for sector, own in counts.items():
            progress.stage(f"harmonic {sector.m}")
            meshed.expect([sector])
            self._sectors[sector] = LyingSector(meshed, sector, substrate, own, progress.report)
        self.trained = np.zeros(0)
        """The frequencies of the latest training."""
        self.unsettled = 1.0
        """The relative change that the last pass of that training made in the absorption or the work."""

    def _distinct_fields(self) -> dict[_Symmetry, Array]:
        """Return the few combinations of the rays that the body can tell apart, for each symmetry."""
        rays, found = len(self._light.rays), {}
        products = {parity: np.zeros((2, rays, rays), complex) for parity in (1, -1)}
        for omega in self._spaced(self._scene.frequencies.omegas).tolist():
            parts = self._substrate.waves.by_parity(self._incident(omega))
            for product, own in zip(products.values(), parts, strict=True):
                rows = own.reshape(2, -1, rays)
                product += rows.conj().swapaxes(1, 2) @ rows
        products[0] = products[1] + products[-1]
        least = (self._scene.accuracy.tolerance / 30) ** 2 * np.abs(products[0]).max()
        for parity in parities(self._meshed.layout.mesh.mirror):
            for family, (squares, vectors) in enumerate(map(np.linalg.eigh, products[parity])):
                if squares[-1] > least:
                    found[_Symmetry(family, parity)] = vectors[:, squares > least]
        return dict(self._meshed.domain.comm.bcast(found))

    def _spaced(self, omegas: Array) -> Array:
        """Return some of the frequencies, under a half-width apart, so that each peak is sampled."""
        return np.asarray(omegas[spaced(omegas, 1.2, self._scene.half_width)])

    def _sectors_of(self, symmetry: _Symmetry) -> list[LyingSector]:
        return [self._sectors[symmetry.sector(m)] for m in range(self._substrate.last + 1)]

    def train(self, omegas: Array) -> None:
        """Grow the reduced models until they serve these ascending frequencies."""
        omegas, sums = self._spaced(omegas), dict[Sector, Array]()
        earlier = np.full((2, len(omegas)), np.inf)
        for _ in range(_MOST_PASSES):
            self._progress.stage("coupling")
            before, loads = [own.rounds for own in self._sectors.values()], self._loads(omegas)
            for sector, own in self._sectors.items():
                # The higher harmonics are driven by the image of the lower ones, which come first.
                if sector.m < 2 or any(before):
                    rest = sum(
                        (one for key, one in sums.items() if key != sector), np.zeros((2, 1))
                    )
                    sums[sector] = own.train(omegas, loads[sector], rest, sector in sums)
            whole = np.sum(list(sums.values()), axis=0)
            peaks = np.abs(whole).max(axis=1, keepdims=True)
            self.unsettled = float((np.abs(whole - earlier) / (peaks + 1e-4 * peaks[1])).max())
            settled = self.unsettled < self._scene.accuracy.sweep_tolerance / 5
            if self._meshed.domain.comm.bcast(settled and any(before)):
                break
            earlier = whole
        self.trained = omegas

    def _problems(
        self, omegas: Array, share: float = 1.0, lift: float = 0.0
    ) -> Iterator[dict[_Symmetry, _Problem]]:
        """Yield the problem of each symmetry, at each frequency in turn.

        The substrate couples only this `share` of the harmonics and of the wavenumbers. With a `lift`, it
        lies that much lower.
        """
        substrate = self._substrate
        reduced = {sector: own.at(omegas) for sector, own in self._sectors.items()}
        harmonics = np.repeat(np.arange(substrate.last + 1) <= share * substrate.last, 2)
        nodes = substrate.rule.x.nodes.real <= share * substrate.last_wavenumber
        for row, omega in enumerate(omegas.tolist()):
            reflection, problems = (
                substrate.reflection(omega, lift) if lift else self._reflection(omega),
                {},
            )
            if share < 1:
                reflection = reflection * (nodes[:, None, None] & harmonics[:, None] & harmonics)
            for symmetry, fields in self._fields.items():
                parts = [reduced[own.sector](row, symmetry) for own in self._sectors_of(symmetry)]
                system = CoupledSectors(parts, symmetry.family, reflection, substrate.waves)
                amounts = self._incident(omega)[symmetry.family] @ fields
                problems[symmetry] = _Problem(system, system.from_afar(amounts))
            yield problems

    def _loads(self, omegas: Array) -> dict[Sector, Array]:
        """Return each sector's loads under the coupled solution, as `LyingSector.train` takes them."""
        amounts = {symmetry: list[list[Array]]() for symmetry in self._fields}
        with self._meshed.watch("coupling"):
            for problems in self._problems(omegas):
                for symmetry, (system, incident) in problems.items():
                    amounts[symmetry].append(
                        system.with_reflected(incident, system.solve(incident).overlaps)
                    )
        loads = {sector: list[Array]() for sector in self._sectors}
        for symmetry, rows in amounts.items():
            for own, waves in zip(self._sectors_of(symmetry), zip(*rows, strict=True), strict=True):
                by_term = np.tensordot(waves, own.waves.series, ((1, 2), (1, 2)))
                loads[own.sector].append(
                    np.einsum("wftv,wt->wfv", by_term, own.waves.polynomials(omegas))
                )
        return {sector: np.hstack(own) for sector, own in loads.items()}

    def totals(self, omegas: Array, lift: float = 0.0) -> Totals:
        """Return the totals of each ray, at frequencies that the training has covered.

        With a `lift`, the body is coupled to the substrate as if it lay that much higher.
        """
        with self._meshed.watch("coupling"):
            pairs = zip(
                map(self._receivers, omegas.tolist()),
                self._problems(omegas, lift=lift),
                strict=True,
            )
            return Totals(self._names, np.vstack([self._values(*pair) for pair in pairs]))

    def _receivers(self, omega: float) -> _Receivers:
        return _Receivers(omega, self._light.detectors(omega), self._light.incident(omega, True))

    def _values(
        self,
        receivers: _Receivers,
        problems: Mapping[_Symmetry, _Problem],
        solutions: Mapping[_Symmetry, CoupledSolution] | None = None,
    ) -> Array:
        """Return the values of the totals at one frequency, for its own or for the given `solutions`."""
        totals, far = Totals.zeros(self._names, 1, len(self._light.rays)), {}
        for symmetry, (system, incident) in problems.items():
            solution = solutions[symmetry] if solutions else system.solve(incident)
            fields, conjugates = self._fields[symmetry], receivers.conjugates[symmetry.family]
            mixing = fields.conj().T
            for name, products in system.absorbed(solution).items():
                totals[name] += (power := (fields @ products * mixing.T).sum(axis=1).real)
                totals[ABSORBED] += power
            for parity, own in system.radiating(solution.overlaps, len(conjugates)).items():
                amplitudes = receivers.detectors.amplitudes(symmetry.family, own)
                far[symmetry.family, parity] = amplitudes, mixing
                work = (np.tensordot(own, conjugates, ((0, 1, 2),) * 2) * mixing).sum(axis=0)
                totals[REACTION] += 4 * np.pi * receivers.omega / LIGHT_SPEED * work
        powers = receivers.detectors.powers(far)
        for channel in self._light.channels:
            totals[channel] = powers[channel]
        return totals.values

    def errors(self) -> LyingErrors:
        """Return the effect of each cause of error, at frequencies of the latest training.

        Each model gives the change of its overlaps under fixed loads. The substrate returns that change
        as a further incident field, and so the errors are those of the coupled solution.
        """
        self._progress.stage("error estimate")
        errors = {sector: own.errors(self.trained) for sector, own in self._sectors.items()}
        rows = spaced(self.trained, 1, self._scene.half_width)
        omegas, values = self.trained[rows], []
        with self._meshed.watch("coupling"):
            every = (self._problems(omegas, share) for share in (1.0, *_TRUNCATIONS))
            for row, problems, *coarser in zip(rows, *every, strict=True):
                receivers = self._receivers(float(self.trained[row]))
                found = [self._values(receivers, problems)]
                for cause in range(len(CAUSES)):
                    own = {
                        s: Totals(e.changes.names, e.changes.values[cause, row])
                        for s, e in errors.items()
                    }
                    is_felt = any(change.values.any() for change in own.values())
                    found.append(self._changed(receivers, problems, own) if is_felt else found[0])
                values.append(found + [self._values(receivers, own) for own in coarser])
        base, *rest = (Totals(self._names, np.vstack(own)) for own in zip(*values, strict=True))
        indicators = np.sum([own.indicators for own in errors.values()], axis=0)
        return LyingErrors(omegas, base, rest[: len(CAUSES)], rest[len(CAUSES) :], indicators)

    def _changed(
        self,
        receivers: _Receivers,
        problems: Mapping[_Symmetry, _Problem],
        changes: Mapping[Sector, Totals],
    ) -> Array:
        """Return the values of the totals if each sector's response changed by these `changes`."""
        added, solutions = Totals.zeros(self._names, 1, len(self._light.rays)), {}
        for symmetry, (system, incident) in problems.items():
            shares, overlaps = np.abs(self._fields[symmetry]) ** 2, []
            for own in self._sectors_of(symmetry):
                change, columns = changes[own.sector], own.columns[symmetry]
                by_term = own.waves.series @ change[OVERLAPS][columns].T
                factors = own.waves.polynomials(np.array([receivers.omega]))[0]
                overlaps.append(np.tensordot(factors, by_term, 1))
                for name in change.numbers.keys() - {REACTION}:
                    added[name] += shares @ change[name][columns]
            solution = system.solve(system.with_reflected(incident, overlaps))
            both = [a + b for a, b in zip(solution.overlaps, overlaps, strict=True)]
            solutions[symmetry] = solution._replace(overlaps=both)
        return np.asarray(self._values(receivers, problems, solutions) + added.values)

    def close(self) -> None:
        """Release and drop the models of all sectors."""
        for own in self._sectors.values():
            own.release()
        self._sectors.clear()
