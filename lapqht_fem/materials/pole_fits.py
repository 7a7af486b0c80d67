"""Continues a tabulated permittivity to complex frequencies, as a rational function.

The fit is SciPy's AAA: Nakatsukasa, Sète and Trefethen, SIAM J. Sci. Comput. 40, A1494 (2018).
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..units import Array
from .energy_tables import EnergyTable

_MOST_POLES = 7
_CLEARANCE = 0.08
"""Of the energy: a pole nearer to the band than this fits noise, and would make false modes."""
_NEED, _CLOSE_ENOUGH = 8, 0.02


@dataclass(frozen=True, repr=False)
class PoleFit(EnergyTable):
    """A table that is evaluated by its fit, and so also off the real axis."""

    function: Callable[[Array], Array] = field(default=np.ones_like, compare=False)
    poles_ev: tuple[complex, ...] = ()

    def continued(self, energies_ev: Array) -> Array:
        return np.reshape(self.function(np.ravel(energies_ev) + 0j), np.shape(energies_ev))


def fit_poles(energies: Array, values: Array) -> PoleFit:
    """The closest fit whose poles keep clear of the band. A straight line has none.

    A pole near the band is believed only if it is passive and the data need it, as a phonon's is.
    """
    from scipy.interpolate import AAA

    candidates: list[Callable[[Array], Array]] = [np.polynomial.Polynomial.fit(energies, values, 1)]
    near: list[Callable[[Array], Array]] = []
    for poles in range(1, _MOST_POLES + 1):
        with warnings.catch_warnings():
            # It is stopped early on purpose.
            warnings.simplefilter("ignore", RuntimeWarning)
            fit = AAA(energies, values, max_terms=poles + 1, rtol=1e-6)
        clear = (np.abs(fit.poles()[:, None] / energies - 1) > _CLEARANCE).all(axis=1)
        if (clear | (fit.poles().imag < 0)).all():
            (candidates if clear.all() else near).append(fit)

    def misfit(fit: Callable[[Array], Array]) -> float:
        return float(np.linalg.norm((fit(energies) - values) / np.maximum(np.abs(values), 1)))

    best = min(candidates, key=misfit)
    for fit in near:
        best = fit if _NEED * misfit(fit) < misfit(best) and misfit(best) > _CLOSE_ENOUGH else best
    poles_ev = tuple(best.poles()) if isinstance(best, AAA) else ()
    passive = values.real + 1j * np.maximum(values.imag, 0)
    return PoleFit(tuple(energies), tuple(passive), "a fit of poles", best, poles_ev)
