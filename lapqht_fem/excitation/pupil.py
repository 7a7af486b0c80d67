"""The directions from which a lens sends light, and a rule of integration over them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..errors import InputError
from ..numerics.quadrature import gauss_rule
from ..planar.stack import Stack
from ..units import LIGHT_SPEED, Array
from .plane_wave import Incidence

_TOLERANCE = 2e-4
_HIGHEST_ORDER = 500
_LEAST_REFERENCE_ORDER = 250
"""A rule is judged against one of this order, which is doubled until it is 2.5 times the rule's."""
_FREQUENCIES_CHECKED = 12


@dataclass(frozen=True)
class Pupil:
    """A ring between two numerical apertures, n sin θ. Its angles thus follow a dispersive index."""

    inner: float
    outer: float
    from_below: bool = False
    order: int = 2
    """The number of Gauss points in cos θ, on each panel."""
    split: bool = False
    """Whether the critical angle of a substrate, where its field has a kink, parts two panels."""

    def edges(self, index: float) -> Array:
        """The least and the greatest angle from the axis, in a medium of this index."""
        return np.arcsin(np.minimum(np.array([self.inner, self.outer]) / index, 1))

    def rule(self, incidence: Incidence) -> tuple[Array, Array]:
        """θ of each wave vector, from +z, and its weight sin θ dθ."""
        return _rule(self, incidence.index, incidence.far_index)

    def resolving(self, stack: Stack, omegas: Array, heights: Sequence[float]) -> Self:
        """Return this pupil with as many angles as the bare stack's field needs at these heights.

        Light that passes through a metal film, for example, is strong only within about a degree.
        """
        incidences = {
            omega: incidence_on(stack, omega, self.from_below)
            for omega in np.unique(np.linspace(omegas.min(), omegas.max(), _FREQUENCIES_CHECKED))
        }
        split = any(self.inner < one.far_index < self.outer for one in incidences.values())

        @functools.cache
        def integrals(order: int) -> Array:
            pupil = replace(self, order=order, split=split)
            return np.array(
                [_integrals(pupil, stack, *pair, heights) for pair in incidences.items()]
            )

        order, reference = self.order, _LEAST_REFERENCE_ORDER
        while True:
            while reference < 2.5 * order:
                reference *= 2
            scale = np.abs(integrals(reference)).max(axis=-1, keepdims=True) + 1e-300
            error = np.abs((integrals(order) - integrals(reference)) / scale).max()
            if error <= _TOLERANCE:
                break
            if order >= _HIGHEST_ORDER:
                raise InputError(
                    f"[source] the substrate answers so sharply to the angle of the light that a sum "
                    f"over {order} angles is still off by {error:.2%}. Give its layers their true "
                    "loss, or narrow the range of angles with illumination_na and inner_na"
                )
            order += 1 + order // 4
        return replace(self, order=order, split=split)


@functools.lru_cache(2000)
def _rule(pupil: Pupil, index: float, far_index: float) -> tuple[Array, Array]:
    high, low = np.cos(pupil.edges(index))
    nodes, weights = gauss_rule(pupil.order)
    t, dt = (nodes + 1) / 2, weights / 2
    if pupil.split:
        # The field goes as a square root on either side, and so is smooth in t².
        kink = np.clip(np.sqrt(1 - min(far_index / index, 1) ** 2), low, high)
        spans = np.array([[low - kink], [high - kink]])
        cosines, weights = (kink + spans * t**2).ravel(), (np.abs(spans) * 2 * t * dt).ravel()
    else:
        cosines, weights = low + (high - low) * t, (high - low) * dt
    return np.arccos(cosines if pupil.from_below else -cosines), weights


def incidence_on(stack: Stack, omega: float, from_below: bool) -> Incidence:
    near, far = (stack.multilayer.index(omega, above) for above in (not from_below, from_below))
    return Incidence(near * omega / LIGHT_SPEED, near, far)


def _integrals(
    pupil: Pupil, stack: Stack, omega: float, incidence: Incidence, heights: Sequence[float]
) -> Array:
    """Of |E|², and of E, over the pupil: shape (2, components and heights)."""
    (theta, weights), layers = pupil.rule(incidence), stack.local
    waves = (layers.travelling(omega, theta, p) for p in (True, False))
    # The two polarisations have no component in common.
    field = np.sum([layers.profiles(own, np.array(heights)) for own in waves], axis=0)
    # E_z is odd in sin θ, and enters any field only with another such factor.
    amplitude = field * np.where([[True], [True], [False]], 1, np.sin(theta)[:, None, None])
    return np.tensordot(np.array([np.abs(field) ** 2, amplitude]), weights, (1, 0)).reshape(2, -1)
