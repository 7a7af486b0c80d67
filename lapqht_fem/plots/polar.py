"""A sweep of a polariser or an analyser: one column against that angle, as a polar plot."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..units import Array
from .curves import draw_curves
from .figures import Drawable, Picture, literal
from .quantities import abscissa_of, label_of, measurement_of, setting
from .series import Series, series_of
from .titles import title_of

_POLAR_KEYS = ("analyzer_deg", "polarizer_deg")
_MOST_IN_A_LEGEND = 12


def polar_key(keys: Sequence[str]) -> str | None:
    """Return the first of some swept keys that is the angle of a polariser or an analyser."""
    return next((key for key in keys if key.removeprefix("source.") in _POLAR_KEYS), None)


def polar_figure(sweep: Drawable, key: str, column: str | None = None) -> Figure:
    """Return a figure of one column against the angle `key`, beside the spectra at its extremes.

    Each series is drawn at the row in which its mean over the angles is greatest.
    """
    results, every = list(sweep.cases.values()), series_of(sweep, key)
    y, x = column or measurement_of(results).column, abscissa_of(results)
    figure = Picture(10.5, 5)
    figure.suptitle(title_of(results, 95), size="medium")
    polar = figure.add_subplot(1, 2, 1, projection="polar")
    extremes, labels = list[Drawable](), list[str]()
    for series in every:
        row, values = _strongest_row(series, y)
        place = f"{series.results[0][x][row]:.4g} {'nm' if x == 'wavelength_nm' else 'eV'}"
        label = f"{series.label}, at {place}" if series.label else f"at {place}"
        angles, radii = _whole_turn(series.values, values)
        polar.plot(angles, radii, "o-", markersize=3, label=literal(label))
        order = np.argsort(np.nan_to_num(values))
        for index in dict.fromkeys(order[[-1] if every[1:] else [-1, 0]].tolist()):
            extremes.append(series.results[index])
            labels.append(f"{series.label}, {setting(key, series.values[index])}".lstrip(", "))
    polar.set_ylim(bottom=min(0, polar.dataLim.ymin))
    polar.yaxis.set_major_locator(MaxNLocator(4))
    polar.set_title(label_of(y), size="medium")
    polar.set_xlabel(f"{label_of(key)}, from x")
    if len(every) <= _MOST_IN_A_LEGEND:
        polar.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(0.85, 1.1))
    draw_curves(figure.add_subplot(1, 2, 2), extremes, labels, y)
    return figure


def _strongest_row(series: Series, column: str) -> tuple[int, Array]:
    """Return the row in which a column is largest over all angles, and its value there at each angle."""
    table = np.array([r.table.get(column, np.nan * r["energy_ev"]) for r in series.results])
    row = int(np.nansum(np.abs(table), axis=0).argmax())
    return row, table[:, row]


def _whole_turn(degrees: Array, values: Array) -> tuple[Array, Array]:
    """Return a curve's angles in radians and its values, with their repetition after half a turn.

    The curve is closed if the angles cover half a turn. Otherwise a NaN parts its two arcs.
    """
    angles = np.radians(degrees.astype(float))
    missing = np.pi - np.ptp(angles)
    if missing > np.diff(angles).max(initial=0) + 1e-9:
        return np.r_[angles, np.nan, angles + np.pi], np.r_[values, np.nan, values]
    every = np.r_[angles, angles + np.pi] % (2 * np.pi)
    every, first = np.unique(every.round(9), return_index=True)
    radii = np.r_[values, values][first]
    return np.r_[every, every[0] + 2 * np.pi], np.r_[radii, radii[0]]
