"""Sets a case up as a problem: a scene, an excitation, and what to measure."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..case.case import Case
from ..case.emitters import EmitterDipoles
from ..case.sources import PlaneWave
from ..case.sources.source import Source
from ..excitation.between_emitters import BetweenEmitters
from ..excitation.environment import Environment
from ..excitation.excitation import Excitation
from ..excitation.in_host import HostDielectric, InHost
from ..excitation.lying_sources import LyingSources
from ..excitation.open_space import OpenSpace
from ..excitation.over_stack import OverStack
from ..fem.mesh.layout import Layout
from ..fem.mesh.planning import MeshPlan
from ..geometry.meridian import AIR
from ..media.local import absorbing_films
from ..media.regions import solid_of
from ..observables.green import GreenTensor
from ..observables.layers import Film, WithLayers
from ..observables.observable_set import Measurements, ObservableSet
from ..scene.refinement import Refinement
from ..scene.scene import Scene
from .hosts import emitter_media, hosts_of, with_lossless_hosts
from .lying import Lying, in_background, lying_on
from .lying_emitters import lying_emitters
from .model_limits import ModelLimits
from .molecules import objective_light, with_molecules
from .scenes import scene_of


class Problem(NamedTuple):
    scene: Scene
    sources: tuple[Source, ...]
    """With what they left to the structure filled in. Several make a scan."""
    excitation: Excitation
    measurements: Measurements
    hosts: tuple[HostDielectric | None, ...]
    """For each incident field, its host if it is a dipole whose whole field the mesh must carry."""
    request: Refinement
    """What the sources asked for as they were written. Any that ask the same can share the scene."""
    limits: ModelLimits
    """The frequencies that its models cannot serve, and what is known of their error elsewhere."""
    lying: Lying | None = None
    """The substrate of a lying body. The scene and the excitation are then those of the body alone."""

    def mesh_plan(self) -> MeshPlan:
        excitation = self.excitation
        higher = excitation.last_harmonic is None or excitation.sectors(1, mirror=False)
        scene = self.lying.resolving_waves(self.scene) if self.lying else self.scene
        return MeshPlan(scene, only_m0=not higher or self.scene.options.max_harmonic == 0)

    def lying_sources(self) -> LyingSources:
        """Return the sources of a lying body, in terms of the cylindrical waves about its axis."""
        lying, scene = self.lying, self.scene
        assert lying
        substrate = lying.substrate(scene)
        if not lying.emitters:
            return lying.light(substrate, scene, self.sources)
        placed, aperture = (
            list(zip(lying.emitters, self.sources, strict=True)),
            self.measurements.aperture,
        )
        return lying_emitters(substrate, scene, placed, self.hosts[0], lying.extent, aperture)

    def environment(self, layout: Layout) -> Environment:
        scene, mesh = self.scene, layout.mesh
        outside: Environment
        if scene.stack:
            bodies = mesh.points[mesh.cells[mesh.regions < AIR]].reshape(-1, 2) @ [1, 1j]
            if scene.refinement.trajectories:
                from ..excitation.through_membrane import ThroughMembrane

                outside = ThroughMembrane(scene, self.excitation, bodies)
            else:
                aperture, analysed = self.measurements.aperture, bool(self.measurements.analysers)
                outside = OverStack(scene, self.excitation, bodies, aperture, analysed=analysed)
        else:
            outside = OpenSpace(scene, self.excitation, layout.bounding_radius)
        if isinstance(self.sources[0], EmitterDipoles):
            return BetweenEmitters(outside, self.hosts)
        return InHost(self.hosts[0], outside) if self.hosts and self.hosts[0] else outside


def extent_of(scene: Scene) -> float:
    """The radius of the ball about the origin that holds the bodies, with their electron tails."""
    if scene.structure:
        return scene.structure.extent + max((r.hints.margin for r in scene.regions), default=0)
    return MeshPlan(scene).layout().bounding_radius


def _folds(scan: Sequence[Source], scene: Scene) -> bool:
    """Whether the lower half of a scan can be left to the upper. Stored fields tell the two apart."""
    symmetric = scene.structure and scene.structure.symmetric and not scene.stack
    return bool(scan[1:] and symmetric and not scene.frequencies.field_omegas.size)


def _observables(case: Case, scene: Scene, excitation: Excitation) -> ObservableSet:
    """Return the observables of a case's source. Under light, they include what any layers absorb."""
    source = case.source
    if isinstance(source, EmitterDipoles):
        return GreenTensor(source.points, emitter_media(case, scene, source.points.points))
    if not scene.stack or scene.for_modes or scene.refinement.has_near_field:
        return source.observables
    absorbing = absorbing_films(case.material_regions, np.geomspace(*scene.frequencies.band, 40))
    films = [Film(one.name, solid_of(one).bottom, solid_of(one).top) for one in absorbing[::-1]]
    return WithLayers(source.observables, films, scene, excitation) if films else source.observables


