"""Turns a text file, or each sheet of an .xlsx workbook, into lines of text."""

import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from .cells import DOUBTFUL, find_delimiter, with_plain_complex
from .text import as_text, read_bytes

MAX_WORKBOOK_BYTES = 50_000_000
"""The limit on the size of a workbook once it is unpacked."""
MAX_CELLS = 2_000_000
_SUPERSCRIPT = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+")


class Options(NamedTuple):
    """What the user has said about how to read a file."""

    prefix: str
    """How the names of the keys begin, such as "[fit] data"."""
    sheet: str | int | None = None
    decimal_mark: str | None = None

    def key(self, name: str) -> str:
        """Return the name of a key, in a case file and in Python, for a message."""
        return f"{self.prefix}_{name} ({name}, in Python)"


class Sheet(NamedTuple):
    source: str
    """What messages call it."""
    name: str
    """Empty for a text file."""
    lines: list[str]
    delimiter: str


def read_sheets(path: Path, options: Options) -> list[Sheet]:
    """Return the sheets to search: a text file is one, and a workbook gives the chosen one or all."""
    if options.decimal_mark not in (None, ".", ","):
        raise InputError(f'{options.key("decimal_mark")} must be "." or ","')
    data = read_bytes(path)
    if data.startswith(b"PK\3\4"):
        texts = _workbook_texts(path, data, options)
        return [_sheet(f'{path}, sheet "{name}"', name, text) for name, text in texts.items()]
    if options.sheet is not None:
        raise InputError(f"{options.key('sheet')} does not apply to {path}, which is no workbook")
    return [_sheet(str(path), "", as_text(str(path), data))]


def _sheet(source: str, name: str, text: str) -> Sheet:
    text = unicodedata.normalize("NFKC", _SUPERSCRIPT.sub(r"^\g<0>", text)).replace("\u2212", "-")
    lines = [with_plain_complex(line) for line in text.split("\n")]
    return Sheet(source, name, lines, "\t" if name and "\t" in text else find_delimiter(lines))


def _workbook_texts(path: Path, data: bytes, options: Options) -> dict[str, str]:
    """Return each sheet by its name, as lines of cells that are separated by tabs."""
    from openpyxl import load_workbook

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > MAX_WORKBOOK_BYTES:
            raise InputError(
                f"{path} unpacks to more than the limit of {MAX_WORKBOOK_BYTES // 10**6} MB: save "
                "the sheet that you need as CSV"
            )
        # The library warns of styles and extensions that it drops, and none of those is a value.
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                load_workbook(io.BytesIO(data), read_only=True, data_only=saved)
                for saved in (True, False)
            )
            return {
                name: "\n".join(_lines(path, values[name], formulas[name], options.decimal_mark))
                for name in _chosen(path, values.worksheets, options)
            }
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged file can raise almost any error in the XML parser.
        raise InputError(
            f"{path} cannot be read as an .xlsx workbook ({error!s:.80}): save it as .xlsx or CSV"
        ) from None


def _chosen(path: Path, sheets: list[Any], options: Options) -> list[str]:
    if options.sheet is None:
        return [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
    wanted = options.sheet.strip().lower() if isinstance(options.sheet, str) else options.sheet
    for number, sheet in enumerate(sheets, 1):
        if wanted in (number, sheet.title.strip().lower()):
            return [sheet.title]
    names = ", ".join(f'"{sheet.title}"' for sheet in sheets)
    raise InputError(
        f"{path} has no sheet {options.sheet!r}: set {options.key('sheet')} to one of {names}"
    )


def _lines(path: Path, values: Any, formulas: Any, decimal_mark: str | None) -> Iterator[str]:
    """Yield the rows of a sheet that is open twice: with its saved values, and with its formulas."""
    # Some programs state a wrong size for a sheet, which would cut it short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    count = 0
    for row, written in zip(values.rows, formulas.rows, strict=True):
        if (count := count + max(len(row), 1)) > MAX_CELLS:
            raise InputError(f"{path} has a sheet of more than {MAX_CELLS:,} cells: save it as CSV")
        for cell, formula in zip(row, written, strict=True):
            if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise InputError(
                    f'{path}, sheet "{values.title}", cell {formula.coordinate}: the formula has '
                    "no saved value. Open the workbook in a spreadsheet, and save it again"
                )
        yield "\t".join(_cell_text(cell.value, decimal_mark or ".") for cell in row)


def _cell_text(value: object, decimal_mark: str) -> str:
    if not isinstance(value, float):
        return "" if value is None else " ".join(str(value).split())
    # A fourth decimal keeps 1.234 from looking like a number with a thousands separator.
    text = repr(value).removesuffix(".0")
    return (text + "0" if DOUBTFUL.fullmatch(text) else text).replace(".", decimal_mark)
