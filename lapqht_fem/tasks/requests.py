"""Prepares and checks a case for each kind of computation. Nothing here solves anything."""

import dataclasses

from ..case.case import Case
from ..case.default_model import check_default_model
from ..case.shapes.flat import Flat
from ..setup.ground_states import ground_state_keys
from .density import single_particle
from .fit_data import check_fit
from .green import check_green
from .resonances import check_modes
from .tmatrix import check_tmatrix


def without_fit(case: Case) -> Case:
    """Return the case without its [fit] section, and with the present checksum of its mesh file."""
    return (dataclasses.replace(case, fit=None) if case.fit else case).pinned()


def check_for_spectrum(case: Case) -> None:
    """Refuse a case whose spectrum cannot be computed."""
    _refuse_flat_shape(case)
    _check_model(case)
    case.spectrum.require("energies_ev")
    _refuse_fields_of_ensemble(case)


def check_for_ground_state(case: Case) -> None:
    """Refuse a case whose ground-state density cannot be computed. It needs no energies."""
    _refuse_flat_shape(case)
    check_default_model(case)
    ground_state_keys(single_particle(case))


def check_for_surface(case: Case) -> None:
    """Refuse a flat case whose Feibelman parameters cannot be computed."""
    _check_model(case)
    case.spectrum.require("energies_ev")


def check_for_modes(case: Case) -> None:
    """Refuse a case whose modes cannot be sought."""
    check_for_spectrum(case)
    check_modes(case)


def check_for_tmatrix(case: Case) -> None:
    """Refuse a case whose T-matrix cannot be computed."""
    check_for_spectrum(case)
    check_tmatrix(case)


def check_for_green(case: Case) -> None:
    """Refuse a case whose Green's tensor cannot be computed."""
    check_for_spectrum(case)
    check_green(case)


def check_for_fit(case: Case) -> None:
    """Refuse a case that cannot be fitted. It needs no energies, since its data have some."""
    _refuse_flat_shape(case)
    _check_model(case)
    _refuse_fields_of_ensemble(case)
    check_fit(case)


def _refuse_flat_shape(case: Case) -> None:
    if isinstance(case.geometry, Flat):
        raise case.geometry.error('shape = "flat" is only for `lapqht surface`: use a [substrate]')


def _check_model(case: Case) -> None:
    """Refuse a metal that the default model cannot serve, or whose ground state cannot be computed."""
    check_default_model(case.at_stokes_energies_too())
    ground_state_keys(case)


def _refuse_fields_of_ensemble(case: Case) -> None:
    if case.ensemble:
        case.spectrum.refuse(
            ["field_energies_ev"], "does not apply to an [ensemble], which has no one field"
        )
