"""The modes of a structure: their strengths, and pictures of the first few."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from ..fields.radial import RadialFields
from .densities import draw_radial_profile
from .field_geometry import geometry_of
from .field_quantities import charge_quantity, field_quantity
from .figures import Drawable, Picture
from .maps import plot_fields
from .mid_plane import draw_mid_plane
from .quantities import abscissa_of, label_of
from .titles import title_of

_MODES_DRAWN = 12


def mode_figure(result: Drawable) -> Figure:
    """Return a figure of the strengths against energy, and maps of the brightest and the lowest modes.

    A mode that lives in a gap is shown by a view from above of E_z in the mid-plane. Any other is shown
    by its charge in the plane y = 0, with any gap enlarged beside the whole.
    """
    energies, strengths = result["energy_ev"], result["strength_electrons"]
    names = result.table.get("name", [""] * len(energies))
    brightest = np.argsort(-strengths)[: _MODES_DRAWN // 3]
    drawn = sorted(list(dict.fromkeys([*brightest, *range(len(energies))]))[:_MODES_DRAWN])
    maps = [result.fields_at_index(index) for index in drawn]
    has_gap = any(not isinstance(one, RadialFields) and geometry_of(one).gap for one in maps[:1])
    columns, height = (4, 2.4) if has_gap else (6, 2.4)
    rows = -(-len(drawn) // columns)
    figure = Picture(12 if has_gap else 11, 2.5 + height * rows)
    grid = figure.add_gridspec(1 + rows, columns, height_ratios=[2.4] + [height] * rows)
    x = abscissa_of([result])
    _draw_strengths(figure.add_subplot(grid[0, :]), result, x)
    figure.suptitle(title_of([result], 120), size="medium")
    for slot, (index, fields) in enumerate(zip(drawn, maps, strict=True)):
        cell = grid[1 + slot // columns, slot % columns]
        cells = _halves(cell) if has_gap and not names[index] else [cell]
        panels = [figure.add_subplot(one) for one in cells]
        if isinstance(fields, RadialFields):
            draw_radial_profile(panels[0], fields)
            panels[0].set_ylabel("")
        elif names[index]:
            image, _ = draw_mid_plane(panels[0], fields, field_quantity("Ez", fields), None, 160)
            bar = panels[0].inset_axes((1.04, 0, 0.05, 1))
            figure.colorbar(image, bar, ticks=[-1, 0, 1]).set_label("Ez (relative)", labelpad=-2)
        else:
            plot_fields(fields, charge_quantity(fields), panels, pixels=150, bar=False)
            for panel in panels:
                panel.set_axis_off()
        place = (
            f"{result[x][index]:.1f} nm" if x == "wavelength_nm" else f"{energies[index]:.3f} eV"
        )
        title = (
            f"{names[index]} at {place}"
            if names[index]
            else f"{place}, m = {result['harmonic'][index]}"
        )
        if "parity_y" in result.table:
            title += f"\nparity_y = {result['parity_y'][index]:+.0f}"
        panels[0].set_title(title, size="medium")
    return figure


def _draw_strengths(axes: Axes, result: Drawable, x: str) -> None:
    """Draw the strength of each mode over the column `x`, with a marker for each harmonic."""
    strengths = result["strength_electrons"]
    axes.vlines(result[x], 0, strengths, color="0.4")
    for m in np.unique(result["harmonic"]):
        chosen = result["harmonic"] == m
        axes.plot(result[x][chosen], strengths[chosen], "ox+*"[m % 4], label=f"m = {m}")
    axes.set(xlabel=label_of(x), ylabel=label_of("strength_electrons"))
    if len(strengths):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _halves(cell: SubplotSpec) -> list[SubplotSpec]:
    """Return a wide and a narrow part of a cell of the grid, for a gap and for the whole structure."""
    parts = cell.subgridspec(1, 2, width_ratios=[2, 1])
    return [parts[0], parts[1]]
