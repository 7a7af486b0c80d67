"""Refuses an emitter where it has no finite rate."""

import numpy as np

from ..units import BOHR_NM
from .case_sections import Sections, portion_holding, solids_of
from .geometry.places import in_substrate

_NEAREST_NM = 0.04999
_MOST_LOSS = 1e-4
"""Im ε/Re ε of a dielectric that still counts as lossless."""


def check_emitter(case: Sections) -> None:
    source, host = case.source, portion_holding(case)
    in_body = host is not None and not in_substrate(host.place)
    for focus in source.foci:
        for portion, solid in solids_of(case.portions):
            if not in_substrate(solid):
                if abs(solid.distance(np.array(focus))) * BOHR_NM < _NEAREST_NM:
                    raise source.error(
                        f"rho_nm and z_nm must place the {source.kind} at least 0.05 nm from the "
                        f"surface of {portion.name}"
                    )
            elif abs(solid.top - focus.imag) * BOHR_NM < _NEAREST_NM and not in_body:
                raise source.error(
                    f"z_nm must lie at least 0.05 nm from the top of {portion.name}, which is at "
                    f"{solid.top * BOHR_NM:.6g} nm"
                )
            elif focus.imag < solid.bottom and portion.functional != "local":
                raise source.error(
                    f'a dipole beneath {portion.name} is supported only if that has functional = "local"'
                )
    if host is None or not case.spectrum.energies_ev:
        return
    omegas = np.concatenate([case.spectrum.omegas, case.spectrum.field_omegas])
    permittivity = host.material.local_permittivity(omegas)
    if host.material.has_electrons or (permittivity.imag >= _MOST_LOSS * permittivity.real).any():
        top = solids_of([host])[0][1].top * BOHR_NM
        edge = "the jellium edge" if host.material.has_electrons else "it"
        raise source.error(
            f"rho_nm and z_nm put the dipole inside {host.name}, which absorbs, so that its rate has "
            f"no bound. Place it outside {edge}, whose top is at {top:.6g} nm, or in a lossless "
            "dielectric"
        )
