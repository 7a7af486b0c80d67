"""Continuous polynomials on a triangle, in a basis that holds those of all lower degrees.

A surface potential has unknowns only on its surface, and goes on into the cells as their basis
functions do. With Lagrange's that would depend on the degree, and two degrees could not be compared.
"""

import functools

import basix
import basix.ufl
import numpy as np
from numpy.polynomial.legendre import Legendre

from ...geometry.meridian import EDGES
from ...units import Array


def _basis(points: Array, degree: int) -> Array:
    """Shape (points, functions): those of the vertices, of each edge, and of the interior."""
    hats = np.array([1 - points.sum(axis=1), *points.T])
    of_edges = [
        4 * hats[a] * hats[b] * Legendre.basis(k)(hats[b] - hats[a])
        for a, b in EDGES
        for k in range(degree - 1)
    ]
    bubbles = [
        27 * hats.prod(axis=0) * hats[1] ** i * hats[2] ** j
        for i in range(degree - 2)
        for j in range(degree - 2 - i)
    ]
    return np.array([*hats, *of_edges, *bubbles]).T


@functools.cache
def hierarchical_element(degree: int) -> basix.ufl._ElementBase:
    triangle = basix.CellType.triangle
    nodal = basix.create_element(
        basix.ElementFamily.P, triangle, degree, basix.LagrangeVariant.equispaced
    )
    nodes = np.asarray(nodal.points)
    functionals = np.linalg.inv(_basis(nodes, degree))
    pairs = zip(nodal.entity_dofs, nodal.entity_closure_dofs, strict=True)
    entities = [list(zip(*pair, strict=True)) for pair in pairs]
    return basix.ufl.custom_element(
        triangle,
        [],
        np.eye(nodal.dim),
        [[nodes[closure] for _, closure in own] for own in entities],
        [[functionals[np.ix_(*pair)][:, None, :, None].copy() for pair in own] for own in entities],
        0,
        basix.MapType.identity,
        basix.SobolevSpace.H1,
        False,
        degree,
        degree,
    )
