"""Keeps the solved spectra of one kind of particle in a fit, and chooses which to solve next.

A fit has one such kind, or two if spheres are mixed in with its request particles. Each has a surrogate
over the keys that change its spectrum, which are its *axes*. A *place* holds the coordinates of one
particle on those axes, each from 0 at its lower bound to 1 at its upper one. A *point* holds the fit's
varied keys in the same way.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist

from ..case.case import Case
from ..case.fit import Fit
from ..errors import InputError
from ..keys.checks import suggestion
from ..numerics.quasi_random import even_points
from ..store.records import fingerprint
from ..store.results import Result
from ..surrogate.surrogate import Surrogate
from ..units import PHOTON_EV_NM, Array
from .coarse_cases import coarsened
from .fit_keys import VariedKey

_SAME_PLACE, _NEAR_A_FAILURE = 1e-5, 1e-3
"""No solve is asked for within these distances of a solved spectrum, and of one that failed."""
_BEYOND_THE_BOUNDS = 0.3
"""A spectrum of an earlier run is used if it lies no further than this outside the unit cube."""


class Solve(NamedTuple):
    """A request for one spectrum. It is also the label by which a later run finds that spectrum."""

    kind: str
    values: tuple[tuple[str, float], ...]
    """The path and the value of each axis."""
    fine: bool
    """True for the case's own accuracy, and False for its coarse version."""


