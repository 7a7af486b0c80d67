"""The estimated error of a result, and what its summary and its warning say of that."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ..errors import warn
from ..units import HARTREE_EV, Array


class Estimate(NamedTuple):
    """Each figure is the greatest in any column, relative to the largest value of that column."""

    whole: float
    causes: Mapping[str, float]
    omega: float
    column: str = "a column"
    """With `omega`, where the whole is greatest."""

    @classmethod
    def of(cls, errors: Mapping[str, Array], columns: Sequence[str], omegas: Array) -> Self:
        """From those of each cause, with shape (columns, frequencies)."""
        together = np.sum(list(errors.values()), axis=0)
        column, row = np.unravel_index(together.argmax(), together.shape)
        causes = {cause: float(own.max()) for cause, own in errors.items()}
        return cls(float(together.max()), causes, float(omegas[row]), columns[int(column)])

    def figures(self, tolerance: float, obstacle: str) -> dict[str, Any]:
        """For the summary. If the tolerance is not met, it warns and names the `obstacle`."""
        if self.whole > tolerance:
            warn(
                f"the error estimate is {_percent(self.whole)} of the largest value of "
                f"{self.column}, at {self.omega * HARTREE_EV:.4g} eV, where the tolerance is "
                f"{_percent(tolerance)}: {obstacle}"
            )
        return {"error_estimate": self.whole, "error_sources": dict(self.causes)}


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.2g}%" if fraction < 0.995 else "100% or more"
