"""Finds the dielectric that an emitter lies in, and how much room it has there."""

from collections.abc import Sequence

import numpy as np

from ..errors import warn
from ..model.case import Case
from ..model.case_sections import portion_holding
from ..model.energy_tables import EnergyTable
from ..model.geometry.places import Solid, in_substrate
from ..model.materials import Material
from ..model.media.medium import Region
from ..model.sources.source import Emitter
from ..model.waves.in_host import Host
from ..units import BOHR_NM, LIGHT_SPEED, Array

_NOTABLE_LOSS = 1e-7
_GOOD_CONDUCTOR = 2000
"""|ε|. A field that must cancel the emitter's own in such a layer would leave a false loss there."""
_FILLING, _LARGEST_PHASE = 0.8, 1.5


def with_lossless_host(case: Case) -> Case:
    """Any loss at all would give a point dipole an infinite rate, so a trace of it is dropped."""
    host = portion_holding(case)
    if host is None or not case.spectrum.energies_ev:
        return case
    permittivity = host.material.local_permittivity(_omegas(case))
    if not (loss := (permittivity.imag / permittivity.real).max()):
        return case
    if loss > _NOTABLE_LOSS:
        warn(f"{host.name} holds the dipole, so its loss (Im ε/Re ε = {loss:.1e}) is left out")
    given = host.material.measured
    assert given is not None
    lossless = Material(
        permittivity=EnergyTable(given.energies_ev, tuple(np.real(given.values)), given.source)
        if isinstance(given, EnergyTable)
        else given.real
    )
    return case.with_portions(
        [p._replace(material=lossless) if p is host else p for p in case.portions]
    )


def _omegas(case: Case) -> Array:
    return np.concatenate([case.spectrum.omegas, case.spectrum.field_omegas])


def needs_host(case: Case) -> bool:
    """Whether the emitter lies in a body, or in a layer that is open to a good conductor."""
    host = portion_holding(case)
    if host is None or not case.spectrum.energies_ev:
        return False
    if not in_substrate(host.place):
        return (
            bool(case.substrate) or host.material.measured != case.material.background_permittivity
        )
    layers = [portion for portion in case.portions if in_substrate(portion.place)]
    above = [layer.material for layer in layers[layers.index(host) + 1 :]]
    return any(np.abs(m.local_permittivity(_omegas(case))).max() > _GOOD_CONDUCTOR for m in above)


def host_of(case: Case, regions: Sequence[Region]) -> Host | None:
    portion, emitter = portion_holding(case), case.source
    if not (needs_host(case) and portion and isinstance(emitter, Emitter)):
        return None
    assert isinstance(portion.place, Solid)
    focus, permittivity = np.array(emitter.foci[0]), portion.material.local_permittivity
    room = -float(portion.place.distance(focus))
    for region in regions:
        if isinstance(region.place, Solid) and (away := float(region.place.distance(focus))) > 0:
            clear = max(away - region.grain.reach, away / 4)
            if away - region.grain.reach < clear <= room:
                warn(
                    f"the dipole lies in the electron tail of {region.name}, and is spread over a "
                    f"radius of {_FILLING * clear * BOHR_NM:.2g} nm there"
                )
            room = min(room, clear)
    omegas = _omegas(case)
    wavenumber = (np.sqrt(permittivity(omegas).real) * omegas / LIGHT_SPEED).max()
    medium = next(region.medium for region in regions if region.name == portion.name)
    radius = min(_FILLING * room, _LARGEST_PHASE / wavenumber)
    return Host(emitter, portion.place, medium, permittivity, float(radius))
