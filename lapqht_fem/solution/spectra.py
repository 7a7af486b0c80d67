"""From a solved method to results: the table of a spectrum, its peak and its stored fields."""

import functools

import numpy as np

from ..analysis.near_field import gap_field
from ..analysis.peaks import refine_lsp
from ..case.spectrum import Spectrum
from ..errors import ComputationError, collected_warnings, warn
from ..fields.fields import Fields
from ..store.results import Result
from ..units import BOHR_NM, HARTREE_EV, Array
from .methods.method import Figures, Method
from .model_limits import model_figures, warn_of_a_source_in_a_tail


def spectrum_results(method: Method, spectrum: Spectrum) -> list[Result]:
    """One for each source of the job, at energies of its band. Their summaries are not complete."""
    job, results = method.job, []
    for index in range(len(job.problem.sources)):
        with collected_warnings() as texts:
            results.append(_result(method, spectrum, index))
        results[-1].summary["warnings"] = texts
    shared = method.costs() | model_figures(job)
    for result in results:
        result.summary |= shared
    return results


def _result(method: Method, spectrum: Spectrum, index: int) -> Result:
    source, readings = method.job.problem.sources[index], method.readings(spectrum.omegas, index)
    table = {"energy_ev": np.array(spectrum.energies_ev)} | source.observables.table(readings)
    for name, column in table.items():
        if not np.isfinite(column).all():
            raise ComputationError(f"{name} is not finite at every energy")
    checks = method.checks(spectrum.omegas, index, readings)
    summary = _lsp_figures(method, index, table) | checks
    for trajectory in source.excitation.refinement.trajectories:
        summary["beam_radius_nm"] = round(trajectory.radius * BOHR_NM, 9)
    _warn_of_gain(table)
    warn_of_a_source_in_a_tail(method.job, source)
    energies = _field_energies(spectrum, summary["lsp_ev"])
    return Result(
        summary, table, [method.fields(energy / HARTREE_EV, index) for energy in energies]
    )


def _lsp_figures(method: Method, index: int, table: dict[str, Array]) -> Figures:
    """The highest peak, located by further solves, and what is read off the solution there."""
    scene, source = method.job.scene, method.job.problem.sources[index]
    if not (source.observables.has_lsp and method.job.locates_peak):
        return {"lsp_ev": None, "peak_efficiency": None}

    @functools.cache
    def row(energy_ev: float) -> dict[str, float]:
        readings = method.readings(np.array([energy_ev / HARTREE_EV]), index)
        return {
            name: float(values[0]) for name, values in source.observables.table(readings).items()
        }

    column = source.observables.main_column
    peak = refine_lsp(table["energy_ev"], table[column], lambda energy: row(energy)[column])
    figures: Figures = {"lsp_ev": peak and peak.energy_ev, "peak_efficiency": None}
    # The other figures are relative to a uniform field, which a focused beam has not.
    if any(field.uniform_field is None for field in source.incident_fields):
        return figures
    figures["peak_efficiency"] = peak and peak.height
    if scene.spherical:
        at_peak = row(peak.energy_ev) if peak else {}
        figures |= {name: at_peak.get(name) for name in ("re_d_bohr", "im_d_bohr")}
    if scene.gap and method.has_gap_field and len(source.incident_fields) == 1:
        fields = peak and method.fields(peak.energy_ev / HARTREE_EV, index, scene.gap)
        found = gap_field(fields, *scene.gap) if isinstance(fields, Fields) else (None, None)
        figures["gap_field_centre"], figures["gap_field_mean"] = found
    return figures


def _field_energies(spectrum: Spectrum, lsp_ev: float | None) -> list[float]:
    wanted = list(dict.fromkeys(spectrum.field_energies_ev))
    if "lsp" in wanted and lsp_ev is None:
        warn("the band holds no peak, so no fields are stored at the LSP")
        wanted.remove("lsp")
    return [float(lsp_ev if lsp_ev and energy == "lsp" else energy) for energy in wanted]


def _warn_of_gain(table: dict[str, Array]) -> None:
    scale = np.abs(table.get("scattering_nm2", table.get("emission_per_ev", 0.0)))
    for name in ("absorption_nm2", "loss_per_ev", "total_rate"):
        if name in table and (negative := table[name] < -1e-3 * scale).any():
            warn(
                f"{name} is negative at {table['energy_ev'][negative][0]:.4g} eV, which no passive "
                "structure allows: a material or a surface has gain"
            )
