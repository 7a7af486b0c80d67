"""Makes a case the model of a fit, which maps a point between the bounds to one column of a spectrum."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ..case.case import Case
from ..case.numeric_keys import number_of, with_numbers
from ..errors import ComputationError, InputError, collected_warnings
from ..fitting.descent import FINE_ERROR
from ..fitting.model import Sample
from ..keys.checks import suggestion
from ..runtime.progress import Progress
from ..solution.job import Job
from ..store.results import Result
from ..units import HARTREE_EV, LIGHT_SPEED, PHOTON_EV_NM, Array
from .batches import Batches
from .ensemble_mean import ensemble_mean
from .ensemble_members import Anchors, Members
from .rough_ensemble import rough_mean

_STEPS_PER_HALF_WIDTH, _ROUGH_STEPS_PER_HALF_WIDTH = 4.0, 1.7
_FEWEST_ENERGIES, _MOST_ENERGIES = 41, 601
"""The limits on the energies of a first search. A line that proves too narrow for them gets more."""
_MOST_REFINED_ENERGIES = 2401
_ROUGH_SIZE_FACTOR = 1.2
_DIPOLAR_PHASE = 1.0
"""The largest kρ, for the widest body in the densest medium, at which m > 1 hardly counts."""


class VariedKey(NamedTuple):
    path: str
    low: float
    high: float

    @property
    def _logarithmic(self) -> bool:
        """A plasmon moves more evenly with the logarithm of a size or a gap than with the size."""
        return self.low > 0

    def value(self, share: float) -> float:
        """Return the value that lies this share of the way between the bounds."""
        if self._logarithmic:
            return float(f"{self.low * (self.high / self.low) ** share:.8g}")
        return float(f"{self.low + (self.high - self.low) * share:.8g}")

    def share(self, value: float) -> float:
        if self._logarithmic:
            return float(np.log(value / self.low) / np.log(self.high / self.low))
        return (value - self.low) / (self.high - self.low)

    def slope(self, share: float) -> float:
        """Return the derivative of `value` by the share."""
        return (
            self.value(share) * np.log(self.high / self.low)
            if self._logarithmic
            else self.high - self.low
        )


def first_values(case: Case) -> dict[str, float]:
    """Return the first guess of each key: the case's value, or else the middle of its bounds."""
    assert case.fit
    values = {}
    for path, (low, high) in case.fit.bounds.items():
        given = number_of(case, path)
        values[path] = VariedKey(path, low, high).value(0.5) if given is None else given
        if not low <= values[path] <= high:
            raise case.fit.error(
                f"vary has {path} from {low:g} to {high:g}, but the case starts it at {given:g}"
            )
    return values


