"""Refuses an emitter where it has no finite rate."""

import numpy as np

from ...geometry.places import in_substrate
from ...media.regions import solids_of
from ...units import BOHR_NM
from .sections import Sections, region_holding

_NEAREST_NM = 0.04999
_MOST_LOSS = 1e-4
"""Im ε/Re ε of a dielectric that still counts as lossless."""


def check_emitter(case: Sections) -> None:
    """Refuse any point source of a case that lies on a surface, or in a medium that absorbs."""
    for position in case.source.excitation.refinement.positions:
        _check_position(case, position)


def _check_position(case: Sections, position: complex) -> None:
    source, host = case.source, region_holding(case, position)
    in_body = host is not None and not in_substrate(host.place)
    for part, solid in solids_of(case.material_regions):
        if not in_substrate(solid):
            if abs(solid.distance(np.array(position))) * BOHR_NM < _NEAREST_NM:
                raise source.error(
                    f"rho_nm and z_nm must place the {source.kind} at least 0.05 nm from the "
                    f"surface of {part.name}"
                )
        elif abs(solid.top - position.imag) * BOHR_NM < _NEAREST_NM and not in_body:
            raise source.error(
                f"z_nm must lie at least 0.05 nm from the top of {part.name}, which is at "
                f"{solid.top * BOHR_NM:.6g} nm"
            )
        elif position.imag < solid.bottom and part.functional != "local":
            raise source.error(
                f'a dipole beneath {part.name} is supported only if that has functional = "local"'
            )
    if host is None or not case.spectrum.energies_ev:
        return
    omegas = case.spectrum.frequencies.every
    permittivity = host.material.principal_permittivities(omegas)
    if host.material.has_electrons or (permittivity.imag >= _MOST_LOSS * permittivity.real).any():
        top = solids_of([host])[0][1].top * BOHR_NM
        edge = "the jellium edge" if host.material.has_electrons else "it"
        raise source.error(
            f"rho_nm and z_nm put the dipole inside {host.name}, which absorbs, so that its rate has "
            f"no bound. Place it outside {edge}, whose top is at {top:.6g} nm, or in a lossless "
            "dielectric"
        )
