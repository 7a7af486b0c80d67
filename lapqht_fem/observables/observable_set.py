"""The observables of one kind of experiment, and the sense in which they have converged."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from ..excitation.excitation import Excitation
from ..excitation.totals import ABSORBED, COLLECTED, DOWN, REACTION, SCATTERED, Name, Shapes, Totals
from ..geometry.meridian import MeridianMesh
from ..geometry.sectors import Sector
from ..scene.scene import Scene
from ..scene.settings import StokesRows
from ..units import Array
from .analyser import Analyser, amplitude_share
from .observable import (
    LEAST_PART,
    Density,
    FieldPoints,
    LineIntegral,
    Moment,
    Observable,
    Readings,
    SectorValues,
)


class ObservableSet:
    """The columns of one kind of result, and what the solver must measure for them."""

    columns: tuple[Observable, ...]
    main_column: str
    """The one that gets error bars."""
    has_lsp: bool = False
    """Whether the summary gives the localised surface plasmon, as the highest peak of that column."""
    bare_power: float = 0.0
    """What the source radiates on its own, in its `power_unit`. `Totals` leave it out."""
    needs_overlaps: bool = False
    """Whether it reads the overlap of each field's polarisation with every other field."""
    needs_every_harmonic: bool = False
    """Whether all harmonics of its incident fields must be solved, however little power they take."""
    judges_each_field: bool = False
    """Whether each incident field must be accurate in itself, and not only their weighted sum."""
    reports_work: bool = False
    """Whether a column is the source's work, which over a substrate only the reaction gives."""
    power_of_arrays = 1
    """For a set without columns: the power of its arrays in the quantities that are derived from them."""
    layers: tuple[str, ...] = ()
    """The names of the layers of a substrate whose absorption it reports, as that of further regions."""
    points: FieldPoints | None = None
    """The points at which it reads the electric field, if any. `on_mesh` finds them."""

    def on_mesh(self, mesh: MeridianMesh) -> Self:
        """Return the same observables with their `points` placed on this mesh."""
        return self

    def densities(self, sector: Sector) -> list[Density]:
        """Return the linear forms on the polarisation that `arrays` reads in this sector."""
        return []

    def array_shapes(self, sector: Sector | None, fields: int) -> Shapes:
        """Return the shapes of the totals that `arrays` gives for a sector and so many incident fields.

        Without a sector, return only those that all sectors have in common.
        """
        return {}

    def arrays(self, sector: Sector, values: SectorValues) -> dict[Name, Array]:
        """Return one sector's totals that are arrays, each of shape (frequencies, fields, *its shape)."""
        return {}

    def known_arrays(self, omegas: Array) -> dict[Name, Array]:
        """Return what is known without any solve of the arrays that all sectors have in common."""
        return {}

    def readings(
        self, totals: Totals, rows: StokesRows, weights: Array, area: float, complete: bool
    ) -> Readings:
        """Return what the columns are computed from, for the source whose fields have these weights.

        `rows` says which frequencies of the `totals` belong to each row of the table. `area` and
        `complete` are as in `Readings`.
        """
        return Readings.of(totals.rows(rows.pump), weights, area, complete)

    def completed(
        self, readings: Readings, totals: Totals, omegas: Array, weights: Array
    ) -> Readings:
        """Return the `readings` with any terms that are too dear to be repeated for each of the errors.

        `totals` has one row for each of the frequencies `omegas`.
        """
        return readings

    def table(self, readings: Readings) -> dict[str, Array]:
        table: dict[str, Array] = {}
        for observable in self.columns:
            value = observable.value(readings)
            if isinstance(value, Mapping):
                table |= {observable.column.replace("REGION", n): v for n, v in value.items()}
            elif value is not None:
                table[observable.column] = value
        return table

    def errors(
        self, table: Mapping[str, Array], other: Mapping[str, Array], rows: Array | slice
    ) -> Array:
        """How far the `other` is from some rows of a table, relative to each column's largest value.

        The shape is (columns, rows).
        """
        changes = [other.get(name, own[rows]) - own[rows] for name, own in table.items()]
        return np.asarray(np.abs(changes) / self.sizes(table)[:, None])

    def relative_values(self, table: Mapping[str, Array]) -> Array:
        """Return the size of each value in the unit of `errors`, with shape (columns, rows)."""
        return np.asarray(np.abs(list(table.values())) / self.sizes(table)[:, None])

    def sizes(self, table: Mapping[str, Array]) -> Array:
        """Return, for each column, the size against which its errors are measured."""
        peaks, sizes = {name: np.abs(values).max() for name, values in table.items()}, []
        for name in table:
            own = self._observable(name)
            alike = (peak for n, peak in peaks.items() if self._observable(n).unit == own.unit)
            least = max(own.least_size, LEAST_PART * peaks.get(own.part_of or "", 0.0), 1e-300)
            sizes.append(max(peaks[name], own.least_share * max(alike), least))
        return np.array(sizes)

    def safety_factors(self, scene: Scene, columns: Sequence[str]) -> Array:
        """Return `Observable.safety_factor` of each of these columns of a table."""
        return np.array([self._observable(column).safety_factor(scene) for column in columns])

    def ill_conditioned(self, readings: Readings, columns: Sequence[str]) -> Array:
        """Return `Observable.ill_conditioned` of these columns, with shape (columns, rows)."""
        masks, none = (
            (self._observable(c).ill_conditioned for c in columns),
            np.zeros(len(readings.absorbed), bool),
        )
        return np.array([mask(readings) if mask else none for mask in masks])

    def _observable(self, column: str) -> Observable:
        exact = [one for one in self.columns if one.column == column]
        return (exact or [one for one in self.columns if "REGION" in one.column])[0]

    def moments(self, scene: Scene, excitation: Excitation) -> list[Moment]:
        every = (moment for one in self.columns for moment in one.moments(scene, excitation))
        return list({moment.name: moment for moment in every}.values())

    def line_integrals(self, scene: Scene, excitation: Excitation) -> list[LineIntegral]:
        """Return the integrals along lines that its columns read, for the solver to measure."""
        return []

    def shares(self, part: Totals, total: Totals) -> Iterator[tuple[Array, Array]]:
        """For each reported quantity: the size of a part of it, and what that is measured against."""
        absorbed, radiated = np.abs(total[ABSORBED]), np.abs(total[SCATTERED] + self.bare_power)
        for absorption in (part[ABSORBED], *part.by_region.values()):
            yield np.abs(absorption), absorbed + 1e-9 * radiated
        yield np.abs(part[SCATTERED]), radiated + 1e-9 * absorbed
        for channel in (name for name in (DOWN, COLLECTED) if name in total):
            yield np.abs(part[channel]), np.abs(total[channel]) + 1e-3 * radiated
        yield from self._reaction_shares(part, total, absorbed + radiated)

    def _reaction_shares(
        self, part: Totals, total: Totals, lost: Array
    ) -> Iterator[tuple[Array, Array]]:
        """Only the work of the source counts, as far as it is resolved, or as it is reported."""
        own, whole = np.abs(part[REACTION].imag), total[REACTION]
        if DOWN not in total:
            yield own, lost + 1e-3 * np.abs(whole)
        elif self.reports_work:
            yield own, np.abs(whole.imag + self.bare_power) + 1e-10 * np.abs(whole)

    def load_sensitivity(self, total: Totals) -> float:
        """The factor by which an error of the loads shows in the columns, where that matters."""
        if not (self.reports_work and DOWN in total):
            return 0.0
        return float(np.abs(total[REACTION] / (total[REACTION].imag + self.bare_power)).max())


