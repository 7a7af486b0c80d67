"""The driven response of a case, by any method."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..analysis.near_field import gap_field
from ..analysis.peaks import Peak, refine_lsp
from ..errors import ComputationError, warn
from ..io.results import Result
from ..model.case import Case
from ..model.fields import RadialFields
from ..model.sources import Dipole
from ..parallel import Groups, everywhere, released
from ..spherical.ground_state import GroundState
from ..units import BOHR_NM, HARTREE_EV, Array
from .job import Job

_RANKS_PER_REDUCED_SOLVE = 4
_ENERGY_IMBALANCE = 0.01
_DENSE_TAIL = 1e-3
_REACTIVE_NOISE = 1e-3


def compute_spectrum(job: Job) -> Result:
    case = job.case
    if case.solver.method == "fem":
        result = _finite_elements(job)
    else:
        result = everywhere(job.comm, functools.partial(_one_dimensional, job, job.ground))
    for name, column in result.table.items():
        if not np.isfinite(column).all():
            raise ComputationError(f"{name} is not finite at every energy")
    result.summary |= critical_energy(job)
    if isinstance(case.source, Dipole) and case.structure and job.ground:
        share = float(job.ground(*map(np.array, case.source.position))) / case.material.density
        if share > _DENSE_TAIL:
            warn(
                f"the dipole lies in the electron tail, at {share:.1%} of the bulk density: its "
                "rates leave out the emitter's size and any transfer of charge"
            )
    return result


def critical_energy(job: Job) -> dict[str, float]:
    """ω_c of a functional that has one, with a warning if the band reaches past it."""
    case = job.case
    if not job.ground or case.solver.method == "tdlda" or case.model.kinetic.depends_on("qq"):
        return {}
    critical = job.ground.critical_energy_ev
    if case.spectrum.band[1] * HARTREE_EV > critical:
        warn(
            f"above the critical frequency, {critical:.3g} eV, the peaks of {case.model.name} "
            "depend on the domain size (margin_bohr) and are not physical"
        )
    return {"critical_energy_ev": critical}


def _lsp_figures(case: Case, peak: Peak | None, d: complex | None) -> dict[str, Any]:
    figures: dict[str, Any] = {
        "lsp_ev": peak and peak.energy_ev,
        "peak_efficiency": peak and peak.height,
    }
    if case.structure and case.structure.spherical:
        figures["re_d_bohr"], figures["im_d_bohr"] = (d.real, d.imag) if d else (None, None)
    return figures


def _stored_fields(case: Case, peak: Peak | None, at: Callable[[float], Any]) -> list[Any]:
    wanted = list(dict.fromkeys(case.spectrum.field_energies_ev))
    if "lsp" in wanted and peak is None:
        warn("the band holds no peak, so no fields are stored at the LSP")
        wanted.remove("lsp")
    return [at(float(peak.energy_ev if peak and e == "lsp" else e) / HARTREE_EV) for e in wanted]


def _one_dimensional(job: Job, ground: GroundState | None) -> Result:
    from ..spherical.radial import RadialSolver
    from ..spherical.tdlda import TdldaSolver

    case = job.case
    assert ground and case.structure
    job.progress.stage(case.solver.method)
    with job.watch("solves"):
        solver = RadialSolver(ground) if case.solver.method == "radial" else TdldaSolver(ground)
        parts = np.array_split(case.spectrum.omegas, -(-len(case.spectrum.omegas) // 50))
        absorption, d = [], []
        for omegas in parts:
            absorption.append(solver.absorption(omegas))
            d.append(solver.feibelman(omegas))
            job.progress.report(len(d) / len(parts))
    area = case.structure.area
    table = _absorption_table(case, np.concatenate(absorption), area)
    table |= {"re_d_bohr": np.concatenate(d).real, "im_d_bohr": np.concatenate(d).imag}

    def efficiency(energy_ev: float) -> float:
        return float(solver.absorption(np.array([energy_ev / HARTREE_EV]))[0] / area)

    def fields(omega: float) -> RadialFields:
        r, energy = ground.radii_bohr, round(omega * HARTREE_EV, 12)
        return RadialFields(energy, r, solver.induced_density(omega, r), ground(r))

    peak = refine_lsp(table["energy_ev"], table["absorption_efficiency"], efficiency)
    at_peak = peak and complex(solver.feibelman(np.array([peak.energy_ev / HARTREE_EV]))[0])
    summary = _lsp_figures(case, peak, at_peak or None) | {"unknowns": int(solver.unknowns)}
    summary["factorisations"] = 1 if case.solver.method == "radial" else len(table["energy_ev"])
    return Result(summary, table, _stored_fields(case, peak, fields))


def _absorption_table(case: Case, absorption: Array, area: float) -> dict[str, Array]:
    return {
        "energy_ev": np.array(case.spectrum.energies_ev),
        "absorption_nm2": absorption * BOHR_NM**2,
        "absorption_efficiency": absorption / area,
    }


def _finite_elements(job: Job) -> Result:
    case, count = job.case, len(job.case.spectrum.omegas)
    ranks = case.solver.ranks_per_solve or (1 if case.direct else _RANKS_PER_REDUCED_SOLVE)
    with Groups(job.comm, ranks, count) as groups:
        problem = job.problem(groups.comm)
        from ..fem.planning import cross_section_area
        from ..fem.response import Response

        response = Response(problem, groups, job.progress, job.checkpoint)
        with released(groups.comm, response.close):
            if isinstance(case.source, Dipole):
                result = _emitter(case, response)
            else:
                result = _plane_wave(case, response, cross_section_area(case, problem.mesh))
        result.summary |= {
            "unknowns": problem.unknowns,
            "factorisations": sum(groups.collect(job.watch.entries["factorisation"])),
            "last_harmonic": response.last_harmonic,
            "sweep_error_estimate": float(response.error_estimate),
        }
    return result


def _emitter(case: Case, response: Any) -> Result:
    absorbed, radiated, reaction = response.spectrum().T[:3]
    radiative = 1 + radiated.real
    total = radiative + absorbed.real
    imbalance = _check_balance(case, total, 1 + reaction.imag, reaction)
    table = {
        "energy_ev": np.array(case.spectrum.energies_ev),
        "total_rate": total,
        "radiative_rate": radiative,
        "quantum_yield": radiative / total,
        "frequency_shift": -reaction.real / 2,
    }
    summary = {"lsp_ev": None, "peak_efficiency": None, "energy_imbalance": imbalance}
    return Result(summary, table, _stored_fields(case, None, response.fields))


def _plane_wave(case: Case, response: Any, area: float) -> Result:
    absorbed, scattered, reaction, charge, moment = response.spectrum().T
    imbalance = _check_balance(case, absorbed.real + scattered.real, reaction.imag, reaction)
    table = _absorption_table(case, absorbed.real, area)
    table["scattering_efficiency"] = scattered.real / area
    # The work of the incident field gives this too, but as a small difference if little is lost.
    table["extinction_efficiency"] = (absorbed + scattered).real / area
    if charge.all():
        table |= {"re_d_bohr": (moment / charge).real, "im_d_bohr": (moment / charge).imag}
    solved: dict[float, Array] = {}

    def efficiency(energy_ev: float) -> float:
        solved[energy_ev] = response.at(energy_ev / HARTREE_EV)
        return float(solved[energy_ev][0].real / area)

    peak = refine_lsp(table["energy_ev"], table["absorption_efficiency"], efficiency)
    d = None
    if peak and charge.all():
        d = complex(solved[peak.energy_ev][-1] / solved[peak.energy_ev][-2])
    summary = _lsp_figures(case, peak, d) | {"energy_imbalance": imbalance}
    if case.structure and (gap := case.structure.central_gap):
        figures = (
            gap_field(response.fields(peak.energy_ev / HARTREE_EV), *gap) if peak else [None] * 2
        )
        summary["gap_field_centre"], summary["gap_field_mean"] = figures
    return Result(summary, table, _stored_fields(case, peak, response.fields))


def _check_balance(case: Case, lost: Array, supplied: Array, reaction: Array) -> float:
    """The two come from different integrals, so their agreement tests the mesh and the PML."""
    imbalance = np.abs(lost - supplied) / (
        np.abs(lost) + _REACTIVE_NOISE * np.abs(reaction) + 1e-300
    )
    if imbalance.max() > max(_ENERGY_IMBALANCE, 3 * case.accuracy.sweep_tolerance):
        worst = case.spectrum.omegas[imbalance.argmax()] * HARTREE_EV
        warn(
            f"absorbed plus scattered power differs from the power supplied by "
            f"{imbalance.max():.1%} at {worst:.4g} eV: check the case with `lapqht converge`"
        )
    return float(imbalance.max())
