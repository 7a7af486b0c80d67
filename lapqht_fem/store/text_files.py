"""Reads and writes the JSON and CSV files of a result."""

import csv
import json
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..runtime.atomic_files import atomic
from ..units import Array

FORMAT_VERSION = 1
"""The version of the stored format, which every record holds as its entry "format_version"."""


class DamagedFile(InputError):
    """The error for a file of a result that is missing, or that has changed since it was written."""


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write a dictionary as indented JSON. The file appears only once it is complete.

    A NaN or an infinity raises a `ValueError`, since JSON has neither.
    """
    with atomic(path) as draft:
        draft.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    """Read a JSON file that this package wrote, without verifying its checksum.

    Raise `DamagedFile` if it is not JSON or has no "format_version". Raise a plain `InputError` if
    it cannot be opened, or if its format is newer than this release can read.
    """
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
        newer = content["format_version"] > FORMAT_VERSION
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except (ValueError, LookupError, TypeError):
        raise DamagedFile(f"{path} is damaged, or was not written by lapqht") from None
    if newer:
        raise InputError(
            f"{path} has format_version {content['format_version']}, newer than the "
            f"{FORMAT_VERSION} that this release reads: upgrade lapqht_fem"
        )
    return content


def write_csv(path: Path, table: dict[str, Array]) -> None:
    """Write columns of equal length as CSV, under a header of their names.

    Numbers keep all their digits, and a NaN becomes an empty cell. The file appears only once it is
    complete.
    """
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    with atomic(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(table)
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    """Return the content of the CSV cell for one value.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. A NaN, the only value
    that differs from itself, becomes an empty cell.
    """
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    return "" if value != value else value


def read_csv(path: Path, rows: int) -> dict[str, Array]:
    """Read a table of numbers that `write_csv` wrote, and return its columns by name.

    An empty cell becomes NaN, except in the column "name" of modes, which holds text. Raise
    `DamagedFile` unless the table has `rows` rows of numbers.
    """
    try:
        text = path.read_text(encoding="utf-8-sig")
        header, *body = csv.reader(text.splitlines())
        cells = np.array(body, str).reshape(rows, len(header)).T
        return {name: _column(name, own.tolist()) for name, own in zip(header, cells, strict=True)}
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except (ValueError, csv.Error):
        raise DamagedFile(f"{path} is damaged: it should hold {rows} rows of numbers") from None


def _column(name: str, cells: list[str]) -> Array:
    """Return the cells of one column as text, as integers or as floats, according to its name."""
    if name == "name":
        return np.array(cells, str)
    values = np.array([cell or "nan" for cell in cells], float)
    return values.astype(int) if name in ("harmonic", "parity", "multipole") else values
