"""A sweep of a source over x and y: images of one column at some energies, such as maps of energy loss."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..analysis.peaks import find_peaks
from ..errors import InputError
from ..units import PHOTON_EV_NM, Array
from .figures import Drawable, Picture, literal
from .quantities import abscissa_of, checked_column, label_of, measurement_of, setting
from .series import numeric_keys
from .titles import title_of

_MOST_PEAKS, _MOST_ROWS, _MOST_MARKED = 3, 6, 50


class _Raster(NamedTuple):
    """The spectra of one column on a grid of positions. Those that were not computed are NaN."""

    x: Array
    y: Array
    energies: Array
    """The energies in eV, ascending."""
    values: Array
    """The shape is (y, x, energies)."""

    @property
    def peak_energies(self) -> list[float]:
        """The energies of the highest peaks of the mean spectrum, or of its largest value, ascending."""
        mean = np.nan_to_num(self.values).mean(axis=(0, 1))
        peaks = sorted(find_peaks(self.energies, mean), key=lambda peak: -peak.height)[:_MOST_PEAKS]
        return sorted(peak.energy_ev for peak in peaks) or [float(self.energies[mean.argmax()])]

    def at(self, energy_ev: float) -> Array:
        """Return the image at one energy, between those that were computed."""
        if not self.energies[0] - 1e-9 <= energy_ev <= self.energies[-1] + 1e-9:
            raise InputError(
                f"energies_ev must lie within those of the sweep, {self.energies[0]:g} to "
                f"{self.energies[-1]:g} eV, and {energy_ev:g} does not"
            )
        return np.apply_along_axis(
            lambda own: np.interp(energy_ev, self.energies, own), 2, self.values
        )


def raster_keys(keys: Sequence[str]) -> tuple[str, str] | None:
    """Return the two of some swept keys that move a source along x and y, if both are among them."""
    x, y = (
        [key for key in keys if key.removeprefix("source.") == name] for name in ("x_nm", "y_nm")
    )
    return (x[0], y[0]) if x and y else None


def _rasters(sweep: Drawable, keys: tuple[str, str], column: str) -> dict[str, _Raster]:
    """Return one raster for each combination of the other swept keys, by its label."""
    x, y = (np.unique(sweep[key]) for key in keys)
    rasters: dict[str, _Raster] = {}
    for name, result in sweep.cases.items():
        own, order = sweep.summary["cases"][name]["keys"], np.argsort(result["energy_ev"])
        label = ", ".join(setting(key, value) for key, value in own.items() if key not in keys)
        if label not in rasters:
            empty = np.full((len(y), len(x), len(order)), np.nan)
            rasters[label] = _Raster(x, y, result["energy_ev"][order], empty)
        if column in result.table:
            row, place = (
                np.abs(a - own[key]).argmin() for a, key in zip((y, x), keys[::-1], strict=True)
            )
            rasters[label].values[row, place] = result[column][order]
    return rasters


def plot_raster(
    sweep: Drawable, column: str | None = None, *, energies_ev: ArrayLike | None = None
) -> Figure:
    """Draws a sweep of a source over `x_nm` and `y_nm` as images at some energies, and returns the figure.

    Each combination of any other swept keys gets a row of images, up to six rows. Each image has its own
    colour scale.

    Args:
        sweep: The `Result` of a `Sweep` of an electron, a dipole or a focus over both keys.
        column: Any column of its spectra, such as "emission_per_ev". Default: what the set-up measures.
        energies_ev: The energy of each image, in eV. Default: up to three peaks of each row's mean
            spectrum.

    Examples:
        >>> import lapqht_fem as lq
        >>> beam, at = lq.Electron(energy_kev=100), lq.Spectrum(energies_ev=3.4)
        >>> case = lq.Case(lq.Sphere(radius_nm=3), at, lq.Model(functional="local"), source=beam)
        >>> scan = lq.run(lq.Sweep(case.replace(accuracy="draft"), x_nm=[10, 15], y_nm=[0, 10]))
        >>> lq.plot_raster(scan, energies_ev=3.4).savefig("loss.png")
    """
    results = list(getattr(sweep, "cases", {}).values())
    is_spectra = results and all(one.kind in ("spectrum", "convergence") for one in results)
    if not (is_spectra and (keys := raster_keys(numeric_keys(sweep)))):
        raise InputError(
            "plot_raster needs the result of a sweep of spectra over both x_nm and y_nm"
        )
    column = measurement_of(results).column if column is None else checked_column(column, results)
    every = _rasters(sweep, keys, column)
    shown = list(every.items())[:_MOST_ROWS]
    try:
        wanted = [] if energies_ev is None else np.ravel(energies_ev).astype(float).tolist()
    except ValueError:
        raise InputError(f"energies_ev must be numbers, not {energies_ev!r:.40}") from None
    energies = [wanted or raster.peak_energies for _, raster in shown]
    first, columns = shown[0][1], max(map(len, energies))
    height = 3.0 * float(np.clip(np.ptp(first.y) / np.ptp(first.x), 0.4, 1.5)) + 0.9
    figure = Picture(max(4.2 * columns, 7.5), height * len(shown) + 0.7)
    omitted = f" ({len(shown)} of {len(every)} rows)" if len(every) > len(shown) else ""
    figure.suptitle(title_of(results, max(45 * columns, 80)) + omitted, size="medium")
    by_wavelength = abscissa_of(results) == "wavelength_nm"
    for row, ((label, raster), own) in enumerate(zip(shown, energies, strict=True)):
        for place, energy in enumerate(own):
            axes = figure.add_subplot(len(shown), columns, 1 + row * columns + place)
            image = axes.pcolormesh(raster.x, raster.y, raster.at(energy), cmap="magma")
            # A cell may reach far from the position at which it was computed.
            if raster.values[..., 0].size <= _MOST_MARKED:
                axes.plot(*np.meshgrid(raster.x, raster.y), ".", color="w", markersize=2)
            figure.colorbar(image, label=label_of(column))
            at = f"{PHOTON_EV_NM / energy:.0f} nm" if by_wavelength else f"{energy:.3f} eV"
            axes.set(xlabel="x (nm)", ylabel="y (nm)", aspect="equal")
            axes.set_title(literal(f"{label}, at {at}" if label else f"At {at}"), size="medium")
    return figure
