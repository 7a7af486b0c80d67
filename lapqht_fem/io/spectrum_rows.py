"""Blocks that have the axis along their first row, and a spectrum along each further one."""

import numpy as np

from ..errors import InputError
from ..units import Array
from .cells import NUMBER
from .spectrum_columns import axis_named, is_counter, is_ordered

_FEWEST_POINTS = 8


def runs_along_rows(rows: Array) -> bool:
    """It does if it is far wider than long, or if only its first row can be an axis."""
    if rows.shape[1] > 3 * rows.shape[0] + 5:
        return True
    on_axis = np.flatnonzero(np.isfinite(rows[0]))
    steps = np.diff(rows[0, on_axis])
    if len(on_axis) < _FEWEST_POINTS or not ((steps > 0).all() or (steps < 0).all()):
        return False
    # A row of labels has left the corner without a number.
    return on_axis[0] > 0 and not any(
        is_ordered(column) and not is_counter(column, "", True)
        for column in rows[1:, : on_axis[0]].T
    )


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
