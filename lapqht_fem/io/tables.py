"""Reads tables whose columns must be complete: optical constants, densities and surface tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .blocks import Block, find_blocks, refuse_split_numbers
from .cells import cells_of, count_numbers
from .columns import Column
from .sheets import Options, read_sheets
from .table_headers import Understood, find_headings


class Table(NamedTuple):
    columns: list[Column]
    preamble: list[str]
    lines: list[int]
    """The number of each row's line in the file."""

    def paired(self, source: str, key: str, names: Sequence[str]) -> list[tuple[str, Column]]:
        """Pair the names in a key with their columns. The key may skip some, and need not count text."""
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


def read_tables(
    path: Path,
    understood: Understood,
    options: Options,
    optional: Sequence[str] = (),
    ragged: bool = False,
) -> list[Table]:
    """Return one table for each block of rows that has a header of its own.

    A row may be empty or NaN under all the `optional` headings, and `ragged` columns may end early.
    Those cells are NaN. Other gaps are refused.
    """
    sheets = {}
    for sheet in read_sheets(path, options):
        blocks = find_blocks(sheet, options)
        # A lone row of numbers before the table is a title or a setting.
        first = next((i for i, block in enumerate(blocks) if len(block.rows) > 1), 0)
        if blocks:
            sheets[sheet.name] = [
                (block, find_headings(block.preamble, sheet.delimiter, block.used, understood))
                for block in blocks[first:]
            ]
    if not sheets:
        raise InputError(f"{path} holds no rows of two or more numbers")
    headed = [name for name, found in sheets.items() if any(map(understood, found[0][1]))]
    name, *others = headed or sheets
    if others:
        raise InputError(
            f"{path} has a table on several sheets: set {options.key('sheet')} to one of "
            + ", ".join(f'"{one}"' for one in (name, *others))
        )
    return [_table(block, headings, optional, ragged) for block, headings in sheets[name]]


def _table(block: Block, headings: list[str], optional: Sequence[str], ragged: bool) -> Table:
    refuse_split_numbers(block)
    source, lines, delimiter = block.sheet.source, block.sheet.lines, block.sheet.delimiter
    # The line before or after the block may be a row whose first cell is spoilt.
    for number in {block.lines[0] - 1, block.lines[-1] + 1} - {0, len(lines) + 1}:
        cells = cells_of(lines[number - 1], delimiter)
        if len(cells) == len(block.rows[0]) == count_numbers(cells[1:]) + 1:
            raise InputError(f"{source}, line {number}: {cells[0][:30]!r} is not a number")
    columns = [column for column in block.columns(headings) if column.heading or any(column.cells)]
    cells_by_row = zip(
        *(c.cells for c in columns if c.heading in optional and c.cells), strict=True
    )
    empty = {i for i, row in enumerate(cells_by_row) if {*map(str.lower, row)} <= {"", "nan"}}
    for column in columns:
        gaps = np.flatnonzero(np.isnan(column.values)).tolist() if column.values is not None else []
        # Spaces do not show which columns have ended.
        if ragged and delimiter != " " and gaps and not any(column.cells[gaps[0] :]):
            gaps = []
        for row in (row for row in gaps if row not in empty):
            cell = column.cells[row]
            problem = f"{cell[:30]!r} is not a number" if cell else "a value is missing"
            raise InputError(f"{source}, line {block.lines[row]}: {problem}")
        if column.doubt:
            raise InputError(f"{source} {column.doubt}")
    return Table(columns, [line.strip(" \t,;") for line in block.preamble], block.lines)
