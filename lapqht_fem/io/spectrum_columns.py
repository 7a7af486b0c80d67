"""Tells the axes of a block of numbers from its spectra, and from columns that only count rows."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..units import Array
from .spectral_axes import Axis, parse_axis
from .unit_names import Unit, parse_unit

_AXIS_WORD = re.compile(r"(?i)wave|lambda|λ|energy|frequenc|wellenl|longueur")
_UNIT_WORD = re.compile(
    r"(?i)(?<![^\W\d_])(?<![/\d])(nm|nanomet(?:er|re)s?|[uµμ]m|microns?|micromet(?:er|re)s?|[mk]?ev|thz"
    r"|1/cm|cm\^?-1|å|angstroms?)(?![^\W\d_])"
)
_RELATIVE = re.compile(r"(?i)shift|raman|\brel\b")
_COUNTER = re.compile(
    r"(?i)(?:pixel|px|channel|index|point|frame|row|column|roi|no\.?|nr\.?|#)s?(?:\W.*)?"
)
_SIGNAL = re.compile(
    r"(?i)abs|intens|count|signal|scat|ext|trans|refl|sample|dark|refer|scope|value|data|^(?:%?[tr]|[ay]|od)\b"
)
_FEWEST_ROWS = 5


class Trace(NamedTuple):
    """One spectrum of a file."""

    heading: str
    axis_heading: str
    axis: Array
    values: Array


def is_known_heading(heading: str) -> bool:
    return bool(axis_named(heading) or _SIGNAL.search(heading) or _COUNTER.fullmatch(heading))


def axis_named(heading: str) -> Axis | None:
    """What a heading says of a spectral axis, more leniently than for a table of a material."""
    if _RELATIVE.search(heading):
        return Axis("shift", None)
    if axis := parse_axis(heading.strip(" .")):
        return axis
    word = _UNIT_WORD.search(heading)
    if _SIGNAL.search(heading) or not (_AXIS_WORD.search(heading) or re.match(r"(?i)x\b", heading)):
        return None
    return Axis("axis", parse_unit(word[1]) if word else None)


def unit_in(text: str) -> Unit | None:
    """The one spectral unit that a setting of the header names."""
    words = {word.lower(): word for word in _UNIT_WORD.findall(text)}
    return parse_unit(*words.values()) if len(words) == 1 else None


def traces_of(source: str, rows: Array, headings: Sequence[str]) -> list[Trace]:
    """Each spectrum goes with the nearest axis on its left."""
    columns = {i: column for i, column in enumerate(rows.T) if np.isfinite(column).any()}
    named = {i: headings[i] if i < len(headings) else "" for i in columns}
    if len(columns) > 2:
        counters = [i for i in columns if is_counter(columns[i], named[i], i == min(columns))]
        columns = {i: column for i, column in columns.items() if i not in counters}
    if len(columns) < 2:
        raise InputError(f"{source} needs a column of energy or wavelength, and one of values")
    axes = [i for i in columns if axis_named(named[i])]
    # A line such as "Units, nm" is no heading, and the numbers show it.
    if axes and is_ordered(columns[min(columns)]) and not any(is_ordered(columns[i]) for i in axes):
        axes, named = [], dict.fromkeys(named, "")
    axes = axes or _unnamed_axes(columns)
    if _COUNTER.fullmatch(named[axes[0]]):
        raise InputError(
            f'{source} has only "{named[axes[0]]}" for an axis: export it with its calibration'
        )
    traces = []
    for index in (i for i in columns if i not in axes):
        axis = _best_axis(axes, index, named)
        known = np.isfinite(columns[axis])
        for x, y in _frames(columns[axis][known], columns[index][known]):
            traces.append(Trace(named[index], named[axis], x, y))
    if not traces:
        raise InputError(f"{source} has axes, and no column of values")
    return traces


def is_counter(column: Array, heading: str, first: bool) -> bool:
    if heading:
        return bool(_COUNTER.fullmatch(heading))
    return first and column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def is_ordered(column: Array) -> bool:
    """Whether it runs one way, but for the odd fresh start."""
    signs = np.sign(np.diff(column[np.isfinite(column)]))
    return bool(abs(signs.sum()) > 0.6 * len(signs))


def _unnamed_axes(columns: dict[int, Array]) -> list[int]:
    """The first column, and any other before the last that runs evenly over a part of the same range."""
    first, *others, _ = columns
    low, high = np.nanmin(columns[first]), np.nanmax(columns[first])

    def is_axis(column: Array) -> bool:
        steps = np.diff(column := column[np.isfinite(column)])
        even = len(steps) > 1 and (np.abs(steps - steps.mean()) < 0.5 * np.abs(steps.mean())).all()
        return bool(even and column.min() < high and column.max() > low)

    return [first, *(i for i in others if is_axis(columns[i]))]


def _best_axis(axes: list[int], column: int, headings: dict[int, str]) -> int:
    """Of the axes that stand side by side before a column, the first with a unit."""
    group = [max((i for i in axes if i < column), default=axes[0])]
    while group[0] - 1 in axes:
        group.insert(0, group[0] - 1)
    meanings = {i: axis_named(headings[i]) or Axis("axis", None) for i in group}
    return max(group, key=lambda i: (meanings[i].name != "shift", meanings[i].unit is not None))


def _frames(axis: Array, values: Array) -> list[tuple[Array, Array]]:
    """A series that is saved as one list starts its axis again for each spectrum."""
    steps = np.diff(axis) * np.sign(np.median(np.diff(axis))) if len(axis) > 1 else np.zeros(0)
    cuts = 1 + np.flatnonzero(steps < -0.5 * np.ptp(axis))
    parts = list(zip(np.split(axis, cuts), np.split(values, cuts), strict=True))
    # Rows in no order at all are still one spectrum.
    ordered = (steps < 0).sum() == len(cuts) and min(len(x) for x, _ in parts) >= _FEWEST_ROWS
    return parts if ordered else [(axis, values)]
