"""Replaces the tables of a case by fits of poles, so that modes can be sought off the real axis."""

import dataclasses
import functools

import numpy as np

from ..case.case import Case
from ..materials.background import Background
from ..materials.energy_tables import EnergyTable, common_energies
from ..materials.material import Material
from ..materials.pole_fits import Continuation, PoleFit, Validity, fit_poles
from ..media.calibrated import LOWEST_CALIBRATED_Q
from ..media.medium import OfFrequency
from ..media.regions import MaterialRegion
from ..units import HARTREE_EV

type Band = tuple[float, float]


def validity(case: Case) -> Validity:
    """Returns where in the complex plane the materials of a case are known."""
    fits = list(dict.fromkeys(fit.continuation for fit in _fits(case, continued(case)[0])))
    poles = [(fit, pole) for fit in fits for pole in fit.over_band.poles if pole.imag < 0]
    # Deeper poles are far from every mode that is sought.
    poles = [(fit, pole) for fit, pole in poles if pole.real > -2 * pole.imag]
    resonant = np.array([fit.is_resonance(pole) for fit, pole in poles], bool)
    omegas = np.array([pole for _, pole in poles], complex) / HARTREE_EV
    return Validity(
        fits,
        omegas[resonant],
        omegas[~resonant],
        LOWEST_CALIBRATED_Q if case.model.calibrated else 0,
    )


def continued(case: Case) -> tuple[list[MaterialRegion], float | None]:
    """Returns the regions with fits in place of tables, and the largest relative misfit of any fit.

    The misfit is None if the case has no table.
    """
    parts = [
        part._replace(material=_continued_material(part.material, case.spectrum.band))
        for part in case.material_regions
    ]
    misfits = (float(fit.continuation.over_band.misfits.max()) for fit in _fits(case, parts))
    return parts, max(misfits, default=None)


def continued_background(case: Case) -> Background:
    """Returns the medium around everything, with a fit in place of its table."""
    return _continued_background(case.material.background, case.spectrum.band)


def _fits(case: Case, parts: list[MaterialRegion]) -> list[PoleFit]:
    tables = [table for part in parts for table in part.material.tables]
    return [t for t in tables + continued_background(case).tables if isinstance(t, PoleFit)]


@functools.lru_cache(8)
def _continued_background(background: Background, band: Band) -> Background:
    if not background.tables:
        return background
    return Background(_fit(background, background.tables, band))


@functools.lru_cache(32)
def _continued_material(material: Material, band: Band) -> Material:
    """Returns a copy of the material in which only the keys that give its permittivity differ."""
    if not material.tables:
        return material
    fit = functools.partial(_fit, tables=material.tables, band=band)
    # The terms of free electrons, oscillators and a conductivity are known at every complex frequency.
    host = material.host
    if material.has_electrons:
        core = fit(host.core, whole=host.local_permittivity)
        return dataclasses.replace(
            material, refractive_index=None, permittivity=None, core_permittivity=core
        )
    plane = fit(host.local_permittivity)
    axial = fit(host.permittivity_along_axis) if material.is_uniaxial else plane
    return dataclasses.replace(
        material,
        refractive_index=None,
        axial_refractive_index=None,
        permittivity=plane,
        axial_permittivity=axial,
    )


def _fit(
    part: OfFrequency, tables: list[EnergyTable], band: Band, whole: OfFrequency | None = None
) -> PoleFit:
    """Fits a permittivity that is computed from these tables, and may be a part of a `whole` one."""
    rows = np.concatenate([table.energies_ev for table in tables]).clip(*common_energies(tables))
    continuation = Continuation(
        lambda energies: part(energies / HARTREE_EV),
        np.unique(np.maximum(rows, 1e-9)),
        (band[0] * HARTREE_EV, band[1] * HARTREE_EV),
        lambda energies: (whole or part)(energies / HARTREE_EV),
    )
    return fit_poles(continuation)
