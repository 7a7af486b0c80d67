"""Fits keys of a case to a measured spectrum, and says how well the data fix them."""

import itertools
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ..case.case import Case
from ..case.measured_spectrum import MeasuredSpectrum
from ..case.numeric_keys import with_numbers
from ..errors import InputError, warn
from ..fitting.covariance import covariance
from ..fitting.descent import EXACT_ERROR, Descent
from ..fitting.objective import Objective, noise_in
from ..fitting.search import search
from ..io.case_file import read_case
from ..io.case_writer import case_text
from ..keys.checks import suggestion
from ..solution.job import Job
from ..solution.summaries import summarised
from ..store.records import case_record
from ..store.results import Result
from ..units import Array
from .fit_model import FitModel, VariedKey, first_values

_AT_A_BOUND = 1e-3
_UNDETERMINED = 0.25
"""An uncertainty, as a share of the way between the bounds. An even spread over them has 0.29."""
_INSEPARABLE, _CORRELATED, _LOOSE = 0.999, 0.95, 0.05
_FAR_ABOVE_NOISE = 2.0


def data_in_range(case: Case) -> tuple[Array, Array]:
    """The energies and the values that are fitted."""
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
    assert case.fit
    columns = [one.column for one in case.source.observables.columns]
    if not any(re.fullmatch(name.replace("REGION", ".+"), case.fit.column) for name in columns):
        raise case.fit.error(
            f"column cannot be {case.fit.column!r}: {suggestion(case.fit.column, columns)}"
        )
    case.spectrum.refuse(
        ["field_energies_ev"], "does not apply to a fit: run its best.toml for fields"
    )
    energies = data_in_range(case)[0]
    with_numbers(case, first_values(case)).replace(energies_ev=energies[[0, -1]])


def compute_fit(job: Job) -> list[Result]:
    (result,) = summarised("fit", job, lambda: [_fitted(job)])
    # It would be that of the first guess.
    result.summary.pop("total_electrons", None)
    return [result]


def _fitted(job: Job) -> Result:
    section = job.case.fit
    assert section
    energies, data = data_in_range(job.case)
    model = FitModel(job, (energies[0], energies[-1]))
    objective = Objective(model.grid, energies, data, section.scale, section.offset)
    descent = search(model, objective, model.sample(model.start, "first guess"))
    column = objective.on_data(descent.best.spectrum)
    scale, offset = objective.scale_and_offset(column)
    fitted, best = scale * column + offset, model.exact_results[descent.best.point.tobytes()]
    for text in best.summary["warnings"]:
        warn(text)
    _warn_of_the_search(model, descent, scale)
    summary = _estimates(model, objective, descent, column) | _quality(data, fitted)
    table = {"energy_ev": energies, "measured": data, "fitted": fitted, "residual": data - fitted}
    case = model.case_at(descent.best.point)
    case = case if case.spectrum.energies_ev else case.replace(energies_ev=model.grid.round(12))
    # The solved case has what the run chose, such as its margin.
    record = case_record(case) | {"solver": best.summary["case"]["solver"]}
    summary |= {"error_estimate": best.summary["error_estimate"]}
    summary |= model.batches.costs() | {"best_case": record}
    return Result(summary, table, attachment=_case_file(case))


