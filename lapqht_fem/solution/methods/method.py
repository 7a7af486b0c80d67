"""What every method of solving shows to a `Solution`."""

from typing import Any, ClassVar

import numpy as np

from ...errors import ComputationError
from ...fields.fields import Fields
from ...fields.radial import RadialFields
from ...observables.estimate import Estimate
from ...observables.observable import Readings
from ...scene.empty_values import EmptyValues
from ...units import Array
from ..job import Job

type Figures = dict[str, Any]
"""Entries of a summary."""

_SLACK = 5
"""Other frequencies are judged against their own largest values, which may lie far below a peak."""


class WrongFieldsError(ComputationError):
    """The fields at one energy are known to be wrong. A spectrum is then stored without them."""


class Method:
    """One job, solved. All methods are collective. A source is given by its index in the scan."""

    has_gap_field: ClassVar[bool] = False
    obstacle = ""
    """Why the tolerance was not met, with what the user can do. It is empty if it was met."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def readings(self, omegas: Array, source: int) -> Readings:
        """At ascending frequencies of the band."""
        raise NotImplementedError

    def estimate(self, omegas: Array, source: int) -> Estimate:
        """Return the estimated error of the readings at these frequencies."""
        raise NotImplementedError

    def resolves(self, omegas: Array) -> bool:
        """Return whether each frequency is within a half-width of one whose error was measured."""
        known = self.job.scene.frequencies.omegas
        nearest = known[np.rint(np.interp(omegas, known, np.arange(len(known)))).astype(int)]
        return bool((np.abs(omegas - nearest) <= self.half_width(omegas)).all())

    def half_width(self, omegas: Array) -> Array:
        """Return a lower bound on the half-width of any line, at each frequency."""
        return self.job.scene.half_width(omegas)

    def is_accurate_at(self, omegas: Array, source: int) -> bool:
        """Return whether the readings at other frequencies are about as good as those solved for."""
        scene = self.job.scene
        own = self.estimate(scene.frequencies.table_omegas, source).of_given_values.whole
        found = self.estimate(omegas, source)
        return not found.useless and found.whole <= _SLACK * max(own, scene.accuracy.tolerance)

    def empty_values(self, omegas: Array) -> list[EmptyValues]:
        """Return the values at these frequencies that the method knows to be wrong for any source."""
        return []

    def checks(self, omegas: Array, source: int, readings: Readings) -> Figures:
        """Return what is known of the error of those readings. Warn if the tolerance was missed."""
        tolerance = self.job.scene.accuracy.tolerance
        return self.estimate(omegas, source).figures(tolerance, self.obstacle)

    def fields(
        self, omega: float, source: int, gap: tuple[float, float] | None = None
    ) -> Fields | RadialFields:
        """With a `gap`, they need be known only on the axis between its two heights."""
        raise NotImplementedError

    def costs(self) -> Figures:
        """Such as the unknowns and the factorisations, so far."""
        return {}

    def close(self) -> None:
        """Frees what the garbage collector cannot."""
