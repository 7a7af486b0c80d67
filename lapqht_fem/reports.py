"""What the command line prints."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from .case.case import Case
from .case.sweep import Sweep
from .runtime.parallel import Comm
from .store.records import case_record
from .store.results import Result
from .tasks import preflight
from .tasks.requests import check_request, prepared

_HEADLINES = (
    *("lsp_ev", "peak_efficiency", "gap_field_centre", "gap_field_mean", "re_d_bohr", "modes"),
    *("kinetic_energy_hartree", "decay_per_bohr", "work_function_ev", "d_perp_misfit_bohr"),
    *("max_multipole", "spectra_solved", "error_estimate", "unknowns", "seconds"),
)


def _cell(value: object) -> str:
    if value is None or value != value:
        return "-"
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def _table(columns: Mapping[str, Iterable[object]]) -> str:
    cells = [[name, *map(_cell, values)] for name, values in columns.items()]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    return "\n".join("  ".join(row) for row in zip(*padded, strict=True))


def outcome(result: Result) -> str:
    lines = [_figures(result)]
    if used := result.summary.get("size_factor_used"):
        lines.append(f"A cell folded, so the mesh was made finer, with size_factor = {used:g}.")
    return "\n".join(lines)


def _figures(result: Result) -> str:
    summary = result.summary
    if result.kind == "sweep":
        keys = list(next(iter(summary["cases"].values()))["keys"])
        keys += [name for name in result.table if name.startswith(("fitted_", "uncertainty_of_"))]
        names = [*keys, *_HEADLINES, "size_factor_used"]
        return _table({k: result[k] for k in names if k in result.table})
    if result.kind == "modes":
        return _table(result.table)
    if result.kind == "fit":
        return _fitted_keys(summary)
    if result.kind == "convergence":
        return _error_bars(summary)
    return "\n".join(f"{name} = {_cell(summary[name])}" for name in _HEADLINES if name in summary)


def _fitted_keys(summary: dict[str, Any]) -> str:
    fitted, correlations = summary["parameters"], summary["correlations"]
    columns: dict[str, Iterable[object]] = {"key": fitted}
    columns |= {name: [one[name] for one in fitted.values()] for name in ("value", "uncertainty")}
    columns["correlations"] = [
        " ".join(f"{c:6.3f}" for c in row.values()) for row in correlations.values()
    ]
    names = ("scale", "offset", "residual_rms", "noise_rms", "spectra_solved", "seconds")
    return "\n".join([_table(columns), *(f"{name} = {_cell(summary[name])}" for name in names)])


def _error_bars(summary: dict[str, Any]) -> str:
    figures, peaks = summary["uncertainties"], summary["peaks"]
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


def plan(kind: str, subject: Case | Sweep, comm: Comm) -> str:
    """The first case in full, and the estimated cost of each."""
    cases = subject.cases if isinstance(subject, Sweep) else {"": subject}
    cases = {name: prepared(kind, case) for name, case in cases.items()}
    for case in cases.values():
        check_request(kind, case)
    preflight.share_ground_states(comm, list(cases.values()))
    costs, lines = preflight.costs(comm, kind, cases), []
    for section, keys in case_record(next(iter(cases.values()))).items():
        lines += [f"[{section}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    columns: dict[str, Iterable[object]] = {
        "case": [name or case.geometry.name for name, case in cases.items()],
        "unknowns": [cost.unknowns if (cost := costs[name]) else None for name in cases],
        "memory (MB)": [cost.megabytes if (cost := costs[name]) else None for name in cases],
    }
    return "\n".join([*lines, "", f"{len(cases)} case(s). Estimates:", _table(columns)])
