"""A picture of a case before anything is solved."""

from pathlib import Path

from matplotlib.figure import Figure

from ..case.case import Case
from ..case.default_model import functional_label
from ..case.shapes import Nothing
from ..case.sweep import Sweep
from ..geometry.places import in_substrate
from ..media.regions import MaterialRegion
from ..plots.figures import save_figure
from ..plots.previews import preview_figure
from ..plots.windows import WindowChoice
from ..setup.problem import set_up
from .green import under_emitters


def preview(
    case: Case | Sweep, path: str | Path | None = None, *, window_nm: WindowChoice | None = None
) -> Figure:
    """Draws the regions, the mesh and the source of a case, and returns the figure. Nothing is solved.

    Args:
        case: A `Case`, or a `Sweep`, of which the first case is drawn.
        path: A file to save the picture to. Default: None.
        window_nm: The part to draw enlarged, beside the structure and the mesh: "gap", or
            (x0, x1, z0, z1) in nm. With "whole", no part is. Default: the gap, if there is one.

    Examples:
        >>> import lapqht_fem as lq
        >>> case = lq.Case(lq.Dimer(radius_nm=5, gap_nm=1), lq.Spectrum(energies_ev=3))
        >>> figure = lq.preview(case.replace(functional="local"), "preview.png")
    """
    first = next(iter(case.cases.values())) if isinstance(case, Sweep) else case
    first.spectrum.require("energies_ev")
    # Bare layers have a mesh only about a point source.
    around_emitters = first.emitters and isinstance(first.geometry, Nothing)
    problem = set_up(under_emitters(first) if around_emitters else first)
    labels = {part.name: _label(part, first) for part in first.material_regions}
    layout = problem.mesh_plan().layout()
    names = [part.name for part in first.material_regions if in_substrate(part.place)]
    slabs = problem.lying.stack.slabs if problem.lying else []
    beneath = [(name, slab.bottom, slab.top) for name, slab in zip(names, slabs, strict=False)]
    source = first.source if problem.lying else problem.sources[0]
    figure = preview_figure(problem.scene, layout, labels, source, window_nm, beneath)
    return save_figure(figure, path)


def _label(part: MaterialRegion, case: Case) -> str:
    material, model = part.material, functional_label(part.functional, case.model)
    if material.conductivity_s_per_m:
        model = f"σ = {material.conductivity_s_per_m:g} S/m, {model}"
    if material.effective_mass:
        model = f"m* = {material.effective_mass:g}, {model}"
    if material.oscillators:
        model = f"{len(material.oscillators)} oscillator(s), {model}"
    if material.name:
        return f"{material.name}, {model}"
    if isinstance(given := material.permittivity, complex):
        return f"ε = {given if given.imag else given.real:g}, {model}"
    return f"{Path(given.source).name if given else f'ħωp = {material.plasma_energy_ev:.3g} eV'}, {model}"
