"""Ruiz's scaling: a diagonal D such that the largest entry in each row of D A D is about one.

Each step takes d_i ← (d_i / max_j |a_ij| d_j)^(1/2). The entries of a QHT matrix span some twenty
orders of magnitude, and cannot be factorised without it. See Ruiz, report RAL-TR-2001-034 (2001).
"""

from collections.abc import Callable

import numpy as np

from ..units import Array


def equilibrated(row_maxima: Callable[[Array], Array], scale: Array, steps: int) -> Array:
    """The diagonal of D, starting from `scale`. `row_maxima` maps d to max_j |a_ij| d_j."""
    for _ in range(steps):
        scale = np.sqrt(scale / row_maxima(scale))
    return scale
