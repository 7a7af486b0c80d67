"""Draws the decay rates at the points of a Green's tensor."""

from matplotlib.figure import Figure

from .figures import Drawable, Picture
from .quantities import abscissa_of, label_of
from .titles import title_of

_POINTS_DRAWN = 6


def green_figure(result: Drawable) -> Figure:
    """Return a figure of the rates of dipoles along x, y and z, at each of the first few points."""
    figure, x = Picture(7.5, 4.5), abscissa_of([result])
    axes, marker = figure.add_subplot(), "." if len(result[x]) < 30 else None
    points = result.summary["case"]["emitters"]["points_nm"][:_POINTS_DRAWN]
    for number, point in enumerate(points, 1):
        place = ", ".join(f"{coordinate:g}" for coordinate in point)
        for axis, style in zip("zxy", ("-", "--", ":"), strict=True):
            label = f"({place}) nm, along z" if axis == "z" else f"along {axis}"
            rates = result[f"total_rate_{number}_{axis}"]
            axes.plot(result[x], rates, style, color=f"C{number - 1}", marker=marker, label=label)
    axes.set(xlabel=label_of(x), ylabel=label_of("total_rate"), yscale="log")
    axes.set_title(title_of([result]), size="medium", y=1.0)
    axes.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return figure
