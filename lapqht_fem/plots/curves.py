"""Line plots of results."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..errors import InputError
from ..units import Array
from .figures import ENERGY, Drawable, Picture, literal, save_figure
from .maps import density_figure, mode_figure

_LABELS = {
    "absorption_efficiency": "Absorption efficiency",
    "scattering_efficiency": "Scattering efficiency",
    "scattering_collected_nm2": "Collected scattering (nm²)",
    "wavelength_nm": "Wavelength (nm)",
    "total_rate": "Decay rate / bare rate",
    "loss_per_ev": "Loss probability (1/eV)",
    "re_d_perp_bohr": "Re d⊥ (bohr)",
    "z_bohr": "z on the axis (bohr)",
    "rho_nm": "ρ (nm)",
    "z_nm": "z (nm)",
    "density_per_bohr3": "n₀ (1/bohr³)",
    "energy_ev": ENERGY,
    "radius_bohr": "Radius (bohr)",
    "gap_nm": "Gap (nm)",
    "lsp_ev": "LSP (eV)",
    "gap_field_centre": "|E|/E₀ at the gap's centre",
    "peak_efficiency": "Peak efficiency",
}
_HEIGHTS = (
    "scattering_collected_nm2",
    "absorption_efficiency",
    "scattering_efficiency",
    "total_rate",
    "loss_per_ev",
    "density_per_bohr3",
    "strength_electrons",
    "re_d_perp_bohr",
)
_WIDEST_LINEAR_RANGE = 100
_DASHED = {
    "total_rate": ("radiative_rate", "radiative"),
    "loss_per_ev": ("emission_per_ev", "emission"),
    "re_d_perp_bohr": ("im_d_perp_bohr", "imaginary part"),
}


def plot_results(
    results: Sequence[Drawable], path: str | Path | None = None, labels: Sequence[str] | None = None
) -> Figure:
    """One result in the way that suits its kind, or several overlaid."""
    if len(results) == 1 and results[0].kind == "modes":
        return save_figure(mode_figure(results[0]), path)
    if len(results) == 1 and "z_bohr" in results[0].table:
        return save_figure(density_figure(results[0]), path)
    if len(results) == 1 and results[0].cases:
        return save_figure(_sweep_figure(results[0]), path)
    names = labels or [_title(result) if len(results) > 1 else "" for result in results]
    curves = [
        (f"{label} {name}".strip(), case)
        for label, result in zip(names, results, strict=True)
        for name, case in (result.cases if result.kind == "sweep" else {"": result}).items()
    ]
    figure = Picture(6, 4)
    _overlay(figure.add_subplot(), curves)
    return save_figure(figure, path)


def _title(result: Drawable) -> str:
    if "case" not in result.summary:
        return ""
    case = result.summary["case"]
    model, geometry = case["model"]["functional"], case["geometry"]
    name = model["name"] if isinstance(model, dict) else model
    name = "TD-LDA" if case["solver"]["method"] == "tdlda" else name
    gap = f", gap {geometry['gap_nm']:g} nm" if "gap_nm" in geometry else ""
    return literal(f"{name} {geometry['shape']}{gap}")


def _columns(*results: Drawable) -> tuple[str, str]:
    """What their set-up measures, on the axis that it was given in."""
    shared = [
        name for r in results[:1] for name in r.table if all(name in o.table for o in results)
    ]
    heights = [name for name in _HEIGHTS if name in shared]
    if not heights:
        raise InputError("a plot needs one or more finished results, all of the same kind")
    # A lossless body only scatters.
    height = next((name for name in heights if any(r[name].any() for r in results)), heights[0])
    return "wavelength_nm" if "wavelength_nm" in shared else shared[0], height


def _overlay(axes: Axes, curves: list[tuple[str, Drawable]]) -> None:
    x, y = _columns(*(result for _, result in curves))
    for label, result in curves:
        if "z_bohr" in result.table:
            x, on_axis = "z_bohr", result["rho_bohr"] == 0
            axes.semilogy(result[x][on_axis], result[y][on_axis], label=literal(label))
            continue
        style = "o" if result.kind == "modes" else ".-" if len(result[x]) < 30 else "-"
        (line,) = axes.plot(
            result[x], result[y], style, label=literal(label) or None, linewidth=1.3
        )
        if (spread := result.table.get(f"{y}_uncertainty")) is not None:
            lower = np.maximum(result[y] - spread, result[y] / 10)
            axes.fill_between(
                result[x], lower, result[y] + spread, color=line.get_color(), alpha=0.3
            )
        if y in _DASHED:
            column, label = _DASHED[y]
            axes.plot(
                result[x],
                result[column],
                "--",
                color=line.get_color(),
                label=label * (len(curves) == 1),
            )
    axes.set(xlabel=_LABELS[x], ylabel=_LABELS.get(y, y))
    low, high = axes.dataLim.intervaly
    spectrum = x in ("energy_ev", "wavelength_nm") and y not in (
        "strength_electrons",
        "re_d_perp_bohr",
    )
    if spectrum and high > _WIDEST_LINEAR_RANGE * low > 0:
        logarithmic(axes)
    if len(curves) == 1:
        axes.set_title(_title(curves[0][1]), y=1.0)
    if 0 < len(axes.get_legend_handles_labels()[0]) <= 12:
        axes.legend(frameon=False, fontsize="small")


def logarithmic(axes: Axes) -> None:
    """With plain labels: the default ones go through the TeX parser, which is slow to start."""
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    low, high = axes.get_ylim()
    if high > 20 * low:
        axes.minorticks_off()
    else:
        axes.yaxis.set_minor_formatter("{x:g}")


def _sweep_figure(sweep: Drawable) -> Figure:
    """Spectra over the first numeric key, then the LSP and the gap field against it."""
    keys = list(next(iter(sweep.summary["cases"].values()))["keys"])
    numeric = [k for k in keys if sweep[k].dtype.kind in "fi" and len(set(sweep[k])) > 1]
    if not numeric or "lsp_ev" not in sweep.table:
        figure = Picture(6, 4)
        _overlay(figure.add_subplot(), list(sweep.cases.items()))
        return figure
    key = "gap_nm" if "gap_nm" in numeric else numeric[0]
    families: dict[str, list[int]] = {}
    for row in np.argsort(sweep[key]):
        if sweep["status"][row] == "done":
            name = ", ".join(f"{k} = {sweep[k][row]}" for k in keys if k != key)
            families.setdefault(name, []).append(row)
    shown = list(families.items())[:4]
    peaks = np.isfinite(sweep["lsp_ev"]).any()
    figure = Picture(max(4.2 * len(shown), 8), 6.5 if peaks else 4.5)
    upper, lower = figure.subfigures(2, 1, height_ratios=[3, 2]) if peaks else (figure, figure)  # type: ignore[misc]
    for axes, (name, rows) in zip(
        upper.subplots(1, len(shown), squeeze=False)[0], shown, strict=True
    ):
        _spectral_map(axes, sweep[key][rows], [sweep.cases[f] for f in sweep["folder"][rows]])
        axes.set(title=literal(name), ylabel=_LABELS.get(key, key))
    if not peaks:
        return figure
    second = "gap_field_centre" if "gap_field_centre" in sweep.table else "peak_efficiency"
    for axes, column in zip(lower.subplots(1, 2), ["lsp_ev", second], strict=True):
        for name, rows in families.items():
            axes.plot(
                sweep[key][rows], sweep[column][rows], "o-", markersize=4, label=literal(name)
            )
        axes.set(xlabel=_LABELS.get(key, key), ylabel=_LABELS[column])
    if 1 < len(families) <= 12:
        axes.legend(frameon=False, fontsize="small")
    return figure


def _spectral_map(axes: Axes, positions: Array, results: list[Drawable]) -> None:
    x, y = _columns(*results)
    energies = results[0]["energy_ev"]
    values = np.array([np.interp(energies, r["energy_ev"], r[y]) for r in results])
    top = values.max()
    scale = LogNorm(max(values.min(), top * 1e-4), top) if top > 0 else None
    image = axes.pcolormesh(
        results[0][x], positions, values, norm=scale, cmap="magma", rasterized=True
    )
    axes.figure.colorbar(image, label=_LABELS[y], format="{x:g}")
    axes.set_xlabel(_LABELS[x])
