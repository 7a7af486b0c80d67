"""The complex eigenfrequencies between the lowest and the highest energy of a case."""

import functools
from typing import Any

import numpy as np

from ..analysis.normalised_modes import normalised_mode, with_unit_norm
from ..case.case import Case
from ..case.emitters import Emitters
from ..errors import InputError, collected_warnings, warn
from ..fields.emitters import couplings, mode_volumes
from ..fields.fields import Fields
from ..fields.radial import RadialFields
from ..geometry.places import in_substrate
from ..geometry.sectors import Sector
from ..materials.energy_tables import EnergyTable
from ..radial.particle import Particle
from ..runtime.parallel import everywhere
from ..setup.poles import continued
from ..solution.adaptivity import Adaptivity
from ..solution.job import Job
from ..solution.methods.compared import coarser_jobs
from ..solution.summaries import summarised
from ..store.results import Result
from ..units import HARTREE_EV, Array, energy_span
from .lying_modes import lying_mode_list
from .mode_accuracy import error_bars, error_figures, frequency_estimate, has_known_width
from .mode_search import ModeList, Resonance, meshed_modes


def check_modes(case: Case) -> None:
    """Refuses a case whose modes cannot be sought."""
    if case.is_lying and any(part.material.oscillators for part in case.material_regions):
        raise InputError(
            '[substrate] modes of materials with oscillators are not supported with pose = "lying": read '
            "the polaritons off the spectrum"
        )
    if len(case.spectrum.omegas) < 2:
        raise case.spectrum.error("energies_ev needs two energies, to bound the band of the modes")
    if case.solver.method == "tdlda":
        raise case.solver.error('method must be "fem" or "radial" for modes')
    if case.emitters and case.solver.method != "fem":
        raise case.emitters.error('need method = "fem": the radial solver gives no electric field')
    case.solver.refuse(case.solver.paper_form_keys, 'cannot be "paper" for modes')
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
    radial = job.case.solver.method == "radial"
    search = _radial_modes if radial else lying_mode_list if job.case.is_lying else meshed_modes
    found, shifts, summary = search(job)
    omegas = np.array([mode.omega for mode in found], complex)
    known = has_known_width(omegas, shifts, job.scene.accuracy.tolerance)
    energies, widths = omegas.real * HARTREE_EV, -2 * omegas.imag * HARTREE_EV
    if (unknown := np.sort(energies[~known])).size:
        warn(
            f"the linewidth and Q are left empty at {', '.join(f'{e:.5g}' for e in unknown[:8])} eV"
            f"{' and more' if unknown.size > 8 else ''}: such a mode is too sharp to resolve, a "
            "table varies too much across its line, or the PML fails there"
        )
    table = {
        "energy_ev": energies,
        "linewidth_ev": np.where(known, widths, np.nan),
        "strength_electrons": np.array([mode.strength for mode in found]),
        "harmonic": np.array([mode.sector.m for mode in found], int),
        "parity": np.array([mode.sector.parity for mode in found], int),
    }
    table["quality_factor"] = energies / table["linewidth_ev"]
    fields = [mode.fields for mode in found]
    if not radial:
        columns, fields = (_columns_of_lying if job.case.is_lying else _columns_of_fields)(
            job, found
        )
        table |= columns
    table["energy_error_ev"], width_errors = HARTREE_EV * np.array(error_bars(shifts))
    table["linewidth_error_ev"] = np.where(known, width_errors, np.nan)
    if misfit := continued(job.case)[1]:
        summary["permittivity_misfit"] = misfit
    summary = {"modes": len(found)} | summary | job.problem.limits.report()
    order = np.argsort(energies, kind="stable")
    table = {name: column[order] for name, column in table.items()}
    return Result(summary, table, [fields[index] for index in order])


