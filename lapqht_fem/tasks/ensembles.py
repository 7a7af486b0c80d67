"""The mean spectrum of particles that differ. Members are added until that mean has converged."""

import numpy as np

from ..analysis.peaks import lsp_peak
from ..case.case import Case
from ..solution.job import Job
from ..solution.model_limits import model_figures
from ..solution.summaries import summarised
from ..store.results import Result
from .batches import Batches
from .ensemble_members import MOST_MEMBERS, Anchors, Members, Table

_TRUSTED_CHANGE = 20
"""In tolerances. A larger change between two levels says nothing of the error of the finer."""


def compute_ensemble(job: Job) -> list[Result]:
    def compute() -> list[Result]:
        # The case itself is set up first, so that its faults are not blamed on a member.
        figures = model_figures(job) if job.scene else {}
        job.progress.stage("ensemble")
        result = ensemble_mean(job.case, batches := Batches(job))
        observables, table = job.case.source.observables, result.table
        peak = observables.has_lsp and lsp_peak(table["energy_ev"], table[observables.main_column])
        energy, height = peak or (None, None)
        efficiency = height if observables.main_column.endswith("efficiency") else None
        summary = {"lsp_ev": energy, "peak_efficiency": efficiency} | result.summary
        return [Result(summary | batches.costs() | figures, table)]

    return summarised("spectrum", job, compute)


def ensemble_mean(case: Case, batches: Batches, anchors: Anchors | None = None) -> Result:
    """Its summary has the warnings, the error and the `case` of one member."""
    members = Members(case, batches, anchors or {})
    tolerance = float(np.clip(case.accuracy.tolerance, 2e-4, 1e-2))
    levels, earlier = [0] * len(members.lattices), [1.0] * len(members.lattices)
    while True:
        mean = members.mean(levels, tolerance)
        changes = [
            _change(
                mean, members.mean([own - (i == axis) for i, own in enumerate(levels)], tolerance)
            )
            for axis in range(len(levels))
        ]
        # The error falls at least by the factor by which the change has just fallen.
        errors = [
            change * min(change / before, 1) if change < _TRUSTED_CHANGE * tolerance else change
            for change, before in zip(changes, earlier, strict=True)
        ]
        finer = [level + (error > tolerance) for level, error in zip(levels, errors, strict=True)]
        if finer == levels or len(members.weights(finer, tolerance)) > MOST_MEMBERS:
            break
        earlier = [
            c if f > l else e for c, e, f, l in zip(changes, earlier, finer, levels, strict=True)
        ]
        levels = finer
    warnings = members.warnings(levels, tolerance)
    if finer != levels:
        warnings.append(
            f"the mean over the ensemble is uncertain by {sum(errors):.1%}, since it would need more "
            f"than {MOST_MEMBERS} members: spread fewer keys, or narrow the spread"
        )
    figures = members.figures() | {"ensemble_error_estimate": sum(errors), "warnings": warnings}
    # The members' errors have either sign, and are as large as the worst in only a few of them.
    figures["error_estimate"] = max(figures["error_estimate"], sum(errors))
    return Result(figures, mean)


def _change(fine: Table, coarse: Table) -> float:
    """The largest of any column, relative to its peak. One that is nearly nothing does not count."""
    judged = [
        name
        for name in fine
        if name not in ("energy_ev", "wavelength_nm") and not name.endswith("_bohr")
    ]
    if not (fine and coarse):
        return 1.0
    peaks = {name: np.abs(fine[name]).max() for name in judged if name in coarse}

    def scale(name: str) -> float:
        alike = (peak for other, peak in peaks.items() if other[-4:] == name[-4:])
        return float(max(peaks[name], 1e-3 * max(alike), 1e-300))

    return max(float(np.abs(fine[name] - coarse[name]).max()) / scale(name) for name in peaks)
