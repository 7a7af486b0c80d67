"""One sector of a lying body: its reduced model, and the few directions of it that the coupling needs."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....excitation.lying_sources import LyingSources, Symmetry
from ....excitation.totals import REACTION, Name, Totals
from ....geometry.sectors import Sector
from ....observables.observable import FieldPoints
from ....units import Array
from ...forms.operator import Operator
from ...sector.direct_loads import DirectLoads
from ...sector.line_probes import LineProbe
from ...sector.meshed_scene import MeshedScene
from ...sector.near_probes import NearProbes
from ...sector.wave_forms import JUDGED, WaveForms
from ...sector.wave_loads import WaveLoads
from ..reduction.projection import Projection
from ..reduction.reduced import ReducedModel
from .coupled_sectors import ReducedSector
from .sector_errors import CAUSES, SectorErrors

_STRICTNESS = 10
"""A reduced model is this much more accurate than usual, since the errors of many sectors and fields add,
and the coupling amplifies them."""
_STRICTNESS_FOR_EMITTERS = 50
"""The factor that tightens a reduced model's tolerance beside an emitter, where many more of the sectors
matter."""
_STRICTNESS_IF_RADIATING = 1000
"""The factor that tightens that tolerance for a harmonic that reaches the far field. A model is judged by
its absorption and its work, whose errors go as the square of the error of the far field."""
_DROPPED_SHARE = 1e-3
"""A direction is dropped if the energy in it is below this part of the sweep's tolerance."""
_COMPRESSION_ERROR = 0.3
"""More directions are kept until the totals change by less than this part of that tolerance."""
_PASSES_KEPT = 4
"""The solutions of so many passes of the training span the directions."""
_WEIGHTS_KEPT = 100
"""The weights of the direct loads are cached for so many pairs of a frequency and a symmetry."""


class _Compressed(NamedTuple):
    """A reduced model on the directions that some fields need, as arrays for each term of T."""

    projection: Projection[Operator]
    losses: Array
    """The projected terms, each with the sign that makes it positive, as its loss takes it."""
    loads: Array
    """The Chebyshev series of the projected waves, with shape (terms, kinds, wavenumbers, size)."""