def _set_up_lying(case: Case, for_modes: bool, sources: Sequence[Source]) -> Problem:
    """Return the problem of the body alone, with the substrate that it lies on.

    Its sources are those of the case if they are light. Emitters are given in the frame of the body.
    """
    turned = [one for source in sources if (one := source.about_lying_axis())]
    alone = set_up(in_background(case), for_modes, turned)
    is_coherent = any(isinstance(s, PlaneWave) and len(s.incident_fields) == 1 for s in sources)
    observables = case.source.observables
    if case.molecules:
        observables = with_molecules(
            observables, in_background(case), alone.scene, alone.excitation
        )
    lines = alone.measurements.lines if is_coherent else ()
    return alone._replace(
        sources=alone.sources if turned else tuple(sources),
        measurements=Measurements(observables, (), case.source.aperture, lines),
        lying=lying_on(case, alone.scene, sources),
    )


def set_up(
    case: Case, for_modes: bool = False, scan: Sequence[Source] = (), earlier: Problem | None = None
) -> Problem:
    """The sources of a `scan` take the place of the case's own.

    An `earlier` problem must be of the same case but for its source. Its scene is taken if it serves.
    """
    if case.is_lying:
        return _set_up_lying(case, for_modes, scan or [case.source])
    given, widened = case, case.at_stokes_energies_too()
    case, written = widened if for_modes else with_lossless_hosts(widened), scan or [case.source]
    request = Excitation.of([source.incident_fields for source in written]).refinement
    shared = earlier.scene if earlier and earlier.request == request else None
    scene = shared or scene_of(case, request, for_modes)
    if given.molecules and not shared:
        scene = dataclasses.replace(scene, frequencies=given.frequencies)
    omegas = np.geomspace(*scene.frequencies.band, 40)
    background = float(scene.background(omegas).max())
    sources = tuple(source.among(scene.interiors, omegas, background) for source in written)
    extent = functools.cache(functools.partial(extent_of, scene))
    fields = [source.fields_in(scene, extent) for source in sources]
    if _folds(scan, scene):
        fields = [{field.folded: weight for field, weight in own.items()} for own in fields]
    excitation = Excitation.of(fields, objective_light(given, scene, extent))
    hosts = () if for_modes else hosts_of(case, scene.regions, excitation.fields)
    if not shared:
        refinement = excitation.refinement._replace(
            ball_radii={h.ball[0]: h.narrowest_radius(scene.frequencies.every) for h in hosts if h},
            sheet_distance=given.molecules.distance if given.molecules else None,
        )
        scene = dataclasses.replace(scene, refinement=refinement)
    if isinstance(case.source, EmitterDipoles):
        scene = dataclasses.replace(scene, accuracy=scene.accuracy.for_green_tensor())
    observables = _observables(case, scene, excitation)
    if given.molecules:
        observables = with_molecules(observables, given, scene, excitation)
    excitation = dataclasses.replace(excitation, separate=observables.judges_each_field)
    moments = observables.moments(scene, excitation)
    lines = observables.line_integrals(scene, excitation)
    analysers = {
        index: analyser
        for index, source in enumerate(sources)
        if not for_modes and (analyser := source.analyser(excitation.fields))
    }
    measurements = Measurements(observables, moments, case.source.aperture, lines, analysers)
    return Problem(
        scene, sources, excitation, measurements, hosts, request, ModelLimits(widened, scene)
    )
