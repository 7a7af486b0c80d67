"""Maps of fields in the plane y = 0. A gap is shown enlarged, with the whole structure beside it."""

import numbers
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from ..fields.fields import Fields
from ..fields.radial import RadialFields
from ..units import PHOTON_EV_NM
from .densities import draw_radial_profile
from .field_geometry import geometry_of
from .field_panels import FieldPanels
from .field_quantities import charge_quantity, field_quantity
from .figures import Drawable, Picture, listed_axes
from .mid_plane import draw_mid_plane
from .ticks import add_colour_bar
from .titles import Summarised, title_of
from .windows import Window, WindowChoice


def plot_fields(
    fields: Fields,
    quantity: str = "E",
    axes: Axes | Sequence[Axes] | None = None,
    *,
    window_nm: WindowChoice | None = None,
    pixels: int = 400,
    bar: bool = True,
    plane: str = "meridian",
) -> Figure:
    """Draws a map of some fields in the plane y = 0 or in the mid-plane of a gap. Returns the figure.

    In the plane y = 0, a structure with a gap gets two panels on one colour scale: the gap, and the
    whole structure.

    Args:
        fields: `Fields` from finite elements.
        quantity: "E" or "P" for an amplitude, "Ex", "Ez" or "n1" for signed values at the instant when they
            are largest, "current" for |J| with arrows, or "n0". Under a local or Feibelman model, n₁
            is drawn as a sheet on the surfaces. Default: "E".
        axes: The Matplotlib axes to draw on. Single axes show `window_nm`, or else the whole
            structure. A pair shows `window_nm` or else the gap, and then the whole. Default: those of
            a new figure.
        window_nm: The part to show alone: "gap", "whole", or (x0, x1, z0, z1) in nm. Default: the gap,
            if there is one, and the whole structure.
        pixels: The number of pixels along the longer side. Default: 400.
        bar: Whether to add a colour bar. Default: True.
        plane: "meridian" for the plane y = 0, or "gap" for a view from above of the mid-plane of the
            gap. That view takes single axes, and `window_nm` as (x0, x1, y0, y1). Default: "meridian".

    Examples:
        >>> import lapqht_fem as lq
        >>> at = lq.Spectrum(energies_ev=3.0, field_energies_ev=3.0)
        >>> case = lq.Case(lq.Dimer(radius_nm=5, gap_nm=1), at, lq.Model(functional="local"))
        >>> fields = lq.run(case).fields(3.0)
        >>> lq.plot_fields(fields, pixels=100).savefig("field.png")
        >>> lq.plot_fields(fields, "current", window_nm="gap", pixels=100).savefig("current.png")
        >>> lq.plot_fields(fields, "Ez", plane="gap", pixels=100).savefig("mid-plane.png")
    """
    mapped, geometry = field_quantity(quantity, fields), geometry_of(fields)
    if not isinstance(pixels, numbers.Integral) or pixels < 2:
        raise InputError(f"pixels must be a whole number of at least 2, not {pixels!r}")
    panels = [] if axes is None else listed_axes(axes)
    if plane not in ("meridian", "gap"):
        raise InputError(f'plane must be "meridian" or "gap", not {plane!r}')
    if plane == "gap":
        if panels[1:]:
            raise InputError(f'plane = "gap" takes single axes, not {len(panels)}')
        if not panels:
            panels = [(figure := Picture(5.6, 5)).add_subplot()]
            figure.suptitle(_title(fields, figure, fields.energy_ev), size="medium")
        image, label = draw_mid_plane(panels[0], fields, mapped, window_nm, pixels)
        if bar:
            add_colour_bar(panels, image, label)
        return panels[0].figure  # type: ignore[return-value]
    if len(panels) > 2:
        raise InputError(f"axes must be one or a pair, not {len(panels)}")
    if panels[1:] or (geometry.gap and window_nm is None and not panels):
        choices = ["gap" if window_nm is None else window_nm, "whole"]
    else:
        choices = ["whole" if window_nm is None else window_nm]
    windows = [geometry.window(choice) for choice in choices]
    if not panels:
        figure, (panels,) = _figure(windows, rows=1)
        figure.suptitle(_title(fields, figure, fields.energy_ev), size="medium")
    _draw(FieldPanels(fields, geometry, mapped, windows, pixels), windows, panels, bar)
    return panels[0].figure  # type: ignore[return-value]


def _draw(
    sampled: FieldPanels, windows: Sequence[Window], panels: Sequence[Axes], bar: bool
) -> None:
    image, *_ = [sampled.draw(index, axes) for index, axes in enumerate(panels)]
    if panels[1:]:
        windows[0].mark(panels[1])
    if bar:
        add_colour_bar(panels, image, sampled.label)


def _figure(windows: Sequence[Window], rows: int) -> tuple[Picture, list[list[Axes]]]:
    """Return a figure that fits some rows of these windows, and the axes of each row."""
    first = float(np.clip(windows[0].shape, 0.7, 3))
    height = min(3.8, 6 / first) if rows == 1 else 3.0
    widths = [first, *(min(window.shape, 0.55 * first) for window in windows[1:])]
    figure = Picture(height * sum(widths) + 0.8 * len(widths) + 1.5, rows * (height + 0.7) + 0.8)
    figure.compress()
    grid = figure.subplots(rows, len(widths), width_ratios=widths, squeeze=False)
    return figure, grid.tolist()


def _title(origin: Summarised, figure: Figure, energy_ev: float) -> str:
    at = f"{energy_ev:.4f} eV ({PHOTON_EV_NM / energy_ev:.1f} nm)"
    return f"{title_of([origin], int(11 * figure.get_figwidth()))}\n{at}".strip()


def field_figure(fields: Fields | RadialFields, result: Drawable) -> Figure:
    """Return a figure of |E| and the charge, for some of a result's fields."""
    figure = Picture(9, 4.6)
    if isinstance(fields, RadialFields):
        draw_radial_profile(figure.add_subplot(), fields)
        figure.legend()
    else:
        geometry = geometry_of(fields)
        windows = [geometry.window(name) for name in ("gap", "whole")[not geometry.gap :]]
        if geometry.gap:
            figure, rows = _figure(windows, rows=2)
        else:
            figure.compress()
            rows = [[axes] for axes in figure.subplots(1, 2)]
        for panels, name in zip(rows, ["E", charge_quantity(fields)], strict=True):
            sampled = FieldPanels(fields, geometry, field_quantity(name, fields), windows, 300)
            _draw(sampled, windows, panels, bar=True)
    figure.suptitle(_title(result, figure, fields.energy_ev), size="medium")
    return figure
