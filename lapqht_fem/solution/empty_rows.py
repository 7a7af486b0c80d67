"""Removes from a spectrum the values that its source, its media or its method know to be wrong."""

from collections.abc import Iterator

import numpy as np

from ..media.feibelman import Feibelman
from ..media.uniaxial import has_unresolved_rays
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
        *empty_for_media(job.scene, omegas),
        *method.empty_values(omegas),
    ):
        empty.apply(table)
        peak = summary["lsp_ev"] if empty.affects(solved.observables.main_column) else None
        if peak and np.interp(peak, table["energy_ev"], empty.rows):
            summary |= {name: None for name in _PEAK_FIGURES if name in summary}


def empty_for_media(scene: Scene, omegas: Array) -> Iterator[EmptyValues]:
    """Yield the frequencies at which a medium of the scene cannot be computed, whatever the source."""
    for medium in scene.media:
        if isinstance(medium, Feibelman) and medium.computed:
            from ..tdlda.flat import unconverged

            metal = medium.material
            yield unconverged(metal, omegas, np.sqrt(metal.drude_denominator(omegas)))
    # A bare stack of local layers needs no mesh.
    for region in () if scene.is_bare_stack else scene.regions:
        if region.axial_permittivity:
            axial = region.axial_permittivity(omegas, 0 * omegas)
            yield EmptyValues(
                has_unresolved_rays(region.local_permittivity(omegas), axial),
                f"{region.name} is hyperbolic with so little loss that no mesh holds all of its "
                "short waves: give it its true loss",
            )
