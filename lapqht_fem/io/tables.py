"""Columns of numbers with their headings, from CSV and its many relatives."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..units import Array
from .table_headers import Understood, find_headings
from .text import read_text

_DELIMITERS = (";", "\t", "|", ",", " ")
# A spreadsheet's #N/A or #DIV/0! is a spoilt value, not a comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]{3,5}[!?])|%|(?<![A-Z0])!|//")
# Fortran writes D for E, and drops the letter from a three-digit exponent.
_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+))(?:[edED]([+-]?\d+)|(?<=\d{4})([+-]\d{3}))?")
_PART = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?"
_COMPLEX = re.compile(rf"([+-]?{_PART})\+?([+-]{_PART})[ij]")
_LOOSE_COMPLEX = re.compile(
    r"(?<=[\d.]) *([+-]{1,2}) *([\d.,]+(?:[eEdD][+-]?\d+)?) *\*? *[ijIJ](?!\w)\)?"
)
_SUPERSCRIPT = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+")


class Column(NamedTuple):
    heading: str
    """With any row of units joined on. Empty if the file has no header."""
    values: Array | None
    """None for a column of text, or an empty one."""

    def real(self, source: str) -> Array:
        if self.values is None or np.iscomplexobj(self.values):
            raise InputError(f'{source}: the column "{self.heading}" must hold real numbers')
        return self.values


class Table(NamedTuple):
    columns: list[Column]
    preamble: list[str]
    line: int

    def paired(self, source: str, key: str, names: Sequence[str]) -> list[tuple[str, Column]]:
        """Each column that a key names, rather than skips. The key need not count text columns."""
        if not (isinstance(names, list | tuple) and all(isinstance(n, str) for n in names)):
            raise InputError(f"{key} must be a list of names, one for each column")
        numeric = [column for column in self.columns if column.values is not None]
        columns = self.columns if len(names) == len(self.columns) else numeric
        if len(names) != len(columns):
            raise InputError(
                f"{key} has {len(names)} names, but {source} has {len(numeric)} columns"
            )
        pairs = zip(names, columns, strict=True)
        return [(name, column) for name, column in pairs if name.strip().lower() != "skip"]


def read_tables(path: Path, understood: Understood) -> list[Table]:
    """One table for each block of rows that has a header of its own."""
    text = _SUPERSCRIPT.sub(r"^\g<0>", read_text(path))
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    lines = [_with_plain_complex(line) for line in text.split("\n")]
    delimiter = _delimiter(lines)
    blocks: list[tuple[list[str], dict[int, list[str]]]] = [([], {})]
    doubtful = None
    for number, line in enumerate(lines, 1):
        cells = _cells(line, delimiter)
        rows = blocks[-1][1]
        if _is_row(cells, delimiter):
            if doubtful:
                raise InputError(doubtful)
            rows[number] = cells
        elif cells or not rows:
            # A line with a number is a title if a header follows, and otherwise a spoilt row.
            spoilt = (
                any(map(_NUMBER.match, cells)) if rows else len(cells) == 2 == _numbers(cells) + 1
            )
            if line.strip(f' \t"{delimiter}'):
                text = f"{path}, line {number}: cannot read {line.strip()[:60]!r} as numbers"
                doubtful = text if spoilt else None
            if doubtful and rows:
                raise InputError(doubtful)
            blocks += [([], {})] if rows else []
            blocks[-1][0].append(line)
    if not blocks[0][1]:
        raise InputError(f"{path} holds no rows of two or more numbers")
    if len(blocks[0][1]) == 1 and blocks[1:] and blocks[1][1]:
        del blocks[0]
    return [_table(path, above, rows, delimiter, understood) for above, rows in blocks if rows]


def _with_plain_complex(line: str) -> str:
    """ "(a + b j)" and its like become "a+bi"."""
    line, count = _LOOSE_COMPLEX.subn(r"\1\2i", line)
    return line.replace("(", "") if count else line


def _cells(line: str, delimiter: str) -> list[str]:
    line = _COMMENT.split(line, maxsplit=1)[0]
    if delimiter == " ":
        return line.replace('"', " ").split()
    quoted = '"' in line and len(line) < csv.field_size_limit()
    reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    cells = next(reader) if quoted else line.split(delimiter)
    cells = [cell.strip(" \t'\"") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell) or _COMPLEX.fullmatch(cell)) for cell in cells)


def _is_row(cells: list[str], delimiter: str) -> bool:
    return _numbers(cells) > (max(len(cells) / 2, 1) if delimiter == " " else 1)


def _delimiter(lines: list[str]) -> str:
    sample = lines[:300] + lines[300 :: len(lines) // 300 + 1]

    def score(delimiter: str) -> float:
        rows = ([cell for cell in _cells(line, delimiter) if cell] for line in sample)
        return sum(_numbers(row) / len(row) for row in rows if _is_row(row, delimiter))

    return max(_DELIMITERS, key=score)


def _table(
    path: Path, above: list[str], rows: dict[int, list[str]], delimiter: str, understood: Understood
) -> Table:
    """From the lines of text `above` the numbers, and the cells of each row by its line number."""
    width = max(map(len, rows.values()))
    used = [i for i in range(width) if any(i < len(cells) and cells[i] for cells in rows.values())]
    numeric = [i for i in used if any(_NUMBER.match("".join(c[i : i + 1])) for c in rows.values())]
    values: dict[int, list[float | complex]] = {i: [] for i in numeric}
    marks: dict[str, tuple[int, str]] = {}
    for number, cells in rows.items():
        for i in numeric:
            cell = cells[i] if i < len(cells) else ""
            if (value := _value(cell)) is None:
                problem = f"{cell[:30]!r} is not a number" if cell else "a value is missing"
                raise InputError(f"{path}, line {number}: {problem}")
            marks |= {mark: (number, cell) for mark in ".," if mark in cell and mark not in marks}
            values[i].append(value)
    if len(marks) > 1:
        raise InputError(
            f"{path} mixes decimal marks, as in {marks['.'][1]!r} on line {marks['.'][0]} and "
            f"{marks[','][1]!r} on line {marks[','][0]}: use one, and no thousands separator"
        )
    preamble = [line.lstrip(" #%!/").rstrip(" ") for line in above if line.strip(' \t,;"#%!/')]
    columns = [
        Column(heading, np.array(values[i]) if i in values else None)
        for i, heading in enumerate(find_headings(preamble, delimiter, used, understood))
        if heading or i in used
    ]
    return Table(columns, [line.strip(" \t,;") for line in preamble], min(rows))


def _value(cell: str) -> float | complex | None:
    if match := _NUMBER.fullmatch(cell):
        return float(f"{match[1].replace(',', '.')}e{match[2] or match[3] or 0}")
    if match := _COMPLEX.fullmatch(cell):
        return complex(*(_value(part) or 0 for part in match.groups()))
    return None
