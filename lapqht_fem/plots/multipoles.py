"""The scattering of a T-matrix, and the multipoles that it consists of."""

import re

from matplotlib.figure import Figure

from .figures import Drawable, Picture
from .quantities import abscissa_of, known, label_of
from .titles import title_of

_NOTABLE_SHARE = 1e-3
_NAMES = {1: "dipole", 2: "quadrupole", 3: "octupole"}


def multipole_figure(result: Drawable) -> Figure:
    figure, x, total = Picture(6.5, 4.5), abscissa_of([result]), result["scattering_nm2"]
    axes, marker = figure.add_subplot(), "." if len(total) < 30 else None
    axes.plot(result[x], total, color="0.7", linewidth=4, marker=marker, label="All")
    for column, values in result.table.items():
        found = re.fullmatch(r"scattering_(electric|magnetic)_(\d+)_nm2", column)
        if found and known(values).max(initial=0) > _NOTABLE_SHARE * known(total).max(initial=0):
            label = f"{found[1].capitalize()} {_NAMES.get(int(found[2]), f'l = {found[2]}')}"
            axes.plot(
                result[x],
                values,
                "-" if found[1] == "electric" else "--",
                marker=marker,
                label=label,
            )
    axes.set(xlabel=label_of(x), ylabel="Scattering, mean over orientations (nm²)")
    axes.set_title(title_of([result]), size="medium", y=1.0)
    axes.legend(frameon=False, fontsize="small")
    return figure
