"""Eq. B2a of the paper, and what joins it to any medium, in Gaussian atomic units.

E is the scattered field and P a polarisation; lower-case letters are test functions. Each function
returns an integrand, to be integrated with the weight ρ dρ dz. A medium's own terms are in its file.
"""

from collections.abc import Sequence

from ufl import inner, pi
from ufl.core.expr import Expr

from .spaces import Vector


def curl_curl(inverse_permeability: Expr, E: Sequence[Vector], e: Sequence[Vector]) -> Expr:
    """The part divided by k²."""
    return inner(inverse_permeability * E[0].curl, e[0].curl) / (4 * pi)


def displacement(permittivity: Expr, E: Sequence[Vector], e: Sequence[Vector]) -> Expr:
    """The field's own part."""
    return -e[0].times(permittivity * E[0].value) / (4 * pi)


def coupling(E: Vector, e: Vector, P: Vector, p: Vector) -> Expr:
    """A polarisation is a source of the field, and the field drives it."""
    return -e.times(P.value) - p.times(E.value)


def drive(field: Sequence[Expr], p: Vector) -> Expr:
    """The right-hand side for the incident field (field₀, field₁, field₂) − ∇field₃."""
    direct = p.times([field[0], field[1], field[2]])
    return direct if p.div is None else direct + p.div_times(field[3])
