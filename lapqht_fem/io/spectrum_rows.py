"""Blocks that have the axis along their first row, and a spectrum along each further one."""

import numpy as np

from ..errors import InputError, warn
from ..units import Array
from .cells import NUMBER
from .spectrum_columns import axis_named, is_counter, is_ordered

_FEWEST_POINTS = 8


def runs_along_rows(source: str, rows: Array) -> bool:
    """It does if it is far wider than long, or if its first row is the likelier axis."""
    (height, width), on_axis = rows.shape, np.isfinite(rows[0])
    if width > 3 * height + 5:
        return True
    top, signs = rows[0, on_axis], np.sign(np.diff(rows[0, on_axis]))
    if on_axis[0] or len(top) < _FEWEST_POINTS or abs(signs.sum()) < len(signs):
        return False
    leading = [column[np.isfinite(column)] for column in rows[1:, : on_axis.argmax()].T]
    leading = [one for one in leading if len(one) and not is_counter(one, "", True)]
    if is_counter(top, "", True) or (height > 3 * width and any(map(is_ordered, leading[:1]))):
        return False
    # Two leading columns are the positions of a map. One may be the times of a series, or the axis.
    if len(leading) != 1 or not is_ordered(leading[0]):
        return True
    warn(
        f"{source} has an axis along its first row and another down its first column, and the "
        f"longer, the {'row' if width > height else 'column'}, is taken for the spectrum's"
    )
    return bool(width > height)


def as_columns(source: str, rows: Array, cells: list[list[str]]) -> tuple[Array, list[str]]:
    """The block turned over, and a heading for each column. `cells` is the text of its rows.

    What stands before the axis begins describes a spectrum: its number, its name, its date.
    """
    if not is_ordered(rows[0]):
        raise InputError(
            f"{source} has its spectra along rows, and the first row is no axis: export the "
            "wavelengths or energies with them"
        )
    on_axis = np.isfinite(rows[0])
    if gaps := int((~on_axis[on_axis.argmax() :]).sum()):
        warn(f"{source} has no value in {gaps} cell(s) of its axis, whose columns are left out")
    labels = [
        ["" if NUMBER.fullmatch(row[place]) else row[place] for row in cells]
        for place in range(min(int(on_axis.argmax()), *map(len, cells)))
    ]
    names = next(
        (column[1:] for column in labels if len(set(column[1:])) > 1),
        labels[0][1:] if labels else [""] * len(cells[1:]),
    )
    axis = next((column[0] for column in labels if axis_named(column[0])), "")
    return rows[:, on_axis].T, [axis, *names]
