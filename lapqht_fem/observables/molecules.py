"""The mean enhancement of the light at molecules, and of their Raman signal, over a sheet.

    intensity = ⟨|E(ω)·n|²⟩/E₀²,        Raman = ⟨|E(ω)·n|² |E(ω_S)·n|²⟩/E₀⁴

The mean is over the area of the sheet, and over the axis n of a molecule if that is random. ω_S is the
Stokes frequency. The light is a mixture of incident fields k with the weights w_k, or just one such field.
Its real coherency matrix is C_ij = Re Σ_k w_k E_ki E_kj*, and C_S is that matrix at ω_S. Then

    ⟨|E·n|²⟩ = tr C/3,        ⟨|E·n|² |E_S·n|²⟩ = (tr C tr C_S + 2 C : C_S)/15

for a random axis. The Raman signal is of fourth order in E, and so is no sum over sectors. The amplitudes
of each sector are therefore kept, and are added at enough azimuths for an exact mean.
"""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Self, cast

import numpy as np

from ..errors import InputError
from ..excitation.excitation import Excitation
from ..excitation.totals import Name, Shapes, Totals
from ..geometry.locator import Locator
from ..geometry.meridian import PML, MeridianMesh
from ..geometry.sectors import Sector
from ..geometry.sheets import Sheet
from ..scene.settings import StokesRows
from ..units import Array
from .error_factors import SHEET_FIELD
from .observable import FieldPoints, Observable, Readings, SectorValues
from .observable_set import Extension, ObservableSet

AMPLITUDES = "E on the sheet"
"""With a sector, the name of its amplitudes over E₀, which have the shape (components, points)."""
RING_MEANS = "Re E E* on the sheet"
"""The mean over each ring of the products of two components, with shape (pairs of components, points).
It adds over sectors. It is all that light from every azimuth needs, and shows how much a sector matters."""
ABOVE_M0 = "|E|² on the sheet with m > 0"
"""The part of the mean of |E|², or of |E·n|² for aligned molecules, that the harmonics above m = 0 have."""
INTENSITY, RAMAN = "intensity_enhancement", "raman_enhancement"
COLLECTED_RAMAN = "raman_collected_enhancement"
STOKES_COLUMNS = (RAMAN, COLLECTED_RAMAN)
"""The columns that also depend on the solution at the Stokes frequency."""

_VALUES_AT_ONCE = 300_000


def _column(name: str, label: str, meaning: str) -> Observable:
    return Observable(
        name,
        label,
        "",
        meaning,
        lambda readings: readings.moments.get(name),
        least_share=0,
        safety_factor=lambda scene: SHEET_FIELD,
    )


MOLECULES = (
    _column(INTENSITY, "Intensity enhancement", "The mean of |E·n|²/E₀² over the molecules."),
    _column(
        RAMAN,
        "Raman enhancement",
        "The mean of the product of |E·n|²/E₀² at this energy and at the Stokes energy.",
    ),
    _column(
        COLLECTED_RAMAN,
        "Collected Raman enhancement",
        "With `numerical_aperture`: the same, with the Stokes factor of light from that objective.",
    ),
)


class Illumination(NamedTuple):
    """The light that falls on the molecules, as far as their columns need to know it."""

    excitation: Excitation
    from_all_azimuths: bool
    """Whether its plane waves stand for waves from all around the axis, as those of a condenser do."""
    from_both_sides: bool
    """Whether they also stand for their mirror images in z = 0, as in a mean over orientations."""


def placed_on(
    sheet: Sheet, mesh: MeridianMesh, random_axes: bool, radii: Sequence[float] = ()
) -> tuple[FieldPoints, Array]:
    """Return the points of a rule on a sheet, and the area of the ring that each stands for.

    The components of E that are read there are the normal one, or all three for molecules of random axes.
    The panels of the rule end where the cells do, and at these ascending `radii` about the axis.
    """
    locator = Locator(mesh)

    def located(points: Array) -> tuple[Array, Array]:
        return locator(np.column_stack([points.real, points.imag]))

    def cells_at(points: Array) -> Array:
        # The sheet's lower half follows from the upper one, if only that is meshed.
        below = mesh.mirror & (points.imag < -1e-9)
        cells = located(points)[0]
        rings = np.digitize(points.real, radii) * (len(mesh.cells) + 1)
        return np.where(below, -1, np.where(cells < 0, len(mesh.cells), cells) + rings)

    points, normals, areas = sheet.rule(cells_at)
    cells, reference = located(points)
    if (cells < 0).any() or (mesh.regions[cells] == PML).any():
        raise InputError(
            "[molecules] the sheet reaches beyond the mesh, into the PML: lower its distance_nm or "
            "radius_nm, or raise [mesh] pml_factor"
        )
    directions = np.column_stack([normals.real, 0 * areas, normals.imag])[:, None]
    if random_axes:
        directions = np.tile(np.eye(3), (len(points), 1, 1))
    return FieldPoints(points, cells, reference, directions), areas


