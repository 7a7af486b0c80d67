"""Tells the axes among a block's columns from its spectra, and from columns that are neither."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..units import Array
from .axis_values import counts_rows, is_ordered, is_smooth, may_be_second_axis, repeats_throughout
from .blocks import FEWEST_ROWS
from .cells import NO_VALUE
from .columns import Column
from .sheets import Sheet
from .spectral_axes import Axis
from .spectrum_headings import CONDITION, COUNTER, SAMPLE, axis_named, names_values

AXIS_KEY = "[fit] data_axis (axis, in Python)"


class Trace(NamedTuple):
    """One spectrum of a file. Its two columns have NaN where a value is missing."""

    sheet: Sheet
    axis: Column
    signal: Column
    settings: dict[str, str]


def spectra_of(
    source: str, columns: list[Column], axis: str | int | None
) -> list[tuple[Column, Column]]:
    """Return each spectrum with its axis, which is the nearest one beside it unless `axis` is set."""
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
    signals = sorted({*rest, *spoilt} - {*axes})
    after = bool(signals) and signals[0] < axes[0] and signals[-1] < axes[-1]
    others = (i for i in range(len(columns)) if i not in axes)
    own = {i: columns[_best_axis(axes, i, headings, after)] for i in others}
    labels = [i for i in own if _is_label(columns[i], own[i])]
    # If every column of values could be a label, the last one is the spectrum.
    signals = [i for i in signals if i not in labels] or signals[-1:]
    blank = (
        [i for i in own if is_blank(columns[i]) and not axis_named(headings[i])] if signals else []
    )
    spectra = []
    for index in sorted(signals + blank):
        names = [columns[i] for i in labels if i != index and own[i] is own[index]]
        spectra += _frames(source, own[index], columns[index], names)
    if not spectra:
        raise InputError(f"{source} needs a column of energy or wavelength, and one of values")
    return spectra


def is_blank(column: Column) -> bool:
    """Return whether a column has a heading over cells that are all empty, NaN or dashes."""
    return bool(column.heading and column.cells) and all(
        c.lower() in ("", "nan", "-") for c in column.cells
    )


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
    # Of several axes, sometimes only the first has a heading.
    blank = (
        i for i in [*numbers][:-1] if not columns[i].heading and ordered and i > ordered[0] + 1
    )
    ordered += [i for i in blank if may_be_second_axis(numbers[i], numbers[ordered[0]])]
    return sorted(ordered) or axes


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


def _best_axis(axes: list[int], column: int, headings: list[str], after: bool) -> int:
    """Return, of the axes that stand side by side before a column or `after` it, the first with a unit."""
    group = [max((i for i in axes if i < column), default=axes[0])]
    if after:
        group = [min((i for i in axes if i > column and i + 1 not in axes), default=axes[-1])]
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
    if 2 * sum(not axis.cells[row] for row in rows.tolist()) > len(rows):
        raise InputError(
            f"{source} has values in many rows that have no wavelength or energy, as a plate's grid "
            "would: export it with one column for each spectrum"
        )
    parts = [(signal.heading, frame) for frame in _scans(x, rows)]
    # One label may tell the spectra apart, or only all of them together, as sample and cycle do.
    for chosen in [*([label] for label in labels), labels] if labels else ():
        groups = _groups(chosen, rows).items()
        named = [
            (f"{name} ({signal.heading})" if signal.heading else name, frame)
            for name, group in groups
            for frame in _scans(x, group)
        ]
        if all(len(frame) > 1 for _, frame in named):
            parts = max(parts, named, key=_named_count)
    return [
        (axis._replace(values=x[part]), signal._replace(heading=heading, values=y[part]))
        for heading, part in parts
    ]


def _scans(x: Array, rows: Array) -> list[Array]:
    """Return the rows of each pass over the axis, whether the passes follow each other or alternate."""
    known = rows[np.isfinite(x[rows])]
    if len(known) < 2:
        return [rows]
    steps = np.diff(x[known]) * np.sign(np.median(np.diff(x[known])))
    repeats = repeats_throughout(x[known])
    cuts = 1 + np.flatnonzero(steps < (0 if repeats else -0.5 * np.ptp(x[known])))
    frames = np.split(rows, np.searchsorted(rows, known[cuts]))
    # Rows in no order at all are still one spectrum.
    if 0 < len(cuts) == (steps < 0).sum() and min(map(len, frames)) >= FEWEST_ROWS:
        return frames
    counts = np.unique(x[known], return_counts=True)[1]
    if repeats and not np.ptp(counts) and len(counts) >= FEWEST_ROWS:
        passes = np.sort(known[np.argsort(x[known], kind="stable")].reshape(len(counts), -1).T)
        if all(is_smooth(x[one]) for one in passes):
            return list(passes)
    return [rows]


def _is_label(column: Column, axis: Column) -> bool:
    """Return whether a column tells, by a name or a number, to which spectrum each row belongs."""
    assert axis.values is not None
    x = axis.values.real
    if not 1 < len(set(column.cells)) <= len(x) / 3:
        return False
    rows = np.flatnonzero(np.isfinite(x))
    groups = _groups([column], rows).values()
    if len(groups) < 2 or min(len(np.unique(x[group])) for group in groups) < 3:
        return False
    if repeats_throughout(x):
        # Unlike a label, a spectrum with few different values has some of them in one place only.
        return column.values is None or all(np.ptp(x[g]) > np.ptp(x[rows]) / 3 for g in groups)
    # Spectra on different grids repeat no value, but their labels alternate along the axis.
    cells = np.array(column.cells)[rows[np.argsort(x[rows], kind="stable")]]
    alternates = (cells[1:] != cells[:-1]).sum() > max(1.2 * min(map(len, groups)), len(rows) / 4)
    named = SAMPLE.fullmatch(column.heading) or COUNTER.fullmatch(column.heading)
    whole = column.values is None or (named and all(map(str.isdigit, cells)))
    return bool(alternates and whole and all(is_smooth(x[group]) for group in groups))


def _groups(labels: list[Column], rows: Array) -> dict[str, Array]:
    """Return the rows that have the same cells in these columns, by those cells."""
    groups: dict[str, list[int]] = {}
    for row in rows.tolist():
        groups.setdefault(" ".join(label.cells[row] for label in labels), []).append(row)
    return {name: np.array(group) for name, group in groups.items()}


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
