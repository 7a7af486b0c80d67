"""Turns the regions of a substrate into a stack, and fits them to the bodies that rest on it."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..model.case_sections import is_fluid, solids_of
from ..model.geometry.places import GRAZING_BOHR, Outskirts, Solid, in_substrate
from ..model.media import local
from ..model.media.feibelman import Feibelman
from ..model.media.medium import Grain, Medium, OfFrequency, Portion, Region, Surroundings
from ..model.stack.sheet import Sheet
from ..model.stack.sheet_system import Band
from ..model.stack.stack import Chain, Interface, Part, Slab, Stack
from ..units import BOHR_NM, HARTREE_EV
from .sinking import sunk

_DECAY_LENGTHS = 6
_DEEPEST_FLUID_NM = 150
_RIPPLES = 35
"""How deep, in r_s, the Friedel oscillations of a computed density matter."""
_PERFECT = 1e4
"""The |ε| from which a material of a fixed permittivity counts as a perfect conductor."""
_CONTACT = 5e-5
"""Of the radius of curvature: how far a resting body is embedded, so that no cell ends in a cusp."""


def stacked(regions: list[Region], around: Surroundings) -> tuple[list[Region], Stack]:
    portions = [p for p in around.portions if in_substrate(p.place)]
    regions, ends = _with_local_interiors(regions, portions, around)
    if conductor := perfect_conductor(portions):
        ends.append(conductor.top)
        regions = [
            dataclasses.replace(r, except_in=(*r.except_in, conductor)) if r.grain.reach else r
            for r in regions
        ]
    slabs = [Slab(*_heights(p), p.material.local_permittivity) for p in portions]
    slabs.append(Slab(slabs[-1].top, np.inf, lambda omegas: around.background + 0j * omegas))
    fluids, rows = {}, 3
    for medium in dict.fromkeys(r.medium for r in regions if _is_stack_fluid(r)):
        fluids[medium] = slice(rows, rows := rows + 4 * len(medium.unknowns(True)))
    metals = [
        _heights(p)[1]
        for p in portions
        if p.functional != "local" or p.material.local_permittivity(around.omegas).real.min() < 0
    ]
    bodies = [
        (r, r.place) for r in regions if isinstance(r.place, Solid) and not in_substrate(r.place)
    ]
    width = max((s.contour.width + s.outer + 1.2 * r.grain.reach for r, s in bodies), default=40.0)
    chain = Chain(_parts(regions, slabs, fluids, rows, around), slabs[0], slabs[-1], rows)
    sharp = (s for p, s in solids_of(around.portions) if not in_substrate(p.place))
    lowest = min((solid.bottom for solid in sharp), default=np.inf)
    stack = Stack(slabs, chain, fluids, (width, 2 * width), tuple(ends), tuple(metals), lowest)
    regions += [
        Region(p.name, Outskirts(*_heights(p)), local.embedded(p.material, around), Grain())
        for p in portions
    ]
    if any(solid.bottom < stack.top - GRAZING_BOHR for _, solid in bodies):
        return sunk(regions, around), stack
    return _resting(regions, stack), stack


def perfect_conductor(portions: Sequence[Portion]) -> Solid | None:
    """All that lies below the first such layer. A tail meets its own image there, as in a dimer."""
    for portion in reversed([p for p in portions if in_substrate(p.place)]):
        if portion.functional != "local":
            break
        if isinstance(given := portion.material.permittivity, complex) and abs(given) >= _PERFECT:
            return _solid(portion).between(-np.inf, _solid(portion).outer)
    return None


def _solid(owner: Portion | Region) -> Solid:
    assert isinstance(owner.place, Solid)
    return owner.place


def _heights(owner: Portion | Region) -> tuple[float, float]:
    return _solid(owner).bottom, _solid(owner).top


def _is_stack_fluid(region: Region) -> bool:
    unknowns = region.medium.unknowns(False)
    return in_substrate(region.place) and any(unknown.element == "flow" for unknown in unknowns)


def _with_local_interiors(
    regions: list[Region], portions: list[Portion], around: Surroundings
) -> tuple[list[Region], list[float]]:
    """Below the depth at which its longitudinal waves have died, a fluid is its local metal."""
    ends = []
    for portion in filter(is_fluid, portions):
        own = next(r for r in regions if r.name == portion.name and _is_stack_fluid(r))
        decays, solid = np.abs(own.grain.plasmons.imag), _solid(portion)
        depth = max(_DECAY_LENGTHS / decays.min(), 2.6 * own.grain.skin, 2 * portion.material.inset)
        depth = max(depth, _RIPPLES * portion.material.rs * np.isfinite(own.grain.coarsest))
        if min(depth, solid.outer - solid.inner) * BOHR_NM > _DEEPEST_FLUID_NM:
            raise InputError(
                f"[substrate] bulk plasmons run over {_DEEPEST_FLUID_NM} nm into {portion.name} near "
                f'{around.omegas[-1] * HARTREE_EV:.3g} eV: lower energies_ev, or set functional = "local"'
            )
        if solid.outer - solid.inner > 3 * depth:
            interior = solid.between(solid.inner + depth, solid.outer - depth)
            regions = [
                dataclasses.replace(r, except_in=(*r.except_in, interior))
                if r.medium is own.medium or r.name == portion.name
                else r
                for r in regions
            ]
            medium = local.embedded(portion.material, around)
            regions.append(Region(portion.name, interior, medium, Grain(own.grain.light)))
            ends += [solid.contour.centre + face for face in interior.faces]
    return regions, ends


def _holds(region: Region, z: float) -> bool:
    bottom, top = _heights(region)
    excepted = any(other.bottom < z < other.top for other in region.except_in)
    return bottom - region.grain.reach < z < top + region.grain.reach and not excepted


def _parts(
    regions: list[Region],
    slabs: list[Slab],
    fluids: dict[Medium, slice],
    rows: int,
    around: Surroundings,
) -> list[Part]:
    """The very regions that are meshed, as slabs of bound charge and sheets with fluids."""
    own = [region for region in regions if in_substrate(region.place)]
    heights = {slab.bottom for slab in slabs} | {np.inf}
    for region in own:
        heights |= {
            z + side * region.grain.reach for z, side in zip(_heights(region), (-1, 1), strict=True)
        }
    edges = np.array(sorted(heights))
    edges = edges[np.append(True, np.diff(edges) > 1e-6)]
    filling = {}
    for bottom, top in itertools.pairwise(edges.tolist()):
        middle = top - 1 if bottom == -np.inf else min(bottom + 1, (bottom + top) / 2)
        here = [region for region in own if _holds(region, middle)]
        filling[Slab(bottom, top, _total(here, around.background))] = list(
            filter(_is_stack_fluid, here)
        )
    indices = (np.sqrt(slab.permittivity(around.omegas)) for slab in (slabs[0], slabs[-1]))
    index = max(float(n.real[n.imag < 0.01].max(initial=1)) for n in indices)
    parts: list[Part] = []
    for flowing, run in itertools.groupby(filling, lambda slab: bool(filling[slab])):
        inside = {slab: filling[slab] for slab in run}
        parts += [_sheet(inside, fluids, rows, 1.01 * index)] if flowing else inside
    for region in own:
        if isinstance(metal := region.medium, Feibelman):
            for z, side in zip(_heights(region), (-1, 1), strict=True):
                beyond = next(
                    (r.name for r in own if np.isfinite(z) and _holds(r, z + side * 1e-3)), ""
                )
                if np.isfinite(z) and beyond in metal.faces:
                    parts.append(Interface(z, z, functools.partial(metal.excesses, beyond)))
    return sorted(parts, key=lambda part: (round(part.bottom, 5), part.top))


def _total(regions: Sequence[Region], background: float) -> OfFrequency:
    bound = [r.medium for r in regions if isinstance(r.medium, local.Embedded | Feibelman)]
    return lambda omegas: sum((m.contrast(omegas) for m in bound), background + 0j * omegas)


def _sheet(
    filling: dict[Slab, list[Region]], fluids: dict[Medium, slice], rows: int, index: float
) -> Sheet:
    breaks, bands = [], []
    for slab, regions in filling.items():
        size = min(
            2 * g.layer if g.reach else 2.5 / np.abs(g.plasmons).max()
            for g in (region.grain for region in regions)
        )
        breaks.append(np.linspace(slab.bottom, slab.top, 2 + int((slab.top - slab.bottom) / size)))
    for medium, own_rows in fluids.items():
        found = {slab: [r for r in here if r.medium is medium] for slab, here in filling.items()}
        for present, run in itertools.groupby(found, lambda slab, found=found: bool(found[slab])):  # type: ignore[misc]
            first, *_, last = 2 * list(run)
            if present:
                interiors = [s for r in found[first] + found[last] for s in r.except_in]
                walls = (
                    all(abs(s.top - first.bottom) > 1e-5 for s in interiors),
                    all(abs(s.bottom - last.top) > 1e-5 for s in interiors),
                )
                name = found[first][0].name
                bands.append(Band(medium, name, first.bottom, last.top, walls, own_rows.start))
    return Sheet(np.unique(np.concatenate(breaks)), list(filling), bands, rows, index)


def _resting(regions: list[Region], stack: Stack) -> list[Region]:
    """Where a body touches the stack, the dielectric of the two swells a little around the other."""
    sharp = [r for r in regions if isinstance(r.place, Solid) and not r.grain.reach]
    touching = [
        r for r in sharp if not in_substrate(r.place) and _solid(r).bottom < stack.top + 1e-6
    ]
    if not touching:
        return regions
    depth = _CONTACT * min(_contact_radius(_solid(region)) for region in touching)
    layers = [r for r in regions if in_substrate(r.place) and r.place.top > stack.top - 1e-9]  # type: ignore[union-attr]
    swelling, firm = layers, [Solid(_solid(r).contour, outer=_solid(r).outer) for r in touching]
    if stack.top in stack.mirrors:
        swelling, firm = touching, [Solid(_solid(layers[0]).contour)]

    def swollen(region: Region) -> Region:
        if isinstance(place := region.place, Outskirts):
            return dataclasses.replace(region, place=Outskirts(place.bottom, place.top + depth))
        solid = _solid(region).between(_solid(region).inner, _solid(region).outer + depth)
        return dataclasses.replace(region, place=solid, except_in=(*region.except_in, *firm))

    return [swollen(region) if region in swelling else region for region in regions]


def _contact_radius(solid: Solid) -> float:
    """The sharpest curvature among its lowest points."""
    contour = solid.contour
    low = contour.samples[contour.points.imag < contour.bottom + 1e-4 * contour.depth]
    return float(1 / max(contour.curvature(low).max(), 1 / contour.width) + solid.outer)
