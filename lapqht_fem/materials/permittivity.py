"""A permittivity as a function of frequency, and the terms of which one is a sum.

    ε(ω) = constant or table  −  ω_p²/(ω² + iγω)  +  Σ f ω₀²/(ω₀² − ω² − iΓω)  +  4πiσ/ω

Frequencies are in hartree and may be complex. The time factor is exp(−iωt), so loss is positive.
"""

import contextlib
import contextvars
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..units import HARTREE_EV, Array
from .energy_tables import EnergyTable


class Permittivity:
    """A permittivity or one of its terms. Calling it gives its values, and `+` adds two of them."""

    def __call__(self, omega: Array) -> Array:
        """Return the complex values at these frequencies, in an array of the same shape."""
        raise NotImplementedError

    def __add__(self, other: "Permittivity") -> "Permittivity":
        return Sum((*self.terms, *other.terms))

    @property
    def terms(self) -> tuple["Permittivity", ...]:
        """The simple terms of which it is the sum."""
        return (self,)

    @property
    def oscillators(self) -> tuple["Lorentz", ...]:
        """Those of its terms that are Lorentz oscillators."""
        return tuple(term for term in self.terms if isinstance(term, Lorentz))

    @property
    def poles(self) -> Array:
        """The complex frequencies of its resonances, each with a positive real part.

        The poles of a table are not among them. They are known only after a fit, in `pole_fits`.
        """
        every = np.array([term.pole for term in self.oscillators], complex)
        return every[every.real > 0]

    def narrowest_line(self, omegas: Array) -> Array:
        """Return the half-width of its narrowest resonance near each frequency, or infinity if none is.

        A structure shifts a resonance by less than a fraction √f of its frequency, for the strength f.
        """
        widths = np.full(np.shape(omegas), np.inf)
        for term in self.oscillators:
            near = np.abs(omegas / term.frequency - 1) < max(np.sqrt(term.strength), 0.05)
            widths[near] = np.minimum(widths[near], term.width / 2)
        return widths


@dataclass(frozen=True)
class Sum(Permittivity):
    """The sum of some terms. With none, it is zero."""

    parts: tuple[Permittivity, ...] = ()

    def __call__(self, omega: Array) -> Array:
        return sum((part(omega) for part in self.parts), np.zeros(np.shape(omega), complex))

    @property
    def terms(self) -> tuple[Permittivity, ...]:
        return self.parts


@dataclass(frozen=True)
class Constant(Permittivity):
    """A value that is the same at every frequency."""

    value: complex

    def __call__(self, omega: Array) -> Array:
        return np.full(np.shape(omega), self.value, complex)


@dataclass(frozen=True)
class Tabulated(Permittivity):
    """Values that are interpolated from a table. Off the real axis, the table's `continued` gives them."""

    table: EnergyTable

    def __call__(self, omega: Array) -> Array:
        return self.table.continued(np.asarray(omega * HARTREE_EV))


@dataclass(frozen=True)
class Drude(Permittivity):
    """The term −ω_p²/(ω² + iγω) of free electrons. A negative ω_p² takes it out of measured values."""

    plasma_squared: float
    damping: Callable[[Array], Array]
    """γ as a function of frequency."""

    def __call__(self, omega: Array) -> Array:
        return np.asarray(-self.plasma_squared / (omega * (omega + 1j * self.damping(omega))))


@dataclass(frozen=True)
class Lorentz(Permittivity):
    """The term f ω₀²/(ω₀² − ω² − iΓω) of an exciton, a vibration or a phonon."""

    frequency: float
    strength: float
    width: float
    """The full width Γ."""

    def __call__(self, omega: Array) -> Array:
        rule = _RULE.get()
        return np.asarray(rule(self, omega), complex) if rule else self.own_values(omega)

    def own_values(self, omega: Array) -> Array:
        """Return its values at these frequencies, whatever rule `with_oscillators` has set."""
        square = self.frequency**2
        return np.asarray(self.strength * square / (square - omega * (omega + 1j * self.width)))

    @property
    def pole(self) -> complex:
        """The complex frequency at which it is infinite. That of an overdamped one is imaginary."""
        return complex(np.sqrt(self.frequency**2 - self.width**2 / 4 + 0j) - 0.5j * self.width)


type OscillatorRule = Callable[[Lorentz, Array], Array]
"""A function that gives the values which stand for an oscillator's own at some frequencies."""
_RULE = contextvars.ContextVar[OscillatorRule | None]("rule", default=None)
_BLUR = 0.2
"""The least width of a `blurred` oscillator, relative to its frequency."""


@contextlib.contextmanager
def with_oscillators(rule: OscillatorRule | None) -> Iterator[None]:
    """Return a context in which every oscillator takes its values from a rule, unless that is None.

    The search for modes uses it to ask what a structure would do without the oscillators' dispersion.
    Nothing that is computed within the context may be cached.
    """
    token = _RULE.set(rule)
    try:
        yield
    finally:
        _RULE.reset(token)


def blurred(term: Lorentz, omega: Array) -> Array:
    """Return the values of an oscillator whose line is so broad that it has no sharp peak.

    A search for modes plans its mesh with these, since it leaves out the modes that the peak holds.
    """
    return replace(term, width=max(term.width, _BLUR * term.frequency)).own_values(omega)


@dataclass(frozen=True)
class Ohmic(Permittivity):
    """The term 4πiσ/ω of a conductivity σ in Gaussian atomic units."""

    conductivity: float

    def __call__(self, omega: Array) -> Array:
        return np.asarray(4j * np.pi * self.conductivity / omega)


@dataclass(frozen=True)
class Lossless(Permittivity):
    """The real part of another permittivity. It has a meaning only at real frequencies."""

    lossy: Permittivity

    def __call__(self, omega: Array) -> Array:
        return self.lossy(omega).real + 0j


def as_function(given: complex | EnergyTable) -> Permittivity:
    """Return a number or a table, as a user gives it, as a function of frequency."""
    return Tabulated(given) if isinstance(given, EnergyTable) else Constant(given)
