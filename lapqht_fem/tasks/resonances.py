"""The complex eigenfrequencies between the lowest and the highest energy of a case."""

import functools
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..analysis.mode_volumes import mode_volume
from ..errors import InputError, warn
from ..model.case import Case
from ..model.case_sections import is_fluid
from ..model.energy_tables import EnergyTable
from ..model.fields import Fields, RadialFields
from ..model.geometry.places import in_substrate
from ..model.media.medium import Portion
from ..model.sectors import Sector, parities
from ..parallel import Groups, everywhere
from ..resolution.poles import continued
from ..spherical.particle import Particle
from ..store.results import Result
from ..units import HARTREE_EV, Array
from .job import Job, particle_of
from .spectrum import critical_energy

if TYPE_CHECKING:
    from ..fem.solve.problem import Problem

_ROUGHEST_LOCAL_MODE = 2e-4
_WORST_MISFIT = 0.05


class Resonance(NamedTuple):
    omega: complex
    strength: float
    sector: Sector
    fields: Fields | RadialFields
    norm: complex = 0


def _is_metal(portion: Portion, case: Case) -> bool:
    """With a dispersion, that is."""
    material, band = portion.material, np.array(case.spectrum.band)
    return material.has_electrons or bool(
        material.tables and material.local_permittivity(band).real.min() < 0
    )


def check_modes(case: Case) -> None:
    if len(case.spectrum.omegas) < 2:
        raise case.spectrum.error("energies_ev needs two energies, to bound the band of the modes")
    if case.solver.method == "tdlda":
        raise case.solver.error('method must be "fem" or "radial" for modes')
    if case.solver.formulation != "symmetric":
        raise case.solver.error('formulation must be "symmetric" for modes')
    if not any(_is_metal(p, case) for p in case.portions if not in_substrate(p.place)):
        raise InputError(
            "[material] modes need a body of a Drude metal, or of a tabulated one: a fixed permittivity "
            "has no plasmon"
        )
    if any(isinstance(portion.material.damping_ev, EnergyTable) for portion in case.portions):
        raise InputError("[material] modes need a constant damping_ev, not a table")
    if any(isinstance(d, EnergyTable) for d in (case.model.d_perp_nm, case.model.d_par_nm)):
        raise InputError("[model] modes need constant d_perp_nm and d_par_nm, not a table")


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
    table["quality_factor"] = table["energy_ev"] / table["linewidth_ev"]
    if job.case.solver.method == "fem":
        places = [
            mode_volume(m.fields, m.norm, job.case.portions)
            for m in found
            if isinstance(m.fields, Fields)
        ]
        names = ("mode_volume_nm3", "hot_spot_rho_nm", "hot_spot_z_nm")
        table |= dict(zip(names, np.reshape(places, (-1, 3)).T, strict=True))
    if misfit := continued(job.case)[1]:
        summary["permittivity_misfit"] = misfit
    if misfit > _WORST_MISFIT:
        warn(
            f"the poles fitted to a permittivity miss it by up to {misfit:.0%}: narrow energies_ev"
        )
    summary = {"modes": len(found)} | summary | critical_energy(job)
    return Result(summary, table, [mode.fields for mode in found])


def _radial(particle: Particle) -> tuple[list[Resonance], dict[str, Any]]:
    from ..spherical.radial import RadialSolver

    found: list[Resonance] = []
    solver, r = RadialSolver(particle), particle.radii_bohr
    if not solver.plain_media:
        raise InputError(
            '[solver] modes with a lossy or dispersive permittivity need method = "fem"'
        )
    damping = float(particle.inertia(np.array(1.0)).imag)
    omegas = np.sqrt(solver.frequencies**2 - damping**2 / 4 + 0j) - 0.5j * damping
    (low, *_, high), sector = (
        particle.scene.spectrum.omegas,
        Sector(0, "cos", -1 if solver.l % 2 else 1),
    )
    # Surface damping moves a mode by less than this.
    slack = 0.3 * particle.surface_damping
    for index in np.flatnonzero(
        (omegas.real >= low * (1 - slack)) & (omegas.real <= high * (1 + slack))
    ):
        omega, strength = complex(omegas[index]), float(solver.strengths[index])
        shape = solver.mode_density(int(index), r)
        if slack:
            omega, strength, coefficients = solver.damped_mode(int(index))
            shape = solver.density_of(coefficients, r)
        if low <= omega.real <= high and all(abs(omega - other.omega) > 1e-7 for other in found):
            fields = RadialFields(omega.real * HARTREE_EV, r, shape, particle.density(r))
            found.append(Resonance(omega, strength, sector, fields))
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
        if all(is_fluid(p) for p in job.case.portions if _is_metal(p, job.case)):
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
            norm,
        )
        for omega, f, norm, x in finder.find(resolved, job.progress.report)
    ]