def _columns_of_fields(
    job: Job, found: list[Resonance]
) -> tuple[dict[str, Array], list[Fields | RadialFields]]:
    """Return the columns that only finite elements give, and the normalised fields of the modes."""
    modes = [
        normalised_mode(one.fields, one.omega, one.norm, job.case.material_regions)
        for one in found
        if isinstance(one.fields, Fields)
    ]
    table = {
        "mode_volume_nm3": np.array([mode_volumes(one.fields, one.hot_spot_nm) for one in modes]),
        "hot_spot_rho_nm": np.array([one.hot_spot_nm[0] for one in modes]),
        "hot_spot_z_nm": np.array([one.hot_spot_nm[2] for one in modes]),
        "azimuthal": np.array([one.sector.family == "sin" for one in found], int),
        "radiative_efficiency": np.array([one.radiative_efficiency for one in found]),
    }
    if job.scene.gap:
        table["name"] = np.array([one.name for one in modes], str)
    if job.case.emitters:
        table |= _columns_of_emitters(job.case.emitters, [one.fields for one in modes])
    # An oscillator without strength counts too, so that all cases of a sweep have the same columns.
    if any(part.material.oscillators for part in job.case.material_regions):
        table["oscillator_fraction"] = np.array([one.oscillator_fraction for one in found])
    if unknown := sorted(one.omega.real for one in found if np.isnan(one.radiative_efficiency)):
        warn(
            f"the radiative efficiency is left empty for {len(unknown)} mode(s) at "
            f"{energy_span(np.array(unknown), 5)} eV, whose radiated and absorbed powers do not balance"
        )
    return table, [one.fields for one in modes]


def _columns_of_lying(
    job: Job, found: list[Resonance]
) -> tuple[dict[str, Array], list[Fields | RadialFields]]:
    """Return the further columns of a lying body's modes, and their normalised fields."""
    bodies = [part for part in job.case.material_regions if not in_substrate(part.place)]
    modes = [
        with_unit_norm(one.fields, one.omega, one.norm, bodies)
        for one in found
        if isinstance(one.fields, Fields)
    ]
    table = {"parity_y": np.array([1 if one.sector.family == "cos" else -1 for one in found], int)}
    if job.case.emitters:
        table |= _columns_of_emitters(job.case.emitters, modes)
    return table, list(modes)


def _columns_of_emitters(emitters: Emitters, modes: list[Fields]) -> dict[str, Array]:
    """Return the volume of each mode at each emitter, and their coupling if the emitters have moments."""
    table = {}
    for number, point in enumerate(emitters.points_nm, 1):
        if not all(mode.covers(point) for mode in modes):
            raise emitters.error(
                f"points_nm, entry {number}, lies in the PML: raise [mesh] pml_factor"
            )
        moment = emitters.moments_debye[number - 1] if emitters.moments_debye else None
        volumes = [mode_volumes(mode, point, moment) for mode in modes]
        table[f"mode_volume_{number}_nm3"] = np.array(volumes, float)
        if moment:
            table[f"coupling_{number}_ev"] = np.array(
                [couplings(m, point, moment) for m in modes], float
            )
    return table


def _radial_modes(job: Job) -> ModeList:
    """Finds the modes of a quasistatic sphere, and their errors from the shifts of coarser solves."""

    def solve(own: Job) -> tuple[list[Resonance], dict[str, Any]]:
        return everywhere(own.comm, functools.partial(_radial, own.case, Particle(own.scene)))

    adaptivity = Adaptivity(job)
    while True:
        found, summary = solve(job)
        omegas, shifts = np.array([mode.omega for mode in found], complex), {}
        for cause, (other, ratio) in coarser_jobs(job, 4).items():
            with collected_warnings():
                moved = np.array([mode.omega for mode in solve(other)[0]] or omegas)
            # A mode may have left the band.
            ends = job.scene.frequencies.omegas[[0, -1], None] + 1j * omegas.imag
            steps = np.vstack([moved[:, None] - omegas, ends - omegas])
            shifts[cause] = steps[np.abs(steps).argmin(axis=0), np.arange(len(omegas))] / (
                ratio - 1
            )
        if not adaptivity.refine(frequency_estimate(omegas, shifts)):
            tolerance = job.scene.accuracy.tolerance
            figures = error_figures(omegas, shifts, tolerance, adaptivity.obstacle)
            return ModeList(found, shifts, summary | figures)


def _radial(case: Case, particle: Particle) -> tuple[list[Resonance], dict[str, Any]]:
    """Returns the quasistatic modes of one multipole order in the band, and figures for the summary."""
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
