"""The error of the mesh, from what the same cells give at one degree less.

    R x = P T′⁻¹ Pᵀ T x

is the Ritz projection of a solution x on the lower elements. The change that it makes in any result is
their error, with every cell weighted as that result needs. The error of x itself is that times the
fall from one degree to the next.
"""

import numpy as np

from ...units import Array
from ..forms.cell_errors import CellErrors, cell_errors
from ..forms.operator import Operator
from ..forms.restriction import Restriction
from .factorisation import Factorisation

_STEEPEST_FALL = 1 / 11
"""Smooth fields may gain more than this from a degree, but it is not relied on."""
_TRUE_SHARE = 0.75
"""Fitted, so that the estimate is typically near the error. Falls grow steeper with the degree."""
_SHARE_IN_A_TAIL = 0.6
"""Fitted likewise. The lower degree does especially badly there."""


class LowerDegree:
    """All methods are collective."""

    def __init__(self, operator: Operator) -> None:
        self.operator, self.lower = operator, Restriction(operator)
        self.factors = Factorisation(self.lower, counted=False)

    def projected(self, rows: Array, omega: complex, coefficients: Array | None = None) -> Array:
        """R times each row. `coefficients` replace the factors of the terms at that frequency."""
        operator, lower = self.operator, self.lower
        own = operator.coefficients(np.array([omega]))[0] if coefficients is None else coefficients
        self.factors.factorise(omega, own)
        return lower.prolonged(self.factors.solve(lower.restricted(operator.apply(own, rows))))

    def guarded_fall(self, fall: float, blame: Array, changes: Array) -> float:
        """Errors of opposite signs may cancel in the relative `changes`, but not in the `blame`."""
        fall = _TRUE_SHARE * max(fall, blame.sum() / (changes.max() + 1e-300))
        share = _SHARE_IN_A_TAIL if self.operator.scene.quantum_fluids else 1
        return float(np.clip(share * fall, share * _STEEPEST_FALL, 1))

    def cell_errors(self, solutions: Array, projected: Array, omegas: Array) -> CellErrors:
        """Of some solutions, scaled by their importance, and their projections."""
        operator, errors = self.operator, solutions - projected
        # Near a resonance, much of an error is a mere change of amplitude, for which no cell is to blame.
        along, squares = (
            operator.total((solutions.conj() * one).sum(axis=1)) for one in (errors, solutions)
        )
        errors -= (along / (squares + 1e-300))[:, None] * solutions
        return cell_errors(operator, solutions, errors, omegas)
