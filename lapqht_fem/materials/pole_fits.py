"""Continues a tabulated permittivity to the complex frequencies of modes.

A measured table is noisy and is not an analytic function, so it has no unique continuation. One
rational fit over the whole band cannot give the widths of modes: they follow Im ε, which may be
smaller than its misfit, and it swings wildly away from the real axis. So that fit serves only on the
real axis. Each part of the search, and then each mode, has a continuation of its own, which rests on
the table nearby and does not depend on the band.

The poles come from SciPy's AAA: Nakatsukasa, Sète and Trefethen, SIAM J. Sci. Comput. 40, A1494
(2018). All energies here are in eV.
"""

import contextlib
import contextvars
import functools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.polynomial import polynomial

from ..units import Array
from .energy_tables import EnergyTable

type OfEnergy = Callable[[Array], Array]

_MOST_POLES, _MOST_ROWS = 30, 1000
_BAND_MISFIT, _EXACT_MISFIT = 1e-2, 1e-7
"""No further pole is fitted once the relative misfit is below these: over a band, and about a line."""
_GAIN_PER_POLE, _PATIENCE = 1.25, 5
"""Each pole must lower the misfit by this factor. The fit ends after so many have failed to."""
_POOR_MISFIT = 0.08
"""While the misfit is above this, any gain counts, and the fit goes on."""
_CLEARANCE = 0.08
"""A pole that is nearer to the data than this part of its energy must be passive and resolved."""
_SMOOTH_GAIN, _ANALYTIC_GAIN = 8, 50
"""Poles that fit a table so many times better than a straight line does are trusted: across a
line that is far from them, and everywhere."""
_INDEPENDENT_ROWS = 25
_SHARPEST = 1e-6
"""The least half width, relative to the energy, across which a table is read."""


class Rational(NamedTuple):
    """The function a + bE + Σ r/(E − p), with its coefficients in the order a, b, r."""

    poles: Array
    coefficients: Array
    misfits: Array
    """The error at each energy that was fitted, relative to the size that was given for it."""

    @classmethod
    def fitted(cls, energies: Array, values: Array, sizes: Array, poles: Array) -> Self:
        """Returns the least-squares fit that has these poles."""
        basis = _basis(energies, poles) / sizes[:, None]
        norms = np.linalg.norm(basis, axis=0)
        coefficients = np.linalg.lstsq(basis / norms, values / sizes)[0] / norms
        return cls(poles, coefficients, np.abs(basis @ coefficients - values / sizes))

    @property
    def misfit(self) -> float:
        return float(np.linalg.norm(self.misfits))

    def __call__(self, energies: Array) -> Array:
        return np.asarray(_basis(energies, self.poles) @ self.coefficients)


_ZERO = Rational(np.zeros(0), np.zeros(2), np.zeros(0))


def _basis(energies: Array, poles: Array) -> Array:
    return np.column_stack([np.ones(len(energies)), energies, 1 / (energies[:, None] - poles)])


def _fewest_poles(
    energies: Array, values: Array, sizes: Array, rows: Array, most: int, goal: float
) -> Rational:
    """Fits poles until the misfit meets `goal`, or until further ones would only follow noise.

    `rows` are the energies of the table itself. A pole that is much narrower than their spacing, or
    that lies just above the real axis, is noise, and would make false modes.
    """
    from scipy.interpolate import AAA

    best, last_gain = Rational.fitted(energies, values, sizes, np.zeros(0)), 0
    for count in range(1, most + 1):
        poor = best.misfits.max() > _POOR_MISFIT
        if best.misfits.max() < goal or (count > last_gain + _PATIENCE and not poor):
            break
        with warnings.catch_warnings():
            # It is stopped early on purpose.
            warnings.simplefilter("ignore", RuntimeWarning)
            poles = AAA(energies, values, max_terms=count + 1, rtol=goal / 1e3).poles()
        clear = np.abs(poles / poles.real.clip(*energies[[0, -1]]) - 1) > _CLEARANCE
        resolved = -poles.imag > np.interp(poles.real, rows[1:], np.diff(rows)) / 4
        fit = Rational.fitted(energies, values, sizes, poles[clear | resolved])
        gain = 1.05 if poor else _GAIN_PER_POLE
        if fit.misfit * gain ** max(len(fit.poles) - len(best.poles), 1) < best.misfit:
            best, last_gain = fit, count
    return best


