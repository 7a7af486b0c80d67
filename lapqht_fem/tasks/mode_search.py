"""The modes of a meshed case: sector by sector, with m rising until it brings none."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..errors import warn
from ..fields.fields import Fields
from ..fields.radial import RadialFields
from ..geometry.sectors import Sector, parities
from ..observables.estimate import Estimate
from ..runtime.groups import RankGroups
from ..runtime.parallel import released
from ..setup.poles import trusted
from ..solution.adaptivity import Adaptivity
from ..solution.job import Job
from ..units import HARTREE_EV, Array

if TYPE_CHECKING:
    from ..fem.modes.mode_errors import ModeErrors
    from ..fem.solve.meshed_scene import MeshedScene

_MOST_HARMONICS = 6
_STRICTER = 4
"""Than the tolerance, so that the standard one keeps a plasmon's energy within 1 meV."""
_SHARPEST = 1e-3
"""The least width, beside its energy, against which the error of a linewidth is set."""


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
    errors: "ModeErrors | None"


def frequency_estimate(omegas: Array, shifts: Mapping[str, Array]) -> Estimate:
    """Of the energies and the linewidths, from the complex shift of each mode by each cause."""
    if not len(omegas):
        return Estimate(0.0, dict.fromkeys(shifts, 0.0), 0.0)
    highest = omegas.real.max()
    broadest = max(np.abs(omegas.imag).max(), _SHARPEST * highest)
    errors = {c: np.abs([own.real / highest, own.imag / broadest]) for c, own in shifts.items()}
    return Estimate.of(errors, ["energy_ev", "linewidth_ev"], omegas.real)


def meshed_modes(job: Job) -> tuple[list[Resonance], dict[str, Any]]:
    """With the figures for the summary."""
    adaptivity, tolerance = Adaptivity(job), job.scene.accuracy.tolerance
    while True:
        searches, summary, endless = _searches(job)
        modes = [mode for search in searches for mode in search.modes]
        errors = [search.errors for search in searches if search.errors]
        omegas = np.array([mode.omega for mode in modes], complex)
        mesh, margin = np.vstack([np.zeros((0, 2)), *(one.shifts for one in errors)]).T
        shifts = {"mesh": mesh, "margin": margin}
        strict = {cause: own + (_STRICTER - 1) * own.real for cause, own in shifts.items()}
        blame = np.sum([one.blame for one in errors], axis=0)
        if not adaptivity.refine(frequency_estimate(omegas, strict), blame):
            break
    if endless:
        warn(
            f"the band has modes of every m up to {summary['last_harmonic']}, where the search ends: "
            "max_harmonic takes it further"
        )
    summary |= _gaps_in_list(searches) | {"refinements": job.scene.accuracy.attempt}
    return modes, summary | frequency_estimate(omegas, shifts).figures(
        tolerance, adaptivity.obstacle
    )


def _searches(job: Job) -> tuple[list[Search], dict[str, Any], bool]:
    """Also their costs, and whether they ended while each harmonic still had modes."""
    solver, searches, endless = job.case.solver, list[Search](), False
    with RankGroups(job.comm, solver.ranks_per_solve or 1, 4) as groups:
        meshed = job.meshed_scene(groups.comm)
        resonance_bounds = job.scene.resonance_bounds(
            job.scene.frequencies.omegas, meshed.layout.bounding_radius
        ).values()
        guided = max((one.last_guided_harmonic for one in resonance_bounds), default=0)
        first, last = 0, 1 if solver.max_harmonic == "auto" else int(solver.max_harmonic)
        while first <= last:
            sectors = _sectors(range(first, last + 1), meshed.layout.mesh.mirror)
            meshed.expect(sectors := sectors[groups.index :: groups.count])
            own = [_search(job, meshed, sector) for sector in sectors]
            searches += [search for part in groups.collect(own) for search in part]
            first = last + 1
            # A sphere needs no more: each of its modes has m = 1 among its copies.
            if solver.max_harmonic != "auto" or job.scene.spherical:
                break
            if last >= guided and all(m.sector.m < last for s in searches for m in s.modes):
                break
            endless = last >= max(guided + 1, _MOST_HARMONICS)
            last += not endless
        costs = groups.collect((meshed.unknowns, job.watch.entries["factorisation"]))
    unknowns, factorisations = zip(*costs, strict=True)
    summary = {
        "unknowns": max(unknowns),
        "factorisations": sum(factorisations),
        "last_harmonic": last,
    }
    return searches, summary, endless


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
    """The modes of one sector with their errors, checked against the poles of a driven response."""
    from ..fem.modes.driven_poles import driven_poles, driving_load
    from ..fem.modes.judge import ModeJudge
    from ..fem.modes.mode_errors import mode_errors
    from ..fem.modes.search import ModeFinder
    from ..fem.solve.lower_degree import LowerDegree

    job.progress.stage(f"harmonic {sector.m}")
    operator, sampler, loads = meshed.operator(sector), meshed.sampler, meshed.load_forms(sector)
    known = trusted(job.case)
    finder = ModeFinder(operator, loads, ModeJudge(operator, sampler), known)
    found, modes = finder.find(job.progress.report), []
    for omega, strength, norm, x, _ in found:
        background = meshed.background_field(None, omega.real, None)
        fields = sampler.fields(
            omega.real, {sector: sampler.sample(operator, x, omega.real)}, background
        )
        modes.append(Resonance(omega, strength, sector, fields, norm))
    missed = functools.partial(_unlisted, np.array([m.omega for m in modes]), finder.too_fine)
    load = driving_load(operator, loads)
    with operator.watch("error estimate"):
        lower = LowerDegree(operator)
        with released(operator.comm, lower.factors.close):
            poles = driven_poles(lower.factors, lower.lower.restricted(load[None])[0])
            errors = mode_errors(lower, found) if found else None
    # The lower degree is cheap, but what it finds amiss may be its own fault.
    if unaccounted := missed(poles[known(poles)]):
        with released(operator.comm, finder.factors.close):
            poles = driven_poles(finder.factors, load)
        unaccounted = missed(poles[known(poles)])
    return Search(modes, finder.too_fine, unaccounted + finder.unconverged, errors)


def _unlisted(listed: Array, too_fine: list[float], poles: Array) -> list[float]:
    return [
        pole.real
        for pole in poles
        if not (np.abs(listed - pole) < 0.7 * abs(pole.imag) + 1e-4 * pole.real).any()
        and not (np.abs(np.array(too_fine) - pole.real) < 3 * abs(pole.imag)).any()
    ]
