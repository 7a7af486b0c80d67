"""The basis in which fields are stored on each triangle."""

import numpy as np

from ..units import Array


def monomials(reference: Array, degree: int) -> Array:
    """xⁱyʲ with i + j ≤ `degree`, about the centre of the reference triangle, lowest degree first.

    `reference` has the shape (points, 2), and the result (points, terms).
    """
    x, y = (np.vander(values, degree + 1, increasing=True).T for values in (reference - 1 / 3).T)
    return np.array([x[n - j] * y[j] for n in range(degree + 1) for j in range(n + 1)]).T
