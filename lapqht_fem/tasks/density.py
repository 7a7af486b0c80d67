"""The ground state of one particle, with its kinetic energies."""

import contextlib
from typing import Any

import numpy as np

from ..case.case import Case
from ..case.shapes import Sphere
from ..electrons.functionals import FUNCTIONALS
from ..electrons.relaxed import RelaxedDensity
from ..errors import ComputationError, InputError
from ..geometry.meridian import AIR
from ..jellium.states import computed_state
from ..radial.particle import Particle
from ..runtime.parallel import everywhere
from ..setup.ground_states import ground_state_keys
from ..setup.problem import set_up
from ..solution.job import Job
from ..solution.summaries import summarised
from ..store.results import Result
from ..units import HARTREE_EV

_MOST_POINTS = 100_000


def single_particle(case: Case) -> Case:
    """The case itself if it is spherical, or else one of its equal spheres."""
    if case.model.density == "relaxed" and case.quantum_regions and not case.is_lying:
        return case
    if case.substrate:
        raise InputError("[substrate] does not apply to the density of one particle")
    structure, parts = case.structure, case.quantum_regions
    if not parts:
        raise InputError(f'[model] functional = "{case.model.name}" has no ground state to compute')
    if structure and structure.spherical and len({p.functional for p in parts}) == 1:
        return case
    radii = {body.contour.radius for body in structure.bodies} if structure else {None}
    if len(radii) > 1 or None in radii or case.geometry.composite:
        raise InputError(
            "[geometry] shape must be a sphere, a shell or equal spheres for a density"
        )
    sphere = Sphere(electrons=case.geometry.electrons, radius_nm=case.geometry.radius_nm)
    return Case(sphere, model=case.model, material=case.material, solver=case.solver)


def compute_density(job: Job) -> list[Result]:
    return summarised("ground-state", job, lambda: [_ground_state(job)])


def _ground_state(job: Job) -> Result:
    # Setting the whole case up gives its margin and its warnings.
    _ = job.scene
    if job.case.model.density == "relaxed":
        return _relaxed(job)
    with job.watch("ground state"):
        return everywhere(job.comm, lambda: _describe(single_particle(job.case)))


def _relaxed(job: Job) -> Result:
    """On a grid in the meridian plane, which a case on a user's mesh can read back."""
    energy = max(1.0, job.scene.frequencies.band[0] * HARTREE_EV)
    case = job.case if job.case.spectrum.energies_ev else job.case.replace(energies_ev=[energy])
    own = Job(case, job.comm, job.progress, watch=job.watch)
    mesh, density = own.layout.mesh, own.scene.quantum_fluids[0].density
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
    """n₀(r) of a sphere or a shell, with its levels and its kinetic energy under each functional."""
    from ..jellium.kohn_sham import KohnSham

    particle, summary = Particle(set_up(case).scene), {}
    fluid, r = particle.fluid, particle.radii_bohr
    if case.model.density == "kohn-sham":
        state = computed_state(ground_state_keys(case)[0])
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
