"""Finds the blocks of numeric rows in a sheet, whatever stands before, between and after them.

This is the only scanner of users' tables. It keeps spoilt rows in their block, so that the readers of
spectra can count them and the readers of other tables can refuse them.
"""

import collections
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..units import Array
from .cells import NO_VALUE, cells_of, is_number, is_row, number_in
from .columns import Column, Notation, proven_marks
from .sheets import Options, Sheet

FEWEST_ROWS = 5
"""So many rows are needed to show that a column is an axis."""
_LIKE_A_NUMBER = re.compile(r"(?:(?:ca|about|approx|[<>~])\.? ?)?[+-]?\.?\d")

type _Run = dict[int, list[str]]
"""The cells of successive rows, by the index of their line."""


class Block(NamedTuple):
    sheet: Sheet
    preamble: list[str]
    """The lines of text between the previous block and this one, without signs of comments."""
    rows: list[list[str]]
    """The cells of each row. All rows have the same length."""
    lines: list[int]
    """The number of each row's line in the sheet, from 1."""
    notation: Notation

    @property
    def used(self) -> list[int]:
        """The positions of the columns that are not empty."""
        return [i for i, cells in enumerate(zip(*self.rows, strict=True)) if any(cells)]

    def columns(self, headings: Sequence[str] = ()) -> list[Column]:
        """Return a column for each position in a row, and an empty one for each further heading."""
        pairs = itertools.zip_longest(headings, zip(*self.rows, strict=True), fillvalue="")
        return [self.notation.column(str(heading), cells) for heading, cells in pairs]


def find_blocks(sheet: Sheet, options: Options) -> list[Block]:
    """Return the blocks of a sheet, in their order."""
    cells = [cells_of(line, sheet.delimiter) for line in sheet.lines]
    runs: list[_Run] = []
    for run in filter(None, (_trimmed(run, sheet.delimiter) for run in _runs(cells, sheet))):
        if runs and _continues(runs[-1], run):
            # A remark amid the rows parts nothing. A line that looks like a row is a spoilt one.
            width = max(map(len, run.values()))
            for index in range(next(reversed(runs[-1])) + 1, min(run)):
                if len(cells[index]) == width and any(map(_is_value, cells[index])):
                    runs[-1][index] = cells[index]
            runs[-1] |= run
        else:
            runs.append(run)
    starts = [0, *(max(run) + 1 for run in runs)]
    return [_block(sheet, start, run, options) for start, run in zip(starts, runs, strict=False)]


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(NO_VALUE.fullmatch(cell))


def _runs(cells: list[list[str]], sheet: Sheet) -> list[_Run]:
    """Return the runs of lines that may be rows. Empty lines and comments do not end a run."""
    filled = {index: row for index, row in enumerate(cells) if row}
    firsts = ["", *(next(filter(None, row)) for row in filled.values()), ""]
    runs: list[_Run] = [{}]
    for place, (index, row) in enumerate(filled.items(), 1):
        # A setting, such as "NPOINTS 401", begins with a word that its neighbours do not repeat.
        before, first, after = firsts[place - 1 : place + 2]
        no_setting = _is_value(first) or _LIKE_A_NUMBER.match(first) or first in (before, after)
        if any(map(is_number, row)) and (no_setting or is_row(row, sheet.delimiter)):
            runs[-1][index] = row
        elif runs[-1]:
            runs.append({})
    return runs


