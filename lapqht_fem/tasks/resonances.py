"""The complex eigenfrequencies between the lowest and the highest energy of a case."""

import functools
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..analysis.mode_volumes import mode_volume
from ..case.case import Case
from ..errors import InputError, warn
from ..fields.fields import Fields
from ..fields.radial import RadialFields
from ..geometry.places import in_substrate
from ..geometry.sectors import Sector, parities
from ..materials.energy_tables import EnergyTable
from ..radial.particle import Particle
from ..runtime.groups import RankGroups
from ..runtime.parallel import everywhere
from ..setup.poles import continued, trusted
from ..solution.job import Job
from ..solution.model_limits import model_figures
from ..solution.summaries import summarised
from ..store.results import Result
from ..units import HARTREE_EV

if TYPE_CHECKING:
    from ..fem.solve.meshed_scene import MeshedScene

_MOST_HARMONICS = 6
_HIGHEST_Q = 1e8
_WORST_MISFIT = 0.05


class Resonance(NamedTuple):
    omega: complex
    strength: float
    sector: Sector
    fields: Fields | RadialFields
    norm: complex = 0


class Search(NamedTuple):
    """What one sector gave. The lists are of frequencies."""

    modes: list[Resonance]
    too_fine: list[float]
    unaccounted: list[float]


def check_modes(case: Case) -> None:
    if len(case.spectrum.omegas) < 2:
        raise case.spectrum.error("energies_ev needs two energies, to bound the band of the modes")
    if case.solver.method == "tdlda":
        raise case.solver.error('method must be "fem" or "radial" for modes')
    if case.solver.formulation != "symmetric":
        raise case.solver.error('formulation must be "symmetric" for modes')
    if all(in_substrate(part.place) for part in case.material_regions):
        raise InputError("[geometry] modes need a body: a bare substrate has only guided waves")
    if any(isinstance(part.material.damping_ev, EnergyTable) for part in case.material_regions):
        raise InputError("[material] modes need a constant damping_ev, not a table")
    if any(isinstance(d, EnergyTable | str) for d in (case.model.d_perp_nm, case.model.d_par_nm)):
        raise InputError(
            "[model] modes need constant d_perp_nm and d_par_nm, not a table or TD-LDA"
        )


def compute_modes(job: Job) -> list[Result]:
    return summarised("modes", job, lambda: [_mode_table(job)])


def _mode_table(job: Job) -> Result:
    if job.case.solver.method == "radial":
        found, summary = everywhere(
            job.comm, functools.partial(_radial, job.case, Particle(job.scene))
        )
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
    for energy in table["energy_ev"][table["linewidth_ev"] < table["energy_ev"] / _HIGHEST_Q]:
        warn(f"the mode at {energy:.6g} eV is too sharp for its linewidth to be resolved")
    if job.case.solver.method == "fem":
        places = [
            mode_volume(m.fields, m.norm, job.case.material_regions)
            for m in found
            if isinstance(m.fields, Fields)
        ]
        names = ("mode_volume_nm3", "hot_spot_rho_nm", "hot_spot_z_nm")
        table |= dict(zip(names, np.reshape(places, (-1, 3)).T, strict=True))
        table["azimuthal"] = np.array([mode.sector.family == "sin" for mode in found], int)
    if misfit := continued(job.case)[1]:
        summary["permittivity_misfit"] = misfit
    if misfit > _WORST_MISFIT:
        warn(
            f"the poles fitted to a permittivity miss it by up to {misfit:.0%}: narrow energies_ev"
        )
    summary = {"modes": len(found)} | summary | model_figures(job)
    return Result(summary, table, [mode.fields for mode in found])