class LyingSector:
    """A sector whose fields belong to one or two symmetries of the light. All methods are collective."""

    def __init__(
        self,
        meshed: MeshedScene,
        sector: Sector,
        sources: LyingSources,
        combinations: Mapping[Symmetry, Array],
        probes: tuple[FieldPoints | None, Sequence[LineProbe]],
        report: Callable[[float], None],
    ) -> None:
        """Assemble the loads and the `probes`, which are points and lines at which E is wanted.

        `combinations` holds those of the sources' fields that are solved, for each of its symmetries.
        """
        self.sector, self._combinations, substrate = sector, combinations, sources.substrate
        counts = {key: own.shape[1] for key, own in combinations.items()}
        ends = np.cumsum(list(counts.values())).tolist()
        self.columns = {
            key: slice(end - counts[key], end) for key, end in zip(counts, ends, strict=True)
        }
        """The places that the fields of each symmetry have among its own."""
        self._pooling = np.vstack([sources.pooling(own) for own in combinations.values()])
        operator, forms = meshed.operator(sector), meshed.load_forms(sector)
        near, tolerances = NearProbes(forms, operator, *probes), substrate.load_tolerances(sector.m)
        self.waves = WaveLoads(forms, operator, substrate.waves, tolerances, near.places)
        self.direct = DirectLoads(forms, operator, sources)
        self.direct_weights = functools.lru_cache(_WEIGHTS_KEPT)(self._direct_weights)
        self.has_probes = bool(near.shapes)
        """Whether `near_field` gives anything."""
        self._radiates = sector.m < substrate.last_radiating - 1
        usual = _STRICTNESS_FOR_EMITTERS if sources.direct else _STRICTNESS
        strictness = _STRICTNESS_IF_RADIATING if self._radiates else usual
        loads = self.waves, self.direct
        self._forms = WaveForms(operator, forms, loads, near, ends[-1], strictness)
        self._model, self.operator = ReducedModel(self._forms, report), operator
        self._no_probes = self._model.projection(0).probes
        self._compressed: dict[tuple[int, Symmetry], _Compressed] = {}
        """By the index of the sub-band and the symmetry. It is empty until the first training."""
        self._loads: list[Array] = []
        """The loads of the latest passes of the training."""

    @property
    def rounds(self) -> int:
        """The number of times that its reduced model has grown."""
        return len(self._model.history)

    def _direct_weights(self, omega: float, key: Symmetry) -> Array:
        """Return the weights of the direct loads in one symmetry's fields, with shape (fields, vectors)."""
        if not len(self.direct.vectors):
            return np.zeros((self._combinations[key].shape[1], 0))
        return np.asarray(self._combinations[key].T @ self.direct.weights(omega, key.family))

    def load_weights(self, omega: float, key: Symmetry, amounts: Array) -> Array:
        """Return the weights of all load vectors, for amounts of shape (kinds, wavenumbers, fields)."""
        return np.hstack([self.waves.weights(omega, amounts), self.direct_weights(omega, key)])

    def direct_reaction(self, omega: float, key: Symmetry, overlaps: Array) -> Array:
        """Return ∫ P·E dV of each solution with its own direct field, from its `DIRECT_OVERLAPS`."""
        weights = self.direct.reciprocal(self.direct_weights(omega, key))
        return np.asarray((weights * overlaps).sum(axis=1))

    def readings(
        self, omega: float, key: Symmetry, overlaps: Array, amounts: Array
    ) -> dict[Name, Array]:
        """Return the totals that are linear in a solution, with the fields along their first axis.

        They are those of any probes, and `REACTION`, which here is ∫ P·E dV with the direct field alone.
        `overlaps` is the product of the coordinates with `ReducedSector.probes`.
        """
        found: dict[Name, Array] = {}
        if self.has_probes:
            weights = self.waves.weights(omega, amounts)
            totals = self._forms.near_field(np.array([omega]), overlaps[None], weights[None])
            found |= {name: values[0] for name, values in totals.items()}
        if len(self.direct.vectors):
            own = self.direct_reaction(omega, key, self._forms.direct_overlaps(overlaps))
            found[REACTION] = own + self.sector.weight * self.direct.lifted(
                self.direct_weights(omega, key)
            )
        return found

    def train(self, omegas: Array, loads: Array, rest: Array, is_further: bool) -> Array:
        """Grow the model until it serves the `loads`, and return the sums of its `JUDGED` totals.

        `loads` holds the weights of the assembled vectors, with shape (frequencies, fields, vectors).
        `rest` is the sum over the other sectors. It and the result have the shape (totals, frequencies,
        sums of `LyingSources.pooling`). `is_further` says whether this pass follows another at the same
        frequencies.
        """
        self._forms.load_basis.assign(omegas, loads)
        self._others = Totals.zeros(self._forms.names, len(omegas), self._forms.count)
        for name, values in zip(JUDGED, rest, strict=True):
            self._others[name] = values @ self._pooling.T
        if self._radiates and is_further and len(self._loads) == 2:
            # The error is estimated from the last round, which must have seen nearly the final loads.
            self._model.require_round()
        own = self._model.totals(omegas, self._others)
        self._model.release()
        earlier, self._compressed = self._compressed, {}
        shares = self._forms.relative_size(own, own + self._others)
        # The loads of the passes before show the way in which the coupled solution is still moving.
        self._loads = [*self._loads[1 - _PASSES_KEPT :], loads] if is_further else [loads]
        tolerance = self.operator.scene.accuracy.sweep_tolerance
        for place, rows, projection in self._sub_bands(omegas):
            solutions = []
            for one in self._loads:
                self._forms.load_basis.assign(omegas, one)
                solutions.append(projection.solve(omegas[rows]))
            for key, columns in self.columns.items():
                snapshots, weights = np.array(solutions)[:, :, columns], shares[rows, columns]
                directions, energies = self._directions(
                    projection, omegas[rows], snapshots, weights
                )
                size = max(int((energies > _DROPPED_SHARE * tolerance).sum()), 2)
                if before := earlier.get((place, key)):
                    size = max(size, before.projection.size * is_further)
                errors = functools.partial(self._compression_errors, omegas, rows, own)
                small = self._smallest(projection, directions, size, errors, columns)
                of_waves = self.waves.series @ small.loads[: len(self.waves.vectors)]
                self._compressed[place, key] = _Compressed(small, _positive(small.terms), of_waves)
        return np.asarray(np.array([own[name] for name in JUDGED]) @ self._pooling)

    def _compression_errors(
        self, omegas: Array, rows: Array, own: Totals, small: Projection[Operator]
    ) -> Array:
        """Return how far a `small` model is from the totals `own` in some rows, for each field."""
        whole = own + self._others
        change = small.totals(omegas[rows], small.solve(omegas[rows])) - own.rows(rows)
        return self._forms.relative_size(change, whole.rows(rows), whole)

    def _smallest(
        self,
        projection: Projection[Operator],
        directions: Array,
        size: int,
        errors: Callable[[Projection[Operator]], Array],
        columns: slice,
    ) -> Projection[Operator]:
        """Return the model on at least `size` leading directions that serves the fields in `columns`."""
        comm, tolerance = self.operator.comm, self.operator.scene.accuracy.sweep_tolerance
        while (size := comm.bcast(size)) < projection.size:
            small = projection.within(directions[:size])
            if comm.bcast(errors(small)[:, columns].max() < _COMPRESSION_ERROR * tolerance):
                return small
            size += 1 + size // 2
        return projection.within(directions)

    def _sub_bands(self, omegas: Array) -> list[tuple[int, Array, Projection[Operator]]]:
        """Return the index, the rows among `omegas` and the projection of each sub-band that is in use."""
        places = self._model.sub_band_of(omegas)
        return [
            (place, np.flatnonzero(places == place), self._model.projection(place))
            for place in np.unique(places).tolist()
            if self._model.projection(place).size
        ]

    def _directions(
        self, projection: Projection[Operator], omegas: Array, solutions: Array, shares: Array
    ) -> tuple[Array, Array]:
        """Return all directions of a basis, by the energy that some `solutions` have in them.

        With them come those energies, as shares of the results. `solutions` has the shape (passes,
        frequencies, fields, size), and `shares` holds the share of each with shape (frequencies, fields).
        """
        operator = self.operator
        is_matter = np.isin(operator.names, list(operator.affine_terms))
        factors = np.abs(operator.coefficients(omegas)).mean(axis=0) * is_matter
        energies, axes = np.linalg.eigh(np.tensordot(factors, _positive(projection.terms), 1).real)
        root, rows = axes * np.sqrt(np.abs(energies)), solutions.reshape(-1, projection.size)
        sizes = np.linalg.norm(rows @ root, axis=1) + 1e-300
        rows = rows * (np.sqrt(np.resize(shares, len(rows)) / len(solutions)) / sizes)[:, None]
        rows = np.vstack([rows.real, rows.imag])
        combinations, values, _ = np.linalg.svd(rows @ root, full_matrices=False)
        directions = np.linalg.qr(rows.T @ combinations, mode="complete")[0].T
        return operator.comm.bcast(directions), values**2

    def _places(self, omegas: Array) -> Array:
        """Return the index of the nearest trained sub-band for each frequency."""
        trained = np.unique([place for place, _ in self._compressed] or [0])
        own = self._model.sub_band_of(omegas.real)
        return np.asarray(trained[np.abs(own[:, None] - trained).argmin(axis=1)])

    def at(self, omegas: Array) -> Callable[[int, Symmetry], ReducedSector]:
        """Return a function from a row of `omegas` and a symmetry to the compressed model there."""
        factors, polynomials = self.operator.coefficients(omegas), self.waves.polynomials(omegas)
        losses: dict[str, Array] = {}
        for term, (name, factor) in self._forms.absorption_factors(omegas.real).items():
            losses.setdefault(name, np.zeros(factors.shape))[:, self.operator.names.index(term)] = (
                factor
            )
        places = self._places(omegas)

        def reduced(row: int, key: Symmetry) -> ReducedSector:
            weights = self.direct_weights(omegas[row], key)
            if not (own := self._compressed.get((places[row], key))):
                none, loads = np.zeros((0, len(weights))), self.waves.series[0, ..., :0]
                return ReducedSector(self.sector, none[:, :0], loads, {}, none, self._no_probes)
            return ReducedSector(
                self.sector,
                _combined(factors[row], own.projection.terms),
                _combined(polynomials[row], own.loads),
                {name: _combined(factor[row], own.losses) for name, factor in losses.items()},
                (weights @ own.projection.loads[len(self.waves.vectors) :]).T,
                own.projection.probes,
            )

        return reduced

    def errors(self, omegas: Array) -> SectorErrors:
        """Return the changes that each cause of error makes under the loads of the latest training.

        The compression counts as an error of the sweep. The indicators add up to the sector's share of
        the error of the mesh.
        """
        changes, indicators = self._model.errors(omegas, self._others)
        self._model.release()
        for place, rows, whole in self._sub_bands(omegas):
            before = whole.totals(omegas[rows], whole.solve(omegas[rows])).values
            for key, columns in self.columns.items():
                own = self._compressed[place, key].projection
                after = own.totals(omegas[rows], own.solve(omegas[rows])).values
                changes.values[CAUSES.index("sweep"), rows, columns] += (after - before)[:, columns]
        by_mesh = Totals(changes.names, changes.values[CAUSES.index("mesh")])
        share = self._model.peak_share(by_mesh).sum(axis=1).max()
        return SectorErrors(changes, share / (indicators.sum() + 1e-300) * indicators)

    def expanded(self, omega: complex, key: Symmetry, coordinates: Array) -> Array:
        """Return the whole solutions, with shape (fields, local rows), for coordinates (size, fields)."""
        own = self._compressed.get((self._places(np.array([omega]))[0], key))
        if not own:
            return np.zeros((coordinates.shape[1], self.operator.local_size), complex)
        return own.projection.expand(coordinates.T)

    def energy(self, omega: complex, key: Symmetry, coordinates: Array) -> float:
        """Return the squared energy norm of one solution in matter, for coordinates of shape (size, 1)."""
        omegas = np.array([omega.real])
        own = self._compressed.get((self._places(omegas)[0], key))
        return float(own.projection.energies(omegas, coordinates.T[None])[0, 0]) if own else 0.0

    def right_hand_sides(self, weights: Array) -> Array:
        """Return the loads, with shape (fields, local rows), for the weights that `load_weights` gives."""
        loads = np.zeros((len(weights), self.operator.local_size), complex)
        loads[:, self._forms.load_basis.support] = weights @ self._forms.load_basis.vectors
        return loads

    def release(self) -> None:
        """Free the factors and the full matrices."""
        self._model.release()


def _positive(terms: Array) -> Array:
    """Return some definite matrices, each with the sign that makes it positive."""
    return np.asarray(terms * np.sign(np.trace(terms, axis1=1, axis2=2).real)[:, None, None])


def _combined(factors: Array, arrays: Array) -> Array:
    """Return the sum of the `arrays` along their first axis, each times its factor."""
    return np.asarray((factors @ arrays.reshape(len(arrays), -1)).reshape(arrays.shape[1:]))
