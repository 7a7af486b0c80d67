"""Error bars: the case is solved again with each numerical setting tightened in turn."""

from typing import Any

import numpy as np

from ..analysis.peaks import Peak, find_peaks
from ..errors import warn
from ..fem.mesh.sizing import degree_scale
from ..scene.settings import MAX_DEGREE, MAX_HARMONIC
from ..solution.job import Job
from ..solution.summaries import summarised
from ..store.results import Result
from ..units import BOHR_NM, Array
from .spectrum import compute_spectrum

# A refinement removes more than half of its error, so twice the change covers all of it.
SAFETY = 2.0
_FIGURES = ("lsp_ev", "peak_efficiency", "gap_field_centre", "gap_field_mean", "re_d_bohr")
_PEAK_WINDOW_EV = 0.05
_UNCONVERGED_CHANGE = 0.1
_LSP_RESOLUTION_EV = 3e-5


def variations(job: Job, last_harmonic: int) -> dict[str, dict[str, Any]]:
    """For each source of error that the case has, the keys that reduce it."""
    case, changes = job.case, {}
    size, degree = case.mesh.size_factor, case.accuracy.degree
    if case.structure:
        # From the mesh that was made. A coarser one must stay so, even if it has to shrink.
        used = size * job.shrinkage
        changes["mesh"] = {"size_factor": 0.7 * used if used > 0.15 else 2 * used}
    if (margin := job.margin) and case.structure:
        changes["margin"] = {"margin_bohr": 1.3 * margin if margin < 150 else margin / 1.3}
    if case.solver.method != "fem":
        return changes
    other = degree + 1 if degree < MAX_DEGREE else degree - 1
    changes["degree"] = {"degree": other}
    if case.structure:
        same_cells = size * degree_scale(degree) / degree_scale(other)
        changes["degree"]["size_factor"] = float(np.clip(same_cells, 0.1, 4))
    pml = case.mesh.pml_factor
    changes["pml"] = {"pml_factor": 2 * pml if pml <= 5 else pml / 2}
    for radius in (
        trajectory.radius for trajectory in job.scene.refinement.trajectories if trajectory.radius
    ):
        changes["beam"] = {"beam_radius_nm": max(0.5 * radius * BOHR_NM, 0.02)}
    if last_harmonic != case.source.excitation.last_harmonic:
        changes["harmonics"] = {"max_harmonic": min(last_harmonic * 5 // 4 + 2, MAX_HARMONIC)}
    return changes


def compute_convergence(job: Job) -> list[Result]:
    return summarised("convergence", job, lambda: [_with_error_bars(job)])


def _with_error_bars(job: Job) -> Result:
    """The spectrum, with the change that each variation of its settings makes as an uncertainty."""
    base, others = compute_spectrum(job)[0], {}
    changes = variations(job, base.summary.get("last_harmonic", 0))
    for cause, keys in changes.items():
        with job.watch(f"varied {cause}"):
            (others[cause],) = compute_spectrum(
                Job(job.case.replace(**keys), job.comm, job.progress)
            )
    column = job.case.source.observables.main_column
    spread = {
        cause: SAFETY * np.abs(other[column] - base[column]) for cause, other in others.items()
    }
    sweep = base.summary.get("sweep_error_estimate", 0.0)
    spread["sweep"] = sweep * base[column]
    base.table[f"{column}_uncertainty"] = np.sum(list(spread.values()), axis=0)
    figures = {
        name: _figure(name, base.summary[name], others, sweep)
        for name in _FIGURES
        if base.summary.get(name) is not None
    }
    peaks = [
        _judge(p, base, others, column, spread) for p in find_peaks(base["energy_ev"], base[column])
    ]
    if doubtful := [f"{peak['energy_ev']:.3f}" for peak in peaks if not peak["converged"]]:
        warn(f"the peaks at {', '.join(doubtful)} eV are not converged")
    base.summary |= {f"{name}_uncertainty": entry["uncertainty"] for name, entry in figures.items()}
    base.summary |= {"uncertainties": figures, "peaks": peaks, "variations": changes}
    return base


def _budget(value: float, parts: dict[str, float | None]) -> dict[str, Any]:
    """None marks a source under which the figure vanishes altogether."""
    largest = max(parts, key=lambda cause: np.inf if parts[cause] is None else parts[cause] or 0)
    total = None if None in parts.values() else sum(part or 0 for part in parts.values())
    return {"value": value, "uncertainty": total, "largest_source": largest, "sources": parts}


def _figure(name: str, value: float, others: dict[str, Result], sweep: float) -> dict[str, Any]:
    parts = {
        cause: None if other.summary[name] is None else SAFETY * abs(other.summary[name] - value)
        for cause, other in others.items()
    }
    parts["sweep"] = _LSP_RESOLUTION_EV if name == "lsp_ev" else sweep * abs(value)
    return _budget(value, parts)


def _judge(
    peak: Peak, base: Result, others: dict[str, Result], column: str, spread: dict[str, Array]
) -> dict[str, Any]:
    """By the spectrum around it: among crowded peaks, a shifted one can pass for its neighbour."""
    distance = np.abs(base["energy_ev"] - peak.energy_ev)
    near = distance <= max(_PEAK_WINDOW_EV, distance.min())
    changes = {cause: float(part[near].max() / peak.height) for cause, part in spread.items()}
    shifts = [
        min(
            (abs(p.energy_ev - peak.energy_ev) for p in find_peaks(o["energy_ev"], o[column])),
            default=np.inf,
        )
        for o in others.values()
    ]
    return {
        "energy_ev": peak.energy_ev,
        "energy_uncertainty_ev": SAFETY * sum(shifts) if np.isfinite(shifts).all() else None,
        "height": peak.height,
        "relative_uncertainty": sum(changes.values()),
        "largest_source": max(changes, key=lambda cause: changes[cause]),
        "converged": sum(changes.values()) < _UNCONVERGED_CHANGE,
    }
