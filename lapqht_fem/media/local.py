"""Bound charge, Q = χ(ω)(E + E_inc): dielectrics, local metals, and the cores under a fluid.

4πχ is the permittivity less the background's.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..geometry.places import Solid, in_substrate
from ..materials.background import Background
from ..materials.material import Material
from ..units import LIGHT_SPEED, Array
from .free_mass import uniform_log_density
from .medium import AffineTerm, Medium, OfFrequency, Points, Unknown
from .mesh_hints import MeshHints
from .regions import (
    ClassicalModel,
    MaterialRegion,
    Region,
    SceneContext,
    by_material,
    conductivity_of,
    names_of,
    solid_of,
    uniform,
    within,
)
from .uniaxial import UniaxialCharge, field_terms, ray_growth

_OPAQUE_SKIN_DEPTHS = 15
_LEAST_LOSS = 1e-5
"""A layer with a smaller Im ε/|ε| has no column for its absorption."""


@dataclass(eq=False)
class BoundCharge(Medium):
    """In a body, where Q is an unknown of its own."""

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
        return [Unknown("Q", "H(curl)" if self.opaque else "discontinuous")]

    def affine_terms(self) -> Sequence[AffineTerm]:
        def factor(omegas: Array) -> Array:
            contrast = self.contrast(omegas)
            return 4 * np.pi / np.where(contrast == 0, 1e-14, contrast)

        damping = self.metal.damping if self.metal else None
        return [
            AffineTerm(name, factor, within(name), damping, self.resonant) for name in self.names
        ]

    def log_electrons(self, points: Points) -> Array | None:
        return uniform_log_density(self.metal, len(points.rho))


@dataclass(eq=False)
class CancelledLayer(BoundCharge):
    """Cancels a layer within a body that is sunk in it. The layer itself stays whole and flat."""

    def affine_terms(self) -> Sequence[AffineTerm]:
        (whole,) = super().affine_terms()
        return [whole._replace(weight=uniform)]

    def field_and_polarisation(
        self, values: Sequence[Array], background: float
    ) -> tuple[Array | float, Array]:
        return 0.0, 0 * values[0]


@dataclass(eq=False)
class BackgroundLayer(Medium):
    """In a substrate. It is part of the medium in which E is solved, and has no unknown of its own."""

    contrast: OfFrequency
    measured: bool = False
    metal: Material | None = None
    axial_contrast: OfFrequency | None = None
    names: Sequence[str] = ()
    """Those of its layers that are credited with their loss outside the PML, by terms of their own."""

    def unknowns(self, charged: bool) -> Sequence[Unknown]:
        return []

    def affine_terms(self) -> Sequence[AffineTerm]:
        damping = self.metal.damping if self.metal else None

        def credited(name: str, points: Points) -> Array:
            named = np.isin(points.region, self.names) & np.logical_not(points.in_pml)
            return 1.0 * (np.where(named, points.region, "") == name)

        terms = (
            term
            for name in ("", *self.names)
            for term in field_terms(
                name, functools.partial(credited, name), self.contrast, self.axial_contrast
            )
        )
        return [term._replace(damping=damping) for term in terms]

    def log_electrons(self, points: Points) -> Array | None:
        return uniform_log_density(self.metal, len(points.rho))


def _is_drude(material: Material) -> bool:
    return material.has_electrons and material.permittivity is None


def absorbing_films(parts: Sequence[MaterialRegion], omegas: Array) -> list[MaterialRegion]:
    """Return the local layers of a substrate, apart from its half-space, that absorb in this band."""

    def absorbs(material: Material) -> bool:
        permittivities = material.principal_permittivities(omegas)
        lossy = (permittivities.imag > _LEAST_LOSS * np.abs(permittivities)).any()
        return bool(lossy or material.oscillators)

    layers = (part for part in parts if in_substrate(part.place) and part.functional == "local")
    return [layer for layer in layers if solid_of(layer).hollow and absorbs(layer.material)]


def background_layer(material: Material, context: SceneContext) -> Medium:
    """One for each material, however many layers it makes."""
    contrast = _less(material.local_permittivity, context.background)
    metal = material if _is_drude(material) else None
    axial = (
        _less(material.permittivity_along_axis, context.background)
        if material.is_uniaxial
        else None
    )
    measured = bool(material.tables or material.conductivity_s_per_m)
    films = [] if context.for_modes else absorbing_films(context.material_regions, context.omegas)
    names = [film.name for film in films if film.material == material]
    return context.shared.setdefault(
        material, BackgroundLayer(contrast, measured, metal, axial, names)
    )


def cancelled_layer(material: Material, names: list[str], context: SceneContext) -> Medium:
    """Return the medium that undoes a layer within a body. Its gain is credited to the named layers."""

    def negated(permittivity: OfFrequency) -> OfFrequency:
        return lambda omegas: context.background(omegas) - permittivity(omegas)

    contrast = negated(material.local_permittivity)
    if material.is_uniaxial:
        return UniaxialCharge(
            names, contrast, negated(material.permittivity_along_axis), cancels_layer=True
        )
    return CancelledLayer(names, contrast, measured=True)


def _fill(parts: Sequence[MaterialRegion], context: SceneContext) -> list[Region]:
    regions = []
    for material, own in by_material(parts):
        drude = _is_drude(material)
        if in_substrate(own[0].place):
            medium = background_layer(material, context)
        elif drude and context.for_modes:
            # Apart from their core, free electrons make the problem linear in ω².
            regions += cores(own, context, 0.0)
            medium = BoundCharge(
                names_of(own), material.free_electrons, metal=material, resonant=True
            )
        elif material.is_uniaxial:
            contrast, axial = (
                _less(permittivity, context.background)
                for permittivity in (material.local_permittivity, material.permittivity_along_axis)
            )
            medium = UniaxialCharge(names_of(own), contrast, axial, is_opaque(own, context))
        else:
            contrast = _less(material.local_permittivity, context.background)
            measured, opaque = material.measured is not None, is_opaque(own, context)
            medium = BoundCharge(
                names_of(own), contrast, measured, material if drude else None, opaque=opaque
            )
        # Over a substrate, a body of the background's permittivity may be a bubble in a layer.
        layered = any(in_substrate(part.place) for part in context.material_regions)
        if layered or not material.equals_background:
            growth = ray_growth(*context.permittivities(material))
            hints = MeshHints(context.light(material), growth=growth)
            bulk = local_bulk(material), _axial_bulk(material) if material.is_uniaxial else None
            regions += [
                Region(part.name, part.place, medium, hints, (), *bulk, conductivity_of(material))
                for part in own
            ]
    return regions


def is_opaque(parts: Sequence[MaterialRegion], context: SceneContext) -> bool:
    """Whether one is many skin depths thick. A body that a user has drawn may be a wavelength thick."""
    depths = [
        p.place.outer - max(p.place.inner, -p.place.contour.depth)
        if isinstance(p.place, Solid)
        else LIGHT_SPEED / context.omegas
        for p in parts
    ]
    decay = np.abs(context.light(parts[0].material).imag)
    return any((decay * depth).max() > _OPAQUE_SKIN_DEPTHS for depth in depths)


def local_bulk(material: Material) -> Callable[[Array, Array], Array]:
    """Its permittivity as a function of (ω, q²), on the second of which it does not depend."""
    return lambda omega, _: material.local_permittivity(omega)


def _axial_bulk(material: Material) -> Callable[[Array, Array], Array]:
    return lambda omega, _: material.permittivity_along_axis(omega)


def _less(permittivity: OfFrequency, background: Background) -> OfFrequency:
    """The same permittivity, less the background's."""
    return lambda omegas: permittivity(omegas) - background(omegas)


