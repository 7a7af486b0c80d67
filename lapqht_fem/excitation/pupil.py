"""The directions from which a lens sends light, and a rule of integration over them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..numerics.quadrature import gauss_rule
from ..planar.stack import Stack
from ..units import LIGHT_SPEED, Array
from .plane_wave import Incidence

_TOLERANCE = 2e-4
_HIGHEST_PLAIN_ORDER, _HIGHEST_ORDER = 60, 400
"""Beyond the first order, the angles crowd about the substrate's resonance."""
_LEAST_REFERENCE_ORDER = 250
"""A rule is judged against one of this order, which is doubled until it is 2.5 times the rule's."""
_FREQUENCIES_CHECKED, _RESONANCE_DEGREE = 12, 5


class Resonance(NamedTuple):
    """The direction in which a substrate answers most sharply, as polynomials in the wavenumber."""

    cosine: tuple[float, ...]
    log_width: tuple[float, ...]
    """The logarithm of its half-width in cos θ."""
    unit: float
    """The wavenumber at which the argument of the polynomials is 1."""

    def pole(self, k: float) -> complex:
        """Return the complex cos θ at which the field has its pole."""
        x = k / self.unit
        return complex(np.polyval(self.cosine, x), np.exp(np.polyval(self.log_width, x)))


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
    resonance: Resonance | None = None
    """A direction about which the points crowd."""

    def edges(self, index: float) -> Array:
        """Return the least and the greatest angle from the axis, in a medium of this index."""
        return np.arcsin(np.minimum(np.array([self.inner, self.outer]) / index, 1))

    def rule(self, incidence: Incidence) -> tuple[Array, Array]:
        """Return θ of each wave vector, from +z, and its weight sin θ dθ."""
        pole = self.resonance.pole(incidence.k) if self.resonance else None
        return _rule(self, incidence.index, incidence.far_index, pole)

    def resolving(self, stack: Stack, omegas: Array, heights: Sequence[float]) -> "Pupil":
        """Return this pupil with as many angles as the bare stack's field needs at these heights.

        Light that passes through a metal film, for example, is strong only within about a degree.
        """

        def spread_over_band(count: int) -> list[_BareLight]:
            band = np.unique(np.linspace(omegas.min(), omegas.max(), count))
            return [_BareLight(stack, omega, self.from_below, heights) for omega in band]

        lights = spread_over_band(_FREQUENCIES_CHECKED)
        split = any(self.inner < one.incidence.far_index < self.outer for one in lights)
        plain = replace(self, split=split)
        found, error = _refined(plain, lights, _HIGHEST_PLAIN_ORDER)
        if error > _TOLERANCE:
            # Twice the order leaves enough points for the structure in all other directions.
            crowded = replace(_about_resonance(plain, lights), order=2 * self.order)
            # The resonance moves across the band, so the rule is checked between its samples too.
            lights = spread_over_band(2 * _FREQUENCIES_CHECKED - 1)
            found, error = _refined(crowded, lights, _HIGHEST_ORDER)
        if error > _TOLERANCE:
            raise InputError(
                f"[source] the substrate answers so sharply to the angle of the light that a sum over "
                f"{found.order} angles is still off by {error:.2%}. Give its layers their true loss, "
                "or narrow the band or the range of angles"
            )
        return found


@functools.lru_cache(2000)
def _rule(
    pupil: Pupil, index: float, far_index: float, pole: complex | None
) -> tuple[Array, Array]:
    high, low = np.cos(pupil.edges(index))
    # On each panel, cos θ = start + span · t^power for t from 0 to 1. The field goes as a square
    # root on either side of the critical angle, and so is smooth in t if the power is 2.
    start, ends, power = low, [high], 1
    if pupil.split:
        start = np.clip(np.sqrt(1 - min(far_index / index, 1) ** 2), low, high)
        ends, power = [low, high], 2
    panels = []
    for span in np.subtract(ends, start):
        own = ((pole - start) / span) ** (1 / power) if pole and span else None
        t, dt = _unit_rule(pupil.order, own)
        panels.append((start + span * t**power, abs(span) * power * t ** (power - 1) * dt))
    cosines, weights = np.hstack(panels)
    return np.arccos(cosines if pupil.from_below else -cosines), weights


