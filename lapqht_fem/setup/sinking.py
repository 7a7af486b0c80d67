"""Bodies that lie partly or wholly in the dielectric layers of a substrate.

The layers stay whole, so that the field of the bare stack still drives the problem. Within a body,
a second medium cancels the layer's polarisation.
"""

import dataclasses

import numpy as np

from ..geometry.places import GRAZING_BOHR, PmlLayer, Solid, in_substrate
from ..media import local
from ..media.medium import OfFrequency
from ..media.mesh_hints import MeshHints
from ..media.regions import Region, SceneContext, conductivity_of, solids_of


def sunk(regions: list[Region], context: SceneContext) -> list[Region]:
    """The regions, with one more for each layer within each body."""
    solids = solids_of(context.material_regions)
    bodies = [(part, solid) for part, solid in solids if not in_substrate(solid)]
    sharp = [r.place for r in regions if isinstance(r.place, Solid) and not r.hints.margin]
    ends = [(s.bottom, 1) for s in sharp if not in_substrate(s)]
    ends += [(s.top, -1) for s in sharp if not in_substrate(s)]

    def shift(z: float) -> float:
        """An interface that only touches a body cuts into it a little: no cell ends in a cusp."""
        return next((side * GRAZING_BOHR / 10 for end, side in ends if abs(end - z) < 1e-5), 0.0)

    def moved(slab: Solid) -> Solid:
        return slab.between(slab.inner + shift(slab.bottom), slab.outer + shift(slab.top))

    def in_place(region: Region) -> Region:
        place = region.place
        if isinstance(place, PmlLayer):
            place = PmlLayer(place.bottom + shift(place.bottom), place.top + shift(place.top))
        elif isinstance(place, Solid) and in_substrate(place):
            place = moved(place)
        return dataclasses.replace(region, place=place)

    regions = [in_place(region) for region in regions]
    for layer, slab in solids:
        if in_substrate(slab) and not layer.material.equals_background:
            slab, medium = moved(slab), local.cancelled_layer(layer.material, [layer.name], context)
            beyond = [slab.between(slab.outer, np.inf)]
            beyond += [slab.between(-np.inf, slab.inner)] if slab.hollow else []
            hints = MeshHints(context.light(layer.material))
            conductivity = conductivity_of(layer.material)
            lost = _negated(conductivity) if conductivity else None
            regions += [
                Region(body.name, solid, medium, hints, tuple(beyond), conductivity=lost)
                for body, solid in bodies
                if solid.bottom < slab.top and solid.top > slab.bottom
            ]
    return regions


def _negated(conductivity: OfFrequency) -> OfFrequency:
    return lambda omegas: -conductivity(omegas)
