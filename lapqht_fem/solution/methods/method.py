"""What every method of solving shows to a `Solution`."""

from typing import Any, ClassVar

from ...fields.fields import Fields
from ...fields.radial import RadialFields
from ...observables.observable import Readings
from ...units import Array
from ..job import Job

type Figures = dict[str, Any]
"""Entries of a summary."""


class Method:
    """One job, solved. All methods are collective. A source is given by its index in the scan."""

    has_gap_field: ClassVar[bool] = False

    def __init__(self, job: Job) -> None:
        self.job = job

    def readings(self, omegas: Array, source: int) -> Readings:
        """At ascending frequencies of the band."""
        raise NotImplementedError

    def checks(self, omegas: Array, source: int, readings: Readings) -> Figures:
        """What is known of the error of those readings. It warns where that is large."""
        return {}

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