def cores(parts: Sequence[MaterialRegion], context: SceneContext, inset: float) -> list[Region]:
    """The bound charge under the electrons of one material, and the vacuum that an inset leaves."""
    material, names = parts[0].material, names_of(parts)
    bound = (
        BackgroundLayer if in_substrate(parts[0].place) else functools.partial(BoundCharge, names)
    )
    core = bound(_less(material.core, context.background), material.constant_core is None)
    vacuum = bound(_less(np.ones_like, context.background))
    places = [
        _recessed(p.place, inset, context) if isinstance(p.place, Solid) else p.place for p in parts
    ]
    regions = [
        Region(part.name, place, core, MeshHints())
        for part, place in zip(parts, places, strict=True)
        if place and material.has_core
    ]
    if inset and context.background.given != 1:
        filled = tuple(place for place in places if isinstance(place, Solid))
        regions += [
            Region(part.name, part.place, vacuum, MeshHints(), filled)
            for part, place in zip(parts, places, strict=True)
            if place != part.place
        ]
    return regions


def _recessed(solid: Solid, inset: float, context: SceneContext) -> Solid | None:
    """Moved in from each face, unless another metal continues there. None if nothing is left."""
    others = [p.place for p in context.material_regions if p.material.has_electrons]
    joined = {
        face
        for other in others
        if isinstance(other, Solid) and other.contour == solid.contour and other != solid
        for face in other.faces
    }
    inner = solid.inner if solid.inner in joined else solid.inner + inset
    outer = solid.outer if solid.outer in joined else solid.outer - inset
    return solid.between(inner, outer) if outer > max(inner, -solid.contour.depth) + 0.05 else None


LOCAL = ClassicalModel(_fill)
