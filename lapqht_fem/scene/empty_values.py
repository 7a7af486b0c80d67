"""Describes the values of a result that are known to be wrong, and so are left empty."""

from typing import NamedTuple

import numpy as np

from ..errors import warn
from ..units import HARTREE_EV, Array, energy_span


class EmptyValues(NamedTuple):
    """Some rows of some columns of a table, with the reason why they cannot be given."""

    rows: Array
    """True for each row that is affected."""
    reason: str
    prefixes: tuple[str, ...] = ()
    """How the names of the affected columns begin. By default every column is affected."""

    def affects(self, column: str) -> bool:
        return column != "energy_ev" and column.startswith(self.prefixes or "")

    def apply(self, table: dict[str, Array]) -> None:
        """Set the values to NaN in a table that has the column `energy_ev`, and say why."""
        if not self.rows.any():
            return
        columns = [name for name in table if self.affects(name)]
        for name in columns:
            table[name] = np.where(self.rows, np.nan, table[name])
        span = energy_span(table["energy_ev"][self.rows] / HARTREE_EV)
        what = ", ".join(columns) if self.prefixes else "the result"
        warn(f"at {span} eV, no value is given for {what}, because {self.reason}")
