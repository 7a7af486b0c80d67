"""An observable is one column of a spectrum: its name and unit, and how it follows from a solution."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from ..excitation.excitation import Excitation
from ..excitation.totals import ABSORBED, COLLECTED, DOWN, REACTION, SCATTERED, Totals
from ..excitation.waves import QuadraturePoints
from ..geometry.sectors import Sector
from ..scene.scene import Scene
from ..units import Array

type Density = Callable[[QuadraturePoints], Array | None]
"""The vector a of a linear form ∫ a·P dV in one sector, with shape (3, points), or None where it is 0."""

LEAST_PART = 0.1
"""The least fraction of the collected power against which the error behind an analyser is measured."""


class Moment(NamedTuple):
    """A linear form on the solution: ∫ (a·P + b n₁) dV over all matter, for given a and b."""

    name: str
    density: Callable[[Sector, QuadraturePoints], Array | None]
    """The harmonic of (a_ρ, a_φ, a_z, b), with shape (4, points). None where it has none."""
    factors: Callable[[Sector], Array] | None = None
    """One for each incident field, if the form depends on that."""
    over: str | None = None
    """Another moment, if a column is the quotient of the two. It is then that which must converge."""


class LineIntegral(NamedTuple):
    """A linear form on the solution: the total E, or the current, along a straight line in (ρ, z)."""

    name: str
    start: complex
    stop: complex
    """The ends of the line, as ρ + iz in bohr. If they are equal, it is the value at that point."""
    harmonic: int = 0
    """With 0 it reads the z component of m = 0. With 1 it reads the ρ component of m = 1, which on
    the axis is the whole field across the axis."""
    of_current: bool = False
    """Whether it is ∫ J_z 2πρ dρ of the free charges, in place of ∫ E dl."""
    is_mean: bool = False
    """Whether the integral is divided by the length of the line."""


class FieldPoints(NamedTuple):
    """Points of a mesh at which the solver reads some components of the total E of each sector."""

    places: Array
    """The points, as ρ + iz in bohr."""
    cells: Array
    """The index of the cell that holds each point."""
    reference: Array
    """The coordinates of each point in its reference cell, with shape (points, 2)."""
    directions: Array
    """The axis (ρ, φ, z) of each component, with shape (points, components, 3)."""


class SectorValues(NamedTuple):
    """What the solver has read off one sector's solutions, for `ObservableSet.arrays`."""

    omegas: Array
    refractive_index: Array
    """The refractive index of the medium that the light comes from, at each frequency."""
    overlaps: Array | None
    """The overlap of each field's solution with the probe of every other field's reaction, with shape
    (frequencies, fields, other fields). It is None unless the set `needs_overlaps`."""
    fields: Array | None
    """The total E at the set's `points`, with shape (frequencies, fields, points, components)."""
    integrals: Array
    """∫ a·P ρ dρ dz for each of the set's `densities`, with shape (frequencies, fields, densities)."""


class Readings(NamedTuple):
    """The `Totals` of one source, as arrays over frequency. What a method does not give is None."""

    absorbed: Array
    area: float
    """What an efficiency divides by, in bohr²."""
    scattered: Array | None = None
    reaction: Array | None = None
    down: Array | None = None
    collected: Array | None = None
    by_region: Mapping[str, Array] = {}
    """What each region absorbs. It is empty if there is only one."""
    moments: Mapping[str, Array] = {}
    complete: bool = True
    """Whether `absorbed` and `scattered` are all that is lost. A substrate may absorb or guide more."""
    coherent: bool = True
    """Whether the source has one incident field, so that amplitudes have a meaning."""
    unanalysed: Array | None = None
    """If `collected` is what passes an analyser: all that the objective collects."""

    @classmethod
    def of(cls, totals: Totals, weights: Array, area: float, complete: bool) -> Self:
        """For the incoherent sum of the fields with these weights."""
        summed = {name: values @ weights for name, values in totals.numbers.items()}
        regions = {name: (part @ weights).real for name, part in totals.by_region.items()}
        scattered, down, collected = (
            summed[n].real if n in summed else None for n in (SCATTERED, DOWN, COLLECTED)
        )
        return cls(
            summed[ABSORBED].real,
            area,
            scattered,
            summed[REACTION],
            down,
            collected,
            regions if len(regions) > 1 else {},
            summed,
            complete,
            np.count_nonzero(weights) == 1,
        )

    @property
    def up(self) -> Array | None:
        return None if self.down is None else self.scattered - self.down

    @property
    def lost(self) -> Array | None:
        """Absorbed plus scattered, if that is all."""
        return (
            self.absorbed + self.scattered if self.complete and self.scattered is not None else None
        )


class Observable(NamedTuple):
    column: str
    """Its heading. "REGION" stands for the name of each region in turn."""
    label: str
    """For the axis of a plot."""
    unit: str
    meaning: str
    """For the manual."""
    value: Callable[[Readings], Array | Mapping[str, Array] | None]
    """By region if its heading has one. None leaves the column out."""
    moments: Callable[[Scene, Excitation], Sequence[Moment]] = lambda scene, excitation: ()
    """Those that `value` reads, for the solver to measure."""
    least_share: float = 1e-6
    """Of the largest column in its unit. Its error is set against no less, since it may be truly zero."""
    least_size: float = 0.0
    """A value in its unit against which its error is measured, if the whole column is smaller."""
    safety_factor: Callable[[Scene], float] = lambda scene: 1.0
    """By how much its error from the mesh may exceed the estimate that serves the other columns."""
    ill_conditioned: Callable[[Readings], Array] | None = None
    """Returns a mask of the rows in which it is a quotient of nearly zero. No mesh is refined for
    their sake: they are left empty unless they meet the tolerance as they are."""
    part_of: str | None = None
    """A column of which it may be a vanishing part. If the table has that column, its error is set
    against no less than `LEAST_PART` of it."""


def scaled(values: Array | None, factor: float, offset: float = 0.0) -> Array | None:
    """`factor` · `values` + `offset`, if there are any."""
    return None if values is None else factor * values + offset


def regions_scaled(readings: Readings, factor: float) -> dict[str, Array]:
    return {name: factor * part for name, part in readings.by_region.items()}
