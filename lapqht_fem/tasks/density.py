"""The ground state of one particle, with its kinetic energies."""

import contextlib

from ..errors import ComputationError, InputError
from ..io.results import Result
from ..model.case import Case
from ..model.functionals import FUNCTIONALS
from ..model.shapes import Sphere
from ..parallel import everywhere
from ..spherical.ground_state import ground_state, recipes, solve
from .job import Job


def single_particle(case: Case) -> Case:
    """The case itself if it is spherical, or else one of its equal spheres."""
    structure = case.structure
    if not case.model.quantum:
        raise InputError(f'[model] functional = "{case.model.name}" has no ground state to compute')
    if structure and structure.spherical:
        return case
    if not structure or structure.concentric or len({b.radius for b in structure.bodies}) > 1:
        raise InputError(
            "[geometry] shape must be a sphere, a shell or equal spheres for a density"
        )
    sphere = Sphere(electrons=case.geometry.electrons, radius_nm=case.geometry.radius_nm)
    return Case(sphere, model=case.model, material=case.material, solver=case.solver)


def compute_density(job: Job) -> Result:
    with job.watch("ground state"):
        return everywhere(job.comm, lambda: _describe(single_particle(job.case)))


def _describe(case: Case) -> Result:
    ground, summary = ground_state(case), {}
    if case.model.density == "kohn-sham":
        state = solve(recipes(case)[0])
        orbitals, order = state.orbitals, state.orbitals.energies.argsort()
        summary = {
            "kinetic_energy_hartree": float(state.kinetic_energy),
            "levels_hartree": orbitals.energies[order].tolist(),
            "level_angular_momenta": orbitals.l[order].tolist(),
            "level_occupations": orbitals.occupations[order].tolist(),
        }
    functionals = {name: make() for name, make in FUNCTIONALS.items()}
    energies: dict[str, float | None] = {}
    for name, functional in (functionals | {case.model.name: case.model.kinetic}).items():
        energies[name] = None
        # PGSLN's logarithm is not defined on every density.
        with contextlib.suppress(ComputationError):
            energies[name] = ground.kinetic_energy(functional)
    summary["functional_kinetic_energies_hartree"] = energies
    summary["decay_per_bohr"] = float(ground.density.decay)
    summary["critical_energy_ev"] = ground.critical_energy_ev
    table = {"radius_bohr": ground.radii_bohr, "density_per_bohr3": ground(ground.radii_bohr)}
    return Result(summary, table)
