"""From a solved method to results: the table of a spectrum, its peak and its stored fields."""

import functools

import numpy as np

from ..analysis.near_field import mean_gap_field
from ..analysis.peaks import refine_lsp
from ..case.spectrum import Spectrum
from ..errors import ComputationError, collected_warnings, warn
from ..fields.fields import Fields
from ..fields.radial import RadialFields
from ..observables.gap import CONDUCTANCE_COLUMN, FIELD_COLUMN
from ..scene.empty_values import EmptyValues
from ..store.results import Result
from ..units import BOHR_NM, HARTREE_EV, Array, energy_span
from .empty_rows import leave_empty
from .methods.method import Figures, Method, WrongFieldsError

_POSITIVE_COLUMNS = ("absorption_nm2", "loss_per_ev", "total_rate")


def spectrum_results(method: Method, spectrum: Spectrum) -> list[Result]:
    """One for each source of the job, at energies of its band. Their summaries are not complete."""
    job, results = method.job, []
    for index in range(len(job.problem.sources)):
        with collected_warnings() as texts:
            results.append(_result(method, spectrum, index))
        results[-1].summary["warnings"] = texts
    shared = method.costs() | job.problem.limits.report()
    for result in results:
        result.summary |= shared
    return results


def _result(method: Method, spectrum: Spectrum, index: int) -> Result:
    source, readings = method.job.problem.sources[index], method.readings(spectrum.omegas, index)
    observables = method.job.problem.measurements.observables
    table = {"energy_ev": np.array(spectrum.energies_ev)} | observables.table(readings)
    for name, values in table.items():
        if not np.isfinite(values).all():
            raise ComputationError(f"{name} is not finite at every energy")
    checks = method.checks(spectrum.omegas, index, readings)
    useless = _useless_values(method, spectrum.omegas, index)
    negative = _negative_values(method, spectrum.omegas, table, useless, checks["error_estimate"])
    wrong = useless + negative
    summary = _lsp_figures(method, index, table, wrong) | checks
    for trajectory in source.excitation.refinement.trajectories:
        summary["beam_radius_nm"] = round(trajectory.radius * BOHR_NM, 9)
    column = source.observables.main_column
    for empty in wrong:
        empty.apply(table)
    leave_empty(method, index, table, summary)
    if FIELD_COLUMN in table:
        # A closed gap has no conductance, but a sweep through contact keeps its columns.
        table.setdefault(CONDUCTANCE_COLUMN, np.full(len(spectrum.omegas), np.nan))
    if any(empty.affects(column) and empty.rows.all() for empty in useless):
        # Such a spectrum is not refused, since the errors of its empty rows say what to refine.
        estimate = method.estimate(spectrum.omegas, index)
        summary |= {"error_estimate": estimate.whole, "error_sources": dict(estimate.causes)}
    for empty in (*negative, *method.empty_values(spectrum.omegas)):
        if empty.affects(column) and empty.rows.all():
            span = energy_span(spectrum.omegas, digits=7)
            raise ComputationError(f"no spectrum can be given at {span} eV, because {empty.reason}")
    method.job.problem.limits.warn_of_a_source_in_a_tail(source)
    fields = []
    for energy in _field_energies(spectrum, summary["lsp_ev"]):
        try:
            fields.append(checked_fields(method, energy / HARTREE_EV, index))
        except WrongFieldsError as error:
            warn(str(error))
    return Result(summary, table, fields)


def checked_fields(method: Method, omega: float, index: int) -> Fields | RadialFields:
    """Return the fields of one source, or raise `WrongFieldsError` where the spectrum is wrong."""
    omegas, scene = np.array([omega]), method.job.scene
    column = method.job.problem.sources[index].observables.main_column
    wrong = [*method.empty_values(omegas), *method.job.problem.limits.empty_values(omegas)]
    if scene.has_sharp_lines:
        wrong += _useless_values(method, omegas, index)
    for empty in (one for one in wrong if one.rows.any() and one.affects(column)):
        raise WrongFieldsError(
            f"no fields are given at {omega * HARTREE_EV:.7g} eV, because {empty.reason}"
        )
    return method.fields(omega, index)


