"""Error bars: the case is solved again with each numerical setting tightened in turn."""

from typing import Any, NamedTuple

import numpy as np

from ..analysis.peaks import LSP_TOLERANCE_EV, Peak, find_peaks
from ..case.checks.carriers import widest_margin
from ..errors import ComputationError, warn
from ..observables.estimate import largest_error
from ..scene.empty_values import EmptyValues
from ..scene.settings import MAX_DEGREE, MAX_HARMONIC, Accuracy
from ..solution.adaptivity import with_degree
from ..solution.job import Job
from ..solution.summaries import summarised
from ..store.results import Result
from ..units import BOHR_NM, Array
from .spectrum import compute_spectrum

# A refinement removes more than half of its error, so twice the change covers all of it.
SAFETY = 2.0
_HEIGHTS = ("peak_efficiency", "gap_field_centre", "gap_field_mean")
_FIGURES = ("lsp_ev", *_HEIGHTS, "re_d_bohr")
_LSP_RESOLUTION_EV = {"sweep": LSP_TOLERANCE_EV, "ensemble": 1e-4}
"""To which the peak of one spectrum, and that of a mean, are located."""
_PEAK_WINDOW_EV = 0.05
_UNCONVERGED_CHANGE = 0.1


class Variation(NamedTuple):
    """One change of the numerical settings."""

    keys: dict[str, Any]
    """The keys of the case that change."""
    accuracy: Accuracy
    """The settings that refinement reached, with the same change. They outrank the keys."""


def variations(job: Job, last_harmonic: int) -> dict[str, Variation]:
    """Return, for each source of error of a job that has been solved, the change that reduces it."""
    case, accuracy = job.case, job.scene.accuracy._replace(attempt=0)
    changes: dict[str, dict[str, Any]] = {}
    accuracies = {}
    if case.structure:
        # From the mesh that was made. A coarser one must stay so, even if it has to shrink.
        used = accuracy.size_factor * job.shrinkage
        factor = 0.7 if used > 0.15 else 2
        limits = accuracy.limits.scaled(factor)
        accuracies["mesh"] = accuracy._replace(size_factor=factor * used, limits=limits)
        changes["mesh"] = {"size_factor": max(factor * used, 0.1)}
    if (margin := job.margin) and case.structure:
        has_room = margin < 0.75 * widest_margin(case.quantum_regions)
        changes["margin"] = {"margin_bohr": 1.3 * margin if has_room else margin / 1.3}
    if case.solver.method == "fem":
        other = accuracy.degree + 1 if accuracy.degree < MAX_DEGREE else accuracy.degree - 1
        accuracies["degree"], changes["degree"] = with_degree(accuracy, other), {"degree": other}
        if case.structure:
            changes["degree"]["size_factor"] = float(
                np.clip(accuracies["degree"].size_factor, 0.1, 4)
            )
        else:
            accuracies["degree"] = accuracy._replace(degree=other)
        changes |= _field_variations(job, last_harmonic)
    if case.is_lying:
        # The harmonics and the wavenumbers of a lying body follow from its tolerance.
        changes["harmonics"] = {"tolerance": max(accuracy.tolerance / 5, 1e-6)}
        accuracies["harmonics"] = accuracy._replace(
            harmonic_tolerance=accuracy.harmonic_tolerance / 5
        )
    return {
        cause: Variation(keys, accuracies.get(cause, accuracy)) for cause, keys in changes.items()
    }


