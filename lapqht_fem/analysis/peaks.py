"""Peaks of a spectrum, located between its grid points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ComputationError
from ..units import Array

_TOLERANCE_EV = 3e-5


class Peak(NamedTuple):
    """A maximum of a spectrum.

    Args:
        energy_ev: Where it lies, in eV.
        height: Its value, in the unit of the spectrum.

    Examples:
        >>> import lapqht_fem as lq
        >>> energy_ev, height = lq.analysis.Peak(2.4, 3.0)
    """

    energy_ev: float
    height: float


def _maxima(values: Array) -> Array:
    """The indices of the positive values that exceed their neighbours."""
    middle = values[1:-1]
    return 1 + np.flatnonzero((middle > values[:-2]) & (middle >= values[2:]) & (middle > 0))


def _vertex(energies: Array, values: Array) -> Peak:
    """The peak through three points. For an oscillator, E²/σ is exactly a parabola in E²."""
    if values.min() <= 0:
        return Peak(float(energies[1]), float(values[1]))
    centre = energies[1] ** 2
    a, b, c = np.polyfit(energies**2 - centre, energies**2 / values, 2)
    # The minimum of (a u² + b u + c)/(u + centre).
    square = centre**2 + (c - b * centre) / a if a > 0 else -1
    if not energies[0] ** 4 < square < energies[2] ** 4:
        return Peak(float(energies[1]), float(values[1]))
    inverse = np.polyval([a, b, c], np.sqrt(square) - centre) / np.sqrt(square)
    return Peak(float(square**0.25), float(1 / inverse if inverse > 0 else values[1]))


def find_peaks(energies_ev: ArrayLike, values: ArrayLike) -> list[Peak]:
    """Every interior maximum, ascending in energy. The grid must resolve the line widths.

    Args:
        energies_ev: In eV, in any order.
        values: The spectrum at each, such as a column of a result.

    Examples:
        >>> import lapqht_fem as lq
        >>> peaks = lq.analysis.find_peaks([2.0, 2.1, 2.2, 2.3, 2.4], [1, 3, 1, 2, 1])
        >>> [round(peak.energy_ev, 1) for peak in peaks]
        [2.1, 2.3]
    """
    order = np.argsort(np.asarray(energies_ev))
    x, y = np.asarray(energies_ev, float)[order], np.asarray(values, float)[order]
    return [_vertex(x[i - 1 : i + 2], y[i - 1 : i + 2]) for i in _maxima(y)]


def lsp_peak(energies_ev: ArrayLike, values: ArrayLike) -> Peak | None:
    """The highest peak, which is taken for the localised surface plasmon. None if there is no peak.

    Args:
        energies_ev: In eV, in any order.
        values: The spectrum at each, such as a column of a result.

    Examples:
        >>> import lapqht_fem as lq
        >>> round(lq.analysis.lsp_peak([2.0, 2.1, 2.2, 2.3, 2.4], [1, 3, 1, 2, 1]).energy_ev, 1)
        2.1
    """
    return max(find_peaks(energies_ev, values), key=lambda peak: peak.height, default=None)


def bennett_peak(energies_ev: ArrayLike, values: ArrayLike, plasma_ev: float) -> Peak | None:
    """The multipole surface plasmon: the highest peak between ω_p/√2 and ω_p, or None.

    The ordinary surface plasmons end at ω_p/√2. It has a meaning only for functionals with a
    Laplacian term.

    Args:
        energies_ev: In eV, in any order.
        values: The spectrum at each.
        plasma_ev: ħω_p in eV, such as `case.material.plasma_energy_ev`.

    Examples:
        >>> import lapqht_fem as lq
        >>> peak = lq.analysis.bennett_peak([3.0, 3.2, 4.6, 4.7, 4.8], [5, 9, 1, 2, 1], 5.89)
        >>> round(peak.energy_ev, 1)
        4.7
    """
    peaks = find_peaks(energies_ev, values)
    inside = (peak for peak in peaks if plasma_ev / np.sqrt(2) < peak.energy_ev < plasma_ev)
    return max(inside, key=lambda peak: peak.height, default=None)


def refine_lsp(energies: Array, values: Array, evaluate: Callable[[float], float]) -> Peak | None:
    """The highest peak, found with further solves so that a coarse grid does not blur it."""
    indices = _maxima(values)
    estimates = [_vertex(energies[i - 1 : i + 2], values[i - 1 : i + 2]).height for i in indices]
    # A peak contends unless even its interpolated height is far below a height already seen.
    contenders = [
        i
        for i, height in zip(indices, estimates, strict=True)
        if height > 0.8 * values[indices].max()
    ]
    peaks = [_climb(energies[i - 1 : i + 2], values[i - 1 : i + 2], evaluate) for i in contenders]
    return max(peaks, key=lambda peak: peak.height, default=None)


def _climb(energies: Array, values: Array, evaluate: Callable[[float], float]) -> Peak:
    """Successive interpolation inside a bracket. The result is always a point that was solved."""
    best = None
    for step in range(60):
        energy, widths = _vertex(energies, values).energy_ev, np.diff(energies)
        if best and best.energy_ev == energies[1] and abs(energy - best.energy_ev) < _TOLERANCE_EV:
            return best
        # Interpolation can creep up from one side. A golden-section step then shrinks the other.
        if step % 3 == 2 and widths.max() > 4 * widths.min():
            energy = energies[1] + 0.38 * (widths[1] if widths[1] > widths[0] else -widths[0])
        if abs(energy - energies[1]) < _TOLERANCE_EV:
            return Peak(float(energy), evaluate(float(energy)))
        best = Peak(float(energy), evaluate(float(energy)))
        where = np.searchsorted(energies, energy)
        energies, values = np.insert(energies, where, energy), np.insert(values, where, best.height)
        top = 1 + int(np.argmax(values[1:3]))
        energies, values = energies[top - 1 : top + 2], values[top - 1 : top + 2]
    raise ComputationError(f"the peak near {energies[1]:.4g} eV could not be located")
