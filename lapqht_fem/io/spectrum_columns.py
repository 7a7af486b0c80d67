"""Tells the axes among a block's columns from its spectra, and from columns that are neither."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..units import Array
from .blocks import FEWEST_ROWS
from .cells import NO_VALUE
from .columns import Column
from .sheets import Sheet
from .spectral_axes import Axis
from .spectrum_headings import CONDITION, COUNTER, axis_named, names_values

AXIS_KEY = "[fit] data_axis (axis, in Python)"


class Trace(NamedTuple):
    """One spectrum of a file. Its two columns have NaN where a value is missing."""

    sheet: Sheet
    axis: Column
    signal: Column
    settings: dict[str, str]


def is_ordered(values: Array) -> bool:
    """Return whether the values run one way, apart from an occasional fresh start."""
    signs = np.sign(np.diff(values[np.isfinite(values)].real))
    return bool(abs(signs.sum()) > 0.6 * np.count_nonzero(signs) > 0)


def is_smooth(values: Array) -> bool:
    """Return whether three or more values run one way, by steps of similar size, as an axis does."""
    steps = np.diff(values[np.isfinite(values)].real)
    if len(steps) < 2 or not ((steps >= 0).all() or (steps <= 0).all()):
        return False
    return bool(0 < np.abs(steps).max() <= 10 * np.quantile(np.abs(steps), 0.5, method="lower"))


def counts_rows(values: Array) -> bool:
    """Return whether the values are 0, 1, 2, ... or 1, 2, 3, ..."""
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def spectra_of(
    source: str, columns: list[Column], axis: str | int | None
) -> list[tuple[Column, Column]]:
    """Return each spectrum with its axis, which is the nearest one on its left unless `axis` is set."""
    numbers = {
        i: column.values.real for i, column in enumerate(columns) if column.values is not None
    }
    headings = [column.heading for column in columns]
    aside = [i for i in numbers if _is_aside(headings[i], numbers[i], i == min(numbers))]
    rest = {i: numbers[i] for i in numbers if i not in aside or len(numbers) == 2}
    if axis is None:
        axes = _named_axes(source, columns, rest) or _unnamed_axes(source, headings, rest)
    else:
        axes = [_given_axis(source, columns, axis)]
        # Neither another axis nor a column of pixels is a spectrum.
        pixels = [i for i in rest if i < axes[0] and (np.diff(rest[i]) == 1).all()]
        rest = {i: rest[i] for i in rest if not (i in pixels or axis_named(headings[i]))}
    # A spectrum that is wholly out of range keeps its place, so that no other is taken for it.
    spoilt = [i for i, one in enumerate(columns) if one.heading and _is_spoilt(one.cells)]
    labels = [one for i, one in enumerate(columns) if i in aside or i not in (*numbers, *spoilt)]
    spectra = []
    for index in sorted({*rest, *spoilt} - {*axes}):
        own = _best_axis(axes, index, headings)
        spectra += _frames(source, columns[own], columns[index], labels)
    if not spectra:
        raise InputError(f"{source} needs a column of energy or wavelength, and one of values")
    return spectra


def _is_spoilt(cells: Sequence[str]) -> bool:
    return bool(cells) and all(NO_VALUE.fullmatch(c) and c.lower() not in "nan-" for c in cells)


def _is_aside(heading: str, values: Array, first: bool) -> bool:
    """Return whether a column only counts the rows, or records a condition of the measurement."""
    if axis_named(heading):  # The wavelength of excitation is the same in every row.
        return bool(np.nanmin(values) == np.nanmax(values))
    if COUNTER.fullmatch(heading):
        steps = np.diff(values := values[np.isfinite(values)])
        regular = (np.abs(steps) <= max(abs(np.median(steps)), 1)).mean() if len(steps) else 1
        return bool((values % 1 == 0).all() and regular > 0.7)
    if CONDITION.fullmatch(heading):
        steady = np.nanmax(values) - np.nanmin(values) <= 0.5 * abs(np.nanmedian(values))
        return bool(steady or is_ordered(values))
    return not heading and first and counts_rows(values)


def _given_axis(source: str, columns: list[Column], axis: str | int) -> int:
    numeric = [i for i, column in enumerate(columns) if column.values is not None]
    found = [i for i in numeric if axis == i + 1 or is_called(columns[i].heading, axis)]
    found = found or (numeric[:1] if axis == "column" else [])
    if len(found) != 1:
        choices = listed([(i + 1, columns[i].heading) for i in numeric])
        raise InputError(f"{source} has no one column {axis!r}: set {AXIS_KEY} to one of {choices}")
    return found[0]


def _named_axes(source: str, columns: list[Column], numbers: dict[int, Array]) -> list[int]:
    """Return the columns that are headed as axes. Beside one in order, one out of order is no axis."""
    named = [i for i, column in enumerate(columns) if axis_named(column.heading)]
    axes = [i for i in named if i in numbers]
    if not axes and named and any(char.isdigit() for char in "".join(columns[named[0]].cells)):
        raise InputError(f'{source}: the column "{columns[named[0]].heading}" needs plain numbers')
    ordered = [i for i in axes if is_ordered(numbers[i])]
    if not ordered and numbers and is_ordered(numbers[min(numbers)]):
        return []  # The line was no header, but a setting such as "Units, nm".
    return ordered or axes


def _unnamed_axes(source: str, headings: list[str], numbers: dict[int, Array]) -> list[int]:
    """Return the first column, and any other before the last that runs evenly over the same range."""
    if len(numbers) < 2:
        raise InputError(f"{source} needs a column of energy or wavelength, and one of values")
    first, *others, _ = numbers
    heading, values = headings[first], numbers[first]
    if COUNTER.fullmatch(heading) or CONDITION.fullmatch(heading):
        raise InputError(
            f'{source} has only "{heading}" for an axis: export it with its calibration'
        )
    # Whole numbers in steps of one may be pixels, with the wavelengths in the next column.
    pixels = others and (np.diff(values) == 1).all() and is_smooth(numbers[others[0]])
    pixels = pixels and np.nanmin(numbers[others[0]]) > 0 and not names_values(headings[others[0]])
    unordered = others and not (is_smooth(values) if 2 < len(values) < 20 else is_ordered(values))
    if pixels or unordered or (names_values(heading) and not is_smooth(values)):
        raise InputError(
            f"{source} does not show which column holds the wavelengths or energies: set "
            f"{AXIS_KEY} to one of {listed([(i + 1, headings[i]) for i in numbers])}"
        )
    low, high = np.nanmin(values), np.nanmax(values)
    like = (i for i in others if np.nanmin(numbers[i]) < high and np.nanmax(numbers[i]) > low)
    # Axes that repeat have one heading, or none, and a spectrum between them.
    axes = [first]
    for i in (i for i in like if is_smooth(numbers[i]) and not names_values(headings[i])):
        axes += [i] if i - 1 != axes[-1] else []
    return axes


def _best_axis(axes: list[int], column: int, headings: list[str]) -> int:
    """Return, of the axes that stand side by side before a column, the first with a unit."""
    group = [max((i for i in axes if i < column), default=axes[0])]
    while group[0] - 1 in axes:
        group.insert(0, group[0] - 1)
    meanings = {i: axis_named(headings[i]) or Axis("axis", None) for i in group}
    return max(group, key=lambda i: (meanings[i].name != "shift", meanings[i].unit is not None))


def _frames(
    source: str, axis: Column, signal: Column, labels: list[Column]
) -> list[tuple[Column, Column]]:
    """Return the spectra in a pair of columns. A series that is saved as one list repeats its axis."""
    assert axis.values is not None
    x = axis.values.real
    y = np.full(len(x), np.nan) if signal.values is None else signal.values
    # Beside a longer spectrum, both cells are empty.
    rows = np.flatnonzero([bool(a or b) for a, b in zip(axis.cells, signal.cells, strict=True)])
    known = rows[np.isfinite(x[rows])]
    if 2 * sum(not axis.cells[row] for row in rows.tolist()) > len(rows):
        raise InputError(
            f"{source} has values in many rows that have no wavelength or energy, as a plate's grid "
            "would: export it with one column for each spectrum"
        )
    parts = [(signal.heading, rows)]
    if len(known) > 1:
        steps = np.diff(x[known]) * np.sign(np.median(np.diff(x[known])))
        cuts = 1 + np.flatnonzero(steps < -0.5 * np.ptp(x[known]))
        frames = np.split(rows, np.searchsorted(rows, known[cuts]))
        # Rows in no order at all are still one spectrum.
        if (steps < 0).sum() == len(cuts) and min(map(len, frames)) >= FEWEST_ROWS:
            parts = [(signal.heading, frame) for frame in frames]
    if len(parts) > 1 or len(np.unique(x[known])) < 0.6 * len(known):
        parts = max(parts, *(_by_label(label, x, rows) for label in labels), [], key=_named_count)
    return [
        (axis._replace(values=x[part]), signal._replace(heading=heading, values=y[part]))
        for heading, part in parts
    ]


def _by_label(label: Column, x: Array, rows: Array) -> list[tuple[str, Array]]:
    """Return the rows of each sample that a column names, if each sample has an axis of its own."""
    groups: dict[str, list[int]] = {}
    for row in rows if label.cells else ():
        groups.setdefault(label.cells[row], []).append(row)
    parts = [(name, np.array(group)) for name, group in groups.items()]
    return (
        parts if all(len(part) >= FEWEST_ROWS and is_smooth(x[part]) for _, part in parts) else []
    )


def _named_count(parts: list[tuple[str, Array]]) -> tuple[int, int]:
    return len(parts), len({name for name, _ in parts})


def is_called(heading: str, name: str | int) -> bool:
    """Return whether a key's text is this heading, or its part before or within brackets."""
    parts = [heading.lower(), *(part.removesuffix(")") for part in heading.lower().split(" ("))]
    return isinstance(name, str) and name.strip().lower() in parts


def listed(choices: list[tuple[int, str]]) -> str:
    """Return the first few numbers and headings from which the user can choose, for a message."""
    texts = [f'{number} "{name[:40]}"' if name else str(number) for number, name in choices]
    return ", ".join(texts[:8]) + (", ..." if texts[8:] else "")