def _trimmed(run: _Run, delimiter: str) -> _Run:
    """Return a run without the titles, settings and totals at its ends, or nothing if it has no rows."""
    full = {index: row for index, row in run.items() if is_row(row, delimiter)}
    if not full:
        return {}
    widths = collections.Counter(len(row) for row in reversed(full.values()))
    width = widths.most_common(1)[0][0]
    usual = {index: row for index, row in full.items() if len(row) == width}
    # The leading column is the first that holds numbers in most rows. It is usually the axis.
    counts = (sum(is_number(row[i]) for row in usual.values()) for i in range(width))
    lead = next((i for i, count in enumerate(counts) if 2 * count >= len(usual)), 0)
    core = [index for index, row in usual.items() if is_number(row[lead])] or list(usual)
    axis = np.array([number_in(run[index][lead]).real for index in core])
    if axis[0] == len(axis) - 1 >= FEWEST_ROWS and all(map(str.isdigit, run[core[0]])):
        steps = np.abs(np.diff(axis))
        if steps[0] > 3 * steps[1:].max():  # A line such as "401 2" gives the size of the table.
            return _trimmed(
                {index: row for index, row in run.items() if index > core[0]}, delimiter
            )
    low, high = axis.min(), axis.max()
    step = np.abs(np.diff(axis)).max() if len(axis) > 1 else np.inf
    leading = {index: "".join(row[lead : lead + 1]) for index, row in run.items()}
    repeats = collections.Counter(leading.values())

    def belongs(index: int) -> bool:
        cell, same_width = leading[index], len(run[index]) == width
        if not is_number(cell):
            spoilt = NO_VALUE.fullmatch(cell) or _LIKE_A_NUMBER.match(cell) or repeats[cell] > 1
            return same_width and bool(spoilt or not cell)
        if index in usual or (index in full and widths[len(run[index])] > 3):
            return True
        # Any other line is a row if its number carries the axis on.
        beyond = max(low - (x := number_in(cell).real), x - high)
        reach = 2 * step * max(core[0] - index, index - core[-1], 1)
        return bool(beyond <= reach and (same_width or (beyond > 0 and step < np.inf)))

    first = next(filter(belongs, run), core[0])
    last = next(filter(belongs, reversed(run)), core[-1])
    return {index: row for index, row in run.items() if first <= index <= last}


def _continues(first: _Run, second: _Run) -> bool:
    """Return whether the first column that varies runs on from one run to the next by like steps."""
    before = list(itertools.islice(reversed(first.values()), 10))[::-1]
    rows = before + list(itertools.islice(second.values(), 10))
    if len(rows) < FEWEST_ROWS or max(map(len, before)) != max(map(len, rows[len(before) :])):
        return False
    for cells in itertools.zip_longest(*rows, fillvalue=""):
        steps: Array = np.diff([number_in(cell).real for cell in cells])
        across, within = steps[len(before) - 1], np.delete(steps, len(before) - 1)
        if (within := within[np.isfinite(within)]).any():
            usual, skipped = np.median(within), min(second) - next(reversed(first))
            even = (np.abs(within - usual) < 0.5 * abs(usual)).mean() > 0.7
            return bool(even and 0.5 < across / usual < 2 * skipped + 2)
    return False


def _block(sheet: Sheet, start: int, run: _Run, options: Options) -> Block:
    width = max(map(len, run.values()))
    if sheet.delimiter == " ":
        # Spaces do not show which cell a short row lacks, so none of its values can be placed.
        last = max(index for index, row in run.items() if len(row) == width)
        if 2 * sum(len(row) == width for row in run.values()) > len(run):
            run = {i: row[:1] if len(row) < width and i < last else row for i, row in run.items()}
    rows = [row + [""] * (width - len(row)) for row in run.values()]
    above = (line for line in sheet.lines[start : min(run)] if line.strip(' \t,;"#%!/'))
    preamble = [line.lstrip(" #%!/").rstrip(" ") for line in above]
    marks = set(proven_marks([cell for row in rows for cell in row]))
    lines = [index + 1 for index in run]
    return Block(sheet, preamble, rows, lines, Notation(options, sheet.delimiter, marks))


def refuse_split_numbers(block: Block) -> None:
    """Refuse a block in which commas both separate the cells and stand unquoted within numbers."""
    if block.sheet.delimiter == "," and block.preamble and not block.notation.marks:
        header = block.preamble[-1].rstrip(", ").split(",")
        whole = all(re.fullmatch(r"[+-]?\d*", cell) for row in block.rows for cell in row)
        if whole and 1 < len(header) <= block.used[-1]:
            raise InputError(
                f"{block.sheet.source} has more cells in a row than its header has, so its commas "
                "may stand within numbers too: save it with semicolons or tabs between the cells"
            )