type Variant = Literal["usual", "curved", "wide", "coarse"]
"""The first gives the frequency of a mode. The last serves the search of a whole range of them."""
OTHER_VARIANTS: tuple[Variant, ...] = ("curved", "wide")
"""Continuations that agree with the table as well as the usual one does, and so measure its error.
The first fits a parabola across the line. The second reads the table further from the line."""


class Line(NamedTuple):
    """A resonance about which tables are continued."""

    energy_ev: complex
    variant: Variant = "usual"

    @property
    def half(self) -> float:
        """The half width across which a table is read."""
        return max(-self.energy_ev.imag, _SHARPEST * self.energy_ev.real)


_LINE: contextvars.ContextVar[Line | None] = contextvars.ContextVar("line", default=None)


@contextlib.contextmanager
def continued_about(line: Line) -> Iterator[None]:
    """Within this block, every `PoleFit` is continued from its table across this line."""
    token = _LINE.set(line)
    try:
        yield
    finally:
        _LINE.reset(token)


class Continuation:
    """The analytic functions that stand for one table: over a band, and about each line."""

    def __init__(
        self, table: OfEnergy, rows: Array, band: tuple[float, float], whole: OfEnergy
    ) -> None:
        """`table` gives the values at real energies, between the first and the last of `rows`.

        Misfits are judged against `whole`, the permittivity of which the table may be only a part.
        """
        self._table, self._rows, self._whole = table, rows, whole
        low, high = np.clip([0.95 * band[0], 1.05 * band[1]], rows[0], rows[-1])
        self.energies = np.union1d(np.geomspace(low, high, 200), self._rows_between(low, high))
        self.values = table(self.energies)
        sizes = np.maximum(np.abs(whole(self.energies)), 1)
        self.over_band = _fewest_poles(
            self.energies, self.values, sizes, rows, _MOST_POLES, _BAND_MISFIT
        )
        self.about = functools.lru_cache(8)(self._about)
        self._poles_between = functools.cache(self._fit_between)

    @property
    def table_range(self) -> tuple[float, float]:
        """The first and the last energy of the table, in eV."""
        return float(self._rows[0]), float(self._rows[-1])

    def tabulated(self, energies_ev: Array) -> Array:
        """Returns the values of the table itself, at real energies within its range."""
        return self._table(energies_ev)

    def is_resonance(self, pole: complex) -> bool:
        """Returns whether a pole of the band's fit belongs to the material, as a phonon's does.

        Other poles only serve to follow a bend of the table, such as an interband edge.
        """
        fit, gain = self._poles_between(*_surroundings(pole.real, -pole.imag))
        return bool(gain > _ANALYTIC_GAIN and (np.abs(fit.poles - pole) < -0.7 * pole.imag).any())

    def misplacement(self, line: Line) -> float:
        """Returns how far the misfit across a line may move a mode, relative to its energy."""
        energies = self._across(line, np.linspace(-1, 1, 121))
        whole, errors = self._whole(energies), self.about(line)(energies) - self._table(energies)
        slope = abs(whole[-1] - whole[0]) / np.log(energies[-1] / energies[0])
        return float((np.abs(errors) / np.maximum(2 * np.abs(whole), max(slope, 2))).max())

    def _across(self, line: Line, steps: Array) -> Array:
        """Returns the energies that are some half widths from a line's centre, within the table."""
        ends = self._rows[[0, -1]]
        return np.asarray(np.clip(np.clip(line.energy_ev.real, *ends) + line.half * steps, *ends))

    def _rows_between(self, low: float, high: float) -> Array:
        rows = self._rows[(self._rows >= low) & (self._rows <= high)]
        return rows[:: 1 + len(rows) // _MOST_ROWS]

    def _fit_between(self, low: float, high: float) -> tuple[Rational, float]:
        """Fits the table's rows between two energies, and returns its gain over a straight line too.

        A table that was computed from a Drude or Lorentz model is met exactly.
        """
        rows = self._rows_between(low, high)
        # There must be several rows for each pole, or else any data could be met.
        if (most := min(len(rows) // 6, _MOST_POLES)) < 1:
            return _ZERO, 0
        sizes = np.maximum(np.abs(values := self._table(rows)), 1)
        straight = Rational.fitted(rows, values, sizes, np.zeros(0))
        fit = _fewest_poles(rows, values, sizes, self._rows, most, _EXACT_MISFIT)
        # The noise of a dense table is no fault of the fit, so neighbouring rows are averaged.
        mean = np.ones(1 + len(rows) // _INDEPENDENT_ROWS)
        before, after = (
            np.linalg.norm(np.convolve((one(rows) - values) / sizes, mean, "valid"))
            for one in (straight, fit)
        )
        return fit, float(before / (after + 1e-300))

    def _about(self, line: Line) -> OfEnergy:
        """Returns the table's analytic part plus a polynomial for the rest, across a line.

        To first order, the width of a driven line depends only on Im ε at its peak and on the change
        of Re ε between its two half maxima. So the polynomial is the straight line with that value
        and that slope. Both are means over a small part of the width, which smooths noisy rows.
        """
        centre, half, coarse = line.energy_ev.real, line.half, line.variant == "coarse"
        widening = 1.4 if line.variant == "wide" else 1
        fit, gain = self._poles_between(*_surroundings(centre, half, widening))
        distant = not coarse and (np.abs(fit.poles - centre) > 3 * half).all()
        analytic = fit if gain > (_SMOOTH_GAIN if distant else _ANALYTIC_GAIN) else _ZERO
        energies = self._across(line, steps := np.linspace(-1, 1, 121) * (1 if coarse else 1.5))
        x, rest = (energies - centre) / half, self._table(energies) - analytic(energies)
        if line.variant == "usual":
            peak = np.exp(-0.5 * (steps / 0.3) ** 2)
            flanks = np.sign(steps) * np.exp(-0.5 * ((np.abs(steps) - 1) / 0.2) ** 2)
            slope = flanks @ rest / (flanks @ x)
            coefficients = np.array([np.average(rest - slope * x, weights=peak), slope])
        else:
            degree = 2 if line.variant == "curved" else 1
            coefficients = polynomial.polyfit(x, rest, degree, w=1 / (1 + steps**2))
        return lambda e: analytic(e) + polynomial.polyval((e - centre) / half, coefficients)


def _surroundings(centre: float, half_width: float, widening: float = 1) -> Array:
    """Returns two energies well outside a line. They are rounded, so that near lines share a fit."""
    reach = 1 + widening * max(0.25, 3 * half_width / centre)
    return np.asarray(np.exp(np.round(np.log([centre / reach, centre * reach]), 1)))


@dataclass(frozen=True, repr=False)
class PoleFit(EnergyTable):
    """A table that is evaluated by its continuation, and so also off the real axis."""

    continuation: Continuation = field(kw_only=True, compare=False)

    def continued(self, energies_ev: Array) -> Array:
        line = _LINE.get()
        function = self.continuation.about(line) if line else self.continuation.over_band
        return np.reshape(function(np.ravel(energies_ev) + 0j), np.shape(energies_ev))


def fit_poles(continuation: Continuation) -> PoleFit:
    """Returns a table that can stand in a `Material`, and is evaluated by this continuation."""
    passive = continuation.values.real + 1j * np.maximum(continuation.values.imag, 0)
    energies = tuple(continuation.energies)
    return PoleFit(energies, tuple(passive), "a fit of poles", continuation=continuation)


class Validity(NamedTuple):
    """Where the materials of a case are known off the real axis. Its frequencies are in hartree."""

    tables: list[Continuation]
    resonances: Array
    """The poles that belong to a material. Endlessly many modes gather at each."""
    bends: Array
    """The other poles of the fits over the band. Near one, such a fit has false modes."""
    lowest_q: float
    """The quality factor below which the model itself is not known."""

    def holds(self, omegas: Array) -> Array:
        """Returns whether modes are sought at some frequencies.

        They are not sought much nearer to a resonance of a material than to the real axis.
        """
        clear = _are_clear(omegas, self.resonances, 0.7)
        return np.asarray(clear & (-2 * self.lowest_q * omegas.imag < omegas.real))

    def holds_over_band(self, omegas: Array) -> Array:
        """Returns whether the fits over the whole band also hold at some frequencies."""
        return np.asarray(self.holds(omegas) & _are_clear(omegas, self.bends, 2))

    def is_near_pole(self, omega: float) -> bool:
        """Returns whether a real frequency lies within the line of any pole of the fits."""
        poles = np.append(self.resonances, self.bends)
        return bool((np.abs(omega - poles.real) < -3 * poles.imag).any())

    def misplacement(self, line: Line) -> float:
        """Returns the greatest `Continuation.misplacement` of any table."""
        return max((table.misplacement(line) for table in self.tables), default=0)


def _are_clear(omegas: Array, poles: Array, depths: float) -> Array:
    return np.asarray(
        (np.abs(omegas[:, None] - poles) > -depths * omegas.imag[:, None]).all(axis=1)
    )
