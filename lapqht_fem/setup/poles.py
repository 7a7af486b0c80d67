"""Replaces the tables of a case by fits of poles, so that modes can be sought off the real axis."""

from collections.abc import Callable

import numpy as np

from ..case.case import Case
from ..materials.background import Background
from ..materials.energy_tables import EnergyTable, common_energies
from ..materials.material import Material
from ..materials.pole_fits import PoleFit, fit_poles
from ..media.calibrated import LOWEST_CALIBRATED_Q
from ..media.classical import CLASSICAL
from ..media.regions import MaterialRegion
from ..units import HARTREE_EV, Array


def trusted(case: Case) -> Callable[[Array], Array]:
    """Whether fits hold at some complex frequencies: not nearer to one of their poles than to the data."""
    tables = [table for part in continued(case)[0] for table in part.material.tables]
    poles = np.array([pole for t in tables if isinstance(t, PoleFit) for pole in t.poles_ev])
    lowest_q = LOWEST_CALIBRATED_Q if case.model.calibration else 0

    def holds(omegas: Array) -> Array:
        clear = np.abs(omegas[:, None] - poles / HARTREE_EV) > -0.7 * omegas.imag[:, None]
        return np.asarray(clear.all(axis=1) & (-2 * lowest_q * omegas.imag < omegas.real))

    return holds


def continued(case: Case) -> tuple[list[MaterialRegion], float]:
    """The regions with poles in place of tables, and the largest relative misfit of any ε."""
    parts, misfit = [], 0.0
    fitted: dict[tuple[Material, bool], Material] = {}
    for part in case.material_regions:
        material, key = part.material, (part.material, part.functional in CLASSICAL)
        if material.tables and key not in fitted:
            fitted[key], omegas = _fitted(case, *key), np.linspace(*case.spectrum.band, 200)
            true = material.principal_permittivities(omegas)
            error = np.abs(fitted[key].principal_permittivities(omegas) - true) / np.maximum(
                np.abs(true), 1
            )
            misfit = max(misfit, float(error.max()))
        parts.append(part._replace(material=fitted.get(key, material)))
    return parts, misfit


def continued_background(case: Case) -> Background:
    background = case.material.background
    if not background.tables:
        return background
    energies = _fitted_energies(case, background.tables)
    return Background(fit_poles(energies, background(energies / HARTREE_EV)))


def _fitted_energies(case: Case, tables: list[EnergyTable]) -> Array:
    """In eV: a little beyond the band, as far as the tables go."""
    ends = np.multiply(case.spectrum.band, HARTREE_EV) * [0.95, 1.05]
    low, high = np.clip(ends, *common_energies(tables))
    return np.linspace(low, high, 200)


def _fitted(case: Case, material: Material, classical: bool) -> Material:
    """The material with its table replaced by poles, which reach complex frequencies about the band."""
    energies, background = _fitted_energies(case, material.tables), material.background_permittivity
    if not material.has_electrons:
        plane, axial = material.principal_permittivities(energies / HARTREE_EV)
        return Material(
            permittivity=fit_poles(energies, plane),
            axial_permittivity=fit_poles(energies, axial) if material.is_uniaxial else None,
            background_permittivity=background,
        )
    work_function = material.work_function if case.model.calibration else None
    # The Drude part is known everywhere, so only the core is fitted.
    return Material(
        plasma_ev=material.plasma_energy_ev,
        damping_ev=float(material.damping(energies[0] / HARTREE_EV)) * HARTREE_EV,
        core_permittivity=fit_poles(energies, material.core(energies / HARTREE_EV)),
        background_permittivity=background,
        core_inset_bohr=material.core_inset_bohr if classical else material.inset,
        surface_damping=material.surface_damping,
        work_function_ev=work_function * HARTREE_EV if work_function else material.work_function_ev,
        kappa_per_bohr=material.decay(case.model.kappa_per_bohr),
    )
