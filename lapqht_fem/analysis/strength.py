"""Oscillator strengths from a spectrum: by integration, and by the supplement's fit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ComputationError, InputError
from ..units import BOHR_NM, HARTREE_EV, LIGHT_SPEED, Array
from .peaks import lsp_peak

ATOMIC_STRENGTH_PER_ELECTRON = 2 * np.pi**2 / LIGHT_SPEED
"""∫σ dω of one electron in atomic units, in which the paper's supplement quotes f_osc."""
_NM2_EV_PER_ELECTRON = ATOMIC_STRENGTH_PER_ELECTRON * BOHR_NM**2 * HARTREE_EV


def integrated_absorption(energies_ev: ArrayLike, absorption_nm2: ArrayLike) -> Array:
    """∫σ dω from the first energy to each, in electrons.

    By the f-sum rule it tends to the electron count, for a small particle in vacuum. A carrier
    with an effective mass m* counts 1/m*.

    Args:
        energies_ev: In eV, ascending.
        absorption_nm2: The cross-section at each, in nm².

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.analysis.integrated_absorption([3, 4], [1.1, 1.1]).round()
        array([  0., 100.])
    """
    from scipy.integrate import cumulative_trapezoid

    return cumulative_trapezoid(absorption_nm2, energies_ev, initial=0) / _NM2_EV_PER_ELECTRON


class OscillatorFit(NamedTuple):
    """What `fit_oscillator` finds.

    Args:
        energy_ev: The oscillator's energy, in eV.
        width_ev: Its γ, in eV. With energy-dependent broadening, the value at the end of the
            window.
        strength_electrons: Its strength, in electrons.
        relative_error: ∫|fit − σ| / ∫σ over the window.
        onset_ev: Where an energy-dependent broadening starts to grow, in eV. Default: None.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.analysis.OscillatorFit(3.2, 0.07, 1000.0, 0.01).width_ev
        0.07
    """

    energy_ev: float
    width_ev: float
    strength_electrons: float
    relative_error: float
    onset_ev: float | None = None


def _line(energies: Array, centre: float, width: Array | float) -> Array:
    """An oscillator's line, of unit area for a constant width."""
    return (
        2 / np.pi * energies**2 * width / ((energies**2 - centre**2) ** 2 + (energies * width) ** 2)
    )


def fit_oscillator(
    energies_ev: ArrayLike,
    absorption_nm2: ArrayLike,
    stop_ev: float,
    start_ev: float = 1.0,
    *,
    base_width_ev: float | None = None,
    plasma_ev: float | None = None,
) -> OscillatorFit:
    """Fits one oscillator to an absorption spectrum, by least absolute deviation, as the paper does.

    With `base_width_ev` and `plasma_ev`, the width depends on energy: it rises linearly from the
    base width to γ at `stop_ev`, and falls back by the plasma energy.

    Args:
        energies_ev: In eV, ascending.
        absorption_nm2: The cross-section at each, in nm².
        stop_ev: The end of the window that is fitted, in eV.
        start_ev: Its start, in eV. Default: 1.
        base_width_ev: In eV. For TD-LDA it is twice `broadening_ev`. Default: None, for a constant
            width.
        plasma_ev: ħω_p in eV. Default: None.

    Examples:
        >>> import lapqht_fem as lq
        >>> band = lq.Spectrum(energies_ev={"start": 2.5, "stop": 3.6, "count": 111})
        >>> case = lq.Case(lq.Sphere(electrons=1074), band, lq.Model(functional="PGSLN"))
        >>> result = lq.run(case.replace(method="radial"))
        >>> fit = lq.analysis.fit_oscillator(result["energy_ev"], result["absorption_nm2"], 3.6)
        >>> round(fit.width_ev, 3)
        0.066
    """
    x, y = np.asarray(energies_ev, float), np.asarray(absorption_nm2, float) / _NM2_EV_PER_ELECTRON
    window = (x >= start_ev - 1e-9) & (x <= stop_ev + 1e-9)
    x, y = x[window], y[window]
    peak = lsp_peak(x, y)
    if peak is None or len(x) < 8:
        raise InputError(f"the spectrum has no resolved peak between {start_ev} and {stop_ev} eV")
    area = np.trapezoid(y, x)
    guess = [peak.energy_ev, 2 * area / (np.pi * peak.height), area]
    constant, error = _minimise(lambda p: p[2] * _line(x, p[0], p[1]), guess, x, y)
    if base_width_ev is None and plasma_ev is None:
        return OscillatorFit(constant[0], constant[1], constant[2], error)
    if base_width_ev is None or plasma_ev is None or plasma_ev <= stop_ev:
        raise InputError(
            "energy-dependent broadening needs base_width_ev, and plasma_ev above stop_ev"
        )
    everywhere = np.linspace(0, 4 * plasma_ev, 4 * int(plasma_ev / base_width_ev * 20))

    def model(p: Array) -> Array:
        knots, widths = (
            [_onset(p[3], start_ev, stop_ev), stop_ev, plasma_ev],
            [base_width_ev, p[1], base_width_ev],
        )
        whole = np.trapezoid(
            _line(everywhere, p[0], np.interp(everywhere, knots, widths)), everywhere
        )
        whole += 2 * base_width_ev / (np.pi * everywhere[-1])
        return p[2] * _line(x, p[0], np.interp(x, knots, widths)) / whole

    varying, error = _minimise(model, [*constant, start_ev + 0.4], x, y)
    return OscillatorFit(
        varying[0], varying[1], varying[2], error, _onset(varying[3], start_ev, stop_ev)
    )


def _onset(value: float, start: float, stop: float) -> float:
    return min(start + abs(value - start), stop - 1e-6)


def _minimise(
    model: Callable[[Array], Array], guess: list[float], x: Array, y: Array
) -> tuple[list[float], float]:
    from scipy.optimize import minimize

    def error(factors: Array) -> float:
        return float(np.trapezoid(np.abs(model(factors * guess) - y), x) / np.trapezoid(y, x))

    factors, options = (
        np.ones(len(guess)),
        {"xatol": 1e-7, "fatol": 1e-10, "maxfev": 20_000, "maxiter": 20_000},
    )
    # The simplex can stall on a kink of the absolute value, so it is restarted.
    for _ in range(3):
        outcome = minimize(error, factors, method="Nelder-Mead", options=options)
        factors = outcome.x
    if not outcome.success:
        raise ComputationError(f"the oscillator fit did not converge: {outcome.message}")
    return (factors * guess).tolist(), float(outcome.fun)
