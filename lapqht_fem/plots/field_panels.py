"""Draws one quantity of some fields in several windows, on one colour scale and at one instant."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize

from ..errors import InputError
from ..fields.fields import Fields
from ..units import Array
from .field_geometry import FieldGeometry
from .field_quantities import SURFACE_DENSITY, FieldQuantity, has_point_source
from .ticks import colour_scale
from .windows import Window

_ARROWS_ACROSS = 19
_DARKEST = 1e-3
"""The least amplitude that has a colour of its own, relative to the greatest."""
_DARKEST_BESIDE_A_SOURCE = 1e-6


class FieldPanels:
    """Holds a quantity as sampled in each window. The first window sets the instant that is shown."""

    def __init__(
        self,
        fields: Fields,
        geometry: FieldGeometry,
        quantity: FieldQuantity,
        windows: Sequence[Window],
        pixels: int,
    ) -> None:
        self._fields, self._geometry, self._quantity = fields, geometry, quantity
        self._windows = windows
        # A further window is drawn smaller than the first.
        self._grids = [w.pixels(2 * pixels // 3 if i else pixels) for i, w in enumerate(windows)]
        label, factor = quantity.scale(fields)
        samples = [self._sample(*one) for one in zip(windows, self._grids, strict=True)]
        self._phase = self._instant(samples[0], driven=factor is not None)
        shown = [self._real(values) for values in samples]
        top = self._top(shown)
        self._factor = factor or 1 / (top or 1)
        self._shown = [self._factor * values for values in shown]
        self._scale = self._colour_scale(self._factor * top)
        self.label = label
        """For the colour bar, with the unit and the instant."""
        if factor and (quantity.signed or quantity.arrows):
            instant = f"at ωt = {round(np.degrees(self._phase)) % 360}°"
            self.label += f"\narrows {instant}" if quantity.arrows else f"\n{instant}"

    def _pieces(self, window: Window) -> Array:
        """Return the pieces of the sharp surfaces that reach into a window."""
        pieces = self._geometry.surfaces
        reach = (pieces.max(axis=1) > (window.x0, window.z0)) & (
            pieces.min(axis=1) < (window.x1, window.z1)
        )
        return np.asarray(pieces[reach.all(axis=1)])

    def _sample(self, window: Window, grid: Array) -> Array:
        """Return the complex values on a grid, which are NaN beyond the mesh, or else on the surfaces."""
        fields, known = self._fields, self._fields.covers(grid)
        if not known.any():
            raise InputError(
                f"window_nm lies outside the fields, which reach {fields.reach_nm:.4g} nm from the origin"
            )
        if self._quantity is SURFACE_DENSITY:
            return self._quantity.values(fields, self._pieces(window))
        found = self._quantity.values(fields, grid[known])
        values = np.full((*known.shape, *found.shape[1:]), np.nan, complex)
        values[known] = found
        return values

    def _instant(self, values: Array, driven: bool) -> float:
        """Return the ωt that is shown. The values are equally strong at two, half a period apart.

        A driven field takes the one at which Ez in the gap is positive, so that its maps of n₁ and Ez
        agree. A current takes the one at which it mostly flows up. Otherwise the extreme is positive.
        """
        known = values[np.isfinite(values)]
        if not known.any():
            return 0.0
        # Of equal extremes the last is taken, so that rounding cannot flip the colours.
        positive = known[np.abs(known) >= 0.999 * np.abs(known).max()][-1]
        phase, gap = strongest_phase(known), self._geometry.gap
        centre = np.array([0, 0, sum(gap or ()) / 2])
        if self._quantity.arrows:
            positive = np.nansum(values[..., 2])
        elif gap and driven and self._quantity.signed:
            in_gap = self._fields.electric_field(centre)[2]
            positive = in_gap if abs(in_gap) > 0 else positive
        phase += 0 if (positive * np.exp(-1j * phase)).real >= 0 else np.pi
        if gap and self._quantity.arrows:
            # The current through a gap can be a quarter period from the metal's. Both show halfway.
            through = self._quantity.values(self._fields, centre)[2]
            lag = float(np.angle(through * np.exp(-1j * phase)))
            if abs(through) > _DARKEST * np.abs(known).max() and abs(lag) < 0.7 * np.pi:
                phase += lag / 2
        return phase

    def _real(self, values: Array) -> Array:
        """Return signed values at the chosen instant, and the amplitude of any others."""
        if self._quantity.signed:
            return np.asarray((values * np.exp(-1j * self._phase)).real)
        return np.asarray(np.linalg.norm(values, axis=-1) if values.ndim == 3 else np.abs(values))

    def _top(self, shown: Sequence[Array]) -> float:
        """Return the end of the colour scale."""
        # The field has no bound at a point source or in a crevice, which would leave the rest dark.
        gap = self._geometry.gap
        crevice = gap and gap[1] - gap[0] < 1e-6 and not self._geometry.has_tail
        unbounded = has_point_source(self._fields) or crevice
        share = (99 if self._quantity.signed else 99.9) if unbounded else 100
        if crevice and self._quantity is SURFACE_DENSITY and shown[0].size:
            lengths = np.linalg.norm(np.ptp(self._pieces(self._windows[0]), axis=1), axis=1)
            return float(
                np.percentile(np.abs(shown[0]), 90, weights=lengths, method="inverted_cdf")
            )
        sizes = (np.abs(values[np.isfinite(values)]) for values in shown)
        return float(max((np.percentile(own, share) for own in sizes if own.size), default=0))

    def _colour_scale(self, top: float) -> Normalize:
        if self._quantity.signed:
            return Normalize(-(top or 1), top or 1)
        if not (top and self._quantity.per_field):
            return Normalize(0, top or 1)
        least = min(np.percentile(v[v > 0], 2) for v in self._shown if (v > 0).any())
        # Where there is no matter, P and J vanish, and must look weaker than any that there is.
        vanishes = any((values == 0).any() for values in self._shown)
        darkest = _DARKEST_BESIDE_A_SOURCE if has_point_source(self._fields) else _DARKEST
        low = max(least, darkest * top)
        return colour_scale(0 if vanishes and top <= 10 * low else low, top)

    def draw(self, index: int, axes: Axes) -> ScalarMappable:
        """Draw the window of this index, and return what carries its colours."""
        window, values, signed = self._windows[index], self._shown[index], self._quantity.signed
        colours = "RdBu_r" if signed else "inferno"
        image: ScalarMappable
        if self._quantity is SURFACE_DENSITY:
            metal, greys = self._geometry.in_local_metal(self._grids[index]), ["white", "0.88"]
            axes.imshow(
                metal, ListedColormap(greys), Normalize(0, 1), origin="lower", extent=window.extent
            )
            image = sheet = LineCollection(
                list(self._pieces(window)), cmap=colours, norm=self._scale
            )
            sheet.set(array=values, linewidth=2.5 if index else 5, capstyle="projecting")
            axes.add_collection(sheet, autolim=False)
        else:
            # A logarithmic scale would leave zeros blank.
            values = values if signed else np.where(values == 0, self._scale.vmin or 0, values)
            image = axes.imshow(values, colours, self._scale, origin="lower", extent=window.extent)
        self._draw_outlines(axes, window, self._grids[index], "0.3" if signed else "white")
        if self._quantity.arrows and not index:
            self._draw_arrows(axes, window)
        window.frame(axes)
        return image

    def _draw_outlines(self, axes: Axes, window: Window, grid: Array, colour: str) -> None:
        """Draw the sharp surfaces, and a smooth one where n₀ is half the bulk's."""
        if len(pieces := self._pieces(window)):
            lines = LineCollection(list(pieces), colors=colour, linewidths=0.5)
            axes.add_collection(lines, autolim=False)
        if self._geometry.has_tail:
            level, grid = self._geometry.edge_density, grid[::2, ::2]
            ground = np.where(self._fields.covers(grid), self._fields.ground_density(grid), np.nan)
            if min(ground.shape) > 1 and (ground < level).any() and (ground > level).any():
                x, z = grid[0, :, 0], grid[:, 0, 2]
                axes.contour(x, z, ground, [level], colors=colour, linewidths=0.5)

    def _draw_arrows(self, axes: Axes, window: Window) -> None:
        """Draw the direction in the plane, with a length that grows as the colour does."""
        shares = min(window.shape, 1), min(1 / window.shape, 1)
        # With odd counts, arrows lie on the axis and in the middle of the gap.
        columns, rows = (2 * int(_ARROWS_ACROSS * share / 2) + 1 for share in shares)
        points = window.grid(columns, rows).reshape(-1, 3)
        vectors = self._quantity.values(self._fields, points) * np.exp(-1j * self._phase)
        x, _, z = self._factor * np.nan_to_num(vectors.real).T
        size = np.hypot(x, z)
        if not (drawn := size > (self._scale.vmin or _DARKEST * (self._scale.vmax or 1))).any():
            return
        spacing = (window.x1 - window.x0) / columns
        lengths = spacing * (0.3 + 0.6 * np.clip(self._scale(size[drawn]), 0, 1))
        x, z = np.array([x, z])[:, drawn] * lengths / np.hypot(x, window.stretch * z)[drawn]
        axes.quiver(
            *points[drawn, ::2].T,
            x,
            z,
            angles="xy",
            scale_units="xy",
            scale=1,
            units="x",
            width=0.09 * spacing,
            headwidth=3.5,
            headlength=3.5,
            headaxislength=3.2,
            pivot="middle",
            color="white",
            edgecolor="black",
            linewidth=0.4,
            zorder=4,
        )


def strongest_phase(values: Array) -> float:
    """Return an ωt at which Re(values · exp(−iωt)) has its greatest mean square."""
    # A few pixels beside a point source must not decide.
    sizes = np.abs(values)
    weights = np.minimum(sizes, np.percentile(sizes[sizes > 0], 99)) ** 2
    return float(np.angle(weights @ np.exp(2j * np.angle(values))) / 2)
