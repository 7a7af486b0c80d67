"""Bound charge, P = χ(ω)(E + E_inc): dielectrics, local metals, and the cores under a fluid."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...units import LIGHT_SPEED, Array
from ..geometry.places import Solid, in_substrate
from ..materials import Material
from .medium import (
    Grain,
    Inertia,
    Medium,
    Model,
    OfFrequency,
    Points,
    Portion,
    Region,
    Surroundings,
    Unknown,
    by_material,
    names_of,
    within,
)

_OPAQUE_SKIN_DEPTHS = 15


@dataclass(eq=False)
class Bound(Medium):
    names: list[str]
    contrast: OfFrequency
    """4πχ: the permittivity that it adds to the background's."""
    measured: bool = False
    metal: Material | None = None
    """Whose free electrons it includes."""
    resonant: bool = False
    opaque: bool = False
    """Deep inside, E must cancel E_inc in cells too large for either. The jumps that an unknown of
    each cell alone would keep of E_inc are then multiplied by χ, and absorb more than the skin."""

    def unknowns(self, charged: bool) -> Sequence[Unknown]:
        return [Unknown("Q", "field" if self.opaque else "local")]

    def inertias(self) -> Sequence[Inertia]:
        def factor(omegas: Array) -> Array:
            contrast = self.contrast(omegas)
            return 4 * np.pi / np.where(contrast == 0, 1e-14, contrast)

        damping = self.metal.damping if self.metal else None
        return [Inertia(name, factor, within(name), damping, self.resonant) for name in self.names]

    def log_electrons(self, points: Points) -> Array | None:
        return np.full(len(points.rho), np.log(self.metal.density)) if self.metal else None


@dataclass(eq=False)
class Displaced(Bound):
    """Cancels a layer within a body that is sunk in it. The layer itself stays whole and flat."""

    def inertias(self) -> Sequence[Inertia]:
        (whole,) = super().inertias()
        return [whole._replace(weight=lambda points: np.ones(len(points.z)))]

    def shown(self, values: Sequence[Array]) -> tuple[Array | float, Array]:
        return 0.0, 0 * values[0]


@dataclass(eq=False)
class Embedded(Medium):
    """The same in a substrate. It is part of the background, and has no unknown of its own."""

    contrast: OfFrequency
    measured: bool = False
    metal: Material | None = None

    def unknowns(self, charged: bool) -> Sequence[Unknown]:
        return []

    def inertias(self) -> Sequence[Inertia]:
        def factor(omegas: Array) -> Array:
            return -self.contrast(omegas) / (4 * np.pi)

        damping = self.metal.damping if self.metal else None
        return [Inertia("", factor, lambda points: np.ones(len(points.z)), damping)]

    def log_electrons(self, points: Points) -> Array | None:
        return np.full(len(points.rho), np.log(self.metal.density)) if self.metal else None


def _is_drude(material: Material) -> bool:
    return material.has_electrons and material.permittivity is None


def embedded(material: Material, around: Surroundings) -> Medium:
    """One for each material, however many layers it makes."""
    contrast = _less(material.local_permittivity, around.background)
    metal = material if _is_drude(material) else None
    return around.shared.setdefault(material, Embedded(contrast, bool(material.tables), metal))


def displaced(material: Material, around: Surroundings) -> Medium:
    """Its gain makes up for the layer's loss, and is credited to no region."""
    return Displaced(
        [""], lambda omegas: around.background - material.local_permittivity(omegas), measured=True
    )


def _fill(portions: Sequence[Portion], around: Surroundings) -> list[Region]:
    regions = []
    for material, own in by_material(portions):
        drude = _is_drude(material)
        if in_substrate(own[0].place):
            medium = embedded(material, around)
        elif drude and around.for_modes:
            # Apart from their core, free electrons make the problem linear in ω².
            regions += cores(own, around, 0.0)
            medium = Bound(names_of(own), _drude(material), metal=material, resonant=True)
        else:
            contrast = _less(material.local_permittivity, around.background)
            measured, opaque = material.measured is not None, is_opaque(own, around)
            medium = Bound(
                names_of(own), contrast, measured, material if drude else None, opaque=opaque
            )
        # Over a substrate, a body of the background's permittivity may be a bubble in a layer.
        layered = any(in_substrate(portion.place) for portion in around.portions)
        if layered or material.measured != around.background:
            grain = Grain(around.light(material), bulk=local_bulk(material))
            regions += [Region(portion.name, portion.place, medium, grain) for portion in own]
    return regions


def is_opaque(portions: Sequence[Portion], around: Surroundings) -> bool:
    """A body that a user has drawn may be a wavelength thick."""
    depths = [
        p.place.outer - max(p.place.inner, -p.place.contour.depth)
        if isinstance(p.place, Solid)
        else LIGHT_SPEED / around.omegas
        for p in portions
    ]
    decay = np.abs(around.light(portions[0].material).imag)
    return any((decay * depth).max() > _OPAQUE_SKIN_DEPTHS for depth in depths)


def local_bulk(material: Material) -> Callable[[Array, Array], Array]:
    return lambda omega, _: material.local_permittivity(omega)


def _drude(material: Material) -> OfFrequency:
    return lambda omegas: -4 * np.pi * material.density / material.inertia(omegas)


def _less(permittivity: OfFrequency, background: float) -> OfFrequency:
    return lambda omegas: permittivity(omegas) - background


def cores(portions: Sequence[Portion], around: Surroundings, inset: float) -> list[Region]:
    """The bound charge under the electrons of one material, and the vacuum that an inset leaves."""
    material, names = portions[0].material, names_of(portions)
    bound = Embedded if in_substrate(portions[0].place) else functools.partial(Bound, names)
    core = bound(_less(material.core, around.background), material.constant_core is None)
    vacuum = bound(_less(np.ones_like, around.background))
    places = [
        _recessed(p.place, inset, around) if isinstance(p.place, Solid) else p.place
        for p in portions
    ]
    regions = [
        Region(portion.name, place, core, Grain())
        for portion, place in zip(portions, places, strict=True)
        if place and material.has_core
    ]
    if inset and around.background != 1:
        filled = tuple(place for place in places if isinstance(place, Solid))
        regions += [
            Region(portion.name, portion.place, vacuum, Grain(), filled)
            for portion, place in zip(portions, places, strict=True)
            if place != portion.place
        ]
    return regions


def _recessed(solid: Solid, inset: float, around: Surroundings) -> Solid | None:
    """Moved in from each face, unless another metal continues there. None if nothing is left."""
    others = [p.place for p in around.portions if p.material.has_electrons]
    joined = {
        face
        for other in others
        if isinstance(other, Solid) and other.contour == solid.contour and other != solid
        for face in other.faces
    }
    inner = solid.inner + inset * (solid.inner not in joined)
    outer = solid.outer - inset * (solid.outer not in joined)
    return solid.between(inner, outer) if outer > max(inner, -solid.contour.depth) + 0.05 else None


LOCAL = Model(_fill)
