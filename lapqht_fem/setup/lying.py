"""Splits the case of a lying body into that body in its background, and the stack beneath it."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..case.case import Case
from ..case.sources import Condenser, PlaneWave
from ..case.sources.source import Source
from ..excitation.lying_light import LyingLight, Ray, condenser_rays, plane_wave_rays
from ..excitation.lying_stack import LyingStack, check_convergence
from ..excitation.pupil import incidence_on
from ..geometry.places import in_substrate
from ..planar.multilayer import Multilayer
from ..planar.stack import Stack
from ..scene.scene import Scene
from ..units import BOHR_NM
from .stacks import local_slabs


class Lying(NamedTuple):
    """The substrate of a lying body, in the frame in which the body's axis is the line y = z = 0."""

    stack: Stack
    radius: float
    """The greatest distance of the body's surface from its axis, in bohr."""
    length: float
    """The length of all matter along the axis, with any electron tails."""

    def substrate(self, scene: Scene) -> LyingStack:
        """Return the stack in terms of cylindrical waves, as finely as the scene's accuracy asks."""
        size, omegas = (self.radius, self.length), scene.frequencies.every
        return LyingStack(self.stack, size, scene.background, omegas, scene.accuracy)

    def light(self, substrate: LyingStack, scene: Scene, sources: Sequence[Source]) -> LyingLight:
        """Return the rays of some sources, which must share their objective."""
        extent = max(self.length / 2, self.radius)
        rays = [self._rays(source, scene, extent) for source in sources]
        return LyingLight(substrate, rays, extent, sources[0].aperture)

    def _rays(self, source: Source, scene: Scene, extent: float) -> dict[Ray, float]:
        if isinstance(source, PlaneWave):
            azimuth = np.radians(source.azimuth_deg or 0.0)
            return plane_wave_rays(source.theta, azimuth, source.polarization)
        assert isinstance(source, Condenser)
        incidence = incidence_on(self.stack, scene.frequencies.band[1], source.pupil.from_below)
        pupil = source.pupil_for(incidence, extent)
        pupil = pupil.resolving(self.stack, scene.frequencies.every, [-self.radius, 0, self.radius])
        polariser = None if source.polarizer_deg is None else np.radians(source.polarizer_deg)
        return condenser_rays(pupil, incidence.k * extent, polariser)


def in_background(case: Case) -> Case:
    """Return the case of the body alone, under a wave that drives every sector."""
    return dataclasses.replace(case, substrate=None, source=PlaneWave(angle_deg=45))


def lying_on(case: Case, scene: Scene) -> Lying:
    """Return the substrate of a case whose body has this scene. Refuse one that cannot converge."""
    assert case.substrate and case.structure
    bodies = [body.whole for body in case.structure.bodies]
    radius = max(solid.contour.width + solid.outer for solid in bodies)
    margin = max(region.hints.margin for region in scene.regions)
    length = 2 * (max(max(solid.top, -solid.bottom) for solid in bodies) + margin)
    parts = [part for part in case.material_regions if in_substrate(part.place)]
    slabs = local_slabs(parts, scene.background)
    shift = -radius - case.substrate.gap_nm / BOHR_NM - slabs[-1].bottom
    slabs = [dataclasses.replace(s, bottom=s.bottom + shift, top=s.top + shift) for s in slabs]
    omegas = scene.frequencies.every
    metals = tuple(slab.top for slab, p in zip(slabs, parts, strict=False) if p.is_mirror(omegas))
    stack = Stack(slabs, Multilayer(slabs, slabs[0], slabs[-1]), {}, (0.0, 0.0), mirrors=metals)
    check_convergence(stack, radius, omegas, scene.accuracy)
    return Lying(stack, radius, length)
