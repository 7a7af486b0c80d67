"""Columns of numbers with their headings, from CSV and its many relatives."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..units import Array
from .cells import (
    NUMBER,
    cells_of,
    count_numbers,
    find_delimiter,
    is_row,
    number_in,
    refuse_mixed_marks,
)
from .table_headers import Understood, find_headings
from .text import read_text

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
    delimiter = find_delimiter(lines)
    blocks: list[tuple[list[str], dict[int, list[str]]]] = [([], {})]
    doubtful = None
    for number, line in enumerate(lines, 1):
        cells = cells_of(line, delimiter)
        rows = blocks[-1][1]
        if is_row(cells, delimiter):
            if doubtful:
                raise InputError(doubtful)
            rows[number] = cells
        elif cells or not rows:
            # A line with a number is a title if a header follows, and otherwise a spoilt row.
            spoilt = (
                any(map(NUMBER.match, cells))
                if rows
                else len(cells) == 2 == count_numbers(cells) + 1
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


def _table(
    path: Path, above: list[str], rows: dict[int, list[str]], delimiter: str, understood: Understood
) -> Table:
    """From the lines of text `above` the numbers, and the cells of each row by its line number."""
    width = max(map(len, rows.values()))
    used = [i for i in range(width) if any(i < len(cells) and cells[i] for cells in rows.values())]
    numeric = [i for i in used if any(NUMBER.match("".join(c[i : i + 1])) for c in rows.values())]
    values: dict[int, list[float | complex]] = {i: [] for i in numeric}
    marks: dict[str, tuple[int, str]] = {}
    for number, cells in rows.items():
        for i in numeric:
            cell = cells[i] if i < len(cells) else ""
            if (value := number_in(cell)) is None:
                problem = f"{cell[:30]!r} is not a number" if cell else "a value is missing"
                raise InputError(f"{path}, line {number}: {problem}")
            marks |= {mark: (number, cell) for mark in ".," if mark in cell and mark not in marks}
            values[i].append(value)
    refuse_mixed_marks(str(path), marks)
    preamble = [line.lstrip(" #%!/").rstrip(" ") for line in above if line.strip(' \t,;"#%!/')]
    columns = [
        Column(heading, np.array(values[i]) if i in values else None)
        for i, heading in enumerate(find_headings(preamble, delimiter, used, understood))
        if heading or i in used
    ]
    return Table(columns, [line.strip(" \t,;") for line in preamble], min(rows))
