"""A medium's stiffness as a matrix at each point, read off its weak form."""

from typing import NamedTuple

import numpy as np

from ...units import Array
from ..media.medium import Expression, Medium, Points


class _Jet(NamedTuple):
    value: Array
    div: Array

    def times(self, vector: Expression) -> Array:
        return np.asarray(sum(a * b for a, b in zip(vector, self.value, strict=True)))

    def div_times(self, scalar: Array) -> Array:
        return scalar * self.div


def stiffness_matrix(medium: Medium, points: Points) -> Array:
    """Shape (test, trial, points), over the three components and the divergence of each unknown."""
    size = 4 * len(medium.unknowns(True))
    units, coefficients = np.eye(size).reshape(-1, 4, size), medium.coefficients(points)
    assert coefficients is not None
    # With the points' axis already there, the components of a vector stay apart from it.
    trial = [_Jet(unit[:3, None, :, None], unit[3, None, :, None]) for unit in units]
    test = [_Jet(unit[:3, :, None, None], unit[3, :, None, None]) for unit in units]
    matrix = medium.stiffness(list(coefficients), trial, test)
    return np.broadcast_to(matrix, (size, size, len(points.z)))
