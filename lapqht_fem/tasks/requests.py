"""What each kind of computation asks of a case. None of it costs a solve."""

import dataclasses
from pathlib import Path

from ..case.case import Case
from ..case.default_model import check_default_model
from ..case.shapes.flat import Flat
from ..errors import InputError
from ..io.spectrum_files import read_spectrum
from ..setup.ground_states import ground_state_keys
from .density import single_particle
from .resonances import check_modes
from .surface import flattened
from .tmatrix import check_tmatrix

_OF_ENSEMBLES = ("spectrum", "convergence", "fit")
_OF_A_DATA_FILE = ("data_unit", "data_column", "data_axis", "data_sheet", "data_decimal_mark")
"""The keys of [fit] that `read_spectrum` takes, in the order of its arguments."""
_NAMES = {
    "ground-state": "a ground state",
    "surface": "a flat surface",
    "modes": "modes",
    "tmatrix": "a T-matrix",
}


def prepared(kind: str, case: Case) -> Case:
    """Return the case as this kind of computation reads it, held to what its files contain now."""
    if case.ensemble and kind not in _OF_ENSEMBLES:
        raise case.ensemble.error(
            f"gives a mean spectrum, and has no meaning for {_NAMES[kind]}: use a sweep"
        )
    if kind == "surface":
        return flattened(case)
    if kind != "fit":
        return (dataclasses.replace(case, fit=None) if case.fit else case).pinned()
    if case.fit is None:
        raise InputError("a fit needs a [fit] section, with data, column and vary")
    if not isinstance(case.fit.data, Path):
        case.fit.refuse(_OF_A_DATA_FILE, "applies to a file, and data is a MeasuredSpectrum")
        return case.pinned()
    data = read_spectrum(case.fit.data, *(getattr(case.fit, key) for key in _OF_A_DATA_FILE))
    return dataclasses.replace(case, fit=case.fit.updated({"data": data})).pinned()


def check_request(kind: str, case: Case) -> None:
    """Refuses a case that this kind of computation cannot take. It costs nothing."""
    if kind != "surface" and isinstance(case.geometry, Flat):
        raise case.geometry.error('shape = "flat" is only for `lapqht surface`: use a [substrate]')
    check_default_model(case)
    ground_state_keys(single_particle(case) if kind == "ground-state" else case)
    if kind not in ("ground-state", "fit"):
        case.spectrum.require("energies_ev")
    if case.ensemble:
        case.spectrum.refuse(
            ["field_energies_ev"], "does not apply to an [ensemble], which has no one field"
        )
    if kind == "tmatrix":
        check_tmatrix(case)
    if kind == "fit":
        from .fit import check_fit

        check_fit(case)
    if kind == "modes":
        check_modes(case)
