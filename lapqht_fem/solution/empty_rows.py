"""Removes from a spectrum the values that its source, its media or its method know to be wrong."""

import numpy as np

from ..observables.molecules import STOKES_COLUMNS
from ..scene.empty_values import EmptyValues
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
    at_stokes = []
    if shift := job.scene.frequencies.stokes_shift:
        stokes = omegas - shift
        at_stokes = [
            EmptyValues(one.rows, f"at the Stokes energy {one.reason}", STOKES_COLUMNS)
            for one in (*job.problem.limits.empty_values(stokes), *method.empty_values(stokes))
            if one.affects(STOKES_COLUMNS[0])
        ]
    for empty in (
        *at_stokes,
        *written.empty_values(solved, job.scene, omegas),
        *job.problem.limits.empty_values(omegas),
        *method.empty_values(omegas),
        *filter(None, [method.estimate(omegas, index).left_out]),
    ):
        empty.apply(table)
        peak = summary["lsp_ev"] if empty.affects(solved.observables.main_column) else None
        if peak and np.interp(peak, table["energy_ev"], empty.rows):
            summary |= {name: None for name in _PEAK_FIGURES if name in summary}
