"""A body that rests on a substrate."""

import dataclasses

from ..geometry.places import PmlLayer, Solid, in_substrate
from ..media.regions import Region, solid_of
from ..planar.stack import Stack

_CONTACT = 5e-5
"""Of the radius of curvature: how far a resting body is embedded, so that no cell ends in a cusp."""


def resting(regions: list[Region], stack: Stack) -> list[Region]:
    """Where a body touches the stack, the dielectric of the two swells a little around the other."""
    sharp = [r for r in regions if isinstance(r.place, Solid) and not r.hints.margin]
    touching = [
        r for r in sharp if not in_substrate(r.place) and solid_of(r).bottom < stack.top + 1e-6
    ]
    if not touching:
        return regions
    depth = _CONTACT * min(_contact_radius(solid_of(region)) for region in touching)
    layers = [r for r in regions if in_substrate(r.place) and r.place.top > stack.top - 1e-9]  # type: ignore[union-attr]
    swelling, firm = layers, [Solid(solid_of(r).contour, outer=solid_of(r).outer) for r in touching]
    if stack.top in stack.mirrors:
        swelling, firm = touching, [Solid(solid_of(layers[0]).contour)]

    def swollen(region: Region) -> Region:
        if isinstance(place := region.place, PmlLayer):
            return dataclasses.replace(region, place=PmlLayer(place.bottom, place.top + depth))
        solid = solid_of(region).between(solid_of(region).inner, solid_of(region).outer + depth)
        return dataclasses.replace(region, place=solid, except_in=(*region.except_in, *firm))

    return [swollen(region) if region in swelling else region for region in regions]


def _contact_radius(solid: Solid) -> float:
    """The sharpest curvature among its lowest points."""
    contour = solid.contour
    low = contour.samples[contour.points.imag < contour.bottom + 1e-4 * contour.depth]
    return float(1 / max(contour.curvature(low).max(), 1 / contour.width) + solid.outer)