def _radial(case: Case, particle: Particle) -> tuple[list[Resonance], dict[str, Any]]:
    """The quasistatic modes of one multipole order in the band, and the figures for the summary."""
    from ..solution.methods.spheres import radial_solver

    found: list[Resonance] = []
    solver, r = radial_solver(case, particle), particle.radii_bohr
    if not solver.plain_media:
        raise InputError(
            '[solver] modes with a lossy or dispersive permittivity need method = "fem"'
        )
    damping = float(particle.inertia(np.array(1.0)).imag)
    omegas = np.sqrt(solver.frequencies**2 - damping**2 / 4 + 0j) - 0.5j * damping
    (low, *_, high), sector = (
        particle.scene.frequencies.omegas,
        Sector(0, "cos", -1 if solver.l % 2 else 1),
    )
    # Added terms move a mode by less than this.
    surface_damping = particle.fluid.gases[0].part.material.surface_damping or 0
    slack = max(0.15, 0.3 * surface_damping) if particle.added_terms else 0.0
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
    """The modes of each sector, with m rising until it brings none, and the figures for the summary."""
    solver, searches = job.case.solver, list[Search]()
    with RankGroups(job.comm, solver.ranks_per_solve or 1, 4) as groups:
        meshed = job.meshed_scene(groups.comm)
        resonance_bounds = job.scene.resonance_bounds(
            job.scene.frequencies.omegas, meshed.layout.bounding_radius
        ).values()
        guided = max((one.last_guided_harmonic for one in resonance_bounds), default=0)
        first, last = 0, 1 if solver.max_harmonic == "auto" else int(solver.max_harmonic)
        while first <= last:
            sectors = _sectors(range(first, last + 1), meshed.layout.mesh.mirror)
            own = [_search(job, meshed, sector) for sector in sectors[groups.index :: groups.count]]
            searches += [search for part in groups.collect(own) for search in part]
            first = last + 1
            # A sphere needs no more: each of its modes has m = 1 among its copies.
            if solver.max_harmonic != "auto" or job.scene.spherical:
                break
            if last >= guided and all(m.sector.m < last for s in searches for m in s.modes):
                break
            if last < max(guided + 1, _MOST_HARMONICS):
                last += 1
            else:
                warn(
                    f"the band has modes of every m up to {last}, where the search ends: "
                    "max_harmonic takes it further"
                )
        costs = groups.collect((meshed.unknowns, job.watch.entries["factorisation"]))
    unknowns, factorisations = zip(*costs, strict=True)
    summary = {
        "unknowns": max(unknowns),
        "factorisations": sum(factorisations),
        "last_harmonic": last,
    }
    return [mode for search in searches for mode in search.modes], summary | _gaps_in_list(searches)


def _sectors(harmonics: range, mirror: bool) -> list[Sector]:
    """For m > 0, the family "sin" has the same modes, turned about the axis."""
    sectors = [Sector(m, "cos", parity) for m in harmonics for parity in parities(mirror)]
    return sectors + [Sector(0, "sin", sector.parity) for sector in sectors if sector.m == 0]


def _gaps_in_list(searches: list[Search]) -> dict[str, Any]:
    fine = np.array([omega for search in searches for omega in search.too_fine]) * HARTREE_EV
    ends = (float(fine.min()), float(fine.max())) if fine.size else (None, None)
    if fine.size:
        warn(
            f"from {ends[0]:.4g} to {ends[1]:.4g} eV the list is cut off: a local material has "
            "endlessly many modes there, of which the mesh resolves only the first"
        )
    if missed := sorted(omega * HARTREE_EV for search in searches for omega in search.unaccounted):
        warn(
            f"the response has a resonance at {', '.join(f'{e:.4g}' for e in missed[:8])} eV that no "
            "listed mode accounts for: narrow energies_ev about it, or lower size_factor"
        )
    return {"cut_off_from_ev": ends[0], "cut_off_to_ev": ends[1], "unaccounted_poles": len(missed)}


def _search(job: Job, meshed: "MeshedScene", sector: Sector) -> Search:
    """The modes of one sector, checked against the poles of a driven response."""
    from ..fem.modes.driven_poles import driven_poles
    from ..fem.modes.judge import ModeJudge
    from ..fem.modes.search import ModeFinder

    job.progress.stage(f"harmonic {sector.m}")
    operator, sampler, loads = meshed.operator(sector), meshed.sampler, meshed.load_forms(sector)
    known = trusted(job.case)
    finder = ModeFinder(operator, loads, ModeJudge(operator, sampler), known)
    modes = []
    for omega, strength, norm, x in finder.find(job.progress.report):
        background = meshed.background_field(None, omega.real, None)
        fields = sampler.fields(
            omega.real, {sector: sampler.sample(operator, x, omega.real)}, background
        )
        modes.append(Resonance(omega, strength, sector, fields, norm))
    listed, fine = np.array([mode.omega for mode in modes]), finder.too_fine
    poles = driven_poles(operator, loads)
    missed = [
        pole.real
        for pole in poles[known(poles)]
        if not (np.abs(listed - pole) < 0.7 * abs(pole.imag) + 1e-4 * pole.real).any()
        and not (np.abs(np.array(fine) - pole.real) < 3 * abs(pole.imag)).any()
    ]
    return Search(modes, fine, missed + finder.unconverged)
