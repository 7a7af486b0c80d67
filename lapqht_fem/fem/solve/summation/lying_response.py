"""Computes the response of a body that lies on a substrate, from the reduced models of its sectors.

The body is meshed in its background alone. Its sectors are then coupled through the substrate by
`CoupledSectors`. Each reduced model is trained on the field that the coupled solution sends to it, and
that is repeated until no model grows. A model thus holds only the few vectors that this light needs.
"""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ....errors import ComputationError
from ....excitation.lying_light import LyingLight
from ....excitation.lying_stack import LyingStack
from ....excitation.totals import ABSORBED, REACTION, TotalNames, Totals, absorbed_in
from ....geometry.sectors import FAMILIES, Parity, Sector, parities
from ....runtime.progress import Progress
from ....units import LIGHT_SPEED, Array
from ...sector.meshed_scene import MeshedScene
from ...sector.wave_forms import OVERLAPS, WaveForms
from ..reduction.greedy import spaced
from ..reduction.reduced import ReducedModel
from .coupled_sectors import CoupledSectors, CoupledSolution, ReducedSector
from .sector_errors import CAUSES

_MOST_PASSES = 12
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
        """Prepare the sectors that the light drives. None is solved until `train`."""
        self._meshed, self._substrate, self._light = meshed, substrate, light
        self._scene, self._progress = meshed.scene, progress
        regions = map(absorbed_in, meshed.layout.names(meshed.scene))
        self._names = TotalNames(dict.fromkeys([ABSORBED, REACTION, *light.channels, *regions], ()))
        self._fields = self._distinct_fields()
        """For each symmetry, orthonormal combinations of the rays, with shape (rays, fields)."""
        self._columns: dict[Sector, dict[_Symmetry, slice]] = {}
        """For each sector, the places that the fields of each symmetry have among its own."""
        for m in range(substrate.last + 1):
            for symmetry, fields in self._fields.items():
                own = self._columns.setdefault(symmetry.sector(m), {})
                start = max((place.stop for place in own.values()), default=0)
                own[symmetry] = slice(start, start + fields.shape[1])
        self._forms: dict[Sector, WaveForms] = {}
        self._models: dict[Sector, ReducedModel] = {}
        self._others: dict[Sector, Totals] = {}
        """For each sector, the totals against which its latest training was judged."""
        size = 32 * len(substrate.rule.x.nodes) * (2 * substrate.last + 2) ** 2
        self._reflection = functools.lru_cache(int(_KEPT_BYTES / size))(substrate.reflection)

    def _distinct_fields(self) -> dict[_Symmetry, Array]:
        """Return the few combinations of the rays that the body can tell apart, for each symmetry."""
        scene, light, comm = self._scene, self._light, self._meshed.domain.comm
        omegas, found = self._spaced(scene.frequencies.omegas), {}
        products = np.zeros((2, 2, len(light.rays), len(light.rays)), complex)
        for omega in omegas.tolist():
            for parity, own in enumerate(self._substrate.waves.by_parity(light.incident(omega))):
                rows = own.reshape(2, -1, len(light.rays))
                products[parity] += rows.conj().swapaxes(1, 2) @ rows
        least = (scene.accuracy.tolerance / 30) ** 2 * np.abs(products).max()
        for family in range(2):
            for parity in parities(self._meshed.layout.mesh.mirror):
                own = products[:, family].sum(axis=0) if not parity else products[int(parity < 0), family]
                squares, vectors = np.linalg.eigh(own)
                if squares[-1] > least:
                    found[_Symmetry(family, parity)] = vectors[:, squares > least]
        return dict(comm.bcast(found))

    def _spaced(self, omegas: Array) -> Array:
        """Return so many of the frequencies that no resonance can lie between two."""
        return np.asarray(omegas[spaced(omegas, 1.5, self._scene.half_width)])

    @property
    def load_error(self) -> float:
        """The largest relative error of the interpolated loads."""
        return max(model.load_error for model in self._models.values())

    def train(self, omegas: Array) -> None:
        """Grow the reduced models until they serve these ascending frequencies."""
        omegas, sums = self._spaced(omegas), dict[Sector, Array]()
        if not self._models:
            self._meshed.expect(self._columns)
            for sector in self._columns:
                self._progress.stage(f"harmonic {sector.m}")
                self._add_sector(sector)
        for _ in range(_MOST_PASSES):
            self._progress.stage("coupling")
            before, loads = self._sizes(), self._coupled_loads(omegas)
            for sector, model in self._models.items():
                # The higher harmonics are driven by the image of the lower ones, which come first.
                if sector.m > 1 and not any(before):
                    continue
                forms = self._forms[sector]
                forms.load_basis.assign(omegas, loads[sector])
                others = self._others[sector] = Totals.zeros(forms.names, len(omegas), forms.count)
                rest = sum((own for key, own in sums.items() if key != sector), np.zeros((2, 1)))
                others[ABSORBED], others[REACTION] = rest[:, :, None]
                own = model.totals(omegas, others)
                sums[sector] = np.array([own[ABSORBED], own[REACTION]]).sum(axis=2)
                model.release()
            if self._sizes() == before:
                self._trained = omegas
                return
        raise ComputationError(
            "the reduced models of the lying body did not settle: narrow the band, or raise gap_nm"
        )

    def _add_sector(self, sector: Sector) -> None:
        """Assemble the loads of a sector, and give it an empty reduced model."""
        count = max(place.stop for place in self._columns[sector].values())
        operator, waves = self._meshed.operator(sector), self._substrate.waves.of(sector)
        self._forms[sector] = WaveForms(operator, self._meshed.load_forms(sector), waves, count)
        self._models[sector] = ReducedModel(self._forms[sector], self._progress.report)

    def _sizes(self) -> list[int]:
        """Return the number of rounds that each model has made."""
        return [len(model.history) for model in self._models.values()]

    def _frequencies(self, omegas: Array) -> Iterator["_AtFrequency"]:
        """Yield the reduced problem at each frequency in turn."""
        factors = {s: forms.operator.coefficients(omegas) for s, forms in self._forms.items()}
        losses = {s: forms.absorption_factors(omegas) for s, forms in self._forms.items()}
        for row, omega in enumerate(omegas.tolist()):
            at = _AtFrequency(omega, self._reflection(omega), self._light.incident(omega), {}, {}, {})
            for sector, model in self._models.items():
                projection = model.projection_at(omega)
                weights = self._forms[sector].waves.weights(np.array([omega]))[0]
                weights = weights.reshape(-1, len(self._substrate.waves.wavenumbers), weights.shape[1])
                matrix = projection.matrix(factors[sector][row])
                at.parts[sector] = ReducedSector(sector, matrix, weights @ projection.loads)
                at.weights[sector] = weights
                at.losses[sector] = {t: (n, f[row]) for t, (n, f) in losses[sector].items()}
            yield at

    def _system(
        self, at: "_AtFrequency", symmetry: _Symmetry, share: float = 1.0
    ) -> tuple[list[Sector], CoupledSectors, list[Array]]:
        """Return the sectors of a symmetry, their system, and the amounts of the incident waves.

        The substrate couples only this `share` of the harmonics and of the wavenumbers.
        """
        substrate, reflection = self._substrate, at.reflection
        sectors = [symmetry.sector(m) for m in range(substrate.last + 1)]
        if share < 1:
            harmonics = np.repeat(np.arange(substrate.last + 1) <= share * substrate.last, 2)
            nodes = substrate.rule.x.nodes.real <= share * substrate.last_wavenumber
            reflection = reflection * (nodes[:, None, None] & harmonics[:, None] & harmonics)
        parts = [at.parts[sector] for sector in sectors]
        system = CoupledSectors(parts, symmetry.family, reflection, substrate.waves)
        return sectors, system, system.from_afar(at.incident[symmetry.family] @ self._fields[symmetry])

    def _coupled_loads(self, omegas: Array) -> dict[Sector, Array]:
        """Return each sector's load under the coupled solution, as `CombinedLoads.assign` takes it."""
        loads = {
            sector: np.zeros((len(omegas), forms.count, len(forms.waves.vectors)), complex)
            for sector, forms in self._forms.items()
        }
        with self._meshed.watch("coupling"):
            for row, at in enumerate(self._frequencies(omegas)):
                for symmetry in self._fields:
                    sectors, system, incident = self._system(at, symmetry)
                    amounts = system.with_reflected(incident, system.solve(incident).overlaps)
                    for sector, own in zip(sectors, amounts, strict=True):
                        combined = np.tensordot(own, at.weights[sector], ((0, 1), (0, 1)))
                        loads[sector][row, self._columns[sector][symmetry]] = combined
        return loads

    def totals(self, omegas: Array) -> Totals:
        """Return the totals of each ray, at frequencies that the training has covered."""
        values = []
        with self._meshed.watch("coupling"):
            for at in self._frequencies(omegas):
                outputs = self._outputs(at)
                values.append(outputs(self._solved(at)))
        return Totals(self._names, np.vstack(values))

    def _solved(self, at: "_AtFrequency", share: float = 1.0) -> "dict[_Symmetry, _Solved]":
        """Return the system and the solution of each symmetry. `share` is as for `_system`."""
        found = {}
        for symmetry in self._fields:
            sectors, system, incident = self._system(at, symmetry, share)
            found[symmetry] = _Solved(sectors, system, incident, system.solve(incident))
        return found

    def _outputs(self, at: "_AtFrequency") -> "Callable[[Mapping[_Symmetry, _Solved]], Array]":
        """Return a function from the solutions at a frequency to the values of their totals."""
        detectors = self._light.detectors(at.omega)
        conjugates = self._light.incident(at.omega, conjugate=True)

        def outputs(solved: Mapping[_Symmetry, _Solved]) -> Array:
            totals, far = Totals.zeros(self._names, 1, len(self._light.rays)), {}
            for symmetry, (sectors, system, _, solution) in solved.items():
                mixing, family = self._fields[symmetry].conj().T, symmetry.family
                for sector, coordinates in zip(sectors, solution.coordinates, strict=True):
                    projection = self._models[sector].projection_at(at.omega)
                    norms = projection.norms((coordinates @ mixing).T[None])
                    for term, (name, factor) in at.losses[sector].items():
                        totals[name] += (power := factor * norms[term])
                        totals[ABSORBED] += power
                for parity, own in system.radiating(solution.overlaps, conjugates.shape[1]).items():
                    far[family, parity] = detectors.amplitudes(family, own), mixing
                    work = (np.tensordot(own, conjugates[family], ((0, 1, 2),) * 2) * mixing).sum(0)
                    totals[REACTION] += 4 * np.pi * at.omega / LIGHT_SPEED * work
            powers = detectors.powers(far)
            for channel in self._light.channels:
                totals[channel] = powers[channel]
            return totals.values

        return outputs

    def errors(self) -> LyingErrors:
        """Return the effect of each cause of error, at frequencies of the latest training.

        Each model gives the change of its overlaps under fixed loads. The substrate returns that change
        as a further incident field, and so the errors are those of the coupled solution.
        """
        self._progress.stage("error estimate")
        omegas, changes, indicators = self._trained, {}, []
        for sector, model in self._models.items():
            own = model.errors(omegas, self._others[sector])
            by_mesh = Totals(own.changes.names, own.changes.values[CAUSES.index("mesh")])
            weight = model.peak_share(by_mesh).sum(axis=1).max() / (own.indicators.sum() + 1e-300)
            changes[sector] = own.changes
            indicators.append(weight * own.indicators)
            model.release()
        measured, values = spaced(omegas, 1, self._scene.half_width), []
        with self._meshed.watch("coupling"):
            for row, at in zip(measured, self._frequencies(omegas[measured]), strict=True):
                outputs, solved = self._outputs(at), self._solved(at)
                found = [outputs(solved)]
                for cause in range(len(CAUSES)):
                    of_cause = {s: Totals(c.names, c.values[cause, row]) for s, c in changes.items()}
                    found.append(self._changed(at, solved, of_cause, outputs))
                values.append(found + [outputs(self._solved(at, share)) for share in _TRUNCATIONS])
        base, *rest = (Totals(self._names, np.vstack(own)) for own in zip(*values, strict=True))
        changed, truncated = rest[: len(CAUSES)], rest[len(CAUSES) :]
        return LyingErrors(omegas[measured], base, changed, truncated, np.sum(indicators, axis=0))

    def _changed(
        self,
        at: "_AtFrequency",
        solved: "Mapping[_Symmetry, _Solved]",
        changes: Mapping[Sector, Totals],
        outputs: "Callable[[Mapping[_Symmetry, _Solved]], Array]",
    ) -> Array:
        """Return the values of the totals if each sector's response changed by these `changes`."""
        added, moved = Totals.zeros(self._names, 1, len(self._light.rays)), {}
        for symmetry, own in solved.items():
            shares, overlaps = np.abs(self._fields[symmetry]) ** 2, []
            for sector in own.sectors:
                change, place = changes[sector], self._columns[sector][symmetry]
                overlaps.append(at.weights[sector] @ change[OVERLAPS][place].T)
                for name in change.numbers.keys() - {REACTION}:
                    added[name] += shares @ change[name][place]
            solution = own.system.solve(own.system.with_reflected(own.incident, overlaps))
            both = [a + b for a, b in zip(solution.overlaps, overlaps, strict=True)]
            moved[symmetry] = own._replace(solution=solution._replace(overlaps=both))
        return np.asarray(outputs(moved) + added.values)

    def close(self) -> None:
        """Release and drop the models of all sectors."""
        for model in self._models.values():
            model.release()
        self._models.clear()


class _AtFrequency(NamedTuple):
    """All that the coupled problem needs at one frequency."""

    omega: float
    reflection: Array
    incident: Array
    """The result of `LyingLight.incident`."""
    parts: dict[Sector, ReducedSector]
    weights: dict[Sector, Array]
    """The weights of the assembled loads in each wave, with shape (kinds, wavenumbers, vectors)."""
    losses: dict[Sector, dict[str, tuple[str, float]]]
    """The result of `WaveForms.absorption_factors`."""


class _Solved(NamedTuple):
    """The sectors of one symmetry, with their system, its incident waves and its solution."""

    sectors: list[Sector]
    system: CoupledSectors
    incident: list[Array]
    solution: CoupledSolution