def _unit_rule(order: int, pole: complex | None) -> tuple[Array, Array]:
    """Return a Gauss rule from 0 to 1, crowded about any pole by t = Re pole + |Im pole| sinh u."""
    nodes, weights = gauss_rule(order)
    t, dt = (nodes + 1) / 2, weights / 2
    if pole is None:
        return t, dt
    width = abs(pole.imag)
    first, last = np.arcsinh((np.array([0, 1]) - pole.real) / width)
    u = first + (last - first) * t
    return pole.real + width * np.sinh(u), width * np.cosh(u) * (last - first) * dt


def incidence_on(stack: Stack, omega: float, from_below: bool) -> Incidence:
    near, far = (stack.multilayer.index(omega, above) for above in (not from_below, from_below))
    return Incidence(near * omega / LIGHT_SPEED, near, far)


class _BareLight:
    """The field that plane waves of one frequency have at some heights over a bare stack."""

    def __init__(
        self, stack: Stack, omega: float, from_below: bool, heights: Sequence[float]
    ) -> None:
        self._layers, self._omega, self._heights = stack.local, omega, np.array(heights)
        self.incidence = incidence_on(stack, omega, from_below)

    def _field(self, theta: Array) -> Array:
        """Return E with shape (angles, 3, heights). The polarisations have no component in common."""
        waves = (self._layers.travelling(self._omega, theta, p) for p in (True, False))
        return np.asarray(np.sum([self._layers.profiles(w, self._heights) for w in waves], axis=0))

    def integrals(self, pupil: Pupil) -> Array:
        """Return the integrals of |E|² and of E over a pupil, with shape (2, components and heights)."""
        theta, weights = pupil.rule(self.incidence)
        field = self._field(theta)
        # E_z is odd in sin θ, and enters any field only with another such factor.
        amplitude = field * np.where([[True], [True], [False]], 1, np.sin(theta)[:, None, None])
        both = np.array([np.abs(field) ** 2, amplitude])
        return np.tensordot(both, weights, (1, 0)).reshape(2, -1)

    def brightest(self, pupil: Pupil) -> tuple[float, float]:
        """Return |cos θ| at which |E|² is greatest, and the half-width of a Lorentzian of its area."""
        theta, weights = pupil.rule(self.incidence)
        power = (np.abs(self._field(theta)) ** 2).sum(axis=(1, 2))
        return abs(np.cos(theta[power.argmax()])), weights @ power / (np.pi * power.max())


def _refined(pupil: Pupil, lights: list[_BareLight], highest: int) -> tuple[Pupil, float]:
    """Raise a pupil's order until it meets the tolerance or passes `highest`. Return its error too."""

    @functools.cache
    def integrals(order: int) -> Array:
        return np.array([light.integrals(replace(pupil, order=order)) for light in lights])

    order, reference = pupil.order, _LEAST_REFERENCE_ORDER
    while True:
        while reference < 2.5 * order:
            reference *= 2
        scale = np.abs(integrals(reference)).max(axis=-1, keepdims=True) + 1e-300
        error = float(np.abs((integrals(order) - integrals(reference)) / scale).max())
        if error <= _TOLERANCE or order >= highest:
            return replace(pupil, order=order), error
        order += 1 + order // 4


def _about_resonance(pupil: Pupil, lights: list[_BareLight]) -> Pupil:
    """Return the pupil with its points crowded about the brightest direction at each frequency."""
    k = np.array([light.incidence.k for light in lights])
    # A very narrow band cannot fix a polynomial of the full degree.
    degree = min(_RESONANCE_DEGREE, len(k) - 1, int(50 * np.ptp(k) / k.max()) + 1)
    # Each round samples the resonance more closely than the one before.
    for _ in range(3):
        fine = replace(pupil, order=_LEAST_REFERENCE_ORDER)
        cosines, widths = np.transpose([light.brightest(fine) for light in lights])
        cosine, log_width = (
            tuple(np.polyfit(k / k.max(), values, degree)) for values in (cosines, np.log(widths))
        )
        pupil = replace(pupil, resonance=Resonance(cosine, log_width, float(k.max())))
    return pupil
