"""Splits the case of a lying body into that body in its background, and the stack beneath it."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ..case.case import Case
from ..case.sources import Condenser, Focus, PlaneWave
from ..case.sources.source import Source
from ..errors import InputError
from ..excitation.lying_emitters import Emitter
from ..excitation.lying_light import Beam, Light, LyingLight, condenser_rays, plane_wave_rays
from ..excitation.lying_stack import (
    MOST_HARMONICS,
    LyingStack,
    Truncation,
    check_convergence,
    harmonics_needed,
)
from ..excitation.pupil import Pupil, incidence_on
from ..fields.fields import Fields
from ..fields.lying import LyingFields
from ..fields.lying_surroundings import LyingSurroundings
from ..geometry.places import in_substrate
from ..media.medium import OfFrequency
from ..media.regions import conductivity_of, solid_of
from ..observables.lying_near_field import LyingMolecules
from ..planar.fresnel import LocalLayers
from ..planar.multilayer import Multilayer
from ..planar.stack import Stack
from ..scene.scene import Scene
from ..scene.settings import Limits
from ..units import BOHR_NM, Array
from .lying_emitters import harmonics_of_emitters, placed_emitters, with_lossless_hosts
from .molecules import sheet_of
from .poles import continued
from .scene_warnings import warn_of_narrow_gaps
from .stacks import local_slabs

_PHASE_PER_DEGREE = 2.5
"""The greatest phase of a wave along one cell, over the degree of the elements. In a longer cell, the wave
would pass for a slower one."""
_CLEAR_OF_TAIL = 4.5
"""A substrate that is so many decay lengths from the jellium edge does not spoil the series of waves."""
_FEWEST_HARMONICS = 14
"""A tail that reaches farther must leave room for so many harmonics."""


class Lying(NamedTuple):
    """The substrate of a lying body, in the frame in which the body's axis is the line y = z = 0."""

    stack: Stack
    radius: float
    """The greatest distance of the body's surface from its axis, in bohr."""
    length: float
    """The length of all matter along the axis, with any electron tails."""
    tail_depth: float = 0.0
    """The thickness of metal that holds as many electrons as a tail sends past the substrate's surface."""
    most_harmonics: int = MOST_HARMONICS
    """The limit on m. Higher waves would grow faster than a tail in the substrate decays."""
    emitters: Sequence[Emitter] = ()
    """The dipole or the electron of each source. Light has none."""
    molecules: LyingMolecules | None = None
    gives_near_field: bool = False
    """Whether the case asks for the field itself, in maps or at molecules."""
    conductivities: Sequence[OfFrequency | None] = ()
    """The σ of each part of the substrate that has one, from the bottom up."""

    def _truncation(self, scene: Scene) -> Truncation:
        omegas, accuracy = scene.frequencies.every, scene.accuracy
        needed = harmonics_of_emitters(self.stack, self.radius, self.emitters, accuracy)
        if self.gives_near_field:
            # The field converges only as the root of a power does.
            for_field = 2.2 * harmonics_needed(
                self.stack, self.radius, omegas, accuracy.harmonic_tolerance
            )
            needed = max(needed, for_field)
        return Truncation.of(
            self.stack, self.radius, omegas, accuracy, (needed, self.most_harmonics)
        )

    @property
    def extent(self) -> float:
        """The greater of the body's radius and half its length."""
        return max(self.length / 2, self.radius)

    def substrate(self, scene: Scene) -> LyingStack:
        """Return the stack in terms of cylindrical waves, as finely as the scene's accuracy asks."""
        truncation, omegas = self._truncation(scene), scene.frequencies.every
        return LyingStack(
            self.stack,
            (self.radius, self.length),
            truncation,
            scene.background,
            omegas,
            scene.accuracy,
            [emitter.point for emitter in self.emitters],
        )

    def fields(
        self,
        body: Fields,
        scene: Scene,
        omega: complex,
        waves: Array | None = None,
        dipole: Emitter | None = None,
    ) -> LyingFields:
        """Return the fields of the `body` alone together with the substrate, and with any source.

        `waves` is as in `LyingSurroundings`.
        """
        layers, real = LocalLayers.of(self.stack.slabs, np.array([omega])), np.array([omega.real])
        surroundings = LyingSurroundings(
            np.array(omega),
            layers.faces,
            layers.principal_permittivities.reshape(2, -1),
            np.array([own(real)[0] if own else 0 for own in (*self.conductivities, None)], complex),
            np.array([self.radius, self.length]),
            np.array(self._truncation(scene)),
            np.zeros((4, 0)) if waves is None else waves,
            np.array(dipole) if dipole else np.zeros((0, 3)),
        )
        return LyingFields.of(body, surroundings)

    def resolving_waves(self, scene: Scene) -> Scene:
        """Return the scene with cells so short that their quadrature integrates the shortest wave."""
        longest = (
            _PHASE_PER_DEGREE * scene.accuracy.degree / self._truncation(scene).last_wavenumber
        )
        limits, along = scene.accuracy.limits, {}
        for contour in {solid.contour for _, solid in scene.solids}:
            ends, sizes = limits.along.get(contour, Limits(np.zeros(1), np.zeros(0)))
            along[contour] = Limits(
                np.r_[-np.inf, ends, np.inf], np.minimum(np.r_[np.inf, sizes, np.inf], longest)
            )
        accuracy = scene.accuracy._replace(limits=limits._replace(along=along))
        return dataclasses.replace(scene, accuracy=accuracy)

    def light(self, substrate: LyingStack, scene: Scene, sources: Sequence[Source]) -> LyingLight:
        """Return the rays of some sources, which must share their objective."""
        extent, aperture = self.extent, sources[0].aperture
        if isinstance(sources[0], Focus):
            rays = self._beams(cast(Sequence[Focus], sources), scene, extent)
        else:
            rays = [self._rays(source, scene, extent) for source in sources]
        # By reciprocity, light from the objective gives the emission of the molecules into it.
        objective = (
            self._rays(Condenser(illumination_na=aperture), scene, extent)
            if self.molecules and aperture
            else None
        )
        return LyingLight(substrate, rays, extent, aperture, objective)

    def _resolved(self, pupil: Pupil, scene: Scene) -> Pupil:
        """Return a pupil with as many angles as the stack needs."""
        return pupil.resolving(self.stack, scene.frequencies.every, [-self.radius, 0, self.radius])

    def _beams(
        self, foci: Sequence[Focus], scene: Scene, extent: float
    ) -> list[dict[Light, float]]:
        """Return the beam of each focus. All have the plane waves that the farthest one needs."""
        incidence = incidence_on(self.stack, scene.frequencies.band[1], foci[0].pupil.from_below)
        places = np.array([[*one.field.position, (one.y_nm or 0) / BOHR_NM] for one in foci])
        distance = extent + float(np.linalg.norm(places, axis=1).max())
        pupil = self._resolved(foci[0].field.reaching(distance, incidence).pupil, scene)
        reach = extent + np.hypot(places[:, 0], places[:, 2]).max()
        phase = incidence.k * reach * np.sin(pupil.edges(incidence.index)[1])
        azimuths = 4 * int(phase / 4 + np.cbrt(phase) + 2)
        return [
            {Beam(dataclasses.replace(one.field, pupil=pupil), y, azimuths): 1.0}
            for one, y in zip(foci, places[:, 2].tolist(), strict=True)
        ]

    def _rays(self, source: Source, scene: Scene, extent: float) -> dict[Light, float]:
        if isinstance(source, PlaneWave):
            return plane_wave_rays(source.theta, source.azimuth, source.polarization)
        assert isinstance(source, Condenser)
        incidence = incidence_on(self.stack, scene.frequencies.band[1], source.pupil.from_below)
        pupil = self._resolved(source.pupil_for(incidence, extent), scene)
        polariser = None if source.polarizer_deg is None else np.radians(source.polarizer_deg)
        return condenser_rays(pupil, incidence.k * extent, polariser)