def enhancements(pump: Array, emitted: Mapping[str, Array]) -> dict[str, Array]:
    """Return the intensity and the Raman enhancements at each point, by the name of their column.

    `pump` is the matrix C of the light, and `emitted` holds C_S for each Raman column. Their first two axes
    run over three components for random axes, and otherwise over one.
    """
    trace = np.trace(pump)
    values = {INTENSITY: trace / len(pump)}
    for name, stokes in emitted.items():
        product = trace * np.trace(stokes) + 2 * (pump * stokes).sum(axis=(0, 1))
        # With one fixed axis, the three terms of the product are equal.
        values[name] = product / (15 if len(pump) > 1 else 3)
    return values


class WithMolecules(Extension):
    """The observables of some light, together with those of the molecules that it falls on."""

    def __init__(
        self, light: ObservableSet, sheet: Sheet, random_axes: bool, illumination: Illumination
    ) -> None:
        """The result can make a table at once, but measures nothing until `on_mesh` has placed it."""
        super().__init__(light)
        self._sheet, self._random_axes = sheet, random_axes
        self._illumination, self._shares, self._mirror = illumination, np.zeros(0), False
        self._pairs = np.array([(0, 0), (1, 1), (2, 2), (0, 2)] if random_axes else [(0, 0)])
        """The pairs of components whose product has a mean over a ring."""
        self.columns = (*light.columns, *MOLECULES)

    def on_mesh(self, mesh: MeridianMesh) -> Self:
        points, areas = placed_on(self._sheet, mesh, self._random_axes)
        placed = copy.copy(self)
        placed._light = self._light.on_mesh(mesh)
        placed.points = points
        placed._shares, placed._mirror = areas / areas.sum(), mesh.mirror
        return placed

    @property
    def _needs_amplitudes(self) -> bool:
        """Whether the sectors of the source interfere, so that `RING_MEANS` does not give its C."""
        light = self._illumination
        return not light.from_all_azimuths or (self._mirror and not light.from_both_sides)

    def array_shapes(self, sector: Sector | None, fields: int) -> Shapes:
        assert self.points
        points, components = self.points.directions.shape[:2]
        shapes: dict[Name, tuple[int, ...]] = {RING_MEANS: (len(self._pairs), points), ABOVE_M0: ()}
        if sector and self._needs_amplitudes:
            shapes[AMPLITUDES, sector] = (components, points)
        return {**self._light.array_shapes(sector, fields), **shapes}

    def arrays(self, sector: Sector, values: SectorValues) -> dict[Name, Array]:
        assert values.fields is not None
        incident = self._illumination.excitation.fields
        units = np.transpose([field.peak_amplitude(values.refractive_index) for field in incident])
        amplitudes = values.fields.swapaxes(2, 3) / units[:, :, None, None]
        first, second = (amplitudes[:, :, own] for own in self._pairs.T)
        means = (first * second.conj()).real * sector.azimuth_weight / (2 * np.pi)
        kept: dict[Name, Array] = (
            {(AMPLITUDES, sector): amplitudes} if self._needs_amplitudes else {}
        )
        kept[ABOVE_M0] = self._mean_square(means) * (sector.m > 0)
        return self._light.arrays(sector, values) | kept | {RING_MEANS: means}

    def _mean_square(self, ring_means: Array) -> Array:
        """Return the sheet's mean of |E|², or of |E·n|² if aligned, with shape (frequencies, fields)."""
        return np.asarray(ring_means[:, :, :3].real.sum(axis=2) @ self._shares)

    def shares(self, part: Totals, total: Totals) -> Iterator[tuple[Array, Array]]:
        yield from self._light.shares(part, total)
        own, whole = (
            np.sqrt((one[RING_MEANS].real ** 2).sum(axis=2) @ self._shares) for one in (part, total)
        )
        # The Raman signal goes as the square of the intensity.
        yield 2 * own, whole
        # A weak harmonic m also adds to the Raman signal in the first order of its amplitude, through its
        # product with three lower ones whose m add up to its own. At least two of them have m > 0.
        amplitudes = cast(dict[Sector, Array], part.parts(AMPLITUDES))
        mean = np.abs(self._mean_square(total[RING_MEANS])) + 1e-300
        turning = np.abs(total[ABOVE_M0]) / mean + 1e-30
        squares = np.zeros((2, *mean.shape))
        for sector, values in amplitudes.items():
            if sector.m > 1 and values.any():
                squares[min(sector.m, 3) - 2] += (
                    (np.abs(values) ** 2).sum(axis=2) @ self._shares / 2
                )
        yield np.sqrt(squares[0]), np.sqrt(mean) / turning
        yield np.sqrt(squares[1]), np.sqrt(mean) / turning**1.5

    def readings(
        self, totals: Totals, rows: StokesRows, weights: Array, area: float, complete: bool
    ) -> Readings:
        readings = super().readings(totals, rows, weights, area, complete)
        size = len(self._shares) * len(_azimuths(totals)) * (9 if self._random_axes else 1)
        count = min(1 + len(rows.pump) * size // _VALUES_AT_ONCE, len(rows.pump))
        chunks = zip(*(np.array_split(own, count) for own in rows), strict=True)
        parts = [self._means(totals, StokesRows(*chunk), weights) for chunk in chunks]
        means = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return readings._replace(moments={**readings.moments, **means})

    def _means(self, totals: Totals, rows: StokesRows, weights: Array) -> dict[str, Array]:
        """Return the columns at some rows, for the source whose incident fields have these weights."""
        tensor = self._interfering_tensor if self._needs_amplitudes else self._ring_tensor
        pump = tensor(totals, rows.pump, weights)
        emitted = {RAMAN: pump if np.array_equal(*rows) else tensor(totals, rows.stokes, weights)}
        if (objective := self._illumination.excitation.objective) is not None:
            emitted[COLLECTED_RAMAN] = self._ring_tensor(totals, rows.stokes, objective)
        values = enhancements(pump, emitted)
        return {name: own.mean(axis=(0, 1)) @ self._shares for name, own in values.items()}

    def _ring_tensor(self, totals: Totals, rows: Array, weights: Array) -> Array:
        """Return the mean of C over each ring, in the shape that `_interfering_tensor` gives."""
        means = np.tensordot(weights, totals[RING_MEANS][rows].real, (0, 1)).swapaxes(0, 1)
        (first, second), size = self._pairs.T, self._pairs.max() + 1
        tensor = np.zeros((size, size, *means.shape[1:]))
        tensor[first, second] = tensor[second, first] = means
        return tensor[:, :, None, None]

    def _interfering_tensor(self, totals: Totals, rows: Array, weights: Array) -> Array:
        """Return C, with shape (components, components, halves in z, azimuths, rows, points).

        The components in the lower half are those along the mirror images of the axes. An axis of the
        array has the length 1 if C does not vary along it.
        """
        amplitudes = cast(dict[Sector, Array], totals.parts(AMPLITUDES))
        sectors, phi = list(amplitudes), _azimuths(totals)
        components = slice(0, 3) if self._random_axes else slice(2, 3)
        parities = np.array([[1, sector.parity] if self._mirror else [1] for sector in sectors])
        tensor = np.zeros(())
        for index in np.flatnonzero(weights):
            field = self._illumination.excitation.fields[index]
            patterns = np.array([field.own_sector(s).pattern(phi)[components] for s in sectors])
            factors = np.einsum("sh,sca->chas", parities, patterns)
            own = np.array([amplitudes[sector][rows, index] for sector in sectors])
            own = own.transpose(2, 0, 1, 3).reshape(len(factors), 1, len(sectors), -1)
            for part in (factors @ own.real.copy(), factors @ own.imag.copy()):
                tensor = tensor + weights[index] * part[:, None] * part
        if self._illumination.from_all_azimuths:
            # The products of E_φ with the other two components are odd in φ, and so have no mean.
            even = np.array([[1, 0, 1], [0, 1, 0], [1, 0, 1]])[components, components]
            tensor = tensor.mean(axis=3, keepdims=True) * even[:, :, None, None, None]
        return tensor.reshape(*tensor.shape[:4], len(rows), -1)


def _azimuths(totals: Totals) -> Array:
    """Return azimuths from 0 to π whose mean is exact for any product of four of the kept harmonics.

    Every source is symmetric about the plane y = 0, so the other half adds nothing new.
    """
    sectors = cast(dict[Sector, Array], totals.parts(AMPLITUDES))
    count = 2 * max((sector.m for sector in sectors), default=0) + 1
    return np.asarray(np.pi * (np.arange(count) + 0.5) / count)
