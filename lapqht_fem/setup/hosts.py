"""Finds the dielectric that an emitter lies in, and how much room it has there."""

import functools
from collections.abc import Sequence

import numpy as np

from ..case.case import Case
from ..case.checks.sections import region_holding
from ..errors import warn
from ..excitation.dipole import DipoleField
from ..excitation.in_host import HostDielectric
from ..geometry.places import Solid, in_substrate
from ..materials.material import Material
from ..materials.permittivity import Lossless, Permittivity
from ..media.regions import Region
from ..units import BOHR_NM, LIGHT_SPEED

_NOTABLE_LOSS = 1e-7
_GOOD_CONDUCTOR = 2000
"""Above this |ε|, a field that must cancel the emitter's own in a layer would leave a false loss there."""
_FILLING, _LARGEST_PHASE = 0.8, 1.5


def with_lossless_host(case: Case) -> Case:
    """Return the case without the trace of loss in a dipole's host, which would make its rate infinite."""
    host = region_holding(case)
    if host is None or not case.spectrum.energies_ev:
        return case
    permittivity = host.material.principal_permittivities(case.spectrum.frequencies.every)
    if not (loss := (permittivity.imag / permittivity.real).max()):
        return case
    if loss > _NOTABLE_LOSS:
        warn(f"{host.name} holds the dipole, so its loss (Im ε/Re ε = {loss:.1e}) is left out")
    lossless = _LosslessDielectric(**host.material.as_keys())
    return case.with_regions(
        [p._replace(material=lossless) if p is host else p for p in case.material_regions]
    )


class _LosslessDielectric(Material):
    """A dielectric with only the real part of its permittivity."""

    @functools.cached_property
    def local_permittivity(self) -> Permittivity:
        return Lossless(Material(**self.as_keys()).local_permittivity)

    @functools.cached_property
    def permittivity_along_axis(self) -> Permittivity:
        return Lossless(Material(**self.as_keys()).permittivity_along_axis)


def needs_host(case: Case) -> bool:
    """Whether the emitter lies in a body, or in a layer that is open to a good conductor."""
    host = region_holding(case)
    if host is None or not case.spectrum.energies_ev:
        return False
    if not in_substrate(host.place):
        return bool(case.substrate) or not host.material.equals_background
    layers = [part for part in case.material_regions if in_substrate(part.place)]
    above = [layer.material for layer in layers[layers.index(host) + 1 :]]
    return any(
        np.abs(m.local_permittivity(case.spectrum.frequencies.every)).max() > _GOOD_CONDUCTOR
        for m in above
    )


def host_of(case: Case, regions: Sequence[Region]) -> HostDielectric | None:
    """Return the dielectric that holds the dipole, if any, with the ball over which it is spread."""
    part, (dipole, *_) = region_holding(case), case.source.incident_fields
    if not (needs_host(case) and part and isinstance(dipole, DipoleField)):
        return None
    assert isinstance(part.place, Solid)
    position = np.array(complex(*dipole.position))
    permittivities = part.material.principal_permittivities
    room = -float(part.place.distance(position))
    for region in regions:
        if isinstance(region.place, Solid) and (away := float(region.place.distance(position))) > 0:
            clear = max(away - region.hints.margin, away / 4)
            if away - region.hints.margin < clear <= room:
                warn(
                    f"the dipole lies in the electron tail of {region.name}, and is spread over a "
                    f"radius of {_FILLING * clear * BOHR_NM:.2g} nm there"
                )
            room = min(room, clear)
    omegas = case.spectrum.frequencies.every
    wavenumber = (np.sqrt(permittivities(omegas).real) * omegas / LIGHT_SPEED).max()
    medium = next(region.medium for region in regions if region.name == part.name)
    radius = min(_FILLING * room, _LARGEST_PHASE / wavenumber)
    return HostDielectric(dipole, part.place, medium, permittivities, float(radius))
