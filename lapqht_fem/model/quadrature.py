import functools

import numpy as np

from ..units import Array

gauss_rule = functools.cache(np.polynomial.legendre.leggauss)


def gauss_panels(edges: Array, order: int) -> tuple[Array, Array]:
    """Gauss-Legendre points and weights on each interval between `edges`."""
    nodes, weights = gauss_rule(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()
