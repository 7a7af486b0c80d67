"""Pictures of fields and densities in the plane y = 0."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..errors import InputError
from ..fields.fields import Fields
from ..fields.radial import RadialFields
from ..geometry.meridian import AIR, INNER, SUBSTRATE
from ..keys.checks import suggestion
from ..units import BOHR_NM, PHOTON_EV_NM, Array
from .figures import Drawable, Picture
from .ticks import add_colour_bar, colour_scale
from .titles import Summarised, title_of

_LABELS = {"E": "|E|/E₀", "P": "|P|/E₀", "n1": "n₁ / max |n₁|", "n0": "n₀ (1/bohr³)"}


def plot_fields(
    fields: Fields,
    quantity: str = "E",
    axes: Axes | None = None,
    *,
    pixels: int = 300,
    bar: bool = True,
) -> Figure:
    """Draws a map of some fields in the plane y = 0, and returns the figure.

    Args:
        fields: `Fields` from finite elements.
        quantity: "E", "P", "n1" or "n0". n₁ is shown at the phase where it is largest. Default:
            "E".
        axes: The Matplotlib axes to draw on. Default: those of a new figure.
        pixels: Along the longer side. Default: 300.
        bar: Whether to add a colour bar. Default: True.

    Examples:
        >>> import lapqht_fem as lq
        >>> at = lq.Spectrum(energies_ev=3.4, field_energies_ev=3.4)
        >>> case = lq.Case(lq.Sphere(radius_nm=5), at, lq.Model(functional="local"))
        >>> lq.plot_fields(lq.run(case).fields(3.4), pixels=100).savefig("field.png")
    """
    if quantity not in _LABELS or not isinstance(fields, Fields):
        advice = (
            suggestion(quantity, _LABELS) if isinstance(fields, Fields) else 'use method = "fem"'
        )
        raise InputError(f"cannot map {quantity!r}: {advice}")
    if axes is None:
        axes = Picture(5, 5).add_subplot()
        axes.figure.suptitle(_title(fields, fields.energy_ev, 52), size="medium")
    x, z = _pixel_grid(fields, pixels)
    points = np.stack(np.broadcast_arrays(x, 0, z[:, None]), axis=-1)
    known = fields.covers(points)
    values, ground = np.full(known.shape, np.nan), fields.ground_density(points)
    style: dict[str, Any] = {"cmap": "inferno"}
    if quantity == "n1":
        values = _in_phase(fields.induced_density(points))
        style = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}
    elif quantity == "n0":
        values = ground
    else:
        field = fields.electric_field if quantity == "E" else fields.polarisation
        values[known] = np.linalg.norm(field(points[known]), axis=-1)
        # A point source's own field is unbounded, and would leave the rest dark.
        singular = fields.source is not None and not _plane_wave(fields)
        top = np.nanpercentile(values, 99.9 if singular else 100)
        if top > 0:
            style["norm"] = colour_scale(max(np.percentile(values[values > 0], 2), top / 1e3), top)
    image = axes.imshow(values, origin="lower", extent=(x[0], x[-1], z[0], z[-1]), **style)
    if ground.any():
        colour = "0.45" if quantity == "n1" else "white"
        axes.contour(x, z, ground, [ground.max() / 2], colors=colour, linewidths=0.5)
    if bar:
        label = "|E| (atomic units)" if quantity == "E" and not _plane_wave(fields) else None
        add_colour_bar(axes, image, label or _LABELS[quantity])
    axes.set(xlabel="x (nm)", ylabel="z (nm)")
    return axes.figure  # type: ignore[return-value]


def _title(origin: Summarised, energy_ev: float, width: int) -> str:
    at = f"{energy_ev:.4f} eV ({PHOTON_EV_NM / energy_ev:.1f} nm)"
    return f"{title_of([origin], width)}\n{at}".strip()


def _plane_wave(fields: Fields) -> bool:
    return fields.incident_field is not None and not fields.incident_field.refinement.has_near_field


def _pixel_grid(fields: Fields, pixels: int) -> tuple[Array, Array]:
    mesh = fields.mesh
    rho, z = mesh.points[mesh.cells[mesh.regions < AIR]].reshape(-1, 2).T * BOHR_NM
    with_tail = (mesh.regions == INNER).any() and not fields.backdrop
    if fields.backdrop:
        top = mesh.points[mesh.cells[mesh.regions == SUBSTRATE], 1].max()
        marks = (
            np.array(
                [
                    1j * top,
                    *(fields.incident_field.refinement.positions if fields.incident_field else ()),
                ]
            )
            * BOHR_NM
        )
        rho, z = np.append(rho, marks.real), np.append(z, marks.imag)
        rho = np.append(rho, max(np.ptp(z) / 2, 1))
    padding, low = (0 if with_tail else 0.4) * rho.max(), -z.max() if mesh.mirror else z.min()
    step = (max(2 * rho.max(), z.max() - low) + 2 * padding) / pixels
    ends = (-rho.max() - padding, rho.max() + padding), (low - padding, z.max() + padding)
    across, along = (np.linspace(a, b, 2 * int((b - a) / step / 2) + 2) for a, b in ends)
    return across, along


def _in_phase(values: Array) -> Array:
    # Of equal extremes the last is taken, so that rounding cannot flip the colours.
    largest = values[np.abs(values) >= 0.999 * np.abs(values).max()][-1]
    return (values / (largest or 1)).real


def density_figure(result: Drawable) -> Figure:
    """A relaxed ground state in the meridian plane, and along the axis."""
    rho, z = (np.unique(result[name]) * BOHR_NM for name in ("rho_bohr", "z_bohr"))
    density, figure = result["density_per_bohr3"].reshape(len(z), len(rho)), Picture(8, 4.2)
    plane, line = figure.subplots(1, 2, sharey=True)
    scale, both = (
        LogNorm(density.max() * 1e-6, density.max()),
        np.hstack([density[:, :0:-1], density]),
    )
    image = plane.imshow(both, origin="lower", extent=(-rho[-1], rho[-1], z[0], z[-1]), norm=scale)
    add_colour_bar(plane, image, _LABELS["n0"])
    figure.suptitle(title_of([result], 95), size="medium")
    line.plot(density[:, 0], z)
    plane.set(xlabel="x (nm)", ylabel="z (nm)")
    line.set(xlabel=f"{_LABELS['n0']} on the axis")
    return figure


def draw_radial_profile(axes: Axes, fields: RadialFields) -> None:
    ground = fields.ground_density / fields.ground_density.max()
    axes.fill_between(fields.radius_bohr, ground, color="0.9", label="n₀")
    axes.plot(fields.radius_bohr, _in_phase(fields.induced_density), label="n₁")
    axes.set(xlabel="Radius (bohr)", ylabel="Relative to the maximum")


def field_figure(fields: Fields | RadialFields, result: Drawable) -> Figure:
    """|E| and the charge of some of a result's fields."""
    figure = Picture(8, 4.6)
    figure.suptitle(_title(result, fields.energy_ev, 95), size="medium")
    if isinstance(fields, RadialFields):
        draw_radial_profile(figure.add_subplot(), fields)
        figure.legend()
        return figure
    for axes, quantity in zip(figure.subplots(1, 2), ["E", charge_quantity(fields)], strict=True):
        plot_fields(fields, quantity, axes)
    return figure


def charge_quantity(fields: Fields) -> str:
    """A local model has its charge on the surface alone, so P is shown in its place."""
    return "n1" if fields.coefficients[:, :, -1].any() else "P"
