"""Approximates the mean over an ensemble from a few members, so that a fit can find its basin.

A plain mean needs members so close that their peaks overlap. Here the spectra between them are
interpolated in the morphing form, in which a peak moves, and the effects of several keys are added.
The error is some 0.1% of the peak, but several percent if that peak leaves the band.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.stats import qmc

from ..errors import InputError
from ..fitting.morphing import features_of, spectrum_of
from ..numerics.normal_lattice import NormalLattice
from ..store.results import Result
from ..units import Array
from .ensemble_members import Members

_SOLVED_DEVIATIONS = 2.3
_FEWEST_POINTS = 3
_BLUR = 0.03
_DRAWS = 1024


def rough_mean(members: Members, column: str) -> Result:
    """Return the approximate mean of one column, which is empty wherever a member's is."""
    lattices = list(members.lattices.values())
    points = [_points(lattice) for lattice in lattices]
    centre = tuple(own[0] for own in points)
    if not members.exists(centre):
        raise InputError("[ensemble] the member nearest to the mean values cannot exist")
    arms = [
        [one for x in sorted(own) if members.exists(one := (*centre[:i], x, *centre[i + 1 :]))]
        for i, own in enumerate(points)
    ]
    solved = list(dict.fromkeys([centre, *(member for arm in arms for member in arm)]))
    tables = dict(zip(solved, members.tables(solved), strict=True))
    if not lattices or column not in tables[centre]:
        return Result({}, tables[centre])
    grid = tables[centre]["energy_ev"]
    if np.isnan(total := np.sum([table[column] for table in tables.values()], axis=0)).any():
        return Result({"warnings": members.warnings(solved, 1)}, {"energy_ev": grid, column: total})
    features = {member: features_of(grid, table[column], _BLUR) for member, table in tables.items()}
    # The same draws for every mean and spread keep the result smooth in them.
    shares = qmc.Sobol(len(lattices), scramble=False).random(_DRAWS) + 0.5 / _DRAWS
    drawn = np.tile(features[centre], (_DRAWS, 1))
    for i, arm in enumerate(arms):
        changes = np.array([features[member] - features[centre] for member in arm])
        drawn += _interpolated(
            [one[i] for one in arm], changes, lattices[i].quantiles(shares[:, i])
        )
    mean = np.mean([spectrum_of(grid, one) for one in drawn], axis=0)
    return Result({}, {"energy_ev": grid, column: mean})


def _points(lattice: NormalLattice) -> list[float]:
    """Return the points of the lattice that are solved, the nearest to the mean first."""
    points = sorted(lattice.points(0).tolist(), key=lambda x: abs(x - lattice.mean))
    near = sum(abs(x - lattice.mean) < _SOLVED_DEVIATIONS * lattice.deviation for x in points)
    return points[: max(near, _FEWEST_POINTS)] or [lattice.mean]


def _interpolated(points: list[float], rows: Array, x: Array) -> Array:
    """Interpolate the rows at `x` by a spline, which goes on straight beyond its ends."""
    if len(points) < 2:
        return rows
    spline, within = CubicSpline(points, rows), x.clip(points[0], points[-1])
    return np.asarray(spline(within) + (x - within)[:, None] * spline(within, 1))
