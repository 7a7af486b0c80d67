"""Refuses an emitter where it has no finite rate."""

from collections.abc import Sequence

import numpy as np

from ...geometry.places import in_substrate
from ...media.regions import MaterialRegion, solid_of, solids_of
from ...units import BOHR_NM
from .sections import Sections, region_among

_NEAREST_NM = 0.04999
_MOST_LOSS = 1e-4
"""Im ε/Re ε of a dielectric that still counts as lossless."""


def check_emitter(case: Sections) -> None:
    """Refuse any point source of a case that lies on a surface, or in a medium that absorbs."""
    parts = case.material_regions
    for position in case.source.excitation.refinement.positions:
        if not (case.is_lying and (turned := case.source.about_lying_axis())):
            _check_position(case, position, parts)
            continue
        bodies = [part for part in parts if not in_substrate(part.place)]
        _check_position(case, turned.excitation.refinement.positions[0], bodies)
        # The regions of the substrate are placed as they would be under a standing body.
        solids = [solid_of(part) for part in bodies]
        lift = -min(s.bottom for s in solids) - max(s.contour.width + s.outer for s in solids)
        _check_position(case, position, [part for part in parts if in_substrate(part.place)], lift)


def _check_position(
    case: Sections, position: complex, parts: Sequence[MaterialRegion], lift: float = 0.0
) -> None:
    """Check a point ρ + iz among some regions, which truly lie higher by `lift`, in bohr."""
    source, position = case.source, position - 1j * lift
    is_cartesian = case.is_lying or {"x_nm", "y_nm"} & source.as_keys().keys()
    keys = "x_nm, y_nm and z_nm" if is_cartesian else "rho_nm and z_nm"
    host = region_among(parts, position)
    in_body = host is not None and not in_substrate(host.place)
    for part, solid in solids_of(parts):
        if not in_substrate(solid):
            if abs(solid.distance(np.array(position))) * BOHR_NM < _NEAREST_NM:
                raise source.error(
                    f"{keys} must place the {source.kind} at least 0.05 nm from the "
                    f"surface of {part.name}"
                )
        elif abs(solid.top - position.imag) * BOHR_NM < _NEAREST_NM and not in_body:
            raise source.error(
                f"z_nm must lie at least 0.05 nm from the top of {part.name}, which is at "
                f"{(solid.top + lift) * BOHR_NM:.6g} nm"
            )
        elif position.imag < solid.bottom and part.functional != "local":
            raise source.error(
                f'a dipole beneath {part.name} is supported only if that has functional = "local"'
            )
    if host is None or not case.spectrum.energies_ev:
        return
    omegas, is_lying_body = case.spectrum.frequencies.every, case.is_lying and in_body
    permittivity = host.material.principal_permittivities(omegas)
    if host.material.has_electrons or (permittivity.imag >= _MOST_LOSS * permittivity.real).any():
        solid = solid_of(host)
        top = solid.contour.width + solid.outer if is_lying_body else solid.top + lift
        edge = "the jellium edge" if host.material.has_electrons else "it"
        raise source.error(
            f"{keys} put the dipole inside {host.name}, which absorbs, so that its rate has "
            f"no bound. Place it outside {edge}, whose top is at {top * BOHR_NM:.6g} nm, or in a "
            "lossless dielectric"
        )
    if is_lying_body and host.material.is_uniaxial:
        raise source.error(
            f'a dipole inside {host.name}, which is uniaxial, is not supported with pose = "lying"'
        )
    if is_lying_body:
        reason = "is not supported for a dipole inside a lying body or its coating"
        case.spectrum.refuse(["field_energies_ev"], reason)
