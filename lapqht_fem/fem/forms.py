"""The weak forms, Eqs. B2a-d of the paper, in Gaussian atomic units.

E is the scattered field, P the polarisation of the electron fluid with n₁ = div P, F = ∇n₁,
and Q the polarisation of bound charge. Lower-case letters are test functions. Every function
returns an integrand, to be integrated with the weight ρ dρ dz.
"""

from typing import Any

import ufl
from ufl import dot, inner, pi

from ..model.kernels import PaperKernel, SymmetricKernel
from .spaces import Vector

Scalar = Any


def curl_curl(E: Vector, e: Vector, inverse_permeability: Any) -> Scalar:
    """B2a, the part divided by k²."""
    return inner(inverse_permeability * E.curl, e.curl) / (4 * pi)


def displacement(E: Vector, e: Vector, permittivity: Any) -> Scalar:
    """B2a, the field's own part."""
    return -inner(permittivity * E.value, e.value) / (4 * pi)


def coupling(E: Vector, e: Vector, P: Vector, p: Vector) -> Scalar:
    """A polarisation is a source in B2a, and the field drives it in B2b."""
    return -inner(P.value, e.value) - inner(E.value, p.value)


def pressure(potential: Scalar, p: Vector) -> Scalar:
    """B2b, the force of the first-order potential V₁."""
    return inner(potential, p.div)


def inertia(P: Vector, p: Vector, density: Scalar) -> Scalar:
    """B2b, the part multiplied by −(ω² + iγω)."""
    return inner(P.value, p.value) / density


def bound_charge(Q: Vector, q: Vector) -> Scalar:
    """Q/χ = E + E_inc: the part divided by the susceptibility χ = (ε − ε_b)/4π."""
    return inner(Q.value, q.value)


def gradient_of_divergence(A: Vector, gradient: Vector, test: Vector) -> Scalar:
    """B2c, F = ∇ div P, and B2d, O = ∇ div F."""
    return inner(gradient.value, test.value) + inner(A.div, test.div)


def drive(field: Any, p: Vector) -> Scalar:
    """The right-hand side of B2b for the incident field (field₀, field₁, field₂) − ∇field₃."""
    direct = inner(ufl.as_vector([field[0], field[1], field[2]]), p.value)
    return direct if p.div is None else direct + inner(field[3], p.div)


def _in_plane(along_rho: Scalar, along_z: Scalar, A: Vector) -> Scalar:
    return along_rho * A.value[0] + along_z * A.value[2]


def paper_potential(c: PaperKernel, P: Vector, F: Vector, O: Vector) -> Scalar:
    """V₁ as Eq. 12 has it."""
    dn, meridian_F = ufl.as_vector([c.d_rho, c.d_z]), ufl.as_vector([F.value[0], F.value[2]])
    from_F = _in_plane(c.f_rho, c.f_z, F) + c.grad_f * dot(dn, ufl.grad(meridian_F) * dn)
    from_O = _in_plane(c.o_rho, c.o_z, O) + c.div_o * O.div
    return c.n1 * P.div + from_F + c.div_f * F.div + from_O


def symmetric_potential(g: SymmetricKernel, P: Vector, F: Vector, O: Vector) -> Scalar:
    """V₁ integrated by parts. O is now the multiplier that enforces F = ∇n₁."""
    return g.nn * P.div + 2 * g.nw * _in_plane(g.d_rho, g.d_z, F) + g.nq * F.div + O.div


def multiplier(g: SymmetricKernel, P: Vector, F: Vector, O: Vector, f: Vector) -> Scalar:
    """In place of B2d: the energy is stationary with respect to F."""
    w1, w1_test = (2 * _in_plane(g.d_rho, g.d_z, field) for field in (F, f))
    return (
        inner(O.value + 2 * g.w * F.value, f.value)
        + inner(g.nw * P.div + g.ww * w1 + g.wq * F.div, w1_test)
        + inner(g.nq * P.div + g.wq * w1 + g.qq * F.div, f.div)
    )
