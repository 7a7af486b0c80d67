"""Cuts the regions of a substrate into the strata of a `Multilayer`."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from ..geometry.places import in_substrate
from ..materials.background import Background
from ..media.feibelman import Feibelman
from ..media.local import BackgroundLayer
from ..media.medium import Medium, OfFrequency
from ..media.regions import MaterialRegion, Region, SceneContext, solid_of
from ..planar.nonlocal_slab import NonlocalSlab
from ..planar.nonlocal_system import FluidLayer
from ..planar.slabs import Interface, Slab, Stratum


def _holds(region: Region, z: float) -> bool:
    """Whether its medium is there at this height, tail and all."""
    bottom, top = heights_of(region)
    excepted = any(other.bottom < z < other.top for other in region.except_in)
    return bottom - region.hints.margin < z < top + region.hints.margin and not excepted


def strata_of(
    regions: list[Region],
    slabs: list[Slab],
    fluids: dict[Medium, slice],
    rows: int,
    context: SceneContext,
) -> list[Stratum]:
    """The very regions that are meshed, as slabs and interfaces, from the bottom up."""
    own = [region for region in regions if in_substrate(region.place)]
    heights = {slab.bottom for slab in slabs} | {np.inf}
    for region in own:
        heights |= {
            z + side * region.hints.margin
            for z, side in zip(heights_of(region), (-1, 1), strict=True)
        }
    edges = np.array(sorted(heights))
    edges = edges[np.append(True, np.diff(edges) > 1e-6)]
    contents = {}
    for bottom, top in itertools.pairwise(edges.tolist()):
        middle = top - 1 if bottom == -np.inf else min(bottom + 1, (bottom + top) / 2)
        here = [region for region in own if _holds(region, middle)]
        contents[Slab(bottom, top, *_totals(here, context.background))] = list(
            filter(is_stack_fluid, here)
        )
    indices = (np.sqrt(slab.permittivity(context.omegas)) for slab in (slabs[0], slabs[-1]))
    index = max(float(n.real[n.imag < 0.01].max(initial=1)) for n in indices)
    parts: list[Stratum] = []
    for flowing, run in itertools.groupby(contents, lambda slab: bool(contents[slab])):
        inside = {slab: contents[slab] for slab in run}
        parts += [_nonlocal_slab(inside, fluids, rows, 1.01 * index)] if flowing else inside
    for region in own:
        if isinstance(metal := region.medium, Feibelman):
            for z, side in zip(heights_of(region), (-1, 1), strict=True):
                beyond = next(
                    (r.name for r in own if np.isfinite(z) and _holds(r, z + side * 1e-3)), ""
                )
                if np.isfinite(z) and beyond in metal.faces:
                    parts.append(Interface(z, z, functools.partial(metal.excesses, beyond)))
    return sorted(parts, key=lambda part: (round(part.bottom, 5), part.top))


def _totals(
    regions: Sequence[Region], background: Background
) -> tuple[OfFrequency, OfFrequency | None]:
    """The permittivity of their bound charge in the plane and, if that is another, along z."""
    bound = [r.medium for r in regions if isinstance(r.medium, BackgroundLayer | Feibelman)]
    plane = [medium.contrast for medium in bound]
    axial = [getattr(medium, "axial_contrast", None) or medium.contrast for medium in bound]

    def total(contrasts: list[OfFrequency]) -> OfFrequency:
        return lambda omegas: sum((one(omegas) for one in contrasts), background(omegas) + 0j)

    return total(plane), None if axial == plane else total(axial)


def _nonlocal_slab(
    contents: dict[Slab, list[Region]], fluids: dict[Medium, slice], rows: int, index: float
) -> NonlocalSlab:
    """The one-dimensional elements across these slabs, with each run of them that holds one fluid."""
    breaks, fluid_layers = [], []
    for slab, regions in contents.items():
        size = min(
            3 * min(g.thickness, g.tail_scale) if g.margin else 2.5 / np.abs(g.plasmons).max()
            for g in (region.hints for region in regions)
        )
        breaks.append(np.linspace(slab.bottom, slab.top, 2 + int((slab.top - slab.bottom) / size)))
    for medium, own_rows in fluids.items():
        found = {slab: [r for r in here if r.medium is medium] for slab, here in contents.items()}
        for present, run in itertools.groupby(found, lambda slab, found=found: bool(found[slab])):  # type: ignore[misc]
            slabs = list(run)
            first, last = slabs[0], slabs[-1]
            if present:
                interiors = [s for r in found[first] + found[last] for s in r.except_in]
                walls = (
                    all(abs(s.top - first.bottom) > 1e-5 for s in interiors),
                    all(abs(s.bottom - last.top) > 1e-5 for s in interiors),
                )
                name = found[first][0].name
                fluid_layers.append(
                    FluidLayer(medium, name, first.bottom, last.top, walls, own_rows.start)
                )
    return NonlocalSlab(
        np.unique(np.concatenate(breaks)), list(contents), fluid_layers, rows, index
    )


def heights_of(owner: MaterialRegion | Region) -> tuple[float, float]:
    """z of its bottom and its top."""
    return solid_of(owner).bottom, solid_of(owner).top


def is_stack_fluid(region: Region) -> bool:
    return in_substrate(region.place) and region.medium.is_fluid
