"""A sweep: its spectra over one swept key, and their peaks against that key."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis.peaks import lsp_peak
from ..observables.cross_sections import CrossSections
from ..units import Array
from .curves import draw_curves
from .figures import Drawable, Picture, literal
from .polar import polar_figure, polar_key
from .quantities import abscissa_of, label_of, measurement_of, name_of, setting
from .rasters import plot_raster, raster_keys
from .series import Series, case_labels, numeric_keys, series_of
from .sweep_maps import branch_line, draw_maps, mode_branches, on_abscissa
from .ticks import label_logarithmically
from .titles import title_of

_MOST_PANELS = 4
_MOST_CURVES = 5
"""More values of a key are drawn as a map."""
_FEWEST_GAPS_MAPPED = 3
_MOST_IN_A_LEGEND = 12


def sweep_figure(sweep: Drawable, column: str | None = None) -> Figure:
    """Return a figure of one column of a sweep's cases, by default what their set-up measures."""
    results, keys = list(sweep.cases.values()), numeric_keys(sweep)
    if not keys or "lsp_ev" not in sweep.table:
        figure = Picture(6.5, 4.5)
        draw_curves(figure.add_subplot(), results, list(case_labels(sweep).values()), column)
        figure.suptitle(title_of(results), size="medium")
        return figure
    if angle := polar_key(keys):
        return polar_figure(sweep, angle, column)
    if raster_keys(keys):
        return plot_raster(sweep, column)
    y = column or measurement_of(results).column
    every = series_of(sweep, keys[0])
    shown, over_gaps = every[:_MOST_PANELS], every[0].is_over_gaps
    fewest = _FEWEST_GAPS_MAPPED if over_gaps else _MOST_CURVES + 1
    mapped = [series for series in shown if len(series.results) >= fewest]
    # A lone series of a few gaps has room for its curves beside its map.
    curves = [
        s for s in shown if s not in mapped or (not every[1:] and len(s.results) <= _MOST_CURVES)
    ]
    if over_gaps:
        has_peaks = any(mode_branches(series, y) for series in every)
    else:
        has_peaks = bool(np.isfinite(sweep["lsp_ev"]).any())
    count = len(mapped) + len(curves)
    figure = Picture(max(4.2 * count + 1, 8), 7.4 if has_peaks else 4.8)
    omitted = f" (spectra of {len(shown)} of {len(every)} series)" if every[len(shown) :] else ""
    figure.suptitle(title_of(results, 95) + omitted, size="medium")
    upper, lower = figure.subfigures(2, 1, height_ratios=[3, 2]) if has_peaks else (figure, None)  # type: ignore[misc]
    panels = upper.subplots(1, count, squeeze=False)[0].tolist()
    if mapped:
        draw_maps(panels[: len(mapped)], mapped, y)
    for axes, series in zip(panels[len(mapped) :], curves, strict=True):
        labels = [setting(series.key, value) for value in series.values]
        draw_curves(axes, series.results, labels, column)
        axes.set_title(literal(series.label), size="medium")
    if lower:
        left, right = lower.subplots(1, 2)
        (_draw_branches if over_gaps else _draw_highest_peaks)(left, right, every, y)
        _label_peaks(left, right, every)
    return figure


def _draw_branches(left: Axes, right: Axes, every: Sequence[Series], column: str) -> None:
    """Draw where each mode peaks, and beside that its gap field or else its height.

    A lone series has a colour for each mode. Several series have one colour each.
    """
    results = [result for series in every for result in series.results]
    x, second = abscissa_of(results), "gap_field"
    if not any(second in result.table for result in results):
        second = column
    for number, series in enumerate(every):
        for index, (stretch, branch) in enumerate(mode_branches(series, column)):
            colour = f"C{number if every[1:] else index}"
            values, energies, computed = branch_line(series, stretch, branch)
            places = on_abscissa(x, energies)
            left.plot(values, places, "o-", markevery=computed, color=colour, markersize=4)
            heights = [
                _value_at(stretch.results[row], second, peak.energy_ev)
                for row, peak in zip(branch.rows, branch.peaks, strict=True)
            ]
            label = None if index else literal(series.label)
            right.plot(values[computed], heights, "o-", color=colour, markersize=4, label=label)
    left.set(ylabel=label_of(x), title="Peak of each mode")
    right.set(ylabel=label_of(second), title="At those peaks")
    low, high = right.dataLim.intervaly
    if high > 50 * low > 0:
        right.set_yscale("log")
        label_logarithmically(right.yaxis, low, high)


def _value_at(result: Drawable, column: str, energy_ev: float) -> float:
    """Return a column between its rows, or NaN if the result lacks it."""
    if column not in result.table:
        return np.nan
    order = np.argsort(result["energy_ev"])
    return float(np.interp(energy_ev, result["energy_ev"][order], result[column][order]))


def _draw_highest_peaks(left: Axes, right: Axes, every: Sequence[Series], column: str) -> None:
    """Draw where each spectrum is highest, and beside that the gap field or else the peak's height."""
    results = [result for series in every for result in series.results]
    x, second = abscissa_of(results), "gap_field_centre"
    at_lsp = any(second in result.summary for result in results)
    for series in every:
        energies, heights = np.transpose([_peak(result, column) for result in series.results])
        fields = np.array([result.summary.get(second) for result in series.results], float)
        pairs: list[tuple[Axes, Array]] = [
            (left, on_abscissa(x, energies)),
            (right, fields if at_lsp else heights),
        ]
        for axes, values in pairs:
            axes.plot(series.values, values, "o-", markersize=4, label=literal(series.label))
            axes.ticklabel_format(useOffset=False)
    left.set(ylabel=label_of(x), title=f"Peak of the {name_of(column).lower()}")
    right.set(
        ylabel=label_of(second if at_lsp else column),
        title="At the LSP" if at_lsp else "Its height",
    )


def _label_peaks(left: Axes, right: Axes, every: Sequence[Series]) -> None:
    for axes in (left, right):
        axes.set_xlabel(label_of(every[0].key))
        axes.title.set_fontsize("medium")
        if all(series.is_logarithmic for series in every):
            axes.set_xscale("log")
            label_logarithmically(axes.xaxis, every[0].values[0], every[0].values[-1])
    if 1 < len(every) <= _MOST_IN_A_LEGEND:
        right.legend(frameon=False, fontsize="small")


def _peak(result: Drawable, column: str) -> tuple[float, float]:
    """Return the energy and height of the highest peak, or NaN. The summary has those of the absorption."""
    if column == CrossSections.main_column:
        return result.summary["lsp_ev"] or np.nan, result.summary["peak_efficiency"] or np.nan
    if column not in result.table:
        return np.nan, np.nan
    rows = np.isfinite(result[column])
    peak = lsp_peak(result["energy_ev"][rows], result[column][rows]) if rows.any() else None
    return peak or (np.nan, np.nan)
