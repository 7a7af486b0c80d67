"""Regions of space, first with the material that the user gave them, and then with their media."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..electrons.differentiation import Functional
from ..geometry.places import Place, Solid, in_substrate
from ..materials.background import Background
from ..materials.energy_tables import SurfaceTable
from ..materials.flat_surface import FlatSurface
from ..materials.material import Material
from ..materials.metals import conductivity, conducts, reflects
from ..materials.permittivity import blurred, with_oscillators
from ..units import LIGHT_SPEED, Array
from .medium import Medium, OfFrequency, Points
from .mesh_hints import MeshHints

type LongitudinalPermittivity = Callable[[Array, Array], Array]
"""(ω, q²) → ε of a bulk material for a longitudinal wave of wavenumber q."""


@dataclass(frozen=True, eq=False)
class Region:
    """A place with a medium. Several may share a place, as an electron fluid does with its core."""

    name: str
    place: Place
    medium: Medium
    hints: MeshHints
    except_in: tuple[Solid, ...] = ()
    """Parts of the place that the medium leaves out."""
    permittivity: LongitudinalPermittivity | None = None
    """Of the whole material. Of the regions that share a place, only one has it."""
    axial_permittivity: LongitudinalPermittivity | None = None
    """That along z, if it is uniaxial. The other is then the one in the plane."""
    conductivity: OfFrequency | None = None
    """σ of the free charges of a local medium, with J = σE. Those of regions that overlap add up."""

    def local_permittivity(self, omegas: Array) -> Array:
        assert self.permittivity
        return self.permittivity(omegas, 0 * omegas)


class MaterialRegion(NamedTuple):
    """A named place of one material under one model: what a case consists of."""

    name: str
    place: Place
    material: Material
    functional: str | Functional

    @property
    def substance(self) -> tuple[Material, str | Functional]:
        """What it is made of, wherever it lies."""
        return self.material, self.functional

    def is_mirror(self, omegas: Array) -> bool:
        """Whether it shuts out light, or has a surface charge of its own, at any of these frequencies."""
        return self.functional != "local" or reflects(self.material, omegas)


class SceneContext(NamedTuple):
    """What a model needs to know in order to fill its regions with media."""

    background: Background
    omegas: Array
    """Across the band of the case."""
    keys: Mapping[str, Any]
    """Those of [model] that are set."""
    for_modes: bool
    material_regions: Sequence[MaterialRegion]
    """All of the case's, of whatever model."""
    shared: dict[Material, Medium]
    """Media that several models fill regions with."""
    tdlda_parameters: Callable[[FlatSurface], SurfaceTable]
    holds_source: Callable[[Solid], bool]
    """Whether a source lies inside, or passes through."""

    def permittivities(self, material: Material) -> Array:
        """Return the ε for which a material is meshed, with shape (in the plane and along z, omegas)."""
        with with_oscillators(blurred if self.for_modes else None):
            return material.principal_permittivities(self.omegas)

    def light(self, material: Material) -> Array:
        """The complex wavenumber of light in a material, across the band.

        In a uniaxial one, it is as short as the shorter wave, and reaches as deep as the deeper.
        """
        k = np.sqrt(self.permittivities(material)) * self.omegas / LIGHT_SPEED
        if not material.is_uniaxial:
            return np.asarray(k[0])
        decay = k.imag.min(axis=0)
        return np.asarray(np.sqrt(np.abs(k).max(axis=0) ** 2 - decay**2) + 1j * decay)


class ClassicalModel(NamedTuple):
    """One value of [model] functional that has no spill-out."""

    fill: Callable[[Sequence[MaterialRegion], SceneContext], list[Region]]
    """Makes the regions, with their media, of all that follows this model."""
    keys: tuple[str, ...] = ()
    """Those of [model] that it reads."""
    fluid: bool = False
    """Whether the electrons move apart from their core."""
    any_metal: bool = False
    """Whether it also takes a metal of which only the permittivity is known."""


def by_material(parts: Sequence[MaterialRegion]) -> list[tuple[Material, list[MaterialRegion]]]:
    """Bodies of one material share a medium, and so merge where they overlap. Layers share another."""
    groups: dict[tuple[Material, bool], list[MaterialRegion]] = {}
    for part in parts:
        groups.setdefault((part.material, in_substrate(part.place)), []).append(part)
    return [(material, own) for (material, _), own in groups.items()]


def conductivity_of(material: Material) -> OfFrequency | None:
    """Return `Region.conductivity` for a local medium of this material."""
    return functools.partial(conductivity, material) if conducts(material) else None


def names_of(parts: Sequence[MaterialRegion]) -> list[str]:
    return list(dict.fromkeys(part.name for part in parts))


def within(name: str, value: float = 1.0) -> Callable[[Points], Array]:
    """A weight that has this value in the region of this name, and is 0 elsewhere."""
    return lambda points: np.where(points.region == name, value, 0.0)


def uniform(points: Points) -> Array:
    """A weight of 1 wherever the medium is."""
    return np.ones(len(points.z))


def solids_of(parts: Sequence[MaterialRegion]) -> list[tuple[MaterialRegion, Solid]]:
    """Those of a built-in shape or a substrate, each with its solid."""
    return [(part, part.place) for part in parts if isinstance(part.place, Solid)]


def solid_of(owner: MaterialRegion | Region) -> Solid:
    """Its place, which must not be part of a user's mesh."""
    assert isinstance(owner.place, Solid)
    return owner.place
