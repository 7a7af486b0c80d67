"""Bound charge whose susceptibility along z differs from that in the plane.

    W = E + E_inc,        Q = χ W

The total field W is an unknown of its own, so χ is never inverted. Either part of it may then vanish,
or have the other sign than the rest, as in a hyperbolic material.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..units import Array
from .medium import AffineTerm, Expression, Field, Medium, OfFrequency, Points, Unknown
from .regions import uniform, within

_GROWTH_PER_BLUR, _SLOWEST_GROWTH = 4.0, 0.01


@dataclass(eq=False)
class UniaxialCharge(Medium):
    names: list[str]
    contrast: OfFrequency
    """4πχ in the plane."""
    axial_contrast: OfFrequency
    opaque: bool = False
    """As for `BoundCharge`."""
    cancels_layer: bool = False
    """Whether it only undoes a substrate's layer within a sunk body, and so has that layer's name."""

    measured = True

    def unknowns(self, charged: bool) -> Sequence[Unknown]:
        return [Unknown(name, "H(curl)" if self.opaque else "discontinuous") for name in "QW"]

    def affine_terms(self) -> Sequence[AffineTerm]:
        return [
            term._replace(on=1)
            for name in self.names
            for term in field_terms(
                name,
                uniform if self.cancels_layer else within(name),
                self.contrast,
                self.axial_contrast,
            )
        ]

    def coefficients(self, points: Points) -> Array:
        return np.ones((1, len(points.rho)))

    def stiffness(
        self, c: Sequence[Expression], u: Sequence[Field], v: Sequence[Field]
    ) -> Expression:
        (Q, W), (q, w) = u, v
        return q.times(W.value) + w.times(Q.value)

    def field_and_polarisation(
        self, values: Sequence[Array], background: float
    ) -> tuple[Array | float, Array]:
        return 0.0, 0 * values[0] if self.cancels_layer else values[0]


def field_terms(
    region: str,
    weight: Callable[[Points], Array],
    contrast: OfFrequency,
    axial_contrast: OfFrequency | None,
) -> list[AffineTerm]:
    """−χ times a field: one affine term, or two if χ is uniaxial."""

    def factor(own: OfFrequency) -> OfFrequency:
        return lambda omegas: -own(omegas) / (4 * np.pi)

    if axial_contrast is None:
        return [AffineTerm(region, factor(contrast), weight)]
    return [
        AffineTerm(region, factor(contrast), weight, acts="in plane"),
        AffineTerm(region, factor(axial_contrast), weight, acts="along axis"),
    ]


def _needed_growth(plane: Array, axial: Array) -> Array:
    """Return how fast cells may grow with depth at each frequency, from the two permittivities.

    Waves of any shortness run through a hyperbolic material, along a cone. Only loss blurs them, by
    a fixed angle. In any other material the growth has no limit.
    """
    blur = np.abs(np.angle(-plane / axial)) / 2
    return np.where(plane.real * axial.real < 0, _GROWTH_PER_BLUR * blur, np.inf)


def ray_growth(plane: Array, axial: Array) -> float:
    """Return `MeshHints.growth` from the two ε over a band. It is infinite unless they are hyperbolic."""
    return float(max(_needed_growth(plane, axial).min(), _SLOWEST_GROWTH))


def has_unresolved_rays(plane: Array, axial: Array) -> Array:
    """Return where a material is hyperbolic with so little loss that no mesh holds its short waves."""
    return _needed_growth(plane, axial) < _SLOWEST_GROWTH
