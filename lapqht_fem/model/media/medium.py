"""The face that every medium shows to the mesher and to the assembler.

A medium is a polarisation P that is driven by the field and is a source of it. Its equation is

    stiffness(P) + Σ factor(ω) · weight(r) · P = E + E_inc,

in Gaussian atomic units, and it absorbs −Im factor · ∫ weight |P|² for each term of the sum.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from ...units import LIGHT_SPEED, Array
from ..densities import MODEL_DECAY
from ..energy_tables import SurfaceTable
from ..flat_surface import FlatSurface
from ..functionals import Functional
from ..geometry.places import Place, Solid, in_substrate
from ..materials import Material

type Expression = Any
"""Of UFL, which this layer does not import."""
type OfFrequency = Callable[[Array], Array]


class Vector(Protocol):
    """A field's (ρ, φ, z) amplitudes. As a test function, it makes the terms of a weak form."""

    @property
    def value(self) -> Expression: ...

    @property
    def div(self) -> Expression: ...

    def times(self, vector: Expression) -> Expression: ...

    def div_times(self, scalar: Expression) -> Expression: ...


class Unknown(NamedTuple):
    name: str
    element: Literal["flow", "local", "field", "jump"]
    """A flow has a divergence. A local field may jump from cell to cell, and a field is as smooth as E.
    The last is the gradient of a potential that has unknowns only on the surfaces where an inertia
    acts on it."""
    walled: bool = False
    """Whether its normal component vanishes where the medium ends."""


class Points(NamedTuple):
    rho: Array
    z: Array
    region: Array
    """The name of the region that each lies in."""
    beyond: Array | None = None
    """For points of a surface, that of the region on its other side. The background's is empty."""


class Inertia(NamedTuple):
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
    acts: Literal["value", "component", "div", "surface value", "surface tangent"] = "value"
    """What of that unknown, and where. On a surface, the weight only says whether. For a component,
    the weight is a vector a of shape (ρ and z, points), and the term is a (a·P)."""
    correction: float = 0.0
    """If it only corrects a resonant term, its typical weight relative to that one's."""


class Medium:
    symmetric = True
    """Whether its stiffness is."""
    measured = False
    """Whether a table or a fixed number gives its response, which may then vary at any rate."""

    def unknowns(self, charged: bool) -> Sequence[Unknown]:
        """P, and then any others. A sector that is not `charged` has no divergence.

        With none, the medium's inertias act on E itself.
        """
        raise NotImplementedError

    def inertias(self) -> Sequence[Inertia]:
        raise NotImplementedError

    def coefficients(self, points: Points) -> Array | None:
        """The rows that `stiffness` reads, or None if it has no stiffness."""
        return None

    def stiffness(
        self, c: Sequence[Expression], u: Sequence[Vector], v: Sequence[Vector]
    ) -> Expression:
        """The integrand, from the coefficients and the trial and test functions of the unknowns."""
        raise NotImplementedError

    def shown(self, values: Sequence[Array]) -> tuple[Array | float, Array]:
        """From those of its unknowns that are no flows, or else its first: what it adds to E, and its P."""
        return 0.0, values[0]

    def static_contrast(self, omega: Array) -> float | None:
        """The permittivity that it adds to the background's for a ground state. A metal's is −∞."""
        contrast = getattr(self, "contrast", None)
        return float(contrast(omega)[0].real) if contrast else None

    def log_electrons(self, points: Points) -> Array | None:
        """ln n₀, for pictures."""
        return None