def _estimates(
    model: FitModel, objective: Objective, descent: Descent, column: Array
) -> dict[str, Any]:
    """Values, uncertainties and correlations, with a warning for any that the data do not fix."""
    scale, offset = objective.scale_and_offset(column)
    linear = {"scale": column, "offset": np.ones(len(column))}
    linear = {name: slope for name, slope in linear.items() if getattr(objective, name) is None}
    keys, point = model.keys, descent.best.point
    whole = covariance(
        np.column_stack([scale * descent.jacobian(), *linear.values()]),
        objective.data - scale * column - offset,
        EXACT_ERROR * float(np.linalg.norm(scale * column)),
        np.array([1.0] * len(keys) + [np.inf] * len(linear)),
    )
    spreads = np.sqrt(np.diag(whole))
    correlations = (whole / (np.outer(spreads, spreads) + 1e-300)).clip(-1, 1)
    shares = np.hypot(spreads[: len(keys)], descent.rest)
    # With no scale, the model has no part in the fit.
    shares = shares if scale else np.ones(len(keys))
    _warn_of_the_keys(keys, point, shares, correlations)
    figures: dict[str, Any] = {
        "parameters": {
            key.path: {"value": key.value(x), "uncertainty": float(share * key.slope(x))}
            for key, x, share in zip(keys, point.tolist(), shares, strict=True)
        },
        "correlations": {
            key.path: {other.path: float(correlations[i, j]) for j, other in enumerate(keys)}
            for i, key in enumerate(keys)
        },
        "scale": scale,
        "offset": offset,
    }
    return figures | {
        f"{name}_uncertainty": float(s)
        for name, s in zip(linear, spreads[len(keys) :], strict=True)
    }


def _warn_of_the_keys(
    keys: list[VariedKey], point: Array, shares: Array, correlations: Array
) -> None:
    for key, x, share in zip(keys, point, shares, strict=True):
        if min(x, 1 - x) < _AT_A_BOUND:
            warn(
                f"{key.path} is at its bound, {key.value(round(x)):g}, so the best fit may lie beyond "
                "it, and no uncertainty of this fit holds: widen vary"
            )
        if share > _UNDETERMINED:
            others = ", and the other uncertainties hold only near this one" if keys[1:] else ""
            warn(
                f"the data do not determine {key.path}: any value within its bounds fits about as "
                f"well{others}"
            )
    for i, j in itertools.combinations(range(len(keys)), 2):
        size = abs(correlations[i, j])
        if size > _INSEPARABLE or (size > _CORRELATED and min(shares[i], shares[j]) > _LOOSE):
            warn(
                f"the data cannot tell {keys[i].path} from {keys[j].path}, whose correlation is "
                f"{correlations[i, j]:.4f}. Each may be further off than its uncertainty: fix one of "
                "them from another measurement"
            )


def _quality(data: Array, fitted: Array) -> dict[str, float]:
    residual, noise = float(np.sqrt(np.mean((data - fitted) ** 2))), noise_in(data - fitted)
    if residual > _FAR_ABOVE_NOISE * max(noise, 5 * EXACT_ERROR * np.abs(data).max()):
        warn(
            f"the residual, {residual / np.ptp(data):.1%} of the data's range, is far above the noise, "
            f"{noise / np.ptp(data):.2%}: the case does not describe all of the data. The uncertainties "
            "are widened for that, but cannot cover a wrong model or a wrong valley"
        )
    return {"residual_rms": residual, "noise_rms": noise}


def _warn_of_the_search(model: FitModel, descent: Descent, scale: float) -> None:
    if not scale:
        warn(
            "no positive scale brings the column near the data: check that it is what was measured"
        )
    if not descent.converged:
        warn(
            "the fit had not settled when it stopped, and the step that was left is added to each "
            "uncertainty"
        )
    if model.failures:
        warn(
            f"{len(model.failures)} structure(s) within the bounds could not be solved, and "
            f"were passed over: {model.failures[0]}"
        )
    spectrum, grid = descent.best.spectrum, model.grid
    # A cubic spline through every point is 16 times as close as one through every second.
    missed = np.abs(CubicSpline(grid[::2], spectrum[::2])(grid[:-1]) - spectrum[:-1]).max() / 16
    if missed > 20 * EXACT_ERROR * np.abs(spectrum).max():
        warn(
            "the spectrum has lines too narrow for the energies of a fit to resolve: narrow [spectrum]"
        )


def _case_file(case: Case) -> bytes:
    """It is read back, since Python can give a case what a file cannot."""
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
