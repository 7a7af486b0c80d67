"""Builds the table of a sweep, which has one row for each case, from the summaries of those cases."""

from typing import Any

import numpy as np

from ..units import Array
from .manifests import REFUSAL
from .records import Record

_NOT_COLUMNS = {"format_version", "rows", "scan_size"}
"""The numbers in a summary that describe its storage or its scan, and stay out of a sweep's table."""


def sweep_table(entries: dict[str, Any], summaries: dict[str, Record]) -> dict[str, Array]:
    """Return the table of a sweep, from its manifest's entries and the summaries of its finished cases.

    The table has one row for each case of the manifest. Its columns are the swept keys, the scalar
    numbers of the summaries, any fitted keys with their uncertainties, the model if the summaries
    name it, the warnings of fits, the status ("done", "missing" or "refused") and the folder. A number
    that a case lacks is NaN.
    """
    rows = []
    for name, entry in entries.items():
        summary = summaries.get(name, {})
        scalars = {k: v for k, v in summary.items() if isinstance(v, int | float | None)}
        for key, fitted in summary.get("parameters", {}).items():
            scalars |= {
                f"fitted_{key}": fitted["value"],
                f"uncertainty_of_{key}": fitted["uncertainty"],
            }
        scalars |= {
            f"model_uncertainty_of_{k}": v
            for k, v in summary.get("model_uncertainties", {}).items()
        }
        rows.append(entry["keys"] | {k: v for k, v in scalars.items() if k not in _NOT_COLUMNS})
    table = {
        column: np.array([np.nan if row.get(column) is None else row[column] for row in rows])
        for column in dict.fromkeys(column for row in rows for column in row)
    }
    if "name" in table and any("name" not in row for row in rows):
        table["name"] = np.array([row.get("name", "") for row in rows])
    if any("model" in summary for summary in summaries.values()):
        table["model"] = np.array([summaries.get(name, {}).get("model", "") for name in entries])
    if any(summary["kind"] == "fit" for summary in summaries.values()):
        table |= _texts_of_fits(entries, summaries)
    absent = {name: "refused" if REFUSAL in entry else "missing" for name, entry in entries.items()}
    table["status"] = np.array(["done" if name in summaries else absent[name] for name in entries])
    table["folder"] = np.array(list(entries))
    return table


def _texts_of_fits(entries: dict[str, Any], summaries: dict[str, Record]) -> dict[str, Array]:
    """Return the columns of a sweep that hold the warnings of its fits, and any combinations of keys."""
    combinations, warnings = [], []
    for name, entry in entries.items():
        summary = summaries.get(name, {})
        found = summary.get("combinations", ())
        combinations.append(" | ".join(map(combination_text, found)))
        warnings.append(" | ".join(summary.get("warnings", [entry.get(REFUSAL, "")])))
    columns = {"combinations": np.array(combinations)} if any(combinations) else {}
    return columns | {"warnings": np.array(warnings)}


def combination_text(combination: dict[str, Any]) -> str:
    """Return an entry of a fit's "combinations" as an equation."""
    return "{expression} = {value:.5g} ± {uncertainty:.2g}".format(**combination)
