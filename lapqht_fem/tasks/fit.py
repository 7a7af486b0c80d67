"""Fits keys of a case to a measured spectrum."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ..case.case import Case
from ..case.fit import Fit
from ..case.measured_spectrum import MeasuredSpectrum
from ..case.numeric_keys import with_numbers
from ..errors import InputError, warn
from ..fitting.noise import largest_misfit, noise_in
from ..fitting.objective import Objective
from ..fitting.robust import RobustFit, robust_fit
from ..io.case_file import read_case
from ..io.case_writer import case_text
from ..keys.checks import suggestion
from ..observables.molecules import MOLECULES
from ..setup.body_sizes import body_sizes
from ..solution.job import Job
from ..solution.summaries import summarised
from ..store.records import case_record
from ..store.results import Result
from ..units import PHOTON_EV_NM, Array
from .fit_estimates import estimates
from .fit_model import FitModel, first_values

_MOST_NAMED_ROWS = 12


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
    energies = data_in_range(case)[0]
    _check_density(case.fit, energies)
    with_numbers(case, first_values(case)).replace(energies_ev=energies[[0, -1]])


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


def compute_fit(job: Job) -> list[Result]:
    (result,) = summarised("fit", job, lambda: [_fitted(job)])
    # It would be that of the first guess.
    result.summary.pop("total_electrons", None)
    name = _name_of_data(job.case)
    result.summary["warnings"] = [f"fit to {name}: {text}" for text in result.summary["warnings"]]
    return [result]


def _name_of_data(case: Case) -> str:
    assert case.fit and isinstance(case.fit.data, MeasuredSpectrum)
    parts = {"sheet": case.fit.data_sheet, "spectrum": case.fit.data_column}
    chosen = (f"{name} {part}" for name, part in parts.items() if part is not None)
    return ", ".join([case.fit.data.source, *chosen])


def _fitted(job: Job) -> Result:
    section = job.case.fit
    assert section
    energies, data = data_in_range(job.case)
    model = FitModel(job, (energies[0], energies[-1]))
    while True:
        objective = Objective(model.grid, energies, data, section.scale, section.offset)
        fit = robust_fit(model, objective, model.start)
        if not model.refine_energies(fit.descent.best.spectrum):
            break
    if not fit.scale:
        raise section.error(
            f"no positive scale brings {section.column} near {_name_of_data(job.case)}. Check that "
            "the data are proportional to that column: a transmittance T must be given as −log T"
        )
    point = fit.descent.best.point
    best = model.exact_results[point.tobytes()]
    for text in best.summary["warnings"]:
        warn(text)
    if model.failures:
        warn(
            f"{len(model.failures)} structure(s) within the bounds could not be solved, and "
            f"were passed over: {model.failures[0]}"
        )
    summary = _bad_rows(energies[fit.bad], data[fit.bad]) | _quality(fit)
    table = {"energy_ev": energies, "measured": data, "fitted": fit.fitted}
    table |= {"residual": data - fit.fitted, "used": 1.0 - fit.bad}
    case = model.case_at(point)
    case = case if case.spectrum.energies_ev else case.replace(energies_ev=model.grid.round(12))
    # The solved case has what the run chose, such as its margin.
    record = case_record(case) | {"solver": best.summary["case"]["solver"]}
    summary |= {"error_estimate": best.summary["error_estimate"]}
    summary |= model.batches.costs() | {"best_case": record, "bodies": body_sizes(case)}
    return Result(estimates(model.keys, fit) | summary, table, attachment=_case_file(case))


def _place(energy_ev: float) -> str:
    return f"{PHOTON_EV_NM / energy_ev:.5g} nm ({energy_ev:.4g} eV)"


def _bad_rows(energies: Array, values: Array) -> dict[str, Any]:
    """Name the rows that were left out in a warning, and return them for the summary."""
    if count := len(energies):
        named = ", ".join(map(_place, energies[:_MOST_NAMED_ROWS]))
        warn(
            f"{count} outlying row(s) look like bad pixels, and were left out: {named}"
            + (", and others that the summary lists" if count > _MOST_NAMED_ROWS else "")
        )
    rows = [
        {"energy_ev": energy, "wavelength_nm": round(PHOTON_EV_NM / energy, 6), "measured": value}
        for energy, value in zip(energies.tolist(), values.tolist(), strict=True)
    ]
    return {"bad_rows": rows}


def _quality(fit: RobustFit) -> dict[str, float]:
    """Return the sizes of the residual and of the noise, and warn where the model misses the data."""
    data, residuals = fit.objective.data, fit.residuals
    if misfit := largest_misfit(residuals, data):
        warn(
            f"the residual near {_place(fit.objective.energies[misfit.row])}, "
            f"{misfit.size / np.ptp(data):.1%} of the data's range, is far above the noise there, "
            f"{misfit.noise / np.ptp(data):.2%}: the case does not describe all of the data. The "
            "uncertainties are widened for that, but cannot cover a wrong model or a wrong minimum"
        )
    return {"residual_rms": float(np.sqrt(np.mean(residuals**2))), "noise_rms": noise_in(residuals)}


def _case_file(case: Case) -> bytes:
    """Return the best case as a file. It is read back, since Python can give what a file cannot."""
    content = f"# The best fit. `lapqht run` gives its spectrum.\n\n{case_text(case)}".encode()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "best.toml")).write_bytes(content)
        try:
            read_case(path)
        except InputError as error:
            warn(
                f"best.toml needs editing before it will run: {str(error).removeprefix(f'{path}: ')}"
            )
    return content