def in_background(case: Case) -> Case:
    """Return the case of the body alone in its own frame, with its emitter or else under a plane wave."""
    source = case.source.about_lying_axis() or PlaneWave(angle_deg=45)
    return dataclasses.replace(
        case, substrate=None, source=source, ensemble=None, fit=None, emitters=None
    )


def lying_on(case: Case, scene: Scene, sources: Sequence[Source]) -> Lying:
    """Return the substrate of a case whose body has this scene. Refuse one that cannot converge.

    The `sources` take the place of the case's own.
    """
    assert case.substrate and case.structure
    bodies = [body.whole for body in case.structure.bodies]
    radius = max(solid.contour.width + solid.outer for solid in bodies)
    margin = max(region.hints.margin for region in scene.regions)
    length = 2 * (max(max(solid.top, -solid.bottom) for solid in bodies) + margin)
    regions = continued(case)[0] if scene.for_modes else case.material_regions
    parts = [part for part in regions if in_substrate(part.place)]
    slabs = local_slabs(parts, scene.background)
    shift = -radius - case.substrate.gap_nm / BOHR_NM - slabs[-1].bottom
    slabs = [dataclasses.replace(s, bottom=s.bottom + shift, top=s.top + shift) for s in slabs]
    slabs, omegas = with_lossless_hosts(slabs, sources), scene.frequencies.every
    metals = tuple(slab.top for slab, p in zip(slabs, parts, strict=False) if p.is_mirror(omegas))
    stack = Stack(slabs, Multilayer(slabs, slabs[0], slabs[-1]), {}, (0.0, 0.0), mirrors=metals)
    check_convergence(stack, radius, omegas, scene.accuracy)
    if metals:
        warn_of_narrow_gaps(case.material_regions)
    conductivities = [conductivity_of(part.material) for part in parts]
    lying = _with_tails(Lying(stack, radius, length, conductivities=conductivities), scene)
    if case.molecules:
        floors = [
            -s.top for s, p in zip(slabs, parts, strict=False) if not p.material.equals_background
        ]
        sheet, random = (
            sheet_of(in_background(case), scene.gap),
            case.molecules.alignment == "random",
        )
        lying = lying._replace(molecules=LyingMolecules(sheet, random, min(floors, default=np.inf)))
    lying = lying._replace(gives_near_field=bool(case.molecules or case.spectrum.field_energies_ev))
    symmetric = case.structure.symmetric
    return lying._replace(emitters=placed_emitters(sources, stack, lying.extent, symmetric))


def _with_tails(lying: Lying, scene: Scene) -> Lying:
    """Return `lying` with what its electron tails do. Refuse a tail that enters the stack too far."""
    height = -lying.stack.top
    for gas in (gas for fluid in scene.quantum_fluids for gas in fluid.gases):
        solid = solid_of(gas.part)
        gap = height - solid.contour.width - solid.outer
        depth = float(np.exp(-gas.decay * gap) / gas.decay)
        lying = lying._replace(tail_depth=max(lying.tail_depth, depth))
        if gas.decay * gap < _CLEAR_OF_TAIL:
            most = int(gas.decay * height / 4 - 2)
            # Without a core, the tail has sharp resonances of its own, which the substrate would move.
            if most < _FEWEST_HARMONICS or not gas.part.material.has_core:
                clearance = 1.03 * _CLEAR_OF_TAIL / gas.decay * BOHR_NM
                raise InputError(
                    '[substrate] with pose = "lying", a small body, or a metal of free electrons alone, '
                    f"must keep its electron tail out of the substrate: {gas.part.name} needs "
                    f"{clearance:.2f} nm beneath it. Raise gap_nm, or add its ligand as a coating"
                )
            lying = lying._replace(most_harmonics=min(lying.most_harmonics, most))
    return lying
