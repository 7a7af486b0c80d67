"""Decides whether the spectra of a block run down its columns or along its rows."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..units import BOHR_NM, Array
from .axis_values import counts_rows, is_ordered, is_smooth
from .blocks import Block
from .cells import NO_VALUE, cells_of, is_number
from .columns import Column
from .spectrum_columns import AXIS_KEY
from .spectrum_headings import axis_named, headings_of, stated_axis, unit_in
from .unit_names import Unit

_FEWEST_POINTS = 8
_WAVELENGTHS_NM = (150, 100_000)
"""The range of optical spectra. Times, temperatures and the numbers of samples usually leave it."""
_NUMBERED = re.compile(r"(\D*?)(\d+(?:[.,]\d+)?)(\D.*|)")


class _TopRow(NamedTuple):
    """A row of numbers, or of headings such as "A430", that could be the axis of the rows below."""

    cells: list[str]
    start: int
    """The position of the first cell of the axis."""
    axis: Column
    below: list[list[str]]


def columns_of(
    block: Block, settings: dict[str, str], unit: Unit | None, axis: str | int | None
) -> tuple[list[Column], str | int | None]:
    """Return the columns of a block, turned over if its spectra lie along rows, and the axis in them.

    The axis is that which the user gave, or 1 for a block that was turned over, or None.
    """
    source, headings = block.sheet.source, headings_of(block)
    top = _top_row(block, headings, axis == "row") if axis in (None, "row") else None
    if top and (axis == "row" or _is_the_axis(block, top, settings, unit)):
        return _turned(block, top), 1
    first = next(i for i in block.used if any(is_number(row[i]) for row in block.rows))
    if not block.rows[0][first] and not any(map(axis_named, headings)) and block.rows[1:]:
        # Numbers head the columns, and nothing heads the axis.
        headings, block = block.rows[0], block._replace(rows=block.rows[1:])
    columns = block.columns(headings)
    wide = len(block.used) > 3 * len(block.rows) + 5 and not any(map(axis_named, headings))
    if axis == "row" or (axis is None and wide and not is_smooth(_values(columns[first]))):
        raise InputError(
            f"{source} has its spectra along rows, and the first row is no axis: export the "
            f"wavelengths or energies with them, or name their column with {AXIS_KEY}"
        )
    return columns, axis


def _values(column: Column) -> Array:
    return np.zeros(0) if column.values is None else column.values.real


def _top_row(block: Block, headings: list[str], wanted: bool) -> _TopRow | None:
    """Return the line above the block, or the row in it, that could be an axis."""
    rows, width, delimiter = block.rows, len(block.rows[0]), block.sheet.delimiter
    candidates = [(row, rows[i + 1 :]) for i, row in enumerate(rows[:5]) if axis_named(row[0])][:1]
    for line in block.preamble[:-4:-1]:
        cells = cells_of(line, delimiter)
        if delimiter == " ":  # Spaces do not show an empty corner, and may cut a label in two.
            cells = ([""] * width + cells)[-width:]
        candidates.append((cells[:width], rows))
    if wanted or not any(map(axis_named, headings)):
        candidates.append((rows[0], rows[1:]))
    for cells, below in candidates:
        start, axis = _longest_series(block, cells)
        values = _values(axis)
        if len(values) > _FEWEST_POINTS and values[0] == 0 and not is_smooth(values):
            start, axis = start + 1, axis._replace(values=values[1:], cells=axis.cells[1:])
        values = _values(axis)
        fewest = 3 if start or wanted else _FEWEST_POINTS
        long = len(values) > 3 * len(rows) + 5 and is_ordered(values) and is_smooth(values[:5])
        covers = 2 * len(values) >= sum(map(is_number, below[0])) if below else False
        plausible = (is_smooth(values) or long) and not counts_rows(values)
        if len(values) >= fewest and covers and (wanted or plausible):
            return _TopRow(cells, start, axis, below)
    return None


def _longest_series(block: Block, cells: list[str]) -> tuple[int, Column]:
    """Return the start and the numbers of the longest series of cells that differ only in a number."""
    forms: list[tuple[str, str] | None] = []
    numbers = []
    for cell in cells:
        match = None if is_number(cell) else _NUMBERED.fullmatch(cell)
        numbers.append(match[2] if match else cell)
        if is_number(cell):
            forms.append(("", ""))
        elif forms and (not cell or NO_VALUE.fullmatch(cell)):
            forms.append(forms[-1])
        else:  # "A430" and "2.5 eV" hold a wavelength or an energy, but "rod 7" does not.
            spectral = match and (unit_in(cell) or not re.fullmatch(r"0*\d\d?", match[2]))
            forms.append((match[1], match[3]) if match and spectral else None)
    groups = itertools.groupby(range(len(cells)), forms.__getitem__)
    places = max((list(group) for form, group in groups if form), key=len, default=[])
    if not places:
        return 0, Column("", None)
    before, after = forms[places[0]] or ("", "")
    # In "A430 (10mm)", the unit is that of the cuvette's length.
    unit = unit_in(f"{before} {after}")
    heading = unit.name if unit else next(filter(axis_named, cells[: places[0]]), "")
    return places[0], block.notation.column(heading, [numbers[i] for i in places])


def _is_the_axis(block: Block, top: _TopRow, settings: dict[str, str], unit: Unit | None) -> bool:
    """Return whether the top row is the axis rather than a column, and refuse if both could be."""
    corner = top.cells[: max(top.start, 1)]
    cells = zip(*(top.below if top.start else block.rows), strict=True)
    columns = map(block.notation.column, corner, cells)
    leading = [one for one in columns if np.isfinite(_values(one)).sum() > 2]
    named = [one for one in leading if axis_named(one.heading)]
    # Two leading columns are the positions of a map. One may be the times of a series, or the axis.
    rivals = named[:1] or [one for one in leading if not counts_rows(_values(one))]
    if len(rivals) != 1 or not is_ordered(down := _values(rivals[0])):
        return True
    along = _values(top.axis)
    if named and not is_number(top.cells[top.start]):
        return False
    unit = stated_axis(top.axis.heading, settings).unit or unit
    if unit and unit.dimension == "length":
        low, high = np.array(_WAVELENGTHS_NM) / (unit.scale * BOHR_NM)
        row_fits, column_fits = (
            low <= np.nanmin(x) and np.nanmax(x) <= high for x in (along, down)
        )
        if row_fits != column_fits:
            return bool(row_fits)
    if len(along) < _FEWEST_POINTS or (named and len(down) > 3 * len(along)):
        return False
    raise InputError(
        f"{block.sheet.source} has an axis along its first row and another down its first column: "
        f'set {AXIS_KEY} to "row" or "column", for that of the wavelengths or energies'
    )


def _turned(block: Block, top: _TopRow) -> list[Column]:
    """Return the axis and the rows below it as columns, headed by the text that tells them apart."""
    labels = [[row[i] for row in top.below] for i in range(top.start)]
    texts = [cells for cells in labels if not all(map(is_number, cells))]
    texts = [cells for cells in texts if len(set(cells)) > 1] or texts or [[""] * len(top.below)]
    rows = zip(*texts, strict=True)
    names = [first + "".join(f" ({text})" for text in rest if text) for first, *rest in rows]
    span = slice(top.start, top.start + len(top.axis.cells))
    pairs = zip(names, top.below, strict=True)
    return [top.axis, *(block.notation.column(name, row[span]) for name, row in pairs)]
