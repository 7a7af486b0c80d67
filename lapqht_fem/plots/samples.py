"""Draws the fits of many spectra: each spectrum with its model, and a histogram of each fitted key."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .figures import Drawable, Picture, literal
from .quantities import abscissa_of, label_of
from .series import case_labels
from .titles import title_of

_MOST_PANELS = 96
_PANEL_INCHES = 1.5, 1.1


def sample_figure(sweep: Drawable) -> Figure:
    """Return the picture of a sweep whose cases are fits."""
    results, entries = list(sweep.cases.values()), sweep.summary["cases"]
    names = {
        name: entries[name]["keys"].get("name", label) for name, label in case_labels(sweep).items()
    }
    shown, x = list(sweep.cases.items())[:_MOST_PANELS], abscissa_of(results)
    columns = min(len(shown), max(math.ceil(math.sqrt(1.5 * len(shown))), 4))
    rows = math.ceil(len(shown) / columns)
    height = _PANEL_INCHES[1] * max(rows, 2) + 0.5
    figure = Picture(max(_PANEL_INCHES[0] * columns, 7.5), height + 3.2)
    omitted = (
        f" (the first {len(shown)} of {len(results)} fits)" if len(results) > len(shown) else ""
    )
    figure.suptitle(title_of(results, 80) + omitted, size="medium")
    upper, lower = figure.subfigures(2, 1, height_ratios=[height, 2.4])  # type: ignore[misc]
    panels = upper.subplots(rows, columns, sharex=True, squeeze=False).ravel()
    for index, (axes, (name, result)) in enumerate(zip(panels, shown, strict=False)):
        used = result.table.get("used", np.ones(len(result[x]))) > 0
        axes.plot(result[x][used], result["measured"][used], color="0.6", linewidth=0.8)
        axes.plot(result[x], result["fitted"], color="C3", linewidth=1)
        axes.set_title(literal(str(names[name])[:24]), size="small", y=1.0, pad=2)
        axes.set_yticks([])
        axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.tick_params(labelsize="small", labelbottom=index + columns >= len(shown))
    for axes in panels[len(shown) :]:
        axes.remove()
    upper.supxlabel(f"{label_of(x)}. The data are grey, and the fits red", size="medium")
    keys = list(results[0].summary["parameters"])
    for axes, key in zip(lower.subplots(1, len(keys), squeeze=False)[0], keys, strict=True):
        values = sweep[f"fitted_{key}"][np.isfinite(sweep[f"fitted_{key}"])]
        axes.hist(
            values, bins=math.ceil(1.5 * math.sqrt(len(values))) or 1, color="C0", edgecolor="white"
        )
        spread = (
            f", mean {values.mean():.4g}, deviation {values.std(ddof=1):.2g}"
            if len(values) > 1
            else ""
        )
        axes.set_title(f"{len(values)} of {len(entries)} spectra{spread}", size="small")
        axes.set(xlabel=label_of(key), ylabel="Spectra")
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    return figure