def _field_variations(job: Job, last_harmonic: int) -> dict[str, dict[str, Any]]:
    """Return the keys that move the PML out, narrow a beam, and add harmonics."""
    pml = job.case.mesh.pml_factor
    changes: dict[str, dict[str, Any]] = {"pml": {"pml_factor": 2 * pml if pml <= 5 else pml / 2}}
    for radius in (path.radius for path in job.scene.refinement.trajectories if path.radius):
        changes["beam"] = {"beam_radius_nm": max(0.5 * radius * BOHR_NM, 0.02)}
    if last_harmonic != job.case.source.excitation.last_harmonic:
        changes["harmonics"] = {"max_harmonic": min(last_harmonic * 5 // 4 + 2, MAX_HARMONIC)}
    return changes


def compute_convergence(job: Job) -> list[Result]:
    return summarised("convergence", job, lambda: [_with_error_bars(job)])


def _with_error_bars(job: Job) -> Result:
    """Return the spectrum, with the change that each variation makes as an uncertainty."""
    base, others = compute_spectrum(job)[0], {}
    column = job.case.source.observables.main_column
    if np.isnan(base[column]).all():
        reasons = "; ".join(base.summary["warnings"])
        raise ComputationError(f"there is no spectrum to give error bars for: {reasons}")
    changes = variations(job, base.summary.get("last_harmonic", 0))
    for cause, (keys, accuracy) in changes.items():
        refined = accuracy if job.accuracy else None
        margin = None if cause == "margin" else job.wider_margin
        varied = Job(
            job.case.replace(**keys), job.comm, job.progress, accuracy=refined, wider_margin=margin
        )
        with job.watch(f"varied {cause}"):
            (others[cause],) = compute_spectrum(varied)
    values, largest = np.abs(base[column]), np.nanmax(np.abs(base[column]))
    spread = {
        cause: SAFETY * np.abs(other[column] - base[column]) for cause, other in others.items()
    }
    sweep = base.summary.get("sweep_error_estimate", 0.0)
    # The reduced sweep measures its error against this mean.
    spread["sweep"] = sweep * np.sqrt(values * largest)
    shares = {"sweep": sweep}
    if of_mean := base.summary.get("ensemble_error_estimate"):
        shares["ensemble"], spread["ensemble"] = of_mean, np.full(len(values), of_mean * largest)
    uncertainty = np.sum(list(spread.values()), axis=0)
    figures = {
        name: _figure(name, base.summary[name], others, shares)
        for name in _FIGURES
        if base.summary.get(name) is not None
    }
    peaks = [
        _judge(p, base, others, column, spread) for p in find_peaks(base["energy_ev"], base[column])
    ]
    if doubtful := [f"{peak['energy_ev']:.3f}" for peak in peaks if not peak["converged"]]:
        warn(f"the peaks at {', '.join(doubtful)} eV are not converged, so no heights are given")
    limit = SAFETY * largest_error(job.scene)
    for name in (name for name in _HEIGHTS if name in figures):
        if (figures[name]["uncertainty"] or 0) > limit * figures[name]["value"]:
            warn(f"no value is given for {name}, because it changes too much with the settings")
            base.summary[name] = figures[name]["value"] = None
    reason = "it changes there by a large part of its largest value when the settings are tightened"
    EmptyValues(uncertainty > limit * largest, reason).apply(base.table)
    base.table[f"{column}_uncertainty"] = uncertainty
    base.summary |= {f"{name}_uncertainty": entry["uncertainty"] for name, entry in figures.items()}
    changed_keys = {cause: one.keys for cause, one in changes.items()}
    base.summary |= {"uncertainties": figures, "peaks": peaks, "variations": changed_keys}
    return base


def _budget(value: float, parts: dict[str, float | None]) -> dict[str, Any]:
    """None marks a source under which the figure vanishes altogether."""
    largest = max(parts, key=lambda cause: np.inf if parts[cause] is None else parts[cause] or 0)
    total = None if None in parts.values() else sum(part or 0 for part in parts.values())
    return {"value": value, "uncertainty": total, "largest_source": largest, "sources": parts}


def _figure(
    name: str, value: float, others: dict[str, Result], shares: dict[str, float]
) -> dict[str, Any]:
    """Return a figure's uncertainty. `shares` holds the relative errors that need no new solve."""
    parts = {
        cause: None if other.summary[name] is None else SAFETY * abs(other.summary[name] - value)
        for cause, other in others.items()
    }
    for cause, share in shares.items():
        parts[cause] = _LSP_RESOLUTION_EV[cause] if name == "lsp_ev" else share * abs(value)
    return _budget(value, parts)


def _judge(
    peak: Peak, base: Result, others: dict[str, Result], column: str, spread: dict[str, Array]
) -> dict[str, Any]:
    """By the spectrum around it: among crowded peaks, a shifted one can pass for its neighbour."""
    distance = np.abs(base["energy_ev"] - peak.energy_ev)
    near = distance <= max(_PEAK_WINDOW_EV, distance.min())
    near &= np.isfinite(base[column])
    # A value that a variation leaves empty may have changed by all of its size.
    changes = {
        cause: float(np.nan_to_num(part[near] / peak.height, nan=1.0).max())
        for cause, part in spread.items()
    }
    converged = sum(changes.values()) < _UNCONVERGED_CHANGE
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
        "height": peak.height if converged else None,
        "relative_uncertainty": sum(changes.values()),
        "largest_source": max(changes, key=lambda cause: changes[cause]),
        "converged": converged,
    }
