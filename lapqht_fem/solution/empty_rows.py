"""Removes from a spectrum the values that its source, its media or its method know to be wrong."""

import numpy as np

from ..media.feibelman import Feibelman
from ..scene.empty_values import EmptyValues
from ..scene.scene import Scene
from ..units import HARTREE_EV, Array
from .methods.method import Figures, Method

_PEAK_FIGURES = (
    "lsp_ev",
    "peak_efficiency",
    "re_d_bohr",
    "im_d_bohr",
    "gap_field_centre",
    "gap_field_mean",
)


def leave_empty(method: Method, index: int, table: dict[str, Array], summary: Figures) -> None:
    """Set the wrong values in the table of one source to NaN, and say why.

    If the highest peak lies among them, its figures in the summary become None.
    """
    job, omegas = method.job, table["energy_ev"] / HARTREE_EV
    written, solved = (job.scan[index] if job.scan else job.case).source, job.problem.sources[index]
    for empty in (
        *written.empty_values(solved, job.scene, omegas),
        *unconverged_surfaces(job.scene, omegas),
        *method.empty_values(omegas),
    ):
        empty.apply(table)
        peak = summary["lsp_ev"] if empty.affects(solved.observables.main_column) else None
        if peak and np.interp(peak, table["energy_ev"], empty.rows):
            summary |= {name: None for name in _PEAK_FIGURES if name in summary}


def unconverged_surfaces(scene: Scene, omegas: Array) -> list[EmptyValues]:
    """Return the frequencies at which Feibelman's conditions rest on an unconverged d⊥ of TD-LDA."""
    metals = [one.material for one in scene.media if isinstance(one, Feibelman) and one.computed]
    if not metals:
        return []
    from ..tdlda.flat import unconverged

    return [
        unconverged(metal, omegas, np.sqrt(metal.drude_denominator(omegas))) for metal in metals
    ]
