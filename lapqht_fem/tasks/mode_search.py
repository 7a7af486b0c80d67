"""The modes of a meshed case, harmonic by harmonic, until no higher one can have any in the band."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..errors import warn
from ..excitation.environment import Environment
from ..fields.fields import Fields
from ..fields.radial import RadialFields
from ..geometry.sectors import Sector, parities
from ..materials.permittivity import blurred, with_oscillators
from ..observables.estimate import Estimate
from ..runtime.groups import RankGroups
from ..runtime.parallel import released
from ..setup.poles import validity
from ..solution.adaptivity import Adaptivity
from ..solution.job import Job
from ..units import HARTREE_EV, Array
from .mode_accuracy import TABLES, Shifts, error_figures, frequency_estimate, numerical

if TYPE_CHECKING:
    from ..fem.forms.operator import Operator
    from ..fem.modes.mode_errors import ModeErrors
    from ..fem.modes.search import Mode
    from ..fem.sector.meshed_scene import MeshedScene

_MOST_HARMONICS = 60
"""The search ends so many harmonics beyond those that the size of the bodies calls for."""
_HARMONICS_OF_A_CLUSTER = 6
_STRICTER = 4
"""Energies are refined to the tolerance over this, which keeps a plasmon within 1 meV by default."""


class Resonance(NamedTuple):
    omega: complex
    strength: float
    sector: Sector
    fields: Fields | RadialFields
    norm: complex = 0
    oscillator_fraction: float = 0.0
    radiative_efficiency: float = np.nan


class ModeList(NamedTuple):
    """The modes of a case, their errors, and the figures for its summary."""

    modes: list[Resonance]
    shifts: Shifts
    summary: dict[str, Any]


class Search(NamedTuple):
    """What one sector gave."""

    modes: list[Resonance]
    errors: "ModeErrors | None"
    too_fine: list[float]
    """The frequencies of modes that the mesh does not resolve."""
    left_out: list[float]
    """The frequencies in the band of the modes that the oscillators have of their own."""
    needs_finer_mesh: bool
    """Whether any unresolved mode lies apart from the clusters of endlessly many modes."""
    unaccounted: list[float]
    """The frequencies of resonances for which no mode could be found."""
    has_sequel: bool
    """Whether a higher harmonic may have a mode in the band, apart from any unresolved cluster."""


def meshed_modes(job: Job) -> ModeList:
    """Finds the modes of a case, and refines its mesh until they meet the tolerance."""
    adaptivity, tolerance = Adaptivity(job), job.scene.accuracy.tolerance
    while True:
        searches, summary, beyond = _searches(job)
        incomplete = any(search.needs_finer_mesh or search.unaccounted for search in searches)
        # No error is known of a mode that is not listed, so every cell is made smaller, once.
        unknown = Estimate(10 * tolerance, {"mesh": 10 * tolerance}, 0.0)
        if incomplete and not job.scene.accuracy.attempt and Adaptivity(job).refine(unknown):
            continue
        modes = [mode for search in searches for mode in search.modes]
        errors = [search.errors for search in searches if search.errors]
        omegas = np.array([mode.omega for mode in modes], complex)
        causes = errors[0].shifts if errors else ["mesh"]
        shifts = {c: np.concatenate([[], *(one.shifts[c] for one in errors)]) for c in causes}
        if errors and validity(job.case).tables:
            shifts[TABLES] = np.concatenate([one.by_tables for one in errors])
        strict = {c: own + (_STRICTER - 1) * own.real for c, own in numerical(shifts).items()}
        indicators = np.sum([one.indicators for one in errors], axis=0)
        if not adaptivity.refine(frequency_estimate(omegas, strict), indicators):
            break
    summary |= _gaps_in_list(searches, beyond, summary["last_harmonic"])
    summary |= {"refinements": job.scene.accuracy.attempt}
    summary |= error_figures(omegas, shifts, tolerance, adaptivity.obstacle)
    return ModeList(modes, shifts, summary)


def _searches(job: Job) -> tuple[list[Search], dict[str, Any], list[float]]:
    """Searches each sector.

    Also returns the costs, and frequencies between which higher harmonics have further modes.
    """
    solver, searches, beyond = job.case.solver, list[Search](), list[float]()
    # Each mode of an isotropic sphere has a copy with m = 1, or else has m = 0.
    isotropic = not any(region.axial_permittivity for region in job.scene.regions)
    open_ended = solver.max_harmonic == "auto" and not (job.scene.spherical and isotropic)
    with RankGroups(job.comm, solver.ranks_per_solve or 1, 4) as groups:
        meshed = job.meshed_scene(groups.comm)
        environment = job.problem.environment(meshed.layout)
        least = _least_harmonic(job, meshed.layout.bounding_radius)
        first, last = 0, 1 if solver.max_harmonic == "auto" else int(solver.max_harmonic)
        while True:
            sectors = _sectors(range(first, last + 1), meshed.layout.mesh.mirror)
            meshed.expect(sectors := sectors[groups.index :: groups.count])
            own = [
                _search(job, meshed, environment, one, open_ended and one.m >= least)
                for one in sectors
            ]
            searches += (new := [search for part in groups.collect(own) for search in part])
            if not open_ended:
                break
            # The end of a branch of polaritons is covered by the oscillators' own cut-off.
            latest = [
                m.omega.real
                for s in new
                for m in s.modes
                if m.sector.m == last and m.oscillator_fraction <= 0.5
            ]
            if last >= least and not any(search.has_sequel for search in new):
                beyond = latest
                break
            if last >= least + _MOST_HARMONICS:
                beyond = job.scene.frequencies.omegas[[0, -1]].tolist()
                break
            first = last = last + 1
        costs = groups.collect((meshed.unknowns, job.watch.entries["factorisation"]))
    unknowns, factorisations = zip(*costs, strict=True)
    summary = {
        "unknowns": max(unknowns),
        "factorisations": sum(factorisations),
        "last_harmonic": last,
    }
    return searches, summary, beyond


def _least_harmonic(job: Job, bounding_radius: float) -> int:
    """Returns the m up to which the bodies are large enough to hold modes, whatever lower m show.

    A dielectric guides light about its rim. In a large metal, the modes of low m may radiate too
    strongly to be found, until the rim is m wavelengths long.
    """
    omegas = np.geomspace(*job.scene.frequencies.band, 40)
    with with_oscillators(blurred):
        bounds = job.scene.resonance_bounds(omegas, bounding_radius).values()
    wavenumber = float(job.scene.wavenumber(omegas[-1]))
    return max(
        (max(one.last_guided_harmonic, 1 + round(wavenumber * one.width)) for one in bounds),
        default=1,
    )


def _stands_out(sector: Sector, omegas: Array, too_fine: list[float]) -> bool:
    """Returns whether any of a sector's modes is a reason to search the next harmonic.

    A cluster of unresolved modes goes on through every m. After the first few harmonics, the search
    does not follow the modes that lie within it.
    """
    if not too_fine or sector.m < _HARMONICS_OF_A_CLUSTER:
        return bool(len(omegas))
    distances = np.abs(omegas.real - omegas.real.clip(min(too_fine), max(too_fine)))
    return bool((distances > -0.2 * omegas.imag).any())


def _sectors(harmonics: range, mirror: bool) -> list[Sector]:
    """Returns the sectors of some harmonics. For m > 0, "sin" only turns the modes of "cos"."""
    sectors = [Sector(m, "cos", parity) for m in harmonics for parity in parities(mirror)]
    return sectors + [Sector(0, "sin", sector.parity) for sector in sectors if sector.m == 0]


def _gaps_in_list(searches: list[Search], beyond: list[float], last: int) -> dict[str, Any]:
    """Returns the figures of the summary that say where the list is incomplete, and says why."""
    fine = [omega for search in searches for omega in search.too_fine]
    energies = np.array(fine + beyond) * HARTREE_EV
    if energies.size:
        reason = (
            "a local material has endlessly many modes there, and only the first are listed"
            if fine
            else f"there are modes beyond m = {last}, which a higher max_harmonic lists"
        )
        warn(f"from {energies.min():.4g} to {energies.max():.4g} eV the list is cut off: {reason}")
    if (own := HARTREE_EV * np.concatenate([search.left_out for search in searches])).size:
        warn(
            f"from {own.min():.4g} to {own.max():.4g} eV the list is cut off: the oscillators have "
            "endlessly many modes of their own there, and only their polaritons are listed"
        )
    every = np.append(energies, own)
    ends = (float(every.min()), float(every.max())) if every.size else (None, None)
    if missed := sorted(omega * HARTREE_EV for search in searches for omega in search.unaccounted):
        warn(
            f"no mode is listed for the resonance at {', '.join(f'{e:.4g}' for e in missed[:8])} eV, "
            "because a closer search could not isolate one"
        )
    return {"cut_off_from_ev": ends[0], "cut_off_to_ev": ends[1], "unaccounted_poles": len(missed)}


def _search(
    job: Job, meshed: "MeshedScene", environment: Environment, sector: Sector, looks_ahead: bool
) -> Search:
    """Finds the modes of one sector with their errors.

    The list is checked against the poles of a driven response, and any pole that it lacks is sought
    again. If the search `looks_ahead`, it also asks what higher harmonics may bring.
    """
    from ..fem.modes.driven_poles import driven_poles, driving_load
    from ..fem.modes.judge import ModeJudge
    from ..fem.modes.linearised import Linearised, random_load
    from ..fem.modes.mode_errors import mode_errors
    from ..fem.modes.outlook import has_approaching_mode
    from ..fem.modes.radiation import Radiation
    from ..fem.modes.search import ModeFinder
    from ..fem.solve.inverse.factorisation import Factorisation
    from ..fem.solve.summation.lower_degree import LowerDegree

    job.progress.stage(f"harmonic {sector.m}")
    operator, loads = meshed.operator(sector), meshed.load_forms(sector)
    known, problem, judge = (
        validity(job.case),
        Linearised(Factorisation(operator)),
        ModeJudge(operator),
    )
    finder, load = ModeFinder(problem, loads, judge, known), driving_load(operator, loads)

    def unlisted(poles: Array) -> list[complex]:
        return _unlisted(
            poles[known.holds(poles)], np.append(finder.roots, finder.left_out), finder.too_fine
        )

    with released(operator.comm, problem.factors.close), operator.watch("eigensolver"):
        finder.search_band(job.progress.report)
        has_sequel = looks_ahead and (
            _stands_out(sector, finder.leading_omegas, finder.too_fine)
            or has_approaching_mode(problem, judge, random_load(operator, loads))
        )
    with operator.watch("error estimate"):
        lower = LowerDegree(operator)
    with released(operator.comm, lower.factors.close):
        with operator.watch("error estimate"):
            poles = driven_poles(lower.factors, lower.lower.restricted(load[None])[0])
        # The lower degree is cheap, but what it finds amiss may be its own fault.
        if unlisted(poles):
            with released(operator.comm, problem.factors.close), operator.watch("eigensolver"):
                for pole in unlisted(poles := driven_poles(problem.factors, load)):
                    finder.search_near(pole, load)
        with operator.watch("error estimate"):
            errors = mode_errors(lower, finder.modes) if finder.modes else None
        with released(operator.comm, problem.factors.close), operator.watch("radiation"):
            radiation = Radiation(problem.factors, lower, loads, environment.detectors(sector))
            modes = [_resonance(meshed, operator, one, radiation(one)) for one in finder.modes]
    low, high = job.scene.frequencies.omegas[[0, -1]]
    left_out = [omega.real for omega in finder.left_out if low <= omega.real <= high]
    # Among the oscillators' own modes, a fitted pole may stand for many of them together.
    unaccounted = finder.unconverged + [
        pole.real
        for pole in unlisted(poles[known.holds_over_band(poles)])
        if not min(left_out, default=np.inf) <= pole.real <= max(left_out, default=0)
    ]
    # The second search may have added a mode.
    has_sequel |= looks_ahead and _stands_out(sector, finder.leading_omegas, finder.too_fine)
    coarse = not all(
        judge.is_near_cluster(omega) or known.is_near_pole(omega) for omega in finder.too_fine
    )
    return Search(modes, errors, finder.too_fine, left_out, coarse, unaccounted, has_sequel)


def _resonance(
    meshed: "MeshedScene", operator: "Operator", mode: "Mode", efficiency: float
) -> Resonance:
    fraction = mode.mixture.fraction.real if mode.mixture else 0.0
    omega, sampler = mode.omega.real, meshed.sampler
    parts = {operator.sector: sampler.sample(operator, mode.vector, omega)}
    fields = sampler.fields(omega, parts, meshed.background_field(None, omega, None))
    return Resonance(
        mode.omega,
        mode.strength,
        operator.sector,
        fields,
        mode.norm,
        fraction,
        efficiency,
    )


def _unlisted(poles: Array, roots: Array, too_fine: list[float]) -> list[complex]:
    return [
        pole
        for pole in poles
        if not (np.abs(roots - pole) < 0.7 * abs(pole.imag) + 1e-4 * pole.real).any()
        and not (np.abs(np.array(too_fine) - pole.real) < 3 * abs(pole.imag)).any()
    ]
