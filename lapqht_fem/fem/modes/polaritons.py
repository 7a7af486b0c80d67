"""Tells the polaritons of a structure from the modes that its Lorentz oscillators have of their own.

Each mode of the structure without oscillators, the *parent*, gives one polariton more for each
oscillator. Besides those, endlessly many modes gather between an oscillator's pole and the zero of its
material's permittivity. They have no parent, or one that is far away.

The oscillators' share of a mode's norm is its Hopfield coefficient,

    fraction = 1 − xᵀT′x with the oscillators held at their values / xᵀT′x

It cannot decide alone, because at weak coupling one of the two polaritons has a fraction near 1.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from ...materials.permittivity import with_oscillators
from ...units import Array
from .linearised import Linearised

_LEAST_OF_THE_STRUCTURE = 0.2
"""A mode is listed wherever its parent is, if |1 − fraction| is at least this."""
_PARENT_UNCERTAINTY = 0.05
"""The error that is allowed for in a parent's frequency, relative to its distance from the polariton."""


class Mixture(NamedTuple):
    """What the oscillators contribute to one eigenvector."""

    omega: complex
    """The eigenfrequency in hartree."""
    fraction: complex
    """The oscillators' share of the norm. It is complex, because the norm has no conjugates."""
    parent: complex
    """An estimate of the frequency that the mode would have without the oscillators."""
    is_inverted: bool
    """Whether the oscillators make Re ε of their dielectric hosts negative at this frequency. The mode
    then clings to the surfaces of those hosts, and has no parent."""
    is_in_reststrahlen_band: bool
    """Whether they make it negative at the real part of the frequency too, as in a polar crystal."""

    @property
    def is_mostly_oscillators(self) -> bool:
        """Whether the rest of the structure holds only a small part of the norm."""
        return abs(1 - self.fraction) < _LEAST_OF_THE_STRUCTURE

    @property
    def can_make_a_peak(self) -> bool:
        """Whether it may show in a spectrum apart from the oscillators' own line, if it is bright."""
        return self.is_in_reststrahlen_band or not self.is_inverted

    def has_parent_in(self, band: Array) -> bool:
        """Return whether the parent lies between two real frequencies, and is no broader than Q = 2."""
        slack, parent = _PARENT_UNCERTAINTY * abs(self.parent - self.omega), self.parent
        within = band[0] - slack < parent.real < band[1] + slack
        return bool(within and -parent.real / 4 < parent.imag < slack and not self.is_inverted)


def mixture(problem: Linearised, omega: complex, forms: Array) -> Mixture:
    """Return the mixture of an eigenvector, given its frequency and its `Linearised.forms`.

    The parent comes from the first-order shift when the oscillators are taken away. The shift is
    applied to 1/ω², which is linear in the permittivity for a gap plasmon and for a dielectric cavity.
    """

    def held(scale: float) -> contextlib.AbstractContextManager[None]:
        return with_oscillators(lambda term, omegas: scale * term.own_values(0 * omegas + omega))

    with held(1):
        slope = problem.slopes_at(omega) @ forms
    with held(1 + 1e-6):
        stronger = problem.factors_at(omega)
    by_strength = 1e6 * (stronger - problem.factors_at(omega)) @ forms
    with np.errstate(all="ignore"):
        fraction = 1 - slope / (problem.slopes_at(omega) @ forms)
        parent = omega / np.sqrt(1 - 2 * by_strength / (slope * omega))
    dyes = [one for one in problem.operator.scene.permittivities if one.oscillators]
    with held(0):
        hosts = [one(np.array(omega)).real for one in dyes]
    values = np.real([one(np.array([omega, omega.real])) for one in dyes])
    inverted = (values < 0) & (np.array(hosts)[:, None] > 0)
    return Mixture(omega, complex(fraction), complex(parent), inverted[:, 0].all(), inverted[:, 1].any())
