"""Finds the dielectric that an emitter lies in, and how much room it has there."""

import functools
from collections.abc import Sequence

import numpy as np

from ..case.case import Case
from ..case.checks.sections import region_holding
from ..errors import warn
from ..excitation.between_emitters import EmitterMedia
from ..excitation.dipole import DipoleField
from ..excitation.emitter_points import EmitterPoints
from ..excitation.in_host import HostDielectric
from ..excitation.incident import IncidentField
from ..geometry.places import Solid, in_substrate
from ..materials.material import Material
from ..materials.permittivity import Lossless, Permittivity
from ..media.medium import OfFrequency
from ..media.regions import MaterialRegion, Region, solid_of
from ..scene.scene import Scene
from ..units import BOHR_NM, LIGHT_SPEED, Array

_NOTABLE_LOSS = 1e-7
_GOOD_CONDUCTOR = 2000
"""Above this |ε|, a field that must cancel the emitter's own in a layer would leave a false loss there."""
_FILLING = 0.8
"""The radius of a dipole's ball, over the distance to the nearest surface."""
_LARGEST_PHASE = 1.5
"""The greatest product of that radius and the wavenumber."""
_PHASE_AMONG_MEDIA = 0.07
"""The same if dipoles lie in several media. A ball reads the field at its centre exactly only if the field
has the wavenumber of its own medium, and otherwise errs by less than a twentieth of this squared."""


def _holding(case: Case) -> dict[complex, MaterialRegion]:
    """Return the region that holds each point source of a case, by position, for those that lie in one."""
    positions = case.source.excitation.refinement.positions if case.spectrum.energies_ev else ()
    return {one: host for one in positions if (host := region_holding(case, one))}


def with_lossless_hosts(case: Case) -> Case:
    """Return the case without the trace of loss in a dipole's host, which would make its rate infinite."""
    parts = list(case.material_regions)
    for host in {id(host): host for host in _holding(case).values()}.values():
        permittivity = host.material.principal_permittivities(case.spectrum.frequencies.every)
        if (loss := (permittivity.imag / permittivity.real).max()) > _NOTABLE_LOSS:
            warn(f"{host.name} holds the dipole, so its loss (Im ε/Re ε = {loss:.1e}) is left out")
        if loss:
            lossless = _LosslessDielectric(**host.material.as_keys())
            parts = [part._replace(material=lossless) if part is host else part for part in parts]
    return case.with_regions(parts) if _holding(case) else case


class _LosslessDielectric(Material):
    """A dielectric with only the real part of its permittivity."""

    @functools.cached_property
    def local_permittivity(self) -> Permittivity:
        return Lossless(Material(**self.as_keys()).local_permittivity)

    @functools.cached_property
    def permittivity_along_axis(self) -> Permittivity:
        return Lossless(Material(**self.as_keys()).permittivity_along_axis)


def _is_shut_in(case: Case, host: MaterialRegion) -> bool:
    """Return whether a dipole's host is a body, or a layer that lies beneath a good conductor."""
    if not in_substrate(host.place):
        return bool(case.substrate) or not host.material.equals_background
    layers = [part for part in case.material_regions if in_substrate(part.place)]
    above = [layer.material for layer in layers[layers.index(host) + 1 :]]
    return any(
        np.abs(m.local_permittivity(case.spectrum.frequencies.every)).max() > _GOOD_CONDUCTOR
        for m in above
    )


def spread_positions(case: Case) -> dict[complex, MaterialRegion]:
    """Return the host of each point source whose whole field the mesh must carry, by its position.

    Those are the sources that are shut in. If the others lie in different strata, all that lie in the
    substrate are added, since the known field of one would be singular within the load of another.
    """
    holding = _holding(case)
    spread = {position: host for position, host in holding.items() if _is_shut_in(case, host)}
    others = (one for one in case.source.excitation.refinement.positions if one not in spread)
    strata = {holding[one].name if one in holding else "" for one in others}
    return holding if case.substrate and len(strata) > 1 else spread


def hosts_of(
    case: Case, regions: Sequence[Region], fields: Sequence[IncidentField]
) -> tuple[HostDielectric | None, ...]:
    """Return the host of each incident field that is a spread dipole, and None for any other field."""
    spread = spread_positions(case)
    balls = {
        position: _ball_radius(case, regions, position, part) for position, part in spread.items()
    }

    def host_of(field: IncidentField) -> HostDielectric | None:
        if not (
            isinstance(field, DipoleField) and (position := complex(*field.position)) in spread
        ):
            return None
        part = spread[position]
        medium = next(region.medium for region in regions if region.name == part.name)
        permittivities = part.material.principal_permittivities
        return HostDielectric(field, solid_of(part), medium, permittivities, balls[position])

    return tuple(map(host_of, fields))


def _ball_radius(
    case: Case, regions: Sequence[Region], position: complex, host: MaterialRegion
) -> float:
    """Return the radius in bohr over which a dipole is spread. The ball keeps clear of all else."""
    room = -float(solid_of(host).distance(np.array(position)))
    for region in (region for region in regions if isinstance(region.place, Solid)):
        if (away := float(solid_of(region).distance(np.array(position)))) > 0:
            clear = max(away - region.hints.margin, away / 4)
            if away - region.hints.margin < clear <= room:
                warn(
                    f"the dipole lies in the electron tail of {region.name}, and is spread over a "
                    f"radius of {_FILLING * clear * BOHR_NM:.2g} nm there"
                )
            room = min(room, clear)
    omegas, positions = case.spectrum.frequencies.every, case.source.excitation.refinement.positions
    permittivities = [own(omegas).real for own in permittivities_at(case, positions)]
    wavenumber = (np.sqrt(permittivities) * omegas / LIGHT_SPEED).max()
    alike = np.ptp(permittivities, axis=0).max() < 1e-9
    return float(
        min(_FILLING * room, (_LARGEST_PHASE if alike else _PHASE_AMONG_MEDIA) / wavenumber)
    )


def permittivities_at(case: Case, positions: Sequence[complex]) -> list[OfFrequency]:
    """Return, for each point ρ + iz, a function that gives ε there in the plane and along z."""
    background, hosts = case.material.background, (region_holding(case, one) for one in positions)
    return [
        host.material.principal_permittivities if host else lambda w: np.array([background(w)] * 2)
        for host in hosts
    ]


def emitter_media(case: Case, scene: Scene, points: Array) -> EmitterMedia:
    """Return the media of some Cartesian points, in bohr, at which the case's source has its dipoles."""
    rings = EmitterPoints(points)
    positions = [complex(*rings.dipoles[3 * ring].position) for ring in rings.rings]
    spread = spread_positions(case)
    planes = [scene.stack.image_plane(one.imag) if scene.stack else -np.inf for one in positions]
    return EmitterMedia(
        points, permittivities_at(case, positions), [one in spread for one in positions], planes
    )
