"""Interpolation from an element to those of lower degree, on the reference cell.

It commutes with curl and div. What it leaves of a gradient is then still a gradient, and is not
magnified by the factor 1/k² of the wave equation.
"""

import functools
import math
from typing import NamedTuple

import basix
import numpy as np

from ...geometry.meridian import EDGES
from ...units import Array
from .hierarchical import hierarchical_element

_CORNERS = np.array([[0.0, 0], [1, 0], [0, 1]])


class Element(NamedTuple):
    """One part of a mixed element."""

    family: basix.ElementFamily
    degree: int
    variant: basix.LagrangeVariant
    discontinuous: bool
    projected: bool = False
    """Whether it stands beside a divergence, and so must be projected in L² as that is."""

    @classmethod
    def of(cls, element: basix.finite_element.FiniteElement, projected: bool) -> "Element":
        keys = element.family, element.degree, element.lagrange_variant, element.discontinuous
        return cls(*keys, projected and element.family == basix.ElementFamily.P)

    @property
    def is_vector(self) -> bool:
        return self.family in (basix.ElementFamily.N1E, basix.ElementFamily.RT)

    @property
    def lower(self) -> "Element":
        return self._replace(degree=self.degree - 1)


@functools.cache
def created(element: Element) -> basix.finite_element.FiniteElement:
    if element.family == basix.ElementFamily.custom:
        return hierarchical_element(element.degree).basix_element
    return basix.create_element(
        element.family,
        basix.CellType.triangle,
        element.degree,
        element.variant,
        discontinuous=element.discontinuous,
    )


def _transfer(source: Element, target: Element) -> Array:
    if not source.projected:
        return np.asarray(basix.compute_interpolation_operator(created(source), created(target)))
    points, weights = basix.make_quadrature(
        basix.CellType.triangle, 2 * max(source.degree, target.degree)
    )
    given, wanted = (
        np.sqrt(weights)[:, None] * np.asarray(created(one).tabulate(0, points))[0, :, :, 0]
        for one in (source, target)
    )
    return np.linalg.lstsq(wanted, given)[0]


@functools.cache
def prolongation(element: Element) -> Array:
    """From the coefficients of the next lower element to this one's."""
    return _transfer(element.lower, element)


@functools.cache
def interpolation(element: Element, degrees: int) -> Array:
    """Π, from the element's coefficients to those of their interpolant so many `degrees` lower."""
    if not degrees:
        return np.eye(created(element).dim)
    if element.degree == (0 if element.projected else 1):
        return np.zeros((created(element).dim,) * 2)
    # Basix's moments are exact only for one degree more than their own, so it goes step by step.
    lower = interpolation(element.lower, degrees - 1)
    return np.asarray(prolongation(element) @ lower @ _transfer(element, element.lower))


@functools.cache
def edge_derivatives(element: Element) -> Array:
    """The highest that is complete, along each edge: shape (edges, components, coefficients)."""
    order = element.degree - element.is_vector
    table = np.asarray(created(element).tabulate(order, np.full((1, 2), 1 / 3)))[:, 0]
    x, y = (_CORNERS[EDGES[:, 1]] - _CORNERS[EDGES[:, 0]]).T
    powers = np.arange(order + 1)
    weights = [math.comb(order, j) * x ** (order - j) * y**j for j in powers]
    partials = table[[basix.index(order - j, j) for j in powers.tolist()]]
    return np.asarray(np.einsum("je,jdc->ecd", weights, partials))
