"""Chooses the picture that suits some results."""

import numbers
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ..errors import InputError
from .curves import draw_curves
from .densities import density_figure
from .figures import Drawable, Picture, save_figure
from .fits import fit_figure
from .green import green_figure
from .legends import legend, value_text
from .modes import mode_figure
from .multipoles import multipole_figure
from .quantities import checked_column
from .samples import sample_figure
from .series import case_labels
from .sweeps import sweep_figure
from .titles import title_of

_OWN_FIGURES = {
    "modes": mode_figure,
    "fit": fit_figure,
    "tmatrix": multipole_figure,
    "green": green_figure,
}


def plot_results(
    results: Sequence[Drawable],
    path: str | Path | None = None,
    labels: Sequence[str | float] | None = None,
    *,
    column: str | None = None,
) -> Figure:
    """Draws one result in the way that suits its kind, or overlays several. Returns the figure.

    A spectrum shows what its set-up measures, such as the light that an objective collects, over
    wavelength if its case has `wavelengths_nm`.

    Args:
        results: A list of `Result`, all of one kind.
        path: A file to save it to, ending in .png, .pdf, .svg, .eps or .jpg. Default: None.
        labels: A text or a number for each result, for the legend. Default: what their cases differ in.
        column: The column of the spectra to draw, such as "scattering_nm2". Default: what their set-up
            measures.

    Examples:
        >>> import lapqht_fem as lq
        >>> case = lq.Case(lq.Sphere(electrons=138), lq.Spectrum(energies_ev=[3.0, 3.1, 3.2]))
        >>> results = [lq.run(case.replace(method="radial", functional=f)) for f in ("PGSL", "PGSLN")]
        >>> lq.plot_results(results, "two.png").axes[0].get_legend_handles_labels()[1]
        ['uncalibrated PGSL', 'uncalibrated PGSLN']
    """
    return save_figure(_figure(results, labels, column), path)


def _figure(
    results: Sequence[Drawable], labels: Sequence[str | float] | None, column: str | None
) -> Figure:
    if column is not None:
        cases = [case for result in results for case in result.cases.values() or [result]]
        if kinds := {case.kind for case in cases} - {"spectrum", "convergence", "surface", "green"}:
            raise InputError(f"a column can be chosen for spectra, not for a {min(kinds)} result")
        checked_column(column, cases)
    if isinstance(labels, str | numbers.Real):
        labels = [labels]
    if labels is not None and len(labels) != len(results):
        raise InputError(
            f"labels needs one entry for each of {len(results)} results, not {len(labels)}"
        )
    if len(results) == 1:
        if column is None and (own := _OWN_FIGURES.get(results[0].kind)):
            return own(results[0])
        if "z_bohr" in results[0].table:
            return density_figure(results[0])
        if any(case.kind == "fit" for case in results[0].cases.values()):
            return sample_figure(results[0])
        if results[0].cases:
            return sweep_figure(results[0], column)
    texts = legend(results) if labels is None else [value_text(label) for label in labels]
    curves, names = list[Drawable](), list[str]()
    for result, label in zip(results, texts, strict=True):
        if result.kind == "sweep":
            curves += result.cases.values()
            names += [f"{label} {own}".strip() for own in case_labels(result).values()]
        else:
            curves.append(result)
            names.append(label)
    figure = Picture(6.5, 4.5)
    draw_curves(axes := figure.add_subplot(), curves, names, column)
    axes.set_title(title_of(curves), size="medium", y=1.0)
    return figure
