"""The modes of a structure: their strengths, and pictures of the first few."""

import numpy as np
from matplotlib.figure import Figure

from ..fields.radial import RadialFields
from .figures import Drawable, Picture
from .maps import charge_quantity, draw_radial_profile, plot_fields
from .quantities import abscissa_of, label_of
from .titles import title_of

_MODES_DRAWN = 12


def mode_figure(result: Drawable) -> Figure:
    """Strengths against energy, and n₁ of the brightest and the lowest modes."""
    energies, strengths = result["energy_ev"], result["strength_electrons"]
    brightest = np.argsort(-strengths)[: _MODES_DRAWN // 3]
    drawn = sorted(list(dict.fromkeys([*brightest, *range(len(energies))]))[:_MODES_DRAWN])
    rows = -(-len(drawn) // 6)
    figure = Picture(11, 2.5 + 2.4 * rows)
    grid = figure.add_gridspec(1 + rows, 6)
    axes = figure.add_subplot(grid[0, :])
    x = abscissa_of([result])
    axes.vlines(result[x], 0, strengths, color="0.4")
    for m in np.unique(result["harmonic"]):
        chosen = result["harmonic"] == m
        axes.plot(result[x][chosen], strengths[chosen], "ox+*"[m % 4], label=f"m = {m}")
    axes.set(xlabel=label_of(x), ylabel=label_of("strength_electrons"))
    figure.suptitle(title_of([result], 120), size="medium")
    if drawn:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    for slot, index in enumerate(drawn):
        axes, fields = (
            figure.add_subplot(grid[1 + slot // 6, slot % 6]),
            result.fields_at_index(index),
        )
        if isinstance(fields, RadialFields):
            draw_radial_profile(axes, fields)
            axes.set_ylabel("")
        else:
            plot_fields(fields, charge_quantity(fields), axes, pixels=150, bar=False)
            axes.set_axis_off()
        place = (
            f"{result[x][index]:.1f} nm" if x == "wavelength_nm" else f"{energies[index]:.3f} eV"
        )
        axes.set_title(f"{place}, m = {result['harmonic'][index]}", size="medium")
    return figure
