"""The errors of the energies and widths of modes, and how they are set against the tolerance."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..observables.estimate import LARGEST_ERROR, Estimate
from ..units import Array

type Shifts = Mapping[str, Array]
"""The complex shift of each mode's frequency, in hartree, by the cause of error that gives it."""

TABLES = "permittivity"
"""The cause that stands for the continuation of tables. It lies in the data, and has no remedy."""
_NEGLIGIBLE = 0.1
"""Nothing is refined for an error that is less than this part of the one that tables leave."""
_SHARP = 10
"""The error of a width is relative to the broadest width, but to no more than so many of its own."""
_HIGHEST_Q = 1e7
"""Nothing is refined for the width of a sharper mode, which rounding would spoil."""
_WORST_NUMERICAL = 0.03
"""A width is left empty if the solver's own errors exceed this part of it."""


def frequency_estimate(omegas: Array, shifts: Shifts) -> Estimate:
    """Returns the largest relative error of any energy or linewidth."""
    if not len(omegas):
        return Estimate(0.0, dict.fromkeys(shifts, 0.0), 0.0)
    highest, halves = omegas.real.max(), np.abs(omegas.imag)
    widths = np.minimum(_SHARP * halves, max(halves.max(), 1e-3 * highest))
    widths = np.where(2 * _HIGHEST_Q * halves > omegas.real, widths, np.inf)
    errors = {c: np.abs([own.real / highest, own.imag / widths]) for c, own in shifts.items()}
    return Estimate.of(errors, ["energy_ev", "linewidth_ev"], omegas.real)


def numerical(shifts: Shifts) -> dict[str, Array]:
    """Returns the shifts that a finer solve could reduce, but for those that tables far outweigh."""
    floor = _NEGLIGIBLE * shifts.get(TABLES, np.zeros(1))
    return {
        cause: own.real * (np.abs(own.real) > floor.real)
        + 1j * own.imag * (np.abs(own.imag) > floor.imag)
        for cause, own in shifts.items()
        if cause != TABLES
    }


def error_figures(omegas: Array, shifts: Shifts, tolerance: float, obstacle: str) -> dict[str, Any]:
    """Returns the summary's estimate of the values that are listed.

    Only its numerical part is held to the tolerance.
    """
    known = has_known_width(omegas, shifts, tolerance)
    shifts = {cause: np.where(known, own, own.real) for cause, own in shifts.items()}
    figures = frequency_estimate(omegas, numerical(shifts)).figures(tolerance, obstacle)
    whole = frequency_estimate(omegas, shifts)
    return figures | {"error_estimate": whole.whole, "error_sources": dict(whole.causes)}


def error_bars(shifts: Shifts) -> tuple[Array, Array]:
    """Returns the error of each mode's energy and of its full width, in hartree."""
    every = np.array(list(shifts.values()), complex)
    return np.abs(every.real).sum(axis=0), 2 * np.abs(every.imag).sum(axis=0)


def has_known_width(omegas: Array, shifts: Shifts, tolerance: float) -> Array:
    """Returns whether the width of each mode is accurate enough to be listed."""
    widths, allowed = -2 * omegas.imag, max(_WORST_NUMERICAL, _SHARP * tolerance)
    resolved = error_bars(numerical(shifts))[1] < allowed * widths
    resolved &= 10 * _HIGHEST_Q * widths > omegas.real
    return np.asarray(resolved & (error_bars(shifts)[1] < LARGEST_ERROR * widths))
