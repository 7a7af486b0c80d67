"""The ground state of one particle, with its kinetic energies."""

import contextlib
from typing import Any

import numpy as np

from ..errors import ComputationError, InputError
from ..model.case import Case
from ..model.functionals import FUNCTIONALS
from ..model.meridian import AIR
from ..model.relaxed import RelaxedDensity
from ..model.shapes import Sphere
from ..parallel import everywhere
from ..resolution.ground_states import recipes
from ..resolution.scenes import resolve
from ..spherical.states import solve
from ..store.results import Result
from ..units import HARTREE_EV
from .job import Job, particle_of

_MOST_POINTS = 100_000


def single_particle(case: Case) -> Case:
    """The case itself if it is spherical, or else one of its equal spheres."""
    if case.model.density == "relaxed" and case.quantum_portions:
        return case
    if case.substrate:
        raise InputError("[substrate] does not apply to the density of one particle")
    structure, portions = case.structure, case.quantum_portions
    if not portions:
        raise InputError(f'[model] functional = "{case.model.name}" has no ground state to compute')
    if structure and structure.spherical and len({p.functional for p in portions}) == 1:
        return case
    radii = {body.contour.radius for body in structure.bodies} if structure else {None}
    if len(radii) > 1 or None in radii or case.geometry.composite:
        raise InputError(
            "[geometry] shape must be a sphere, a shell or equal spheres for a density"
        )
    sphere = Sphere(electrons=case.geometry.electrons, radius_nm=case.geometry.radius_nm)
    return Case(sphere, model=case.model, material=case.material, solver=case.solver)


def compute_density(job: Job) -> Result:
    if job.case.model.density == "relaxed":
        return _relaxed(job)
    with job.watch("ground state"):
        return everywhere(job.comm, lambda: _describe(single_particle(job.case)))


def _relaxed(job: Job) -> Result:
    """On a grid in the meridian plane, which a case on a user's mesh can read back."""
    tables = [table for portion in job.case.portions for table in portion.material.tables]
    energy = max([1.0, *(table.energies_ev[0] for table in tables)])
    case = job.case if job.case.spectrum.energies_ev else job.case.replace(energies_ev=[energy])
    own = Job(case, job.comm, job.progress, watch=job.watch)
    mesh, density = own.layout.mesh, own.fluids[0].density
    assert isinstance(density, RelaxedDensity) and density.relaxation
    rho, z = mesh.points[mesh.cells[mesh.regions < AIR]].reshape(-1, 2).T
    low = -z.max() if mesh.mirror else z.min()
    low = min(low, own.scene.stack.top - 15) if own.scene.stack else low
    step = max(0.4 / density.decay, np.sqrt(rho.max() * (z.max() - low) / _MOST_POINTS))
    rho, z = (
        x.ravel() for x in np.meshgrid(np.arange(0, rho.max(), step), np.arange(low, z.max(), step))
    )
    relaxation = density.relaxation
    summary: dict[str, Any] = {
        "work_function_ev": relaxation.work_function * HARTREE_EV,
        "electrons": relaxation.electrons,
        "decay_per_bohr": density.decay,
    }
    values = np.maximum(density(rho, z), 1e-300)
    return Result(summary, {"rho_bohr": rho, "z_bohr": z, "density_per_bohr3": values})


def _describe(case: Case) -> Result:
    from ..spherical.kohn_sham import KohnSham

    particle, summary = particle_of(resolve(case)), {}
    fluid, r = particle.fluid, particle.radii_bohr
    if case.model.density == "kohn-sham":
        state = solve(recipes(case)[0])
        assert isinstance(state, KohnSham)
        orbitals, order = state.orbitals, state.orbitals.energies.argsort()
        summary = {
            "kinetic_energy_hartree": float(state.kinetic_energy),
            "levels_hartree": orbitals.energies[order].tolist(),
            "level_angular_momenta": orbitals.l[order].tolist(),
            "level_occupations": orbitals.occupations[order].tolist(),
        }
    functionals = {name: make() for name, make in FUNCTIONALS.items()}
    energies: dict[str, float | None] = {}
    for name, functional in (functionals | {fluid.functional.name: fluid.functional}).items():
        energies[name] = None
        # PGSLN's logarithm is not defined on every density.
        with contextlib.suppress(ComputationError):
            energies[name] = particle.kinetic_energy(functional)
    summary["functional_kinetic_energies_hartree"] = energies
    summary["decay_per_bohr"] = float(fluid.density.decay)
    summary["critical_energy_ev"] = fluid.critical_energy_ev
    table = {"radius_bohr": r, "density_per_bohr3": particle.density(r)}
    return Result(summary, table)
