"""Finds the runs of numeric rows in an instrument's file, whatever stands before and after them."""

import collections
import re
from typing import NamedTuple

import numpy as np

from ..errors import InputError, warn
from ..units import Array
from .cells import NUMBER, cells_of, number_in, refuse_mixed_marks

_NO_VALUE = re.compile(r"(?i)[+-]?(?:nan|inf(?:inity)?|∞|1\.#\w+)|n/?a|#[\w/]+[!?]?|-+|\*+")
_FEWEST_ROWS = 5
_MOST_STRAY_ROWS = 3


class Block(NamedTuple):
    rows: Array
    """NaN where a cell is empty or holds no value."""
    lines: list[int]
    """The index of each row among the lines of the file."""


def numeric_blocks(source: str, lines: list[str], delimiter: str) -> list[Block]:
    """The longest run, and any others of a like length and width, in the order of the file."""
    runs: list[dict[int, list[float]]] = [{}]
    for index, line in enumerate(lines):
        if row := _row(cells := cells_of(line, delimiter)):
            runs[-1][index] = row
        elif cells and runs[-1]:
            runs.append({})
    blocks = _joined(source, lines, [_block(run) for run in runs if run], delimiter)
    if not blocks:
        raise InputError(f"{source} holds no rows of two or more numbers")
    longest = max(blocks, key=lambda block: np.isfinite(block.rows).sum())
    _check_marks(source, lines, longest, delimiter)
    _warn_of_partial_rows(source, lines, longest, delimiter)
    least = max(len(longest.lines) / 4, _FEWEST_ROWS)
    return [
        block
        for block in blocks
        if block is longest
        or (len(block.lines) >= least and block.rows.shape[1] == longest.rows.shape[1])
    ]


def _row(cells: list[str]) -> list[float] | None:
    """Its numbers, if it is a row of data. That may have a label, or lack a value."""
    values = [number_in(cell) for cell in cells]
    numbers = sum(isinstance(value, float) for value in values)
    missing = sum(bool(_NO_VALUE.fullmatch(cell)) for cell in cells)
    words = sum(map(bool, cells)) - numbers - missing
    if not numbers or numbers + missing < 2 or words >= numbers:
        return None
    return [value if isinstance(value, float) else np.nan for value in values]


def _block(run: dict[int, list[float]]) -> Block:
    """Without the settings that may stand as rows of another width at either end."""
    lines, counts = list(run), collections.Counter(map(len, run.values()))
    for end in (0, -1):
        while (
            len(lines) > 2 * _MOST_STRAY_ROWS and counts[len(run[lines[end]])] <= _MOST_STRAY_ROWS
        ):
            lines.pop(end)
    rows = np.full((len(lines), max(len(run[line]) for line in lines)), np.nan)
    for row, line in zip(rows, lines, strict=True):
        row[: len(run[line])] = run[line]
    return Block(rows, lines)


def _joined(source: str, lines: list[str], blocks: list[Block], delimiter: str) -> list[Block]:
    """A remark amid the data parts nothing. A spoilt row is refused, since the rest would be lost."""
    joined = blocks[:1]
    for block in blocks[1:]:
        if not _continues(before := joined[-1], block):
            joined.append(block)
            continue
        for index in range(before.lines[-1] + 1, block.lines[0]):
            cells = cells_of(lines[index], delimiter)
            if len(cells) == block.rows.shape[1] and any(map(NUMBER.fullmatch, cells)):
                raise InputError(
                    f"{source}, line {index + 1}: cannot read {lines[index].strip()[:60]!r} as numbers"
                )
        joined[-1] = Block(np.vstack([before.rows, block.rows]), before.lines + block.lines)
    return joined


def _continues(first: Block, second: Block) -> bool:
    """Whether some column runs on from one to the other, by steps of about the same size."""
    if (
        first.rows.shape[1] != second.rows.shape[1]
        or len(first.lines) + len(second.lines) < _FEWEST_ROWS
    ):
        return False
    within = np.vstack([np.diff(first.rows[-10:], axis=0), np.diff(second.rows[:10], axis=0)])
    with np.errstate(all="ignore"):
        usual = np.median(within, axis=0)
        across = (second.rows[0] - first.rows[-1]) / usual
        even = (np.abs(within / usual - 1) < 0.5).all(axis=0)
    return bool(
        (even & (across > 0.5) & (across < 2 * (second.lines[0] - first.lines[-1]) + 2)).any()
    )


def _warn_of_partial_rows(source: str, lines: list[str], block: Block, delimiter: str) -> None:
    """Those amid the block, or next to it, of which only the axis or only the value can be read."""
    axis = block.rows[:, 0][np.isfinite(block.rows[:, 0])]
    if len(axis) < _FEWEST_ROWS:
        return
    step = 1.5 * np.abs(np.diff(axis)).max()
    around = range(max(block.lines[0] - 1, 0), min(block.lines[-1] + 2, len(lines)))
    for index in sorted(set(around) - set(block.lines)):
        cells = cells_of(lines[index], delimiter) or [""]
        numbers = [number_in(found[0]) for cell in cells if (found := NUMBER.search(cell))]
        place, missing = next(iter(numbers), None), block.rows.shape[1] - len(numbers)
        on_axis = isinstance(place, float) and axis.min() - step <= place <= axis.max() + step
        like_a_row = not missing or NUMBER.fullmatch(cells[0])
        if (on_axis and like_a_row) or (missing == 1 and not cells[0]):
            warn(f"{source} has no value in line {index + 1}, which is left out")


def _check_marks(source: str, lines: list[str], block: Block, delimiter: str) -> None:
    """A comma beside a point is a thousands separator, and either reading would be a guess."""
    seen: dict[str, tuple[int, str]] = {}
    for index in block.lines:
        for cell in cells_of(lines[index], delimiter):
            for mark in (
                mark for mark in ".," if mark in cell and re.fullmatch(r"[\d.,eE+-]+", cell)
            ):
                seen.setdefault(mark, (index + 1, cell))
    refuse_mixed_marks(source, seen)
