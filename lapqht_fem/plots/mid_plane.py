"""Draws a view from above of the fields in the mid-plane of a gap."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from ..errors import InputError
from ..fields.fields import Fields
from ..fields.lying import LyingFields
from .field_geometry import geometry_of
from .field_panels import strongest_phase
from .field_quantities import SURFACE_DENSITY, FieldQuantity, has_point_source
from .windows import WindowChoice


def draw_mid_plane(
    axes: Axes, fields: Fields, quantity: FieldQuantity, window_nm: WindowChoice | None, pixels: int
) -> tuple[ScalarMappable, str]:
    """Draw a quantity, and return what carries its colours and the label for a colour bar.

    `window_nm` is (x0, x1, y0, y1), or the name of a window, whose width then serves for both x and y.
    The default is the gap. A signed quantity is shown at the instant when it is strongest.
    """
    geometry = geometry_of(fields)
    if isinstance(fields, LyingFields):
        raise InputError('plane = "gap" is not supported for a lying body: use window_nm = "gap"')
    if not geometry.gap:
        raise InputError('plane = "gap" needs a gap on the axis, and this structure has none')
    if quantity is SURFACE_DENSITY:
        raise InputError('without an electron fluid, "n1" lies on the surfaces and not in the gap')
    choice = "gap" if window_nm is None else window_nm
    window = geometry.window(choice)._replace(stretch=1)
    if isinstance(choice, str):
        window = window._replace(z0=window.x0, z1=window.x1)
    points = window.pixels(pixels)[..., [0, 2, 1]] + [0, 0, sum(geometry.gap) / 2]
    if not (known := fields.covers(points)).any():
        raise InputError(
            f"window_nm lies outside the fields, which reach {fields.reach_nm:.4g} nm from the origin"
        )
    values, (label, factor) = quantity.values(fields, points[known]), quantity.scale(fields)
    if quantity.signed:
        finite = values[np.isfinite(values)]
        phase = strongest_phase(finite) if finite.any() else 0.0
        # A normalised mode keeps its own sign. Any other field has its extreme positive.
        if (
            not fields.normalisation
            and (finite[np.abs(finite).argmax()] * np.exp(-1j * phase)).real < 0
        ):
            phase += np.pi
        values = (values * np.exp(-1j * phase)).real
        label += f"\nat ωt = {round(np.degrees(phase)) % 360}°" if factor else ""
    else:
        values = np.linalg.norm(values.reshape(len(values), -1), axis=1)
    # The field has no bound at a point source, which would leave the rest blank.
    top = float(np.nanpercentile(np.abs(values), 99 if has_point_source(fields) else 100)) or 1.0
    factor = factor or 1 / top
    shown = np.full(known.shape, np.nan)
    shown[known] = factor * values
    scale = Normalize(-factor * top if quantity.signed else 0, factor * top)
    colours = "RdBu_r" if quantity.signed else "inferno"
    image = axes.imshow(shown, colours, scale, origin="lower", extent=window.extent)
    axes.set(xlabel="x (nm)", ylabel="y (nm)")
    return image, label
