"""The Fermi level at which some states hold a given number of electrons."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from ..units import Array


def fermi_level(
    energies: Array,
    capacities: Array | float,
    electrons: float,
    temperature: float,
    filling: Callable[[Array], Array] = expit,
) -> float:
    """Return the μ for which Σ capacity · filling((μ − energy)/temperature) equals `electrons`.

    Energies and the temperature are in hartree. The default filling is the Fermi-Dirac function.
    """

    def surplus(level: float) -> float:
        return float(np.sum(capacities * filling((level - energies) / temperature))) - electrons

    return float(brentq(surplus, energies.min() - 1, energies.min() + 100, xtol=1e-15, maxiter=500))
