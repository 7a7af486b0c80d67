"""Finds the poles that Lorentz oscillators give to the factors of an operator's terms.

A factor may be a susceptibility, its inverse, or a function of the permittivities on both sides of a
surface. Its poles therefore need not be those of the oscillators. They are found from its values
alone, by a rational fit with the AAA algorithm. The fit is exact, since every permittivity is a
rational function of ω, as is the continuation of a table.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.interpolate import AAA

from ...materials.permittivity import with_oscillators
from ...units import Array
from ..forms.operator import Operator

_SAMPLES = 96
"""The number of samples on each of the circles about the shift."""
_RADII = (0.03, 0.4)
"""The radii of those circles, relative to the shift."""
_FARTHEST = 0.7
"""A pole that is farther from the shift than this part of it can be linearised like any smooth term."""


class PoleTerm(NamedTuple):
    """The part slope · u/(1 − u/position) of one term's factor, where u = (ω/shift)² − 1."""

    term: int
    """The index of the term in `Operator.names`."""
    position: complex
    """The value of u at the pole."""
    slope: complex
    """The derivative of this part with respect to u, at the shift."""


def pole_terms(operator: Operator, shift: complex, on_field: Array) -> list[PoleTerm]:
    """Return the poles near a shift of all factors that depend on an oscillator. This is collective.

    `on_field` is a mask of the terms whose factors are multiplied by 1 + u, with shape (terms,).
    """
    if not operator.scene.oscillators:
        return []
    turns = np.exp(2j * np.pi * np.arange(_SAMPLES) / _SAMPLES)
    ratios = 1 + np.outer(_RADII, turns).ravel()
    factors = operator.coefficients(shift * ratios)
    with with_oscillators(lambda _, omegas: 0 * omegas):
        resonant = (operator.coefficients(shift * ratios) != factors).any(axis=0)
    found = []
    for term in np.flatnonzero(resonant).tolist():
        values = factors[:, term] * (ratios**2 if on_field[term] else 1)
        with warnings.catch_warnings():
            # A fit that stops early only leaves a larger linearisation error, which is measured.
            warnings.simplefilter("ignore", RuntimeWarning)
            fit = AAA(ratios, values, rtol=1e-11, max_terms=50)
        for pole, residue in zip(fit.poles(), fit.residues(), strict=True):
            if abs(pole - 1) < _FARTHEST and abs(residue) > 1e-10 * np.median(np.abs(values)):
                position = pole**2 - 1
                found.append(PoleTerm(term, position, -2 * pole * residue / position**2))
    # The result is broadcast, so that rounding cannot give the ranks different numbers of poles.
    return list(operator.comm.bcast(found))
