"""A scene before it is solved: its regions, its mesh and its source."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..case.sources.source import Source
from ..errors import InputError
from ..fem.mesh.layout import Layout
from ..geometry.meridian import PML
from ..scene.scene import Scene
from ..units import BOHR_NM, Array
from .figures import Picture, literal
from .windows import NO_GAP, Window, WindowChoice, checked_window, gap_window

_BACKGROUND, _PML = (1.0, 1.0, 1.0, 1.0), (0.85, 0.85, 0.85, 1.0)


def preview_figure(
    scene: Scene,
    layout: Layout,
    labels: dict[str, str],
    source: Source,
    window_nm: WindowChoice | None = None,
    beneath: Sequence[tuple[str, float, float]] = (),
) -> Figure:
    """Return a figure of the gap or of another window, then the structure, and then the whole mesh.

    `labels` says what each region is made of. If the body lies, `beneath` holds the name, the bottom and
    the top of each part of its substrate, in bohr. Those are not meshed, and the axis is drawn along x.
    """
    zoom, outlines = _zoom(scene, window_nm), _outlines(layout)
    colours, legend = _colours(scene, layout, labels)
    if beneath and zoom and (window_nm is None or isinstance(window_nm, str)):
        zoom = Window(zoom.z0, zoom.z1, zoom.x0, zoom.x1)
    shades = [colormaps["Pastel2"](index % 8) for index in range(len(beneath))]
    legend += [
        Patch(color=shade, label=literal(f"{name}: {labels[name]}"))
        for (name, _, _), shade in zip(beneath, shades, strict=True)
    ]
    widths = [float(np.clip(zoom.shape, 1, 2)), 1, 1] if zoom else [1, 1]
    figure = Picture(3.4 * sum(widths) + 2.5, 4.7) if zoom else Picture(11, 5.5)
    figure.compress()
    *enlarged, near, whole = figure.subplots(1, len(widths), width_ratios=widths)
    for axes in (*enlarged, near, whole):
        for side, up in [(s, u) for s in (1, -1) for u in (1, -1)[: layout.mesh.copies]]:
            # The mesh is drawn where it is solved on, and the regions on both sides of the axis.
            corners = (outlines * [side, up])[..., :: -1 if beneath else 1]
            cells = PolyCollection(list(corners), facecolors=colours, linewidths=0.2)
            cells.set_edgecolor("0.25" if side > 0 else "face")
            axes.add_collection(cells)
        for (_, bottom, top), shade in zip(beneath, shades, strict=True):
            axes.axhspan(
                max(bottom * BOHR_NM, -1e6), top * BOHR_NM, color=shade, alpha=0.85, zorder=2
            )
        axes.set(aspect="equal", xlabel="x (nm)", ylabel="z (nm)")
    marks = [
        *scene.refinement.positions,
        *(trajectory.place for trajectory in scene.refinement.trajectories),
    ]
    size = max(
        [layout.bounding_radius, *map(abs, marks), abs(scene.stack.top) if scene.stack else 0]
    )
    size = max(size, -beneath[-1][2] / 1.4) if beneath else size
    _draw_source(near, source, size)
    start = np.abs(outlines[layout.mesh.regions != PML]).max()
    for axes, half in ((near, 1.65 * size * BOHR_NM), (whole, 1.5 * start)):
        axes.set(xlim=(-half, half), ylim=(-half, half))
    if zoom:
        zoom.frame(enlarged[0])
        zoom.mark(near)
        _draw_source(enlarged[0], source, size, zoom)
    whole.set_title(f"{len(outlines):,} cells; the PML is grey", size="medium")
    figure.legend(handles=legend, loc="outside upper center", ncols=3, frameon=False)
    return figure


def _zoom(scene: Scene, window_nm: WindowChoice | None) -> Window | None:
    """Return the window that is drawn enlarged, which by default is the gap's if there is a gap."""
    default = "gap" if scene.gap else "whole"
    window = checked_window(default if window_nm is None else window_nm)
    if isinstance(window, Window):
        return window
    if window == "whole":
        return None
    if not scene.gap:
        raise InputError(NO_GAP)
    ends = 1j * np.add(scene.gap, [-0.4, 0.4])
    walls = [solid for _, solid in scene.solids if (solid.distance(ends) < 0).any()]

    def in_wall(points: Array) -> Array:
        places = (points[..., 0] + 1j * points[..., 2]).ravel() / BOHR_NM
        distances = np.reshape(
            [solid.distance(places) for solid in walls], (-1, *points.shape[:-1])
        )
        return np.asarray((distances < 0).any(axis=0))

    radius = max(solid.contour.width + solid.outer for _, solid in scene.bodies)
    return gap_window([end * BOHR_NM for end in scene.gap], in_wall, radius * BOHR_NM)


def _outlines(layout: Layout) -> Array:
    """Shape (cells, points, 2), in nm, following curved edges."""
    t = np.linspace(0, 1, 6, endpoint=False)
    border = np.vstack([np.c_[t, 0 * t], np.c_[1 - t, t], np.c_[0 * t, 1 - t]])
    points, _ = layout.mesh.map(border, np.arange(len(layout.mesh.cells)))
    return np.asarray(points.transpose(1, 2, 0) * BOHR_NM)


def _colours(scene: Scene, layout: Layout, labels: dict[str, str]) -> tuple[Array, list[Patch]]:
    """Each region in a colour of its own, and its electron tail in a paler one."""
    colours = np.where((layout.mesh.regions == PML)[:, None], _PML, _BACKGROUND)
    names = dict.fromkeys(
        scene.regions[i].name for i in np.unique(layout.owners[layout.owners >= 0])
    )
    palette = {name: colormaps["tab10"](i % 10) for i, name in enumerate(names)}
    rho, z = layout.mesh.map(np.full((1, 2), 1 / 3), np.arange(len(colours)))[0][..., 0]
    solids = {id(region): solid for region, solid in scene.solids}
    for pale in (True, False):
        for index, region in enumerate(scene.regions):
            cells = (layout.owners == index).any(axis=0) & (layout.mesh.regions != PML)
            if region.hints.margin and not pale:
                solid = solids.get(id(region))
                cells &= solid.distance(rho + 1j * z) < 0 if solid else False
            if cells.any():
                colours[cells] = 1 - (1 - np.array(palette[region.name])) * (0.25 if pale else 0.8)
    return colours, [
        Patch(color=c, label=literal(f"{name}: {labels[name]}")) for name, c in palette.items()
    ]


def _draw_source(axes: Axes, source: Source, size: float, zoom: Window | None = None) -> None:
    """Draw the arrows of a source. In an enlarged window, only those that start there are drawn."""
    length = 0.1 * (zoom.z1 - zoom.z0) if zoom else 0.3 * size * BOHR_NM
    for label, place, direction in source.arrows(size):
        start = BOHR_NM * place
        stop = start + length * direction
        if zoom and not (zoom.x0 < start.real < zoom.x1 and zoom.z0 < start.imag < zoom.z1):
            continue
        if abs(direction) < 0.1:
            axes.plot(start.real, start.imag, "o", color="crimson", fillstyle="none")
        else:
            style = {"arrowstyle": "->", "color": "crimson", "shrinkA": 0}
            axes.annotate("", (stop.real, stop.imag), (start.real, start.imag), arrowprops=style)
        axes.text(stop.real, stop.imag, f" {label}", color="crimson", va="bottom")
