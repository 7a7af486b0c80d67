"""Turns the regions of a substrate into a `Stack`."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..geometry.places import GRAZING_BOHR, PmlLayer, Solid, in_substrate
from ..media import local
from ..media.classical import is_fluid
from ..media.medium import OfFrequency
from ..media.mesh_hints import MeshHints
from ..media.regions import (
    MaterialRegion,
    Region,
    SceneContext,
    conductivity_of,
    solid_of,
    solids_of,
)
from ..planar.multilayer import Multilayer
from ..planar.slabs import Slab
from ..planar.stack import Stack
from ..units import BOHR_NM, HARTREE_EV
from .contacts import is_merged_with_mirror, merged_with_mirror
from .resting import resting
from .sinking import sunk
from .strata import heights_of, is_stack_fluid, strata_of

_DECAY_LENGTHS = 6
_DEEPEST_FLUID_NM = 150
"""For the free mass. It goes as 1/m for an effective mass m."""
_RIPPLES = 35
"""How deep, in r_s, the Friedel oscillations of a computed density matter."""
_PERFECT = 1e4
"""The |ε| from which a material of a fixed permittivity counts as a perfect conductor."""


def stacked(regions: list[Region], context: SceneContext) -> tuple[list[Region], Stack]:
    """The regions, fitted to the bodies and run out into the PML, and their stack."""
    parts = [p for p in context.material_regions if in_substrate(p.place)]
    regions, ends = _with_local_interiors(regions, parts, context)
    if conductor := perfect_conductor(parts):
        ends.append(conductor.top)
        regions = [
            dataclasses.replace(r, except_in=(*r.except_in, conductor)) if r.hints.margin else r
            for r in regions
        ]
    slabs = local_slabs(parts, context.background)
    fluids, rows = {}, 3
    for medium in dict.fromkeys(r.medium for r in regions if is_stack_fluid(r)):
        fluids[medium] = slice(rows, rows := rows + 4 * len(medium.unknowns(True)))
    metals = [heights_of(part)[1] for part in parts if part.is_mirror(context.omegas)]
    bodies = [
        (r, r.place) for r in regions if isinstance(r.place, Solid) and not in_substrate(r.place)
    ]
    width = max((s.contour.width + s.outer + 1.2 * r.hints.margin for r, s in bodies), default=40.0)
    multilayer = Multilayer(
        strata_of(regions, slabs, fluids, rows, context), slabs[0], slabs[-1], rows
    )
    sharp = (s for p, s in solids_of(context.material_regions) if not in_substrate(p.place))
    lowest = min((solid.bottom for solid in sharp), default=np.inf)
    stack = Stack(slabs, multilayer, fluids, (width, 2 * width), tuple(ends), tuple(metals), lowest)
    regions += [
        Region(
            p.name,
            PmlLayer(*heights_of(p)),
            local.background_layer(p.material, context),
            MeshHints(),
        )
        for p in parts
    ]
    if is_merged_with_mirror(context.material_regions, stack):
        return merged_with_mirror(regions, parts[-1], context), stack
    if any(solid.bottom < stack.top - GRAZING_BOHR for _, solid in bodies):
        return sunk(regions, context), stack
    return resting(regions, stack), stack


def local_slabs(parts: Sequence[MaterialRegion], background: OfFrequency) -> list[Slab]:
    """Return the parts of a substrate as local slabs, from the bottom up, and then the background."""
    slabs = [
        Slab(
            *heights_of(p),
            p.material.local_permittivity,
            p.material.permittivity_along_axis if p.material.is_uniaxial else None,
        )
        for p in parts
    ]
    slabs.append(Slab(slabs[-1].top, np.inf, lambda omegas: background(omegas) + 0j))
    if parts[0].material.equals_background:
        # Beneath, too, the background is without the trace of loss that its table may have.
        slabs[0] = dataclasses.replace(slabs[0], permittivity=slabs[-1].permittivity)
    return slabs


def perfect_conductor(parts: Sequence[MaterialRegion]) -> Solid | None:
    """All that lies below the first such layer. A tail meets its own image there, as in a dimer."""
    for part in reversed([p for p in parts if in_substrate(p.place)]):
        if part.functional != "local":
            break
        given = part.material.permittivity
        if isinstance(given, complex) and abs(given) >= _PERFECT:
            return solid_of(part).between(-np.inf, solid_of(part).outer)
    return None


def _with_local_interiors(
    regions: list[Region], parts: list[MaterialRegion], context: SceneContext
) -> tuple[list[Region], list[float]]:
    """Below the depth at which its longitudinal waves have died, a fluid is its local metal."""
    ends = []
    for part in filter(is_fluid, parts):
        own = next(r for r in regions if r.name == part.name and is_stack_fluid(r))
        decays, solid = np.abs(own.hints.plasmons.imag), solid_of(part)
        depth = max(
            _DECAY_LENGTHS / decays.min(), 2.6 * own.hints.fine_depth, 2 * part.material.inset
        )
        if np.isfinite(own.hints.coarsest):
            depth = max(depth, _RIPPLES * part.material.rs)
        deepest = _DEEPEST_FLUID_NM / part.material.carriers.mass
        if min(depth, solid.outer - solid.inner) * BOHR_NM > deepest:
            raise InputError(
                f"[substrate] bulk plasmons run over {deepest:.0f} nm into {part.name} near "
                f'{context.omegas[-1] * HARTREE_EV:.3g} eV: lower energies_ev, or set functional = "local"'
            )
        if solid.outer - solid.inner > 3 * depth:
            interior = solid.between(solid.inner + depth, solid.outer - depth)
            regions = [
                dataclasses.replace(r, except_in=(*r.except_in, interior))
                if r.medium is own.medium or r.name == part.name
                else r
                for r in regions
            ]
            medium = local.background_layer(part.material, context)
            hints, conductivity = (
                MeshHints(own.hints.light, cover=depth),
                conductivity_of(part.material),
            )
            regions.append(Region(part.name, interior, medium, hints, conductivity=conductivity))
            ends += [solid.contour.centre + face for face in interior.faces]
    return regions, ends
