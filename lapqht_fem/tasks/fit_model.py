"""Makes a case the model of a fit, which predicts one column of its spectrum at any point within the
bounds."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from typing import cast

import numpy as np
from scipy.interpolate import CubicSpline

from ..case.case import Case
from ..case.numeric_keys import with_numbers
from ..errors import ComputationError, InputError, collected_warnings
from ..fitting.model import Prediction, Request
from ..numerics.quasi_random import even_points
from ..runtime.progress import Progress
from ..setup.problem import set_up
from ..solution.job import Job
from ..store.results import Result
from ..surrogate.interpolant import Interpolant
from ..units import HARTREE_EV, Array
from .batches import Batches
from .ensemble_members import cut_off_warnings, one_of_each_kind
from .ensemble_rules import Rules
from .fit_keys import VariedKey, first_values
from .fit_population import Nodes, Population
from .fit_samples import Samples, Solve

_STEPS_PER_HALF_WIDTH = 4.0
_FEWEST_ENERGIES, _MOST_ENERGIES = 41, 601
"""The limits on the energies of a first search. A line that proves too narrow for them gets more."""
_MOST_REFINED_ENERGIES = 2401
_RESOLVED = 2e-3
"""The largest error of interpolation between the energies, as a fraction of the peak."""


class FitModel:
    """Predicts the fitted column at any point within the bounds, from surrogates of solved spectra.

    It implements `fitting.model.Forward`, which documents the methods that have no docstring here. All MPI
    ranks must make the same calls.
    """

    def __init__(self, job: Job, band_ev: tuple[float, float]) -> None:
        """`band_ev` holds the lowest and the highest energy of all the data that are to be fitted."""
        assert job.case.fit
        self._job, self._section, self.batches = job, job.case.fit, Batches(job)
        self.keys = [VariedKey(path, *bounds) for path, bounds in job.case.fit.bounds.items()]
        first = first_values(job.case)
        self.start = np.array([key.shares(first[key.path]) for key in self.keys])
        self._unfitted = with_numbers(dataclasses.replace(job.case, fit=None), first)
        self.tolerance = self._unfitted.accuracy.tolerance
        self._population, self._done = Population(self._unfitted, self.keys), 0.0
        self._rules = functools.lru_cache(256)(lambda point: Rules(self.case_at(np.array(point))))
        self._exists = functools.lru_cache(4096)(self._is_valid)
        count = _STEPS_PER_HALF_WIDTH * self._band_in_half_widths(band_ev)
        self._begin(np.linspace(*band_ev, int(np.clip(count, _FEWEST_ENERGIES, _MOST_ENERGIES))))

    def _begin(self, grid: Array) -> None:
        """Start surrogates at these energies, with all spectra of earlier runs that serve."""
        self.grid, population = grid, self._population
        kinds = [
            ("particles", population.axes, population.particle),
            *[("spheres", population.sphere_axes, population.sphere)] * population.has_spheres,
        ]
        self._kinds = {kind[0]: Samples(*kind, self._section, grid) for kind in kinds}
        kept = self.batches.kept.items()
        self.reused = sum(kind.reuse(*entry) for kind in self._kinds.values() for entry in kept)
        """The number of spectra that were taken from earlier runs."""
        self._overview: tuple[Array, Array] | None = None
        self._predicted = functools.lru_cache(256)(self._prediction)

    def _band_in_half_widths(self, band_ev: tuple[float, float]) -> float:
        """Return the width of a band over the half width of the narrowest line that the damping allows."""
        energies = np.linspace(*band_ev, _FEWEST_ENERGIES)
        case = dataclasses.replace(self._unfitted, ensemble=None).replace(energies_ev=energies)
        scene = Job(case, self._job.comm, Progress(False), watch=self._job.watch)
        with collected_warnings():
            narrowest = scene.scene.half_width(energies / HARTREE_EV).min()
        if case.solver.method == "tdlda":
            narrowest = case.solver.broadening
        return float(np.ptp(energies) / HARTREE_EV / narrowest)

    def refine_energies(self, points: list[Array]) -> bool:
        """Take more energies if the spectra that were solved near some points are not resolved.

        Return whether that was so, in which case the fits must begin again.
        """
        grid, kind = self.grid, self._kinds["particles"]
        spectra = np.array(
            [kind.surrogate.nearest(self._centres(point)["particles"]) for point in points]
        )
        # A cubic spline through every point is 16 times as close as one through every second.
        missed = (CubicSpline(grid[::2], spectra[:, ::2], axis=1)(grid[:-1]) - spectra[:, :-1]) / 16
        if (np.abs(missed).max(axis=1) <= _RESOLVED * np.abs(spectra).max(axis=1)).all():
            return False
        if len(grid) >= _MOST_REFINED_ENERGIES:
            raise InputError(
                f"[fit] the spectrum has lines too narrow for {len(grid)} energies to resolve over "
                "this range: narrow the range under [spectrum]"
            )
        self._begin(np.linspace(grid[0], grid[-1], min(3 * len(grid) - 2, _MOST_REFINED_ENERGIES)))
        return True

    def case_at(self, point: Array) -> Case:
        """Return the case at this point, with the user's own spectrum and accuracy."""
        values = {
            key.path: key.value(share) for key, share in zip(self.keys, point.tolist(), strict=True)
        }
        return with_numbers(self._unfitted, values)

    def _is_valid(self, point: tuple[float, ...]) -> bool:
        try:
            self._rules(point) if self._population.spread_count else self.case_at(np.array(point))
        except InputError:
            return False
        return True

    def _centres(self, point: Array) -> dict[str, Array]:
        """Return the place of the median particle of each kind."""
        median = Nodes(np.zeros((1, self._population.spread_count)), np.ones(1))
        return {
            name: places[0]
            for name, (places, _) in self._population.particles(point, median).items()
        }

    def allows(self, point: Array) -> bool:
        failing = (
            self._kinds[kind].is_nearer_a_failure(at) for kind, at in self._centres(point).items()
        )
        return self._exists(tuple(point.tolist())) and not any(failing)

    def first_requests(self) -> list[Request]:
        centres = self._centres(self.start)
        for name, kind in self._kinds.items():
            # A fault of the first guess is most likely one of the case itself.
            if kind.failures and kind.is_nearer_a_failure(centres[name]):
                raise next(iter(kind.failures.values()))
        return [
            one for name, kind in self._kinds.items() for one in kind.first_requests(centres[name])
        ]

    def report(self, done: float) -> None:
        """Note the fraction of the fits that is done, for the progress bar."""
        self._done = done

    def solve(self, requests: Sequence[Request]) -> None:
        solves = cast(Sequence[Solve], requests)
        fitted = f", with {self._done:.0%} of the fits done" if self._done else ""
        self._job.progress.stage(f"fit, after {len(self.batches.used)} spectra{fitted}")
        cases = [self._kinds[solve.kind].case_of(solve) for solve in solves]
        for solve, outcome in zip(solves, self.batches.outcomes(cases, solves), strict=True):
            self._kinds[solve.kind].add(solve, outcome)
        self._overview = None
        self._predicted.cache_clear()

    def _mean(self, interpolants: dict[str, Interpolant], nodes: Nodes, points: Array) -> Array:
        """Return the mean spectrum of all particles at each of some points."""
        population = self._population
        places = population.places(points, nodes.deviates)
        spectra = interpolants["particles"](
            places.reshape(len(points) * len(nodes.weights), len(population.axes))
        )
        mean = nodes.weights @ spectra.reshape(len(points), len(nodes.weights), -1)
        if population.has_spheres:
            mean += population.sphere_shares(points)[:, None] * (
                interpolants["spheres"](population.sphere_places(points)) - mean
            )
        return np.asarray(mean)

    def overview(self) -> tuple[Array, Array]:
        if self._overview is None:
            population, count = self._population, len(self.keys)
            points, nodes = even_points(min(96 * count, 384), count), population.rough_nodes()
            places = (
                population.places(points[:32], nodes.deviates[:1])[:, 0],
                population.sphere_places(points[:32]),
            )
            interpolants = {
                name: kind.surrogate.best(at, np.ones(len(at)), False)[0]
                for (name, kind), at in zip(self._kinds.items(), places, strict=False)
            }
            self._overview = points, self._mean(interpolants, nodes, points)
        return self._overview

    def predict(self, point: Array, fine: bool) -> Prediction:
        return self._predicted(tuple(point.tolist()), fine)

    def _prediction(self, coordinates: tuple[float, ...], fine: bool) -> Prediction:
        """Return the prediction at a point, which `predict` caches.

        Its error is the weighted sum of the surrogate's errors over the particles, plus the quadrature's.
        """
        point, rules = np.array(coordinates), None
        if self._population.spread_count and self._exists(coordinates):
            rules = self._rules(coordinates)
        nodes = self._population.error_nodes(rules) if rules else self._population.rough_nodes()
        interpolants, error = dict[str, Interpolant](), np.zeros(len(self.grid))
        candidates: list[tuple[float, Samples, Array]] = []
        for name, (places, weights) in self._population.particles(point, nodes).items():
            interpolants[name], errors = self._kinds[name].surrogate.best(places, weights, fine)
            error += weights @ errors
            sizes = (weights * np.linalg.norm(errors, axis=1)).tolist()
            candidates += zip(sizes, itertools.repeat(self._kinds[name]), places)

        @functools.cache
        def request() -> Solve | None:
            worst = sorted(candidates, key=lambda one: -one[0])[:3]
            return next(filter(None, (kind.request(at, fine) for _, kind, at in worst)), None)

        mean = functools.partial(self._mean, interpolants)
        if rules:
            nodes, change = self._population.converged_nodes(
                rules, lambda some: mean(some, point[None])[0]
            )
            error += change
        return Prediction(functools.partial(mean, nodes), error, request)

    def nearest_solved(self, point: Array) -> list[Result]:
        """Return the nearest spectrum of each kind of particle that was solved at the case's own
        accuracy."""
        found = [self._kinds[name].nearest_fine(at) for name, at in self._centres(point).items()]
        if found[0] is None:
            failures = self._kinds["particles"].failures.values()
            raise next(
                reversed(failures), ComputationError("[fit] the best structure could not be solved")
            )
        return [one for one in found if one]

    def warnings(self, point: Array) -> list[str]:
        """Return the warnings of the nearest solved spectra, and those about structures that were left
        out."""
        texts = [text for one in self.nearest_solved(point) for text in one.summary["warnings"]]
        best = dataclasses.replace(self.case_at(point), ensemble=None)
        # The best case may need a warning, as of a gap under 1 nm, that the nearest solved one does not.
        if not best.quantum_regions and best.solver.method == "fem":
            with collected_warnings() as of_best:
                set_up(best.replace(energies_ev=self.grid), False, [], None)
            texts = one_of_each_kind(of_best + texts)
        if failures := [error for kind in self._kinds.values() for error in kind.failures.values()]:
            texts.append(
                f"{len(failures)} structure(s) within the bounds could not be solved, and "
                f"were passed over: {failures[0]}"
            )
        return texts + (
            cut_off_warnings(self._rules(tuple(point.tolist())), 1)
            if self._population.spread_count
            else []
        )