class FitModel:
    """A `Forward` model. All ranks must use it together."""

    def __init__(self, job: Job, band_ev: tuple[float, float]) -> None:
        assert job.case.fit
        self._job, self._column, self.batches = job, job.case.fit.column, Batches(job)
        self._per_nm = job.case.fit.data_per == "nm"
        self.keys = [VariedKey(path, *bounds) for path, bounds in job.case.fit.bounds.items()]
        first = first_values(job.case)
        self.start = np.array([key.share(first[key.path]) for key in self.keys])
        self._unfitted = with_numbers(dataclasses.replace(job.case, fit=None), first)
        self._anchors = _anchors(self._unfitted)
        widths = self._band_in_half_widths(band_ev)
        self.grid, self._rough_grid = (
            np.linspace(*band_ev, int(np.clip(steps * widths, _FEWEST_ENERGIES, most)))
            for steps, most in (
                (_STEPS_PER_HALF_WIDTH, _MOST_ENERGIES),
                (_ROUGH_STEPS_PER_HALF_WIDTH, _MOST_ENERGIES // 2),
            )
        )
        self.exact_results: dict[bytes, Result] = {}
        """The results at the case's own accuracy, by the bytes of their points."""
        self.failures: list[Exception] = []
        self._interpolates = self._unfitted.ensemble is not None
        """Whether the rough mean of an ensemble comes from a few members, by `rough_mean`."""

    def _band_in_half_widths(self, band_ev: tuple[float, float]) -> float:
        energies = np.linspace(*band_ev, _FEWEST_ENERGIES)
        case = dataclasses.replace(self._unfitted, ensemble=None).replace(energies_ev=energies)
        scene = Job(case, self._job.comm, Progress(False), watch=self._job.watch)
        with collected_warnings():
            narrowest = scene.scene.half_width(energies / HARTREE_EV).min()
        if case.solver.method == "tdlda":
            narrowest = case.solver.broadening
        return float(np.ptp(energies) / HARTREE_EV / narrowest)

    def refine_energies(self, spectrum: Array) -> bool:
        """Take more energies if the present ones do not resolve this spectrum, and say if that was so."""
        grid = self.grid
        # A cubic spline through every point is 16 times as close as one through every second.
        missed = np.abs(CubicSpline(grid[::2], spectrum[::2])(grid[:-1]) - spectrum[:-1]).max() / 16
        if missed <= 20 * FINE_ERROR * np.abs(spectrum).max():
            return False
        if len(grid) >= _MOST_REFINED_ENERGIES:
            raise InputError(
                f"[fit] the spectrum has lines too narrow for {len(grid)} energies to resolve over "
                "this range: narrow the range under [spectrum]"
            )
        count = min(3 * len(grid) - 2, _MOST_REFINED_ENERGIES)
        self.grid = np.linspace(grid[0], grid[-1], count)
        self._rough_grid = np.linspace(grid[0], grid[-1], count // 2)
        return True

    def case_at(self, point: Array) -> Case:
        """Return the case at this point, with the user's own spectrum and accuracy."""
        values = {
            key.path: key.value(share) for key, share in zip(self.keys, point.tolist(), strict=True)
        }
        return with_numbers(self._unfitted, values)

    def allows(self, point: Array) -> bool:
        try:
            self.case_at(point)
        except InputError:
            return False
        return True

    def sample(self, point: Array, stage: str, exact: bool = False) -> Sample:
        if not (found := self.samples([point], stage, exact)):
            raise self.failures[-1]
        return found[0]

    def samples(self, points: Sequence[Array], stage: str, exact: bool = False) -> list[Sample]:
        self._job.progress.stage(f"{stage}, after {len(self.batches.used)} spectra")
        grid = self.grid if exact else self._rough_grid
        cases = [self.case_at(point).replace(energies_ev=grid) for point in points]
        outcomes = self._outcomes(cases if exact else [_roughened(case) for case in cases], exact)
        samples = []
        for point, outcome in zip(points, outcomes, strict=True):
            if isinstance(outcome, Exception):
                self.failures.append(outcome)
                continue
            if self._column not in outcome.table:
                raise InputError(
                    f"[fit] column cannot be {self._column!r} for this case: "
                    f"{suggestion(self._column, outcome.table)}"
                )
            if len(empty := grid[np.isnan(outcome[self._column])]):
                self.failures.append(
                    InputError(
                        f"[fit] {self._column} has no value from {empty[0]:.4g} to {empty[-1]:.4g} "
                        f"eV: {'; '.join(outcome.summary.get('warnings', ()))}"
                    )
                )
                continue
            # dP/dλ = dP/dE · E²/hc
            values = outcome[self._column] * (grid**2 / PHOTON_EV_NM if self._per_nm else 1)
            samples.append(Sample(point, CubicSpline(grid, values)(self.grid)))
            if exact:
                self.exact_results[point.tobytes()] = outcome
        return samples

    def stop_approximating(self) -> bool:
        had_any, self._interpolates = self._interpolates, False
        return had_any

    def _outcomes(self, cases: list[Case], exact: bool) -> list[Result | Exception]:
        if not self._unfitted.ensemble:
            return self.batches.outcomes(cases)
        outcomes: list[Result | Exception] = []
        for case in cases:
            try:
                outcomes.append(
                    rough_mean(Members(case, self.batches, self._anchors), self._column)
                    if self._interpolates and not exact
                    else ensemble_mean(case, self.batches, self._anchors)
                )
            except (InputError, ComputationError) as error:
                outcomes.append(error)
        return outcomes


def _anchors(case: Case) -> Anchors:
    """Members on one fixed lattice serve every mean and every spread that is tried."""
    spreads = case.ensemble.as_keys() if case.ensemble else {}
    means = {path: number_of(case, path) or 0.0 for path in spreads}
    return {path: (means[path], spreads[path] or 0.1 * abs(means[path]) or 1.0) for path in spreads}


def _roughened(case: Case) -> Case:
    """Return the case at a quarter of its cost, with errors of some 0.1% that its keys hardly change."""
    if case.solver.method != "fem":
        return case
    keys: dict[str, Any] = {"accuracy": "draft", "tolerance": None}
    # An electron tail fails on cells that are coarser still.
    if case.structure and not case.quantum_regions:
        keys["degree"] = min(case.accuracy.degree, 3)
        keys["size_factor"] = max(case.mesh.size_factor, _ROUGH_SIZE_FACTOR)
    if case.solver.max_harmonic == "auto" and _is_dipolar(case) and not case.is_lying:
        keys["max_harmonic"] = 1
    return case.replace(**keys)


def _is_dipolar(case: Case) -> bool:
    """Whether the incident field varies so little about the axis that m > 1 hardly counts."""
    fields = case.source.incident_fields
    if not case.structure or any(field.uniform_field is None for field in fields):
        return False
    omegas = case.spectrum.omegas
    media = [case.material.background(omegas)]
    media += [part.material.local_permittivity(omegas).real for part in case.material_regions]
    width = max(body.contour.width + body.whole.outer for body in case.structure.bodies)
    return bool(
        (np.sqrt(np.max(media, axis=0)) * omegas).max() / LIGHT_SPEED * width < _DIPOLAR_PHASE
    )
