"""Tells the polaritons of a structure from the modes that its Lorentz oscillators have of their own.

Each mode of the structure without oscillators, the *parent*, gives one more polariton for each
oscillator. Besides those, endlessly many modes gather at an oscillator's pole, and between it and the
zero of its material's permittivity.

The oscillators' share of a mode's norm is its Hopfield coefficient,

    fraction = 1 − xᵀT′x with the oscillators held at their values / xᵀT′x

A mode whose fraction is below one half is always listed. A larger fraction cannot decide alone, because
one of the two polaritons has one at weak coupling and far from resonance. Such a mode is listed if two
of these three statements hold:

- The rest of the structure still holds a fifth of its norm.
- Its parent is bright.
- Its parent lies no higher than the band. There are endlessly many parents above, but few below.

It is also listed if it makes a strong peak, as the dipolar surface mode of a polar crystal does.
"""

import contextlib
import functools
import math
from typing import NamedTuple

import numpy as np

from ...excitation.plane_wave import PlaneWaveField
from ...materials.permittivity import with_oscillators
from ...scene.scene import LOWEST_Q
from ...units import Array
from ..forms.loads import LoadForms
from .linearised import Linearised

_LEAST_OF_THE_STRUCTURE = 0.2
"""The least |1 − fraction| at which a mode counts as well mixed."""
_PARENT_UNCERTAINTY = 0.05
"""The error that is allowed for in a parent's frequency, relative to its distance from the polariton."""
_FAINTEST_PARENT = 1e-3
"""The least strength of a bright parent, relative to ω² times the polarisability of a conducting ball
around the bodies."""


class Mixture(NamedTuple):
    """What the oscillators contribute to one eigenvector."""

    fraction: complex
    """The oscillators' share of the norm. It is complex, because the norm has no conjugates."""
    parent: complex
    """An estimate of the frequency that the mode would have without the oscillators."""
    slope: complex
    """The derivative xᵀT′x."""

    @property
    def is_mostly_oscillators(self) -> bool:
        """Whether the rest of the structure holds less of the norm than the oscillators do."""
        return self.fraction.real > 0.5

    @property
    def is_well_mixed(self) -> bool:
        """Whether the rest of the structure holds a fair part of the norm."""
        return abs(1 - self.fraction) > _LEAST_OF_THE_STRUCTURE


class Polaritons:
    """Examines the eigenvectors of one sector of a scene with oscillators. The methods are collective."""

    def __init__(self, problem: Linearised, loads: LoadForms) -> None:
        """Keep the problem of the sector. No work is done until it is needed."""
        self._problem, self._loads = problem, loads
        self._operator, self._scene = problem.operator, problem.operator.scene

    def mixture(self, omega: complex, x: Array) -> Mixture:
        """Return the mixture of an eigenvector x, which has the shape (local rows,).

        The parent comes from the first-order shift when the oscillators are taken away. The shift is
        applied to 1/ω², which is linear in ε for a gap plasmon and for a dielectric cavity.
        """
        problem = self._problem
        forms = problem.forms(x)
        slope = problem.slopes_at(omega) @ forms
        with _held(omega, 1):
            rest = problem.slopes_at(omega) @ forms
        with _held(omega, 1 + 1e-6):
            stronger = problem.factors_at(omega)
        by_strength = 1e6 * (stronger - problem.factors_at(omega)) @ forms
        parent = omega / np.sqrt(1 - 2 * by_strength / (rest * omega))
        return Mixture(complex(1 - rest / slope), complex(parent), complex(slope))

    def is_wanted(self, omega: complex, x: Array, mixture: Mixture) -> bool:
        """Return whether a mode that consists mostly of oscillators is to be listed all the same."""
        radius = self._operator.discretisation.domain.layout.bounding_radius
        ball = self._scene.background.at(omega.real) * radius**3 * omega.real**2
        overlap = self._operator.allreduce(self._light @ x)
        strength = abs(2 * omega * self._operator.sector.weight * overlap**2 / mixture.slope) / ball
        # Where a host has become a metal, a mode clings to its surfaces and has no parent. It shows in
        # a spectrum only if the host is a metal on the real axis too.
        clings, reflects = self._inverted_hosts(omega).all(), self._inverted_hosts(omega.real).any()
        if strength * omega.real > 2 * abs(omega.imag) and (reflects or not clings):
            return True
        parent, (low, *_, high) = mixture.parent, self._scene.frequencies.omegas
        slack = _PARENT_UNCERTAINTY * abs(parent - omega)
        # The estimate for a mode without any parent is far below the band, or far from the real axis.
        near = low / 2 < parent.real < high + slack and abs(parent.imag) < parent.real / LOWEST_Q
        bright = strength > _FAINTEST_PARENT * abs(1 - mixture.fraction)
        return (
            bool(near or bright) if mixture.is_well_mixed else bool(near and bright and not clings)
        )

    def _inverted_hosts(self, omega: complex) -> Array:
        """Return, for each material with oscillators, whether they turn its Re ε negative."""
        dyes = [one for one in self._scene.permittivities if one.oscillators]
        with _held(omega, 0):
            hosts = np.real([one(np.array(omega)) for one in dyes])
        return np.asarray((hosts > 0) & (np.real([one(np.array(omega)) for one in dyes]) < 0))

    @functools.cached_property
    def _light(self) -> Array:
        """The load of a plane wave at 50° to the axis on the bodies, in the middle of the band."""
        scene, sector = self._scene, self._operator.sector
        wave = PlaneWaveField(math.radians(50), "p" if sector.family == "cos" else "s")
        k = float(scene.wavenumber(float(np.mean(scene.frequencies.band))))
        mirror = scene.stack.mirror if scene.stack else -np.inf
        return self._loads.assemble(
            self._operator,
            lambda at: np.where(at.z > mirror, wave.term(sector, k, at.rho, at.z), 0),
        )


def _held(omega: complex, scale: float) -> contextlib.AbstractContextManager[None]:
    """Return a context in which each oscillator is constant, at `scale` times its value at `omega`."""
    return with_oscillators(lambda term, omegas: scale * term.own_values(0 * omegas + omega))
