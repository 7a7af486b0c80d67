"""Computes the absorption, the scattering and the source's work for a lying body, with their errors."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ....excitation.cylindrical_waves import Amounts
from ....excitation.lying_detectors import LyingDetectors
from ....excitation.lying_sources import LyingSources, Symmetry
from ....excitation.totals import ABSORBED, REACTION, Name, TotalNames, Totals, absorbed_in
from ....geometry.sectors import Sector
from ....observables.lying_near_field import LyingNearField, SectorReadings
from ....observables.observable_set import Measurements
from ....runtime.progress import Progress
from ....units import LIGHT_SPEED, Array
from ...sector.line_probes import line_probes
from ...sector.meshed_scene import MeshedScene
from ...sector.wave_forms import DIRECT_OVERLAPS, OVERLAPS
from ..reduction.greedy import spaced
from .coupled_sectors import CoupledSolution
from .lying_system import CoupledProblem, LyingSystem
from .sector_errors import CAUSES
from .uncoupled_harmonics import UncoupledHarmonics

_TRUNCATIONS = (0.75, 0.5)
"""The parts of the harmonics and wavenumbers that are kept, to see how fast their sums converge."""


class _Receivers(NamedTuple):
    """The data that are needed to compute the powers from the solutions at one frequency."""

    omega: float
    detectors: LyingDetectors
    returning: Amounts
    """The waves of the conjugate light, or of an electron that moves the opposite way. Their overlaps with
    the solutions are part of the reaction."""
    direct_light: dict[tuple[int, int], Array]
    """The far field of any emitters without the body, from `LyingSources.direct_light`."""


class LyingValues(NamedTuple):
    """The results of some sources at some frequencies."""

    totals: Totals
    """The powers of each coherent incident field. A source may be an incoherent sum of several fields."""
    by_source: dict[str, Array]
    """The results of the near field, such as a Raman signal, each with shape (frequencies, sources)."""

    def plus(self, totals: Totals) -> "LyingValues":
        """Return these values with some further totals added."""
        return self._replace(totals=self.totals + totals)


class LyingErrors(NamedTuple):
    """The results at some frequencies, and perturbed copies whose differences from them are the errors."""

    omegas: Array
    values: LyingValues
    changed: list[LyingValues]
    """One for each of the `CAUSES`."""
    lifted: LyingValues
    """The results with the body raised a little, which estimate the error from its electron tail."""
    truncated: list[LyingValues]
    """One for each of two coarser truncations of the waves."""
    extrapolated: LyingValues
    """The results plus the extrapolated sum of the harmonics that were not solved."""
    indicators: Array
    """The error indicators for refining the mesh, with shape (cells, 3 edges)."""


type _Row = tuple[Array, dict[Symmetry, list[SectorReadings]]]
"""The values of the totals at one frequency, and what the probes of each sector read there."""


class LyingResponse:
    """The results of some sources at a lying body. All methods are collective."""

    def __init__(
        self,
        meshed: MeshedScene,
        sources: LyingSources,
        measurements: Measurements,
        near_field: LyingNearField,
        progress: Progress,
    ) -> None:
        """Assemble the sectors that the sources drive. None is solved until `train`."""
        self._meshed, self._sources, self._progress = meshed, sources, progress
        self._near_field, scene = near_field, meshed.scene
        regions = map(absorbed_in, meshed.layout.names(scene))
        names = [ABSORBED, REACTION, *sources.channels, *sources.known_names, *regions]
        self._names = TotalNames(dict.fromkeys(names, ()))
        lines = line_probes(measurements.lines, scene, meshed.layout)
        self.system = LyingSystem(meshed, sources, progress, (near_field.points, lines))
        self.uncoupled: UncoupledHarmonics | None = None
        """The higher harmonics that an emitter drives, which are solved without the substrate's
        reflection."""
        if sources.direct:
            alone, first = (
                Measurements(measurements.observables, (), None),
                sources.substrate.last + 1,
            )
            self.uncoupled = UncoupledHarmonics(meshed, sources.direct, alone, first, progress)

    @property
    def last_harmonic(self) -> int:
        """The highest m that has been solved."""
        return self.uncoupled.last if self.uncoupled else self._sources.substrate.last

    @property
    def load_error(self) -> float:
        """The relative error of the interpolated direct loads."""
        return max(own.direct.error for own in self.system.sectors.values())

    def train(self, omegas: Array) -> None:
        """Grow the reduced models until they serve these ascending frequencies."""
        self.system.train(omegas)
        if self.uncoupled:
            self._at_trained = self.coupled(self.system.trained).totals
            self.uncoupled.extend(self.system.trained, self._at_trained)

    def values(self, omegas: Array) -> LyingValues:
        """Return the values of the rows of a table, at frequencies that the training has covered."""
        found = self.coupled(omegas, shift=self._meshed.scene.frequencies.stokes_shift)
        return found.plus(self.uncoupled.totals(omegas, found.totals)) if self.uncoupled else found

    def coupled(self, omegas: Array, lift: float = 0.0, shift: float = 0.0) -> LyingValues:
        """Return the values without the uncoupled harmonics.

        With a `lift`, in bohr, the body is coupled to the substrate as if it lay that much higher. Any
        Raman signal is emitted at a frequency that is lower by the `shift`, in hartree.
        """
        rows, emitting = [], self.system.problems(omegas - shift, lift=lift)
        with self._meshed.watch("coupling"):
            for omega, problems in zip(
                omegas.tolist(), self.system.problems(omegas, lift=lift), strict=True
            ):
                stokes = None
                if shift:
                    solved = {
                        s: self._solved(omega - shift, s, p) for s, p in next(emitting).items()
                    }
                    stokes = omega - shift, {s: readings for s, (_, readings) in solved.items()}
                totals, readings = self._row(self._receivers(omega), problems)
                rows.append((totals, self._near(omega, readings, stokes)))
            return self._joined(rows).plus(self._known(omegas))

    def _near(
        self,
        omega: float,
        readings: Mapping[Symmetry, list[SectorReadings]],
        stokes: tuple[float, Mapping[Symmetry, list[SectorReadings]]] | None = None,
    ) -> dict[str, Array]:
        """Return `LyingValues.by_source` at one frequency."""
        return self._near_field.values(self.system.combinations, (omega, readings), stokes)

    def _joined(self, rows: list[tuple[Array, dict[str, Array]]]) -> LyingValues:
        """Return the values of some frequencies together, from the totals and the near field of each."""
        totals, near = zip(*rows, strict=True)
        by_source = {name: np.array([one[name] for one in near]) for name in near[0]}
        return LyingValues(Totals(self._names, np.vstack(totals)), by_source)

    def _known(self, omegas: Array) -> Totals:
        """Return the part of the totals that the sources give without any solve."""
        totals = Totals.zeros(self._names, len(omegas), self._sources.count)
        for name, values in self._sources.known_totals(omegas).items():
            totals[name] = values
        return totals

    def _receivers(self, omega: float) -> _Receivers:
        """Return the detectors, the returning waves and the direct light at one frequency."""
        detectors, returning = self._sources.detectors(omega), self._sources.incident(omega, True)
        return _Receivers(omega, detectors, returning, self._sources.direct_light(omega, detectors))

    def _own_changes(
        self, symmetry: Symmetry, changes: Mapping[Sector, Totals] | None
    ) -> list[Totals]:
        """Return the part of any `changes` that belongs to one symmetry, for each of its sectors."""
        if not changes:
            return []
        pairs = (
            (changes[own.sector], own.columns[symmetry]) for own in self.system.sectors_of(symmetry)
        )
        return [Totals(change.names, change.values[columns]) for change, columns in pairs]

    def _solved(
        self,
        omega: float,
        symmetry: Symmetry,
        problem: CoupledProblem,
        changes: Mapping[Sector, Totals] | None = None,
    ) -> tuple[CoupledSolution, list[SectorReadings]]:
        """Return the solution of one symmetry, and what is read off it in each sector.

        `changes` holds each sector's estimated error from one cause, with its loads held fixed. The
        substrate reflects that error back on the body, so the solution includes the error as the coupling
        amplifies it.
        """
        (system, incident), sectors = problem, self.system.sectors_of(symmetry)
        own_changes = self._own_changes(symmetry, changes)
        moved = [
            own.waves.at(omega) @ change[OVERLAPS].T
            for own, change in zip(sectors, own_changes, strict=False)
        ]
        solution = system.solve(system.with_reflected(incident, moved) if moved else incident)
        if moved:
            solution = solution._replace(overlaps=[*map(np.add, solution.overlaps, moved)])
        is_probed = any(own.has_probes for own in sectors)
        amounts = system.with_reflected(incident, solution.overlaps) if is_probed else incident
        readings: list[dict[Name, Array]] = []
        for own, part, y, waves in zip(
            sectors, system.parts, solution.coordinates, amounts, strict=True
        ):
            is_read = own.has_probes or len(own.direct.vectors)
            readings.append(
                own.readings(omega, symmetry, y.T @ part.probes, waves) if is_read else {}
            )
        for own, read, change in zip(sectors, readings, own_changes, strict=False):
            direct = own.direct_reaction(omega, symmetry, change[DIRECT_OVERLAPS])
            read |= {n: v + (direct if n == REACTION else change[n]) for n, v in read.items()}
        return solution, list(readings)

    def _row(
        self,
        receivers: _Receivers,
        problems: Mapping[Symmetry, CoupledProblem],
        changes: Mapping[Sector, Totals] | None = None,
    ) -> _Row:
        """Return the results at one frequency, with any `changes` as in `_solved`."""
        totals, readings = Totals.zeros(self._names, 1, self._sources.count), {}
        far = {key: (own, np.eye(own.shape[2])) for key, own in receivers.direct_light.items()}
        harmonics = self._sources.substrate.last_radiating + 1
        for symmetry, problem in problems.items():
            solution, readings[symmetry] = self._solved(receivers.omega, symmetry, problem, changes)
            system, fields = problem.system, self.system.combinations[symmetry]
            mixing, shares = fields.conj().T, np.abs(fields) ** 2
            for name, products in system.absorbed(solution).items():
                power = (fields @ products * mixing.T).sum(axis=1).real
                power += sum(
                    shares @ one[name].real for one in self._own_changes(symmetry, changes)
                )
                totals[name] += power
                totals[ABSORBED] += power
            for parity, overlaps in system.radiating(solution.overlaps, harmonics).items():
                key, amplitudes = (
                    (symmetry.family, parity),
                    receivers.detectors.amplitudes(symmetry.family, overlaps),
                )
                far[key] = (
                    (far[key][0] + amplitudes @ mixing, far[key][1])
                    if key in far
                    else (amplitudes, mixing)
                )
            work = (system.overlaps_with(receivers.returning, solution.overlaps) * mixing).sum(
                axis=0
            )
            work += sum(shares @ one[REACTION] for one in readings[symmetry] if REACTION in one)
            totals[REACTION] += 4 * np.pi * receivers.omega / LIGHT_SPEED * work
        powers = receivers.detectors.powers(far)
        for channel in self._sources.channels:
            totals[channel] = powers[channel]
        return totals.values, readings

    def errors(self, lift: float) -> LyingErrors:
        """Return the effect of each cause of error, and of a `lift`, at frequencies of the latest training.

        The frequencies are about a half-width apart. For this estimate the Raman shift is set to zero.
        """
        self._progress.stage("error estimate")
        system, trained = self.system, self.system.trained
        errors = {sector: own.errors(trained) for sector, own in system.sectors.items()}
        rows = spaced(trained, 1, self._meshed.scene.half_width)
        omegas, found = trained[rows], []
        with self._meshed.watch("coupling"):
            every = (system.problems(omegas, share) for share in (1.0, *_TRUNCATIONS))
            for row, problems, *coarser in zip(rows, *every, strict=True):
                receivers = self._receivers(omega := float(trained[row]))
                variants = [self._row(receivers, problems)]
                for cause in range(len(CAUSES)):
                    own = {
                        s: Totals(e.changes.names, e.changes.values[cause, row])
                        for s, e in errors.items()
                    }
                    is_felt = any(change.values.any() for change in own.values())
                    variants.append(self._row(receivers, problems, own) if is_felt else variants[0])
                for share, fewer in zip(_TRUNCATIONS, coarser, strict=True):
                    returning = system.truncated(receivers.returning, share)
                    variants.append(self._row(receivers._replace(returning=returning), fewer))
                found.append([(totals, self._near(omega, read)) for totals, read in variants])
        known, indicators = self._known(omegas), sum(own.indicators for own in errors.values())
        base, *others = (self._joined(list(own)).plus(known) for own in zip(*found, strict=True))
        lifted, extrapolated = self.coupled(omegas, lift) if lift else base, base
        if self.uncoupled:
            added = self.uncoupled.totals(omegas, base.totals)
            base, lifted, *others = (own.plus(added) for own in (base, lifted, *others))
            (changes, further), rest = self.uncoupled.errors(trained, self._at_trained)
            for cause, change in enumerate(changes.values):
                others[cause] = others[cause].plus(Totals(self._names, change[rows]))
            extrapolated, indicators = base.plus(rest.rows(rows)), indicators + further
        changed, truncated = others[: len(CAUSES)], others[len(CAUSES) :]
        return LyingErrors(
            omegas, base, changed, lifted, truncated, extrapolated, np.asarray(indicators)
        )

    def close(self) -> None:
        """Release and drop the models of all sectors."""
        self.system.close()
        if self.uncoupled:
            self.uncoupled.close()
