"""The error of a method that has no estimate of its own, from solving again more coarsely."""

import functools

import numpy as np

from ...errors import collected_warnings
from ...observables.estimate import Estimate, largest_error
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

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._readings: dict[bytes, Readings] = {}
        self._estimates: dict[bytes, Estimate] = {}

    def _coarser(self, job: Job) -> "ComparedMethod":
        """The same method for one of the `coarser_jobs`."""
        return type(self)(job)

    def _read(self, omegas: Array) -> Readings:
        raise NotImplementedError

    def _checks(self, omegas: Array) -> Figures:
        return {}

    @classmethod
    def solved(cls, job: Job) -> "ComparedMethod":
        """Solve the job as finely as its tolerance asks."""
        adaptivity = Adaptivity(job)
        while True:
            method = cls(job)
            if not adaptivity.refine(method.estimate(job.scene.frequencies.omegas, 0)):
                method.obstacle = adaptivity.obstacle
                return method

    def readings(self, omegas: Array, source: int) -> Readings:
        key = omegas.tobytes()
        if key not in self._readings:
            self._readings = self._own(self._readings) | {key: self._read(omegas)}
        return self._readings[key]

    def estimate(self, omegas: Array, source: int) -> Estimate:
        key = omegas.tobytes()
        if key not in self._estimates:
            found = self.job.comm.bcast(self._estimated(omegas))
            self._estimates = self._own(self._estimates) | {key: found}
        return self._estimates[key]

    def _own[T](self, answers: dict[bytes, T]) -> dict[bytes, T]:
        """Return the answer at the job's own frequencies, which is kept beside the latest other."""
        own = self.job.scene.frequencies.omegas.tobytes()
        return {own: answers[own]} if own in answers else {}

    def half_width(self, omegas: Array) -> Array:
        solver = self.job.case.solver
        if solver.method == "tdlda":
            return np.full(len(omegas), solver.broadening)
        return super().half_width(omegas)

    def checks(self, omegas: Array, source: int, readings: Readings) -> Figures:
        return self._checks(omegas) | super().checks(omegas, source, readings)

    @functools.cached_property
    def _coarser_methods(self) -> dict[str, tuple["ComparedMethod", float]]:
        """Return, for each cause of error, a method with more of that error, and how many times more."""
        jobs = coarser_jobs(self.job, self.order, self.has_margin)
        return {cause: (self._coarser(job), ratio) for cause, (job, ratio) in jobs.items()}

    def _estimated(self, omegas: Array) -> Estimate:
        """Compare at a few telling frequencies, and at all of them if some values prove useless."""
        table = self.job.case.source.observables.table(self.readings(omegas, 0))
        given = ~np.any(
            [np.zeros(len(omegas)), *(e.rows for e in self.empty_values(omegas))], axis=0
        )
        # Rows that the method leaves empty have no error to report, and set no scale for the others.
        rows = np.flatnonzero(given if given.any() else ~given)
        if given.any():
            table = {name: values * given for name, values in table.items()}
        chosen = np.unique(np.concatenate([rows[_telling(own[rows])] for own in table.values()]))
        estimate = self._compared(table, omegas, chosen)
        if not estimate.useless:
            return estimate
        estimate = self._compared(table, omegas, rows)
        if not estimate.useless:
            return estimate
        useless = np.isin(np.arange(len(omegas)), rows[estimate.useless.rows])
        return estimate._replace(useless=estimate.useless._replace(rows=useless))

    def _compared(self, table: dict[str, Array], omegas: Array, rows: Array) -> Estimate:
        observables, errors = self.job.case.source.observables, {}
        with collected_warnings(), self.job.watch("error estimate"):
            for cause, (method, ratio) in self._coarser_methods.items():
                found = observables.table(method._read(omegas[rows]))
                errors[cause] = observables.errors(table, found, rows) / (ratio - 1)
        values = observables.relative_values(table)[:, rows]
        return Estimate.of(errors, list(table), omegas[rows], largest_error(self.job.scene), values)


def _telling(values: Array) -> Array:
    """The indices at which an error would show most: where a column is highest and steepest."""
    slopes = np.abs(np.gradient(values)) if len(values) > 1 else values
    even = np.linspace(0, len(values) - 1, _EVENLY_SPREAD).astype(int)
    return np.array([*even, np.abs(values).argmax(), *np.argsort(-slopes)[:3]])
