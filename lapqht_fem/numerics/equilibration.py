"""Ruiz's scaling: a diagonal D such that each row of D A D has a norm of about one.

Each step takes d_i ← (d_i / ‖a_ij d_j‖)^(1/2). The entries of a QHT matrix span some twenty
orders of magnitude, and cannot be factorised without it. See Ruiz, report RAL-TR-2001-034 (2001).
"""

from collections.abc import Callable

import numpy as np

from ..units import Array


def equilibrated(row_norms: Callable[[Array], Array], scale: Array, steps: int) -> Array:
    """The diagonal of D, starting from `scale`. `row_norms` maps d to the norms over j of a_ij d_j."""
    for _ in range(steps):
        scale = np.sqrt(scale / row_norms(scale))
    return scale
