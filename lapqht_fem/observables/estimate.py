"""The estimated error of a result, and what its summary and its warning say of that."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..errors import warn
from ..units import HARTREE_EV


class Estimate(NamedTuple):
    """Each figure is the greatest in any column, relative to the largest value of that column."""

    whole: float
    causes: Mapping[str, float]
    omega: float
    """Where the whole is greatest."""

    def figures(self, tolerance: float, obstacle: str) -> dict[str, Any]:
        """For the summary. If the tolerance is not met, it warns and names the `obstacle`."""
        if self.whole > tolerance:
            warn(
                f"the error estimate is {_percent(self.whole)} of a column's largest value, at "
                f"{self.omega * HARTREE_EV:.4g} eV, where the tolerance is {_percent(tolerance)}: "
                f"{obstacle}"
            )
        return {"error_estimate": self.whole, "error_sources": dict(self.causes)}


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.2g}%" if fraction < 0.995 else "100% or more"