@dataclass(frozen=True, eq=False)
class Grain:
    """How fine cells must be in and near a region. Lengths are in bohr, before any scaling."""

    light: Array = field(default_factory=lambda: np.zeros(1))
    """Wavenumbers of light inside, over the band."""
    plasmons: Array = field(default_factory=lambda: np.zeros(1))
    """Those of longitudinal waves."""
    band: tuple[float, ...] = ()
    """Frequencies that the mesh must serve besides the case's."""
    reach: float = 0.0
    """How far the medium extends beyond the region's edge. With 0, cells must follow the edge."""
    layer: float = np.inf
    """The thickness of cells from `skin` inside the edge out to `reach`."""
    skin: float = 0.0
    coarsest: float = np.inf
    tail: float = 0.0
    """The decay length of its profile, relative to sodium's."""
    turn: float = 0.25
    """The angle by which the surface may turn along one cell."""
    refinement: float = 1.0
    """A factor for every cell of the mesh."""
    arc_refinement: float = 1.0
    """A further one for lengths along surfaces."""
    log_density: Callable[[Array, Array], Array] | None = None
    """The profile that the cells must resolve, against which a user's mesh is checked."""
    bulk: Callable[[Array, Array], Array] | None = None
    """(ω, q²) → the longitudinal ε of the whole material, for what is finer than any cell."""

    @property
    def short_waves(self) -> float:
        """The frequency from which short waves run along a tail: just below κ²/8."""
        return 0.95 * (MODEL_DECAY / self.tail) ** 2 / 8 if self.tail else np.inf


@dataclass(frozen=True, eq=False)
class Region:
    """A place with a medium. Several may share a place, as a fluid does with its core."""

    name: str
    place: Place
    medium: Medium
    grain: Grain
    except_in: tuple[Solid, ...] = ()


class Portion(NamedTuple):
    """A named place of one material under one model: what a case consists of."""

    name: str
    place: Place
    material: Material
    functional: str | Functional


class Surroundings(NamedTuple):
    """What a model needs to know in order to fill its portions with media."""

    background: float
    omegas: Array
    """Across the band of the case."""
    keys: Mapping[str, Any]
    """Those of [model] that are set."""
    for_modes: bool
    portions: Sequence[Portion]
    """All of the case's, of whatever model."""
    shared: dict[Material, Medium]
    """Media that several models fill regions with."""
    tdlda_parameters: Callable[[FlatSurface], SurfaceTable]
    charged: Callable[[Solid], bool] = lambda solid: True
    """Whether a source lies inside, or passes through."""

    def light(self, material: Material) -> Array:
        return np.sqrt(material.local_permittivity(self.omegas)) * self.omegas / LIGHT_SPEED


class Model(NamedTuple):
    fill: Callable[[Sequence[Portion], Surroundings], list[Region]]
    keys: tuple[str, ...] = ()
    """Those of [model] that it reads."""
    fluid: bool = False
    """Whether the electrons move apart from their core."""
    any_metal: bool = False
    """Whether it also takes a metal of which only the permittivity is known."""


def by_material(portions: Sequence[Portion]) -> list[tuple[Material, list[Portion]]]:
    """Bodies of one material share a medium, and so merge where they overlap. Layers share another."""
    groups: dict[tuple[Material, bool], list[Portion]] = {}
    for portion in portions:
        groups.setdefault((portion.material, in_substrate(portion.place)), []).append(portion)
    return [(material, own) for (material, _), own in groups.items()]


def names_of(portions: Sequence[Portion]) -> list[str]:
    return list(dict.fromkeys(portion.name for portion in portions))


def within(name: str, value: float = 1.0) -> Callable[[Points], Array]:
    return lambda points: value * (points.region == name)


def longitudinal(
    material: Material, stiffness: Array, diffusion: float = 0.0
) -> Callable[[Array, Array], Array]:
    """`stiffness` holds the coefficients of the bulk dispersion, from the highest power of q²."""

    def permittivity(omega: Array, square: Array) -> Array:
        spreading = np.polyval(stiffness, square) + diffusion * (
            material.damping(omega) - 1j * omega
        )
        inertia = material.inertia(omega) - square * spreading
        return material.core(omega) - 4 * np.pi * material.density / inertia

    return permittivity


def plasmon_wavenumbers(material: Material, stiffness: Array, omegas: Array, known: Array) -> Array:
    """Roots of the bulk dispersion, a polynomial in k². Tables are read at `known` instead."""
    excess = omegas * (omegas + 1j * material.damping(known))
    excess -= 4 * np.pi * material.density / material.core(known)
    return np.concatenate([np.sqrt(np.roots([*stiffness, -e])) for e in excess])