class Extension(ObservableSet):
    """The observables of some light, to which a subclass adds further ones."""

    def __init__(self, light: ObservableSet) -> None:
        self._light, self.columns, self.layers = light, light.columns, light.layers
        self.main_column, self.has_lsp = light.main_column, light.has_lsp

    def densities(self, sector: Sector) -> list[Density]:
        return self._light.densities(sector)

    def completed(
        self, readings: Readings, totals: Totals, omegas: Array, weights: Array
    ) -> Readings:
        return self._light.completed(readings, totals, omegas, weights)

    def line_integrals(self, scene: Scene, excitation: Excitation) -> list[LineIntegral]:
        return self._light.line_integrals(scene, excitation)

    def shares(self, part: Totals, total: Totals) -> Iterator[tuple[Array, Array]]:
        return self._light.shares(part, total)


class Measurements(NamedTuple):
    """What the solver is asked to measure."""

    observables: ObservableSet
    moments: Sequence[Moment]
    aperture: float | None
    """The numerical aperture of an objective above a substrate."""
    lines: Sequence[LineIntegral] = ()
    analysers: Mapping[int, Analyser] = {}
    """The analyser of each source that has one, by the index of the source."""

    def readings(
        self,
        totals: Totals,
        rows: StokesRows,
        weights: Array,
        area: float,
        complete: bool,
        source: int,
    ) -> Readings:
        """Return `ObservableSet.readings` of the source with this index, behind any analyser of it."""
        readings = self.observables.readings(totals, rows, weights, area, complete)
        if analyser := self.analysers.get(source):
            return analyser.applied(readings, totals.rows(rows.pump), weights)
        return readings

    def _shares(self, part: Totals, total: Totals) -> list[tuple[Array, Array]]:
        pairs = list(self.observables.shares(part, total))
        if self.analysers:
            pairs.append(amplitude_share(part, total, self.observables.bare_power))
        for moment in self.moments:
            own, whole = part[moment.name], total[moment.name]
            if moment.over:
                divisor = np.where(total[moment.over] == 0, np.inf, total[moment.over])
                own, whole = (own - whole * part[moment.over] / divisor) / divisor, whole / divisor
                # Its real and its imaginary part are each a column.
                whole = np.abs([whole.real, whole.imag]).max(axis=1, keepdims=True).min(axis=0)
            pairs.append((np.abs(own), np.abs(whole).max(axis=0, keepdims=True)))
        return pairs

    def _peaks(self, band: Totals) -> list[Array]:
        return [whole.max(axis=0) for _, whole in self._shares(band, band)]

    def relative_size(self, part: Totals, total: Totals, band: Totals | None = None) -> Array:
        """The largest share that `part` has of any reported quantity: shape (frequencies, fields).

        It is measured against the geometric mean of the `total` and the largest value in the `band`.
        Weak stretches of a spectrum, which a logarithmic plot shows, then keep some digits too.
        """
        pairs = zip(self._shares(part, total), self._peaks(band or total), strict=True)
        ratios = [
            size / np.maximum(np.sqrt(whole) * np.sqrt(np.maximum(whole, peak)), 1e-300)
            for (size, whole), peak in pairs
        ]
        return np.asarray(np.max(ratios, axis=0))

    def peak_share(self, part: Totals, band: Totals) -> Array:
        """The same, against the largest values alone."""
        part = part.over(band.names)
        pairs = zip(self._shares(part, part), self._peaks(band), strict=True)
        return np.asarray(np.max([size / (peak + 1e-300) for (size, _), peak in pairs], axis=0))

    def errors(
        self,
        total: Totals,
        changes: Array,
        rows: StokesRows,
        weights: Array,
        complete: bool,
        source: int = 0,
    ) -> tuple[Array, list[str]]:
        """What each of some changes of the totals does to the columns of the source with these weights.

        Shape (changes, columns, frequencies), relative to the largest value of each column. With them
        come the names of the columns.
        """
        changed = [Totals(total.names, total.values + change) for change in changes]
        if not self.observables.columns:
            errors = np.array([self.peak_share(one - total, total).T for one in changed])
            return self.observables.power_of_arrays * errors, ["a column"] * errors.shape[1]

        def table(totals: Totals) -> dict[str, Array]:
            return observables.table(self.readings(totals, rows, weights, 1.0, complete, source))

        observables, pairs = self.observables, zip(changed, changes, strict=True)
        base = table(total)
        others = (table(one) if change.any() else base for one, change in pairs)
        return np.array([observables.errors(base, one, slice(None)) for one in others]), list(base)
