"""Places dipoles and electrons beside a lying body, and says how many harmonics they need."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ..case.sources import Dipole, Electron
from ..case.sources.source import Source
from ..excitation.excitation import Excitation
from ..excitation.fading_harmonics import FadingHarmonics
from ..excitation.in_host import HostDielectric, InHost
from ..excitation.lying_emitters import Emitter, LyingDipoles, LyingElectrons, LyingEmitters
from ..excitation.lying_sources import DirectFields
from ..excitation.lying_stack import LyingStack
from ..excitation.reactive_ratio import dipole_load_tolerance
from ..geometry.sectors import in_body_frame
from ..media.medium import OfFrequency
from ..planar.fresnel import LocalLayers
from ..planar.slabs import Slab
from ..planar.stack import Stack
from ..scene.scene import Scene
from ..scene.settings import Accuracy
from ..units import BOHR_NM, Array

_FARTHEST = 40
"""The greatest distance of an emitter from the body along any axis, over the height of the body's axis.
The number of wavenumbers grows in proportion."""
_FIRST_HARMONICS = 12
"""An emitter asks for no more coupled harmonics than this, until the error estimate shows that it must."""


def placed_emitters(
    sources: Sequence[Source], stack: Stack, extent: float, symmetric: bool
) -> list[Emitter]:
    """Return the emitter of each source, or none for light. Refuse any that lies too far from the body.

    An electron's path is mirrored to y ≥ 0, and for a `symmetric` body to x ≥ 0, which changes no result.
    """
    found, limit = [], extent - _FARTHEST * stack.top
    for source in sources:
        if isinstance(source, Dipole):
            found.append(Emitter(source.point, source.moment))
        elif isinstance(source, Electron):
            x, y = (source.x_nm or 0) / BOHR_NM, abs(source.y_nm or 0) / BOHR_NM
            found.append(
                Emitter(np.array([abs(x) if symmetric else x, y, stack.top]), np.eye(3)[2])
            )
        if found and np.abs(found[-1].point).max() > limit:
            raise source.error(
                f'with pose = "lying", the {source.kind} must lie within {limit * BOHR_NM:.4g} nm of this '
                "structure's centre along each of x, y and z"
            )
    return found


def with_lossless_hosts(slabs: Sequence[Slab], sources: Sequence[Source]) -> list[Slab]:
    """Return the slabs without the trace of loss in those that hold a dipole, whose rate it would spoil."""

    def real(permittivity: OfFrequency) -> OfFrequency:
        return lambda omegas: permittivity(omegas).real + 0j

    heights, found = [one.point[2] for one in sources if isinstance(one, Dipole)], list(slabs)
    for place, slab in enumerate(slabs[:-1]):
        if any(slab.bottom < z < slab.top for z in heights):
            axial = slab.axial_permittivity and real(slab.axial_permittivity)
            found[place] = Slab(slab.bottom, slab.top, real(slab.permittivity), axial)
    return found


def harmonics_of_emitters(
    stack: Stack, radius: float, emitters: Sequence[Emitter], accuracy: Accuracy
) -> float:
    """Return a guess at the highest m of the field that the stack adds to that of some emitters.

    That field is singular at a dipole's image, at a dipole within the stack, and where an electron crosses
    it. Its harmonics fall with that point's distance from the axis, and those of the direct field with the
    emitter's own.
    """
    needed, tolerance = 0.0, accuracy.harmonic_tolerance
    for (_, y, z), _ in emitters:
        singular, own = math.hypot(y, min(z, 2 * stack.top - z)), max(math.hypot(y, z), radius)
        decay = math.log(singular * own / radius**2)
        needed = max(needed, math.log(0.3 / tolerance) / max(decay, 1e-3))
    return min(needed, _FIRST_HARMONICS * max(accuracy.tolerance / tolerance / 4, 1) ** 0.25)


def _static_transmission(stack: Stack, z: float, omegas: Array) -> float:
    """Return the band's mean of the factor by which the interfaces above a dipole scale its near field."""
    layers = LocalLayers.of(stack.slabs, omegas)
    means = layers.permittivities * np.sqrt(layers.axial_permittivities / layers.permittivities)
    means = means[layers.medium_at(z) :]
    factors = np.prod(2 * means[1:] / (means[1:] + means[:-1]), axis=0)
    # Any factor gives the same result, since the waves supply the rest. This one hastens their series.
    return float(np.clip(factors.real.mean(), 0.01, 4))


def lying_emitters(
    substrate: LyingStack,
    scene: Scene,
    placed: Sequence[tuple[Emitter, Source]],
    host: HostDielectric | None,
    extent: float,
    aperture: float | None,
) -> LyingEmitters:
    """Return the emitters as the solver takes them. Those that are equal are solved once.

    `placed` holds each emitter together with its source in the frame of the body. `host` is the part of the
    body that holds a dipole, if any.
    """
    keys = [(*emitter.point.round(9), *emitter.moment) for emitter, _ in placed]
    distinct = dict(zip(keys, placed, strict=True))
    weights = np.array([[own == key for key in distinct] for own in keys], float)
    emitters, sources = zip(*distinct.values(), strict=True)
    fields = [next(iter(source.incident_fields)) for source in sources]
    points = in_body_frame(np.array([emitter.point for emitter in emitters]))
    if is_beam := isinstance(sources[0], Electron):
        pairs = zip(sources, points[:, 2].tolist(), strict=True)
        mirrored = (dataclasses.replace(source, z_nm=x * BOHR_NM) for source, x in pairs)
        fields = [next(iter(source.incident_fields)) for source in mirrored]
    outside = FadingHarmonics(scene, Excitation(tuple(fields), np.eye(len(fields))), extent)
    tolerance = outside.load_tolerances(scene.accuracy)[0]
    if is_beam:
        direct = DirectFields(
            outside, np.full(len(fields), np.pi / 2), np.ones(len(fields)), tolerance
        )
        return LyingElectrons(substrate, emitters, direct, weights, extent, aperture)
    omegas = scene.frequencies.every
    factors = np.array([_static_transmission(substrate.stack, -xi, omegas) for xi in points[:, 0]])
    azimuths = np.arctan2(points[:, 1], points[:, 0])
    if not substrate.stack.conserves_power(omegas):
        # The rate is then the small imaginary part of the reaction, which magnifies errors.
        tolerance = min(tolerance, dipole_load_tolerance(scene))
    direct = DirectFields(InHost(host, outside) if host else outside, azimuths, factors, tolerance)
    dipoles = LyingDipoles(substrate, emitters, direct, weights, extent, aperture)
    dipoles.host = host
    return dipoles
