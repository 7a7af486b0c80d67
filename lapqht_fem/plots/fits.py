"""Draws a fit: the data, the best model and the residual."""

import numpy as np
from matplotlib.figure import Figure

from ..keys.descriptions import split_unit
from .figures import Drawable, Picture
from .quantities import abscissa_of, label_of, name_of
from .titles import title_of


def fit_figure(result: Drawable) -> Figure:
    figure, x, summary = Picture(6.5, 5.5), abscissa_of([result]), result.summary
    upper, lower = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    used = result.table.get("used", np.ones(len(result[x]))) > 0
    for axes, name, label in ((upper, "measured", "Measured"), (lower, "residual", None)):
        axes.plot(result[x][used], result[name][used], ".", color="0.5", markersize=3, label=label)
    values = (_fitted_key(path, **one) for path, one in summary["parameters"].items())
    upper.plot(result[x], result["fitted"], color="C3", label="\n".join(["Fit", *values]))
    if not used.all():
        # A spike is drawn at the edge, so that it does not flatten the spectrum.
        heights = result["measured"][~used].clip(*upper.get_ylim())
        upper.plot(result[x][~used], heights, "x", color="C0", label="Left out")
    upper.set_ylabel(f"{name_of(summary['case']['fit']['column'])} (units of the data)")
    upper.legend(frameon=False, fontsize="small")
    undetermined = any(one["value"] is None for one in summary["parameters"].values())
    heading = "Where the search ended, which is no result:\n" if undetermined else ""
    upper.set_title(heading + title_of([result]), size="medium", y=1.0)
    lower.axhline(0, color="C3", linewidth=0.8)
    lower.set(xlabel=label_of(x), ylabel="Residual")
    return figure


def _fitted_key(path: str, value: float | None, uncertainty: float | None) -> str:
    if value is None:
        return f"{name_of(path)} not determined"
    spread = "" if uncertainty is None else f" ± {uncertainty:.2g}"
    return f"{name_of(path)} {value:.4g}{spread} {split_unit(path)[1]}".strip()
