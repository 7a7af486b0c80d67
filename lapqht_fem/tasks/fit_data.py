"""Reads the measured spectra of a fit, and checks them against its case. Nothing here solves anything."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from ..case.case import Case
from ..case.fit import Fit
from ..case.measured_spectrum import MeasuredSpectrum
from ..case.numeric_keys import with_numbers
from ..case.shapes import Sphere
from ..case.sources.plane_wave import PlaneWave
from ..case.sweep import MAX_CASES
from ..errors import InputError
from ..io.spectrum_files import read_spectra, read_spectrum
from ..keys.checks import suggestion
from ..observables.molecules import MOLECULES
from ..store.records import fingerprint
from ..units import Array
from .fit_keys import first_values

_LARGEST_ABSORBANCE = 10
_OF_A_DATA_FILE = ("data_unit", "data_column", "data_axis", "data_sheet", "data_decimal_mark")
"""The keys of [fit] that `read_spectrum` takes, in the order of its arguments."""


def with_fit_data(case: Case) -> Case:
    """Return the case with its measured spectrum read, and with the checksum of its mesh file."""
    if case.fit is None:
        raise InputError("a fit needs a [fit] section, with data, column and vary")
    if not isinstance(case.fit.data, Path):
        case.fit.refuse(_OF_A_DATA_FILE, "applies to a file, and data is a MeasuredSpectrum")
        return case.pinned()
    data = read_spectrum(case.fit.data, *(getattr(case.fit, key) for key in _OF_A_DATA_FILE))
    return dataclasses.replace(case, fit=case.fit.updated({"data": data})).pinned()


def each_spectrum(case: Case) -> list[tuple[str, Case | InputError]]:
    """Return the name and the prepared case of each spectrum, if `data_column` is "all".

    A spectrum that cannot be read has its error in place of a case. The list is empty for any other fit.
    """
    section = case.fit
    if not (section and section.data_column == "all" and isinstance(section.data, Path)):
        return []
    found = read_spectra(
        section.data,
        section.data_unit,
        section.data_axis,
        section.data_sheet,
        section.data_decimal_mark,
    )
    if len(found) > MAX_CASES:
        raise section.error(f"data holds {len(found):,} spectra, and the limit is {MAX_CASES:,}")
    case = case.pinned()
    return [
        (name, data)
        if isinstance(data, InputError)
        else (
            name,
            dataclasses.replace(case, fit=section.updated({"data": data, "data_column": name})),
        )
        for name, data in found
    ]


def sharing_a_model(cases: dict[str, Case]) -> list[list[str]]:
    """Return the names of some fits, in one list for each set that differs only in its data."""
    groups: dict[object, list[str]] = {}
    for name, case in cases.items():
        assert case.fit
        structure = fingerprint("spectrum", dataclasses.replace(case, fit=None))
        groups.setdefault(
            (structure, case.fit.column, case.fit.vary, case.fit.data_per), []
        ).append(name)
    return list(groups.values())


def name_of_data(case: Case) -> str:
    """Return the words by which a message names the measured spectrum of a prepared case."""
    assert case.fit and isinstance(case.fit.data, MeasuredSpectrum)
    parts = {"sheet": case.fit.data_sheet, "spectrum": case.fit.data_column}
    chosen = (f"{name} {part}" for name, part in parts.items() if part is not None)
    return ", ".join([case.fit.data.source, *chosen])


def data_in_range(case: Case) -> tuple[Array, Array]:
    """Return the energies and the values of the rows that lie within the case's spectrum."""
    assert case.fit and isinstance(case.fit.data, MeasuredSpectrum)
    data = case.fit.data
    energies = case.spectrum.energies_ev or data.energies_ev
    low, high = energies[0] * (1 - 1e-9), energies[-1] * (1 + 1e-9)
    used = (data.energies_ev >= low) & (data.energies_ev <= high)
    if (count := len(np.unique(data.energies_ev[used]))) < (least := len(case.fit.vary) + 5):
        raise case.fit.error(
            f"data has {count} rows within [spectrum], from {low:.4g} to {high:.4g} eV, and this fit "
            f"needs {least}. The file runs from {data.energies_ev[0]:.4g} to {data.energies_ev[-1]:.4g} "
            "eV: check the range, and data_unit"
        )
    if not np.ptp(data.values[used]):
        raise case.fit.error("data has the same value in every row within [spectrum]")
    return data.energies_ev[used].clip(energies[0], energies[-1]), data.values[used]


def check_fit(case: Case) -> None:
    """Refuse a fit whose keys and data do not agree. Nothing is solved."""
    assert case.fit
    known = (*case.source.observables.columns, *(MOLECULES if case.molecules else ()))
    columns = [one.column for one in known]
    if not any(re.fullmatch(name.replace("REGION", ".+"), case.fit.column) for name in columns):
        raise case.fit.error(
            f"column cannot be {case.fit.column!r}: {suggestion(case.fit.column, columns)}"
        )
    case.spectrum.refuse(
        ["field_energies_ev"], "does not apply to a fit: run its best.toml for fields"
    )
    _check_cuvette(case)
    energies = data_in_range(case)[0]
    _check_density(case.fit, energies)
    with_numbers(case, first_values(case)).replace(energies_ev=energies[[0, -1]])


def _check_cuvette(case: Case) -> None:
    """Refuse `path_cm` unless the case describes particles that float freely in a collimated beam."""
    assert case.fit
    if not case.fit.path_cm:
        return
    if case.substrate:
        raise case.fit.error(
            "path_cm is for particles in a liquid, and this case has a [substrate]"
        )
    if (largest := data_in_range(case)[1].max()) > _LARGEST_ABSORBANCE:
        raise case.fit.error(
            f"path_cm needs decadic absorbance, but the data reach {largest:.4g}, which no spectrometer "
            "measures. Convert mAU or per cent to absorbance, and undo any scaling to another path"
        )
    is_round = isinstance(case.geometry, Sphere) and not case.geometry.as_keys().get("facet_nm")
    if not (isinstance(case.source, PlaneWave) and (is_round or case.source.angle_deg == "random")):
        raise case.fit.error(
            'path_cm needs a plane wave with angle_deg = "random", since particles in a liquid '
            "point every way"
        )


def _check_density(section: Fit, energies: Array) -> None:
    """Refuse data that may be per nm for a column that is per eV, unless the user has said which.

    Software that relabels the pixels of a grating in eV seldom rescales their counts, so rows that are
    evenly spaced in wavelength are in doubt whatever their axis is.
    """
    assert isinstance(section.data, MeasuredSpectrum)
    if section.data_per or not section.column.endswith("_per_ev"):
        return
    steps = np.abs(np.diff([distinct := np.unique(energies), 1 / distinct]))
    in_energy, in_wavelength = np.abs(np.log(steps / np.median(steps, 1, keepdims=True))).sum(1)
    # An electron spectrometer disperses in energy, however its axis was rounded.
    from_a_grating = in_wavelength < 0.7 * in_energy and "loss" not in section.column
    if section.data.axis_is_wavelength or from_a_grating:
        raise section.error(
            f"{section.column} is per eV, but the rows of {section.data.source} are spaced or labelled "
            'by wavelength. Set data_per = "nm" if its values are per nm or per pixel of a grating '
            'spectrometer, or data_per = "eV" if they have been converted'
        )
