"""What every medium shows to the assembler.

A medium is a polarisation P that is driven by the field and is a source of it. Its equation is

    stiffness(P) + Σ factor(ω) · weight(r) · P = E + E_inc,

in Gaussian atomic units. Each term of the sum is *affine*: a constant matrix times a function of ω.
It absorbs −Im factor · ∫ weight |P|². A Drude metal has one, with factor −(ω² + iγω) and weight
1/n₀.
"""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from ..units import Array

type Expression = Any
"""Of UFL, which this layer does not import."""
type OfFrequency = Callable[[Array], Array]


class Field(Protocol):
    """The trial or test function of one unknown. As a test function, it makes the terms of a weak form.

    `value` holds the (ρ, φ, z) amplitudes of a vector, or of the gradient of a `scalar`.
    """

    @property
    def value(self) -> Expression: ...

    @property
    def scalar(self) -> Expression: ...

    @property
    def laplacian(self) -> Expression: ...

    @property
    def div(self) -> Expression: ...

    @property
    def curl(self) -> Expression: ...

    def derivative(self, component: int, axis: int) -> Expression:
        """Return the derivative of one component of `value` along ρ (axis 0) or z (axis 1)."""

    def times(self, vector: Expression) -> Expression: ...

    def div_times(self, scalar: Expression) -> Expression: ...

    def curl_times(self, vector: Expression) -> Expression: ...


class Unknown(NamedTuple):
    """One field of a medium, and the finite elements that hold it."""

    name: str
    element: Literal["H(div)", "discontinuous", "H(curl)", "scalar", "surface potential"]
    """H(div) is for a P with a divergence. A discontinuous field may jump from cell to cell, and one in
    H(curl) is as smooth as E. A scalar is continuous. The last is the gradient of a potential that has
    unknowns only on the surfaces where an affine term acts on it.
    """
    vanishes_at: tuple[Literal["wall", "open"], ...] = ()
    """The ends of the medium at which a scalar, or the normal component of a vector, is zero. At an
    open end the medium has no wall, because it goes on as a local one."""
    envelope: float = 0.0
    """The unknown is its finite element times n₀ to this power: see `Medium.log_envelope`."""


class Points(NamedTuple):
    """Where a weight or a coefficient is wanted, in bohr."""

    rho: Array
    z: Array
    region: Array
    """The name of the region that each lies in."""
    beyond: Array | None = None
    """For points of a surface, that of the region on its other side. The background's is empty."""
    in_pml: Array | bool = False
    """Whether each lies in the PML."""


class AffineTerm(NamedTuple):
    """factor(ω) · weight(r) times one of a medium's unknowns."""

    region: str
    """To which its loss is credited."""
    factor: OfFrequency
    weight: Callable[[Points], Array]
    damping: OfFrequency | None = None
    """γ, if it belongs to free electrons. No resonance of theirs is narrower."""
    resonant: bool = False
    """Whether the factor is −(ω² + iγω) times a constant, as the search for modes needs."""
    on: int = 0
    """Which of the medium's unknowns it multiplies."""
    acts: Literal[
        "value", "in plane", "along axis", "component", "div", "surface value", "surface tangent"
    ] = "value"
    """What of that unknown, and where. On a surface, the weight only says whether. For a component,
    the weight is a vector a of shape (ρ and z, points), and the term is a (a·P)."""
    correction: float = 0.0
    """If it only corrects a resonant term, its typical weight relative to that one's."""


MASS_TERMS = ("value", "in plane", "along axis")
"""The kinds of affine term that act on an unknown itself, or on some of its components."""


class Medium:
    """A new one needs `unknowns` and `affine_terms`, and `stiffness` if it is nonlocal."""

    symmetric = True
    """Whether its stiffness is."""
    measured = False
    """Whether a table or a fixed number gives its response, which may then vary at any rate."""

    def unknowns(self, charged: bool) -> Sequence[Unknown]:
        """P, and then any others. A sector that is not `charged` has no divergence.

        With none, the medium's affine terms act on E itself.
        """
        raise NotImplementedError

    @property
    def shifts_high_multipoles(self) -> bool:
        """Whether its surface shifts a plasmon in proportion to its order, without any limit.

        Such a medium has endlessly many modes, not only near its surface plasmon but at any frequency.
        """
        return False

    @property
    def is_fluid(self) -> bool:
        """Whether its electrons flow under a pressure, so that its P has a divergence."""
        return any(unknown.element in ("H(div)", "scalar") for unknown in self.unknowns(True))

    def affine_terms(self) -> Sequence[AffineTerm]:
        raise NotImplementedError

    def log_envelope(self, rho: Array, z: Array) -> Array:
        """Return ln n₀, its derivatives along ρ and z, and its Laplacian, with shape (4, points).

        Only a medium whose unknowns have an `envelope` needs it.
        """
        raise NotImplementedError

    def coefficients(self, points: Points) -> Array | None:
        """The rows that `stiffness` reads, or None if it has no stiffness."""
        return None

    def stiffness(
        self, c: Sequence[Expression], u: Sequence[Field], v: Sequence[Field]
    ) -> Expression:
        """The integrand, from the coefficients and the trial and test functions of the unknowns."""
        raise NotImplementedError

    def displacement(self, u: Sequence[Field], v: Sequence[Field]) -> Expression | None:
        """A further integrand, if any, which is multiplied by the background's permittivity."""
        return None

    def field_and_polarisation(
        self, values: Sequence[Array], background: float
    ) -> tuple[Array | float, Array]:
        """Return what it adds to E, and its P and div P, from its unknowns and the background's ε.

        Each has the shape (cells, ρ φ z and divergence, points). A fluid is given only its P and n₁.
        """
        return 0.0, values[0]

    def static_contrast(self, omega: Array) -> Array | None:
        """The permittivity that it adds to the background's for a ground state: in the plane, and along z.

        A metal's is −∞.
        """
        if not (contrast := getattr(self, "contrast", None)):
            return None
        axial = getattr(self, "axial_contrast", None) or contrast
        return np.concatenate([contrast(omega), axial(omega)]).real

    def log_electrons(self, points: Points) -> Array | None:
        """ln n₀, for pictures."""
        return None