def _useless_values(method: Method, omegas: Array, index: int) -> list[EmptyValues]:
    """Return the values whose error estimate is so large that they mean nothing."""
    useless = method.estimate(omegas, index).useless
    advice = method.obstacle or "add that energy to energies_ev, so that the mesh is refined for it"
    return [useless._replace(reason=f"{useless.reason}; {advice}")] if useless else []


def _negative_values(
    method: Method, omegas: Array, table: dict[str, Array], useless: list[EmptyValues], error: float
) -> list[EmptyValues]:
    """Return the rows in which the structure gives out power, apart from those that are `useless`."""
    wrong = []
    sound = ~np.any([one.rows for one in (*useless, *method.empty_values(omegas))], axis=0)
    radiated = np.abs(table.get("scattering_nm2", table.get("emission_per_ev", 0.0)))
    for name in (name for name in _POSITIVE_COLUMNS if name in table):
        noise = np.maximum(1e-3 * radiated, 3 * error * np.abs(table[name]).max())
        if (negative := sound & (table[name] < -noise)).any():
            reason = (
                f"{name} is negative there, which no passive structure allows: check the sign of "
                "Im ε and of Im d"
            )
            wrong.append(EmptyValues(negative, reason))
    return wrong


def _lsp_figures(
    method: Method, index: int, table: dict[str, Array], wrong: list[EmptyValues]
) -> Figures:
    """Locate the highest peak by further solves, and return what is read off the solution there.

    The figures are None if the peak lies among `wrong` values.
    """
    scene, source = method.job.scene, method.job.problem.sources[index]
    if not (source.observables.has_lsp and method.job.locates_peak):
        return {"lsp_ev": None, "peak_efficiency": None}

    @functools.cache
    def row(energy_ev: float) -> dict[str, float]:
        readings = method.readings(np.array([energy_ev / HARTREE_EV]), index)
        return {
            name: float(values[0]) for name, values in source.observables.table(readings).items()
        }

    column, energies = source.observables.main_column, table["energy_ev"]
    half_widths = method.half_width(energies / HARTREE_EV) * HARTREE_EV
    peak = refine_lsp(energies, table[column], lambda energy: row(energy)[column], half_widths)
    for empty in wrong:
        if peak and empty.affects(column) and np.interp(peak.energy_ev, energies, empty.rows):
            peak = None
    figures: Figures = {"lsp_ev": peak and peak.energy_ev, "peak_efficiency": None}
    if peak and scene.has_sharp_lines and not _is_accurate(method, peak.energy_ev, index):
        warn(
            f"no height is given for the peak at {peak.energy_ev:.7g} eV, because it is too sharp "
            "for this mesh: solve a narrow band whose energies resolve it"
        )
        peak = None
    # The other figures are relative to a uniform field, which a focused beam has not.
    if any(field.uniform_field is None for field in source.incident_fields):
        return figures
    figures["peak_efficiency"] = peak and peak.height
    if scene.spherical:
        at_peak = row(peak.energy_ev) if peak else {}
        figures |= {name: at_peak.get(name) for name in ("re_d_bohr", "im_d_bohr")}
    if scene.gap and method.has_gap_field and len(source.incident_fields) == 1:
        fields = peak and method.fields(peak.energy_ev / HARTREE_EV, index, scene.gap)
        figures["gap_field_centre"] = row(peak.energy_ev)[FIELD_COLUMN] if peak else None
        mean = mean_gap_field(fields, *scene.gap) if isinstance(fields, Fields) else None
        figures["gap_field_mean"] = mean
    return figures


def _field_energies(spectrum: Spectrum, lsp_ev: float | None) -> list[float]:
    wanted = list(dict.fromkeys(spectrum.field_energies_ev))
    if "lsp" in wanted and lsp_ev is None:
        warn("the band holds no peak, so no fields are stored at the LSP")
        wanted.remove("lsp")
    return [float(lsp_ev if lsp_ev and energy == "lsp" else energy) for energy in wanted]


def _is_accurate(method: Method, energy_ev: float, index: int) -> bool:
    """Return whether the mesh, which was refined for the table's energies, serves this one too."""
    omegas = np.array([energy_ev / HARTREE_EV])
    return method.resolves(omegas) or method.is_accurate_at(omegas, index)
