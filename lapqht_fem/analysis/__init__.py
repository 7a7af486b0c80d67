"""Peaks, fits and sum rules, for the result of any method."""

from .near_field import tail_exponent
from .peaks import Peak, bennett_peak, find_peaks, lsp_peak
from .strength import (
    ATOMIC_STRENGTH_PER_ELECTRON,
    OscillatorFit,
    fit_oscillator,
    integrated_absorption,
)

__all__ = [
    "ATOMIC_STRENGTH_PER_ELECTRON",
    "OscillatorFit",
    "Peak",
    "bennett_peak",
    "find_peaks",
    "fit_oscillator",
    "integrated_absorption",
    "lsp_peak",
    "tail_exponent",
]
