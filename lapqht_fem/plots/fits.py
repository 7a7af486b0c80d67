"""A fit: the data, the model and what is left over."""

from matplotlib.figure import Figure

from ..keys.descriptions import split_unit
from .figures import Drawable, Picture
from .quantities import abscissa_of, label_of, name_of
from .titles import title_of


def fit_figure(result: Drawable) -> Figure:
    figure, x, summary = Picture(6.5, 5.5), abscissa_of([result]), result.summary
    upper, lower = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    upper.plot(result[x], result["measured"], ".", color="0.5", markersize=3, label="Measured")
    values = (
        f"{name_of(path)} {one['value']:.4g} ± {one['uncertainty']:.2g} {split_unit(path)[1]}".strip()
        for path, one in summary["parameters"].items()
    )
    upper.plot(result[x], result["fitted"], color="C3", label="\n".join(["Fit", *values]))
    upper.set_ylabel(f"{name_of(summary['case']['fit']['column'])} (units of the data)")
    upper.legend(frameon=False, fontsize="small")
    upper.set_title(title_of([result]), size="medium", y=1.0)
    lower.axhline(0, color="C3", linewidth=0.8)
    lower.plot(result[x], result["residual"], ".", color="0.5", markersize=3)
    lower.set(xlabel=label_of(x), ylabel="Residual")
    return figure
