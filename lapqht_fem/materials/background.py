"""The transparent medium around everything."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..units import HARTREE_EV, Array, energy_span
from .energy_tables import EnergyTable
from .permittivity import as_function
from .pole_fits import PoleFit

_MOST_ABSORBED = 1e-3
"""The largest k of an index n + ik at which a half-space still counts as transparent."""


def is_transparent(permittivity: Array | complex) -> Array:
    """Whether light crosses a half-space of this permittivity to reach a detector."""
    return np.abs(np.sqrt(permittivity + 0j).imag) <= _MOST_ABSORBED


@dataclass(frozen=True)
class Background:
    """Calling it gives ε at some frequencies in hartree. A table's trace of loss is left out."""

    given: float | EnergyTable

    def __call__(self, omegas: Array | float) -> Array:
        values = as_function(self.given)(np.asarray(omegas))
        return (
            values if isinstance(self.given, PoleFit) and np.iscomplexobj(omegas) else values.real
        )

    def at(self, omega: float) -> float:
        return float(self(omega)) if self.tables else float(self.given)  # type: ignore[arg-type]

    def index(self, omegas: Array | float) -> Array:
        return np.sqrt(self(omegas))

    @property
    def tables(self) -> list[EnergyTable]:
        """Its own, if it is dispersive."""
        return [self.given] if isinstance(self.given, EnergyTable) else []

    def check(self, omegas: Array) -> None:
        """Refuses frequencies at which light would not cross it, so that no cross-section exists."""
        for table in self.tables:
            values = table(omegas * HARTREE_EV)
            if (opaque := ~is_transparent(values) | (values.real < 1 - 1e-9)).any():
                raise InputError(
                    f"[material] background_permittivity must be transparent, with n ≥ 1 and k ≤ "
                    f"{_MOST_ABSORBED:g}, but {table.source} is not at {energy_span(omegas[opaque])} eV"
                )
