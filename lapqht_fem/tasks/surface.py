"""The Feibelman parameters of a flat surface."""

import numpy as np

from ..errors import InputError
from ..model.case import Case
from ..model.case_sections import is_fluid
from ..model.flat_surface import FlatSurface
from ..model.quadrature import gauss_panels
from ..model.settings import Solver
from ..model.shapes import Flat
from ..model.stack.sheet import Sheet
from ..parallel import everywhere, on_root
from ..store.results import Result
from ..units import Array
from .job import Job
from .model_limits import model_figures


def flattened(case: Case) -> Case:
    """The same material and model, as a half-space."""
    keys = {"margin_bohr": case.solver.margin_bohr, "accuracy": case.solver.accuracy}
    if case.solver.method == "tdlda":
        keys |= {"method": "tdlda", "broadening_ev": case.solver.broadening_ev}
    solver = Solver.from_keys(keys)
    flat = Case(Flat(), case.spectrum, case.model, case.material, solver=solver)
    if not is_fluid(flat.portions[0]):
        raise InputError(
            f'[model] functional = "{case.model.name}" has no surface response to compute'
        )
    return flat


def compute_surface(job: Job) -> Result:
    flat = Job(flattened(job.case), job.comm, job.progress, watch=job.watch)
    job.progress.stage("surface")
    if flat.case.solver.method == "tdlda":
        (across, along), summary, job.fluids = _from_tdlda(flat), {}, []
    else:
        (across, along), summary, job.fluids = _from_fluid(flat), model_figures(flat), flat.fluids
    table = {"energy_ev": np.array(job.case.spectrum.energies_ev)}
    for name, values in (("perp", across), ("par", along)):
        table |= {f"re_d_{name}_bohr": values.real, f"im_d_{name}_bohr": values.imag}
    return Result(summary, table)


def _from_tdlda(job: Job) -> tuple[Array, Array]:
    """d⊥ and d∥."""
    from ..tdlda.flat import d_perp, warn_of_bulk_plasmons

    case, surface = job.case, FlatSurface(job.case.material)
    omegas = case.spectrum.omegas
    damped = omegas + 1j * case.solver.broadening
    with job.watch("solves"):
        across = on_root(job.comm, lambda: d_perp(surface, omegas, damped, job.progress.report))
    warn_of_bulk_plasmons(surface, omegas, damped)
    return across, surface.d_par(omegas, damped)


def _from_fluid(job: Job) -> tuple[Array, Array]:
    """d⊥ and d∥."""
    stack, omegas = job.scene.stack, job.case.spectrum.omegas
    assert stack
    sheet = next(part for part in stack.chain.parts if isinstance(part, Sheet))
    z, weights = gauss_panels(sheet.breaks, 7)

    def parameters(omega: float) -> tuple[Array, Array]:
        """Each is an excess across the surface, over the step that it would have in a local metal."""
        metal, outside = (slab.at(omega) for slab in stack.slabs)
        local, (inverse, permittivity) = (
            np.where(z < 0, metal, outside),
            sheet.uniform_response(omega, z),
        )
        job.progress.report(float(np.searchsorted(omegas, omega) / len(omegas)))
        return weights @ (inverse - 1 / local) / (1 / metal - 1 / outside), weights @ (
            permittivity - local
        ) / (metal - outside)

    with job.watch("solves"):
        own = everywhere(
            job.comm,
            lambda: [
                parameters(w) for w in np.array_split(omegas, job.comm.size)[job.comm.rank].tolist()
            ],
        )
    across, along = np.array([pair for part in job.comm.allgather(own) for pair in part]).T
    # Where nothing displaces the bound charge, d∥ is nil but for rounding and the tail's end.
    return across, np.where(np.abs(along) < 1e-4, 0, along)
