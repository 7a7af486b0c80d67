"""A picture of a case before anything is solved."""

from pathlib import Path

from matplotlib.figure import Figure

from ..fem.mesh.planning import MeshPlan
from ..model.case import Case
from ..model.media.medium import Portion
from ..model.sweep import Sweep
from ..plots.figures import save_figure
from ..plots.previews import preview_figure
from ..resolution.scenes import resolve


def preview(case: Case | Sweep, path: str | Path | None = None) -> Figure:
    """The regions, the mesh and the source of a case, or of a sweep's first. It needs only gmsh."""
    first = next(iter(case.cases.values())) if isinstance(case, Sweep) else case
    first.spectrum.require("energies_ev")
    scene, labels = resolve(first), {portion.name: _label(portion) for portion in first.portions}
    return save_figure(preview_figure(scene, MeshPlan(scene).layout(), labels), path)


def _label(portion: Portion) -> str:
    material, model = portion.material, getattr(portion.functional, "name", portion.functional)
    if material.name:
        return f"{material.name}, {model}"
    if isinstance(given := material.permittivity, complex):
        return f"ε = {given if given.imag else given.real:g}, {model}"
    return f"{Path(given.source).name if given else f'ħωp = {material.plasma_energy_ev:.3g} eV'}, {model}"
