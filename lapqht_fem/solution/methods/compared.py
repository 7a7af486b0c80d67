"""The error of a method that has no estimate of its own, from solving again more coarsely."""

import numpy as np

from ...errors import collected_warnings
from ...observables.estimate import Estimate
from ...observables.observable import Readings
from ...setup.margins import changed_margin
from ...units import Array
from ..adaptivity import Adaptivity
from ..job import Job
from .method import Figures, Method

_COARSER = 1.3
_MARGIN_RATIO = 4.0
"""By which the narrower margin should raise its error."""
_EVENLY_SPREAD = 10


def coarser_jobs(job: Job, order: int, with_margin: bool = True) -> dict[str, tuple[Job, float]]:
    """For each cause of error, a job that has more of it, and how many times more."""
    accuracy = job.scene.accuracy
    coarser = accuracy._replace(size_factor=_COARSER * accuracy.size_factor)
    jobs = {"mesh": (job.at_accuracy(coarser, None), _COARSER**order)}
    if with_margin:
        narrower = job.at_accuracy(accuracy, changed_margin(job.scene, _MARGIN_RATIO))
        jobs["margin"] = narrower, _MARGIN_RATIO
    return jobs


class ComparedMethod(Method):
    """A subclass gives `_read`, and `_checks` if it has any."""

    order = 4
    """The power of its cell size with which its error falls, at the least."""
    has_margin = True
    """Whether its results depend on where its electrons end."""
    estimate: Estimate
    obstacle = ""

    def _coarser(self, job: Job) -> "ComparedMethod":
        """The same method for one of the `coarser_jobs`."""
        return type(self)(job)

    def _read(self, omegas: Array) -> Readings:
        raise NotImplementedError

    def _checks(self, omegas: Array) -> Figures:
        return {}

    @classmethod
    def solved(cls, job: Job) -> "ComparedMethod":
        """As finely as the tolerance asks."""
        adaptivity = Adaptivity(job)
        while True:
            method = cls(job)
            method.estimate = job.comm.bcast(method._estimated())
            if not adaptivity.refine(method.estimate):
                method.obstacle = adaptivity.obstacle
                return method

    def readings(self, omegas: Array, source: int) -> Readings:
        if not np.array_equal(omegas, self.job.scene.frequencies.omegas):
            return self._read(omegas)
        if "_own" not in vars(self):
            self._own = self._read(omegas)
        return self._own

    def checks(self, omegas: Array, source: int, readings: Readings) -> Figures:
        tolerance = self.job.scene.accuracy.tolerance
        return self._checks(omegas) | self.estimate.figures(tolerance, self.obstacle)

    def _estimated(self) -> Estimate:
        job, observables = self.job, self.job.case.source.observables
        omegas = job.scene.frequencies.omegas
        table = observables.table(self.readings(omegas, 0))
        chosen = np.unique(np.concatenate([_telling(values) for values in table.values()]))
        errors = {}
        for cause, (other, ratio) in coarser_jobs(job, self.order, self.has_margin).items():
            with collected_warnings(), job.watch("error estimate"):
                found = observables.table(self._coarser(other)._read(omegas[chosen]))
            errors[cause] = observables.errors(table, found, chosen) / (ratio - 1)
        return Estimate.of(errors, list(table), omegas[chosen])


def _telling(values: Array) -> Array:
    """The indices at which an error would show most: where a column is highest and steepest."""
    slopes = np.abs(np.gradient(values)) if len(values) > 1 else values
    even = np.linspace(0, len(values) - 1, _EVENLY_SPREAD).astype(int)
    return np.array([*even, np.abs(values).argmax(), *np.argsort(-slopes)[:3]])
