"""Fits keys of a case to one measured spectrum, or to many that share one model."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..case.case import Case
from ..case.measured_spectrum import MeasuredSpectrum
from ..errors import ComputationError, InputError, collected_warnings, warn
from ..fitting.noise import largest_misfit, noise_in
from ..fitting.objective import Objective
from ..fitting.robust import RobustFit, robust_fit
from ..fitting.together import fit_together
from ..io.case_file import read_case
from ..io.case_writer import case_text
from ..setup.body_sizes import body_sizes
from ..solution.job import Job
from ..solution.summaries import summarised
from ..store.records import case_record
from ..store.results import Result
from ..units import PHOTON_EV_NM, Array
from .fit_data import data_in_range, name_of_data
from .fit_estimates import estimates
from .fit_model import FitModel

_MOST_NAMED_ROWS = 12


def compute_fit(job: Job) -> list[Result | Exception]:
    """Return the fit of each case of the job, or the error with which that fit alone failed."""
    cases, failures = job.scan or [job.case], dict[int, Exception]()

    def compute() -> list[Result]:
        model, fits, asked = _fit_all(replace(job, scan=()), list(cases))
        results, costs = [], model.batches.costs()
        for index, (case, fit) in enumerate(zip(cases, fits, strict=True)):
            try:
                with collected_warnings() as texts:
                    result = _result(case, model, fit)
            except (InputError, ComputationError) as error:
                failures[index], result = error, Result({}, {"energy_ev": np.zeros(0)})
            # Each solve is counted for the first spectrum that needed it.
            result.summary |= {
                "spectra_solved": asked[index],
                "spectra_reused": model.reused,
                "unknowns": costs["unknowns"],
                "factorisations": round(costs["factorisations"] * asked[index] / (sum(asked) or 1)),
                "warnings": texts,
            }
            results.append(result)
        return results

    results = summarised("fit", job, compute)
    for case, result in zip(cases, results, strict=True):
        # It would be that of the first guess.
        result.summary.pop("total_electrons", None)
        texts = result.summary["warnings"]
        result.summary["warnings"] = [f"fit to {name_of_data(case)}: {text}" for text in texts]
    return [failures.get(index, result) for index, result in enumerate(results)]


def _fit_all(job: Job, cases: list[Case]) -> tuple[FitModel, list[RobustFit], list[int]]:
    """Return the shared model, the fit of each case, and the number of solves that each asked for."""
    data = [data_in_range(case) for case in cases]
    band = min(energies[0] for energies, _ in data), max(energies[-1] for energies, _ in data)
    model, total = FitModel(job, band), np.zeros(len(cases), int)
    while True:
        fits = [
            robust_fit(
                model, Objective(model.grid, *own, case.fit.scale, case.fit.offset), model.start
            )
            for case, own in zip(cases, data, strict=True)
            if case.fit
        ]
        found, asked = fit_together(model, fits, job.comm.size, model.report)
        total += asked
        if not model.refine_energies([fit.minimum.point for fit in found]):
            return model, found, total.tolist()


def _result(case: Case, model: FitModel, fit: RobustFit) -> Result:
    """Return the table and the summary of one finished fit, and warn of what is doubtful in it."""
    section, (energies, data), point = case.fit, data_in_range(case), fit.minimum.point
    assert section and isinstance(section.data, MeasuredSpectrum)
    if not fit.scale:
        raise section.error(
            f"no positive scale brings {section.column} near {name_of_data(case)}. Check that "
            "the data are proportional to that column: a transmittance T must be given as −log T"
        )
    nearest = model.nearest_solved(point)
    for text in section.data.remarks + model.warnings(point):
        warn(text)
    summary = _bad_rows(energies[fit.bad], data[fit.bad]) | _quality(fit)
    table = {"energy_ev": energies, "measured": data, "fitted": fit.fitted}
    table |= {"residual": data - fit.fitted, "used": 1.0 - fit.bad}
    best = model.case_at(point)
    best = best if best.spectrum.energies_ev else best.replace(energies_ev=model.grid.round(12))
    # A solved case has what the run chose, such as its margin.
    record = case_record(best) | {"solver": nearest[0].summary["case"]["solver"]}
    predicted = float(fit.minimum.prediction.error.max() / np.abs(fit.minimum.spectrum).max())
    solved = max(one.summary["error_estimate"] or 0.0 for one in nearest)
    summary |= {"error_estimate": solved + predicted, "surrogate_error_estimate": predicted}
    summary |= {"best_case": record, "bodies": body_sizes(best)}
    figures = estimates(model.keys, fit, section.path_cm)
    return Result(figures | summary, table, attachment=_case_file(best))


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
