"""Metals that touch or merge: two bodies, or a body and the mirror under it."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from ..geometry.places import Solid, in_substrate
from ..materials.material import Material
from ..media import local
from ..media.mesh_hints import MeshHints
from ..media.regions import MaterialRegion, Region, SceneContext, solid_of, solids_of
from ..planar.stack import Stack
from ..units import BOHR_NM

_CONTACT_BOHR = 0.00999 / BOHR_NM
"""The narrowest gap between two sharp surfaces that is meshed."""
_LEAST_OVERLAP = 6e-4
"""The least overlap of two curved surfaces that is meshed, in units of their radius."""


def welded(regions: list[Region], quantum: Sequence[MaterialRegion]) -> list[Region]:
    """Return the regions with the cores of QHT metals slightly resized, where two of them just touch.

    `quantum` lists the QHT metals. A gap of 0.005 to 0.01 nm is opened to 0.01 nm, and a narrower one
    becomes a small overlap, since the cells in it would be too thin to solve on. The electrons keep their
    true shape and flow through such a point, so the spectrum passes smoothly through contact.
    """
    contours = {part.place.contour for part in quantum if isinstance(part.place, Solid)}
    names = {part.name for part in quantum}
    sharp = {
        region.place
        for region in regions
        if isinstance(region.place, Solid) and not region.hints.margin
        if region.place.contour in contours and region.name in names
    }
    resized: dict[Solid, Solid] = {}
    for pair in itertools.combinations(sharp, 2):
        bodies = [solid for solid in pair if not in_substrate(solid)]
        if pair[0].contour != pair[1].contour and (change := _needed_closing(*pair)):
            growth = change / len(bodies)
            resized |= {solid: solid.between(solid.inner, solid.outer + growth) for solid in bodies}
    return [
        dataclasses.replace(
            region,
            place=resized.get(region.place, region.place),  # type: ignore[arg-type]
            except_in=tuple(resized.get(solid, solid) for solid in region.except_in),
        )
        if resized and not region.hints.margin
        else region
        for region in regions
    ]


def _needed_closing(first: Solid, second: Solid) -> float:
    """Return by how many bohr a gap must narrow before it can be meshed. A negative value widens it."""
    gap = first.separation(second)
    radii = [s.contour.width + s.outer for s in (first, second) if not in_substrate(s)]
    # A body needs twice the overlap with a plane as with its twin to leave the same crevice.
    overlap = _LEAST_OVERLAP * min(radii) * 2 / len(radii)
    if not -overlap < gap < _CONTACT_BOHR:
        return 0.0
    return gap + overlap if gap < _CONTACT_BOHR / 2 else gap - _CONTACT_BOHR


def is_merged_with_mirror(parts: Sequence[MaterialRegion], stack: Stack) -> bool:
    """Return whether a body touches or enters a mirror that has its own bulk material and model."""
    top = [part for part in parts if in_substrate(part.place)][-1]
    touching = [
        part
        for part, solid in solids_of(parts)
        if not in_substrate(solid) and solid.bottom < stack.top + _CONTACT_BOHR
        if solid.top > solid_of(top).bottom
    ]
    return stack.top in stack.mirrors and any(
        (part.material.bulk, part.functional) == (top.material.bulk, top.functional)
        for part in touching
    )


def merged_with_mirror(
    regions: list[Region], mirror: MaterialRegion, context: SceneContext
) -> list[Region]:
    """Return the regions of a scene whose bodies reach into a mirror of their own metal.

    Each body's core is cut off where it enters the mirror's, so that their permittivity counts once. The
    mirror stays whole and flat, because the field of the bare stack drives the problem. The free
    electrons already form one fluid, and are left as they are.
    """
    slab = solid_of(mirror)
    inset = mirror.material.inset if mirror.functional != "local" else 0.0
    below_edge, below_core = (slab.between(-np.inf, slab.outer - depth) for depth in (0, inset))
    found = []
    for region in regions:
        if in_substrate(region.place) or region.hints.margin:
            found.append(region)
            continue
        # Of a body's regions, only the vacuum between its core and its jellium edge has an `except_in`.
        is_vacuum = bool(region.except_in)
        excepted = (*region.except_in, below_edge if is_vacuum else below_core)
        found.append(dataclasses.replace(region, except_in=excepted))
        reaches = solid_of(region).bottom < slab.top
        if inset and context.background.given != 1 and reaches and not is_vacuum:
            # The body's core takes the place of the vacuum under the mirror's edge.
            medium = local.cancelled_layer(Material(permittivity=1.0), [], context)
            beyond = (below_core, slab.between(slab.outer, np.inf))
            found.append(Region(region.name, region.place, medium, MeshHints(), beyond))
    return found
