"""A picture of a case before anything is solved."""

from pathlib import Path

from matplotlib.figure import Figure

from ..case.case import Case
from ..case.sweep import Sweep
from ..media.regions import MaterialRegion
from ..plots.figures import save_figure
from ..plots.previews import preview_figure
from ..setup.problem import set_up


def preview(case: Case | Sweep, path: str | Path | None = None) -> Figure:
    """The regions, the mesh and the source of a case, or of a sweep's first. It needs only gmsh."""
    first = next(iter(case.cases.values())) if isinstance(case, Sweep) else case
    first.spectrum.require("energies_ev")
    problem, labels = set_up(first), {part.name: _label(part) for part in first.material_regions}
    layout = problem.mesh_plan().layout()
    return save_figure(preview_figure(problem.scene, layout, labels, problem.sources[0]), path)


def _label(part: MaterialRegion) -> str:
    material, model = part.material, getattr(part.functional, "name", part.functional)
    if material.name:
        return f"{material.name}, {model}"
    if isinstance(given := material.permittivity, complex):
        return f"ε = {given if given.imag else given.real:g}, {model}"
    return f"{Path(given.source).name if given else f'ħωp = {material.plasma_energy_ev:.3g} eV'}, {model}"
