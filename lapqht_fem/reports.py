"""What the command line prints."""

import json
from collections.abc import Callable, Iterable, Mapping

from tabulate import tabulate

from .case.case import Case
from .case.sweep import Sweep
from .plots.titles import model_name
from .runtime.parallel import Comm
from .store.records import case_record
from .store.results import Result
from .store.sweep_tables import combination_text
from .tasks import preflight
from .tasks.computation import Computation
from .tasks.costs import estimated_costs
from .tasks.subjects import prepared_subject

_HEADLINES = (
    *("lsp_ev", "peak_efficiency", "gap_field_centre", "gap_field_mean", "re_d_bohr", "modes"),
    *("kinetic_energy_hartree", "decay_per_bohr", "work_function_ev", "d_perp_misfit_bohr"),
    *("max_multipole", "spectra_solved", "error_estimate", "unknowns", "seconds"),
)
_OF_FITS = (
    "fitted_",
    "uncertainty_of_",
    "model_uncertainty_of_",
    "concentration_",
    "combinations",
    "residual_rms",
)
"""The beginnings of the further columns that are printed for a sweep of fits."""


def _cell(value: object) -> str:
    if value is None or value != value:
        return "-"
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def _table(columns: Mapping[str, Iterable[object]]) -> str:
    # Cells are formatted here, so that tabulate never takes a user's text for a number.
    cells = {name: [_cell(value) for value in values] for name, values in columns.items()}
    return tabulate(cells, "keys", "plain", stralign="right", disable_numparse=True)


def _table_of_cases(columns: Mapping[str, Iterable[object]], models: list[str | None]) -> str:
    """Return a table with a row for each case. It names their one model, or each case's own."""
    known = set(filter(None, models))
    if len(known) == 1:
        return f"model = {known.pop()}\n{_table(columns)}"
    return _table({**columns, "model": models})


def _model_of(result: Result) -> str:
    """Return the name of a result's model. A summary before version 0.9 has only the case's keys."""
    summary = result.summary
    return model_name(summary["case"] | {"label": summary.get("model")})


def outcome(result: Result) -> str:
    """Return the model and the main figures of a result, as text."""
    if result.kind == "sweep":
        return _sweep(result)
    lines = [f"model = {_model_of(result)}", _REPORTS.get(result.kind, _headlines)(result)]
    if used := result.summary.get("size_factor_used"):
        lines.append(f"A cell folded, so the mesh was made finer, with size_factor = {used:g}.")
    return "\n".join(lines)


def _sweep(result: Result) -> str:
    entries = result.summary["cases"]
    keys = list(next(iter(entries.values()))["keys"])
    keys += [name for name in result.table if name.startswith(_OF_FITS)]
    names = [name for name in (*keys, *_HEADLINES, "size_factor_used") if name in result.table]
    models = {name: _model_of(case) for name, case in result.cases.items()}
    return _table_of_cases({name: result[name] for name in names}, [*map(models.get, entries)])


def _headlines(result: Result) -> str:
    summary = result.summary
    return "\n".join(f"{name} = {_cell(summary[name])}" for name in _HEADLINES if name in summary)


def _fitted_keys(result: Result) -> str:
    summary = result.summary
    fitted, correlations = summary["parameters"], summary["correlations"]
    columns: dict[str, Iterable[object]] = {"key": fitted}
    columns |= {name: [one[name] for one in fitted.values()] for name in ("value", "uncertainty")}
    columns["model_uncertainty"] = [
        summary.get("model_uncertainties", {}).get(key) for key in fitted
    ]
    columns["correlations"] = [
        " ".join(f"{c:6.3f}" for c in row.values()) for row in correlations.values()
    ]
    names = ("scale", "offset", "residual_rms", "noise_rms", "spectra_solved", "seconds")
    figures = [name for name in summary if name.startswith("concentration_")] + list(names)
    lines = map(combination_text, summary.get("combinations", ()))
    return "\n".join(
        [_table(columns), *lines, *(f"{name} = {_cell(summary[name])}" for name in figures)]
    )


def _error_bars(result: Result) -> str:
    figures, peaks = result.summary["uncertainties"], result.summary["peaks"]
    columns = {
        k: [f[k] for f in figures.values()] for k in ("value", "uncertainty", "largest_source")
    }
    tables = [_table({"figure": figures} | columns)] if figures else []
    if peaks:
        names = ("energy_ev", "energy_uncertainty_ev", "relative_uncertainty", "largest_source")
        status = ["converged" if peak["converged"] else "UNCONVERGED" for peak in peaks]
        tables.append(
            _table({name: [peak[name] for peak in peaks] for name in names} | {"peak": status})
        )
    return "\n\n".join(tables) or "The band holds no peak; spectrum.csv has the uncertainty."


_REPORTS: dict[str, Callable[[Result], str]] = {
    "modes": lambda result: _table(result.table),
    "fit": _fitted_keys,
    "convergence": _error_bars,
}
"""The text of each kind of result that is not reported by its headline figures."""


def plan(
    computation: Computation, subject: Case | Sweep, comm: Comm, progress: bool = False
) -> str:
    """Return the keys of the first case in full, and the model and estimated cost of each case."""
    cases = prepared_subject(computation, subject).cases
    preflight.prepare(comm, list(cases.values()), progress)
    costs, lines = estimated_costs(comm, computation, cases), []
    for section, keys in case_record(next(iter(cases.values()))).items():
        lines += [f"[{section}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    columns: dict[str, Iterable[object]] = {
        "case": [name or case.geometry.name for name, case in cases.items()],
        "unknowns": [cost.unknowns if (cost := costs[name]) else None for name in cases],
        "memory (MB)": [cost.megabytes if (cost := costs[name]) else None for name in cases],
    }
    table = _table_of_cases(columns, [case.model_label for case in cases.values()])
    return "\n".join([*lines, "", f"{len(cases)} case(s). Estimates:", table])
