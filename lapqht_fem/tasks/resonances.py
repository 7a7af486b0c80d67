"""The complex eigenfrequencies between the lowest and the highest energy of a case."""

import functools
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..model.case import Case
from ..model.fields import Fields, RadialFields
from ..model.sectors import Sector, parities
from ..parallel import Groups, everywhere
from ..spherical.particle import Particle
from ..store.results import Result
from ..units import HARTREE_EV, Array
from .job import Job, particle_of
from .spectrum import critical_energy

if TYPE_CHECKING:
    from ..fem.solve.problem import Problem

_ROUGHEST_LOCAL_MODE = 2e-4


class Resonance(NamedTuple):
    omega: complex
    strength: float
    sector: Sector
    fields: Fields | RadialFields


def check_modes(case: Case) -> None:
    if len(case.spectrum.omegas) < 2:
        raise case.spectrum.error("energies_ev needs two energies, to bound the band of the modes")
    if case.solver.method == "tdlda":
        raise case.solver.error('method must be "fem" or "radial" for modes')
    if case.solver.formulation != "symmetric":
        raise case.solver.error('formulation must be "symmetric" for modes')
    materials = [portion.material for portion in case.portions]
    metals = [material for material in materials if material.has_electrons]
    others = [m.local_permittivity(case.spectrum.omegas) for m in materials if not m.has_electrons]
    dispersive = any(values.real.min() < 0 or np.ptp(values.imag) > 0.01 for values in others)
    if not metals or dispersive or any(m.measured is not None or m.tables for m in metals):
        raise InputError(
            "[material] modes need a Drude metal with constant damping_ev and core_permittivity, and "
            "beside it only dielectrics: a metal's table says nothing at complex frequencies"
        )


def compute_modes(job: Job) -> Result:
    if job.case.solver.method == "radial":
        found, summary = everywhere(job.comm, functools.partial(_radial, particle_of(job.scene)))
    else:
        found, summary = _finite_elements(job)
    found.sort(key=lambda mode: mode.omega.real)
    omegas = np.array([mode.omega for mode in found], complex) * HARTREE_EV
    table = {
        "energy_ev": omegas.real,
        "linewidth_ev": -2 * omegas.imag,
        "strength_electrons": np.array([mode.strength for mode in found]),
        "harmonic": np.array([mode.sector.m for mode in found], int),
        "parity": np.array([mode.sector.parity for mode in found], int),
    }
    summary = {"modes": len(found)} | summary | critical_energy(job)
    return Result(summary, table, [mode.fields for mode in found])


def _radial(particle: Particle) -> tuple[list[Resonance], dict[str, Any]]:
    from ..spherical.radial import RadialSolver

    found = []
    solver, r = RadialSolver(particle), particle.radii_bohr
    if not solver.modal:
        raise InputError(
            '[solver] modes with a lossy or dispersive permittivity need method = "fem"'
        )
    damping = float(particle.inertia(np.array(1.0)).imag)
    omegas = np.sqrt(solver.frequencies**2 - damping**2 / 4 + 0j) - 0.5j * damping
    (low, *_, high), sector = (
        particle.scene.spectrum.omegas,
        Sector(0, "cos", -1 if solver.l % 2 else 1),
    )
    for index in np.flatnonzero((omegas.real >= low) & (omegas.real <= high)):
        omega, shape = complex(omegas[index]), solver.mode_density(int(index), r)
        fields = RadialFields(omega.real * HARTREE_EV, r, shape, particle.density(r))
        found.append(Resonance(omega, float(solver.strengths[index]), sector, fields))
    return found, {"unknowns": int(solver.unknowns), "factorisations": 1}


def _finite_elements(job: Job) -> tuple[list[Resonance], dict[str, Any]]:
    solver = job.case.solver
    harmonics = range(2 if solver.max_harmonic == "auto" else int(solver.max_harmonic) + 1)
    with Groups(job.comm, solver.ranks_per_solve or 1, len(harmonics) * 2) as groups:
        problem = job.problem(groups.comm)
        sectors = [
            Sector(m, "cos", p) for m in harmonics for p in parities(problem.layout.mesh.mirror)
        ]
        found = []
        for sector in sectors[groups.index :: groups.count]:
            job.progress.stage(f"harmonic {sector.m}")
            found += _sector_modes(job, problem, sector)
        parts = groups.collect((found, problem.unknowns, job.watch.entries["factorisation"]))
    modes, unknowns, factorisations = zip(*parts, strict=True)
    summary = {"unknowns": max(unknowns), "factorisations": sum(factorisations)}
    return [mode for part in modes for mode in part], summary


def _sector_modes(job: Job, problem: "Problem", sector: Sector) -> list[Resonance]:
    from ..fem.solve.modes import ModeFinder

    operator, sampler = problem.operator(sector), problem.sampler

    def resolved(x: Array) -> bool:
        """A local metal has endlessly many surface modes, and the mesh resolves only the first."""
        if all(p.functional != "local" for p in job.case.portions if p.material.has_electrons):
            return True
        return sampler.roughness(sampler.sample(operator, x)) < _ROUGHEST_LOCAL_MODE

    finder = ModeFinder(operator, problem.forms(sector)[1], problem.layout.reach)
    return [
        Resonance(
            omega,
            f,
            sector,
            sampler.fields(
                omega.real,
                {sector: sampler.sample(operator, x)},
                None,
                problem.backdrop(None, omega.real, None),
            ),
        )
        for omega, f, x in finder.find(resolved, job.progress.report)
    ]
