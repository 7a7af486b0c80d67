"""The frequencies of a scene, and how finely it is solved. All are in atomic units."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from ..geometry.contour import Contour
from ..units import Array


class StokesRows(NamedTuple):
    """For each row of a table, the indices of two of the frequencies that were solved."""

    pump: Array
    """The index of the row's own frequency."""
    stokes: Array
    """The index of its Stokes frequency. Without a Raman shift, the two are the same."""


class Frequencies(NamedTuple):
    """The frequencies at which a scene is solved."""

    table_omegas: Array
    """The frequencies of the rows of the table, ascending."""
    field_omegas: Array
    """The frequencies at which fields are stored."""
    stokes_shift: float = 0.0
    """Each row also needs the solution at a frequency that is lower than its own by this much."""

    def solved_for(self, table_omegas: Array) -> Array:
        """Return the ascending frequencies that must be solved for a table with these rows."""
        return np.union1d(table_omegas, table_omegas - self.stokes_shift)

    def rows_for(self, table_omegas: Array) -> StokesRows:
        """Return the places that these rows have among the frequencies of `solved_for`."""
        wanted = table_omegas, table_omegas - self.stokes_shift
        return StokesRows(*np.searchsorted(self.solved_for(table_omegas), wanted))

    @property
    def omegas(self) -> Array:
        """The ascending frequencies that are solved for the table."""
        return self.solved_for(self.table_omegas)

    @property
    def every(self) -> Array:
        """Those that are solved for the table, followed by those for the fields."""
        return np.concatenate([self.omegas, self.solved_for(self.field_omegas)])

    @property
    def band(self) -> tuple[float, float]:
        """The least and the greatest of all."""
        return float(self.every.min()), float(self.every.max())


class SolverOptions(NamedTuple):
    """What the finite-element solver reads of [solver] and [mesh], besides the `Accuracy`."""

    direct: bool
    """Whether each frequency is factorised, in place of a reduced model."""
    max_harmonic: int | None
    """None lets the sum over m run until it has converged."""
    ranks_per_solve: int | None
    isotropic_cells: bool
    pml_factor: float


MAX_HARMONIC = 1000
MAX_MULTIPOLE = 20
MAX_DEGREE = 5

TOLERANCES = {"draft": 1e-2, "standard": 1e-3, "high": 1e-4}
"""What the presets of [solver] accuracy stand for."""
_STANDARD = TOLERANCES["standard"]


class Limits(NamedTuple):
    """The largest size of a cell between each two `ends`. Beyond them there is no limit."""

    ends: Array
    sizes: Array

    def at(self, places: Array) -> Array:
        return np.r_[np.inf, self.sizes, np.inf][np.searchsorted(self.ends, places)]


class CellLimits(NamedTuple):
    """What refinement has asked of the mesh so far."""

    across: Mapping[Contour, Limits] = {}
    """On the thickness of layers, by their signed distance from each contour."""
    along: Mapping[Contour, Limits] = {}
    """On the length of cells, by their place along it."""
    air: float = 1.0
    """A factor for the cells beyond the layers."""
    pml: float = 1.0

    def scaled(self, factor: float) -> Self:
        """Return these limits for a mesh whose `size_factor` is multiplied by the same factor."""
        across, along = (
            {contour: Limits(ends, factor * sizes) for contour, (ends, sizes) in limits.items()}
            for limits in (self.across, self.along)
        )
        return self._replace(across=across, along=along)


class Accuracy(NamedTuple):
    """How finely one attempt is solved. The first follows from the tolerance alone."""

    tolerance: float
    """Of all errors together, relative to the largest value of each column."""
    degree: int
    size_factor: float
    """The user's own."""
    sweep_tolerance: float
    harmonic_tolerance: float
    load_tolerance: float
    """To which a few assembled loads span those of all frequencies and sources."""
    limits: CellLimits = CellLimits()
    attempt: int = 0
    """How many came before it."""

    @classmethod
    def of(cls, tolerance: float, degree: int | None, size_factor: float) -> Self:
        degree = degree or (4 if tolerance > _STANDARD / 3 else 5)
        return cls(tolerance, degree, size_factor, tolerance / 2, tolerance / 3, tolerance / 50)

    def for_green_tensor(self) -> Self:
        """Return a first attempt that is fine enough for Green's tensor, so that it seldom needs another.

        The errors of the reduced models add up over dozens of harmonics, and a weak coupling between
        two points needs finer cells than a rate does.
        """
        return self._replace(
            sweep_tolerance=self.sweep_tolerance / 5, size_factor=0.87 * self.size_factor
        )

    @property
    def e_folds(self) -> float:
        """By which the tolerance is below the standard one."""
        return math.log(_STANDARD / self.tolerance)

    @property
    def attenuation(self) -> float:
        """Of a wave on its way through the PML. Two crossings leave a hundredth of the tolerance."""
        return math.log(100 / self.tolerance) / 2
