"""The frequencies of a scene, and how finely it is solved. All are in atomic units."""

from typing import NamedTuple

import numpy as np

from ..units import Array


class Frequencies(NamedTuple):
    omegas: Array
    """Of the spectrum, ascending."""
    field_omegas: Array
    """At which fields are stored."""

    @property
    def every(self) -> Array:
        return np.concatenate([self.omegas, self.field_omegas])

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


class Accuracy(NamedTuple):
    """What a preset of [solver] accuracy stands for."""

    degree: int
    size_factor: float
    margin_factor: float
    subcritical_margin_factor: float
    """The same for a metal with a strong core, far below the critical frequency of its tail."""
    sweep_tolerance: float
    """Of the reduced model, relative to each reported quantity."""
    harmonic_tolerance: float
    """Of the sum over m, likewise."""
    load_tolerance: float
    """To which a few assembled loads span those of all frequencies and sources."""


ACCURACIES = {
    "draft": Accuracy(4, 1.2, 0.8, 0.8, 1e-2, 1e-2, 1e-5),
    "standard": Accuracy(4, 1.0, 1.0, 0.8, 1e-4, 3e-4, 1e-6),
    "high": Accuracy(5, 0.8, 1.0, 1.0, 1e-6, 2e-5, 1e-7),
}