class Samples:
    """The surrogate of one kind of particle, with the results and the failures that it rests on."""

    def __init__(
        self,
        kind: str,
        axes: list[VariedKey],
        structure: Callable[[dict[str, float]], Case],
        section: Fit,
        grid: Array,
    ) -> None:
        """Start without any spectrum.

        `structure` maps {path: value} of the axes to a case, and raises an `InputError` if that structure
        cannot exist. `section` is the case's [fit], and `grid` holds the energies in eV.
        """
        self.kind, self.axes, self._structure, self._section = kind, axes, structure, section
        self.surrogate = Surrogate(grid, len(axes))
        self.failures: dict[Solve, Exception] = {}
        self._fine: dict[Solve, Result] = {}

    def place_of(self, solve: Solve) -> Array:
        """Return the place of a request."""
        return np.array(
            [axis.shares(x) for axis, (_, x) in zip(self.axes, solve.values, strict=True)]
        )

    def _places(self, solves: Iterable[Solve]) -> Array:
        places = [self.place_of(solve) for solve in solves]
        return np.reshape(places, (len(places), len(self.axes)))

    def case_of(self, solve: Solve, energies: Array | None = None) -> Case:
        """Return the case that a request stands for, by default at the energies of the surrogate."""
        grid = self.surrogate.grid if energies is None else energies
        case = self._structure(dict(solve.values)).replace(energies_ev=grid)
        return case if solve.fine else coarsened(case)

    def request(self, place: Array, fine: bool) -> Solve | None:
        """Return the request for a place, or None if it is solved, has failed or cannot exist."""
        values = tuple(
            (axis.path, axis.value(x)) for axis, x in zip(self.axes, place.tolist(), strict=True)
        )
        failed = self._places(one for one in self.failures if fine or not one.fine)
        if (
            self.surrogate.distance(place, fine) < _SAME_PLACE
            or _nearest(failed, place) < _NEAR_A_FAILURE
        ):
            return None
        try:
            self._structure(dict(values))
        except InputError:
            return None
        return Solve(self.kind, values, fine)

    def is_nearer_a_failure(self, place: Array) -> bool:
        """Return whether the nearest coarse solve to a place is one that failed."""
        failed = self._places(one for one in self.failures if not one.fine)
        return _nearest(failed, place) < self.surrogate.distance(place, False)

    def first_requests(self, start: Array) -> list[Solve]:
        """Return coarse solves that are spread over the cube, until there are enough to judge errors by.

        They begin with `start`. Each further one lies as far as it can from all before it.
        """
        wanted, solved = 2 * len(self.axes) + 3 if self.axes else 1, self.surrogate.points[False]
        if len(solved) >= wanted or len(self.failures) >= 2 * wanted:
            return []
        taken, requests = np.vstack([solved, self._places(self.failures)]), list[Solve]()
        candidates = np.vstack([start[None], 0.02 + 0.96 * even_points(256, len(self.axes))])
        while len(solved) + len(requests) < wanted and len(candidates):
            best = int(cdist(candidates, taken).min(axis=1, initial=np.inf).argmax())
            if request := self.request(candidates[best], False):
                requests.append(request)
                taken = np.vstack([taken, candidates[best][None]])
            candidates = np.delete(candidates, best, axis=0)
        return requests

    def add(self, solve: Solve, outcome: Result | Exception, energies: Array | None = None) -> None:
        """Take in the outcome of a request. `energies` are those of the outcome, if not the surrogate's."""
        if isinstance(outcome, Exception):
            self.failures[solve] = outcome
            return
        grid, column = self.surrogate.grid if energies is None else energies, self._section.column
        if column not in outcome.table:
            raise InputError(
                f"[fit] column cannot be {column!r} for this case: {suggestion(column, outcome.table)}"
            )
        if len(empty := grid[np.isnan(outcome[column])]):
            self.failures[solve] = InputError(
                f"[fit] {column} has no value from {empty[0]:.4g} to {empty[-1]:.4g} "
                f"eV: {'; '.join(outcome.summary.get('warnings', ()))}"
            )
            return
        # dP/dλ = dP/dE · E²/hc
        values = outcome[column] * (grid**2 / PHOTON_EV_NM if self._section.data_per == "nm" else 1)
        spectrum, other = (
            CubicSpline(grid, values)(self.surrogate.grid),
            solve._replace(fine=not solve.fine),
        )
        # If coarsening leaves the case unchanged, this spectrum is both the coarse and the fine one.
        for request in (solve, other) if self.case_of(solve) == self.case_of(other) else (solve,):
            self.surrogate.add(self.place_of(request), spectrum, request.fine)
            self._fine |= {request: outcome} if request.fine else {}

    def reuse(self, name: str, result: Result) -> bool:
        """Take in a spectrum of an earlier run if it serves this fit, and return whether it does.

        `name` is its fingerprint, which proves that all its other keys are those of this case.
        """
        kind, values, fine = result.summary.get("label", ("", (), False))
        solve = Solve(kind, tuple((path, value) for path, value in values), fine)
        energies, grid = result.table.get("energy_ev"), self.surrogate.grid
        if energies is None or (kind, list(dict(values))) != (
            self.kind,
            [axis.path for axis in self.axes],
        ):
            return False
        covers = energies[0] <= grid[0] + 1e-9 and energies[-1] >= grid[-1] - 1e-9
        resolves = energies[1] - energies[0] <= 1.3 * (grid[1] - grid[0])
        is_near = (np.abs(self.place_of(solve) - 0.5) <= 0.5 + _BEYOND_THE_BOUNDS).all()
        if not (covers and resolves and is_near):
            return False
        try:
            case = self.case_of(solve, np.linspace(energies[0], energies[-1], len(energies)))
        except InputError:
            return False
        if is_ours := fingerprint("spectrum", case) == name:
            self.add(solve, result, energies)
        return is_ours

    def nearest_fine(self, place: Array) -> Result | None:
        """Return the result at the case's own accuracy that lies nearest to a place, if there is any."""
        distances = np.linalg.norm(self._places(self._fine) - place, axis=1)
        return list(self._fine.values())[int(distances.argmin())] if self._fine else None


def _nearest(places: Array, place: Array) -> float:
    """Return the distance from a place to the nearest of some others, which is infinite if there are
    none."""
    return float(np.linalg.norm(places - place, axis=1).min(initial=np.inf))
