"""The many spectra that make up one result, as those of an ensemble or a fit do."""

from collections.abc import Sequence

from ..case.case import Case
from ..errors import ComputationError, InputError
from ..runtime.groups import RankGroups
from ..runtime.parallel import Comm, failing_together, on_root
from ..runtime.profiling import collect_garbage
from ..runtime.progress import Progress
from ..solution.job import Job
from ..solution.solution import compute_spectra
from ..store.records import fingerprint
from ..store.results import Result
from .preflight import scans, share_ground_states

_KEPT_FIGURES = (
    "case",
    "warnings",
    "unknowns",
    "factorisations",
    "last_harmonic",
    "sweep_error_estimate",
    "error_estimate",
)


class Batches:
    """Solves each case once, on whichever ranks are free, and keeps it in the job's journal.

    A run that was killed thus asks again for the same cases, and has them at once. All is collective.
    """

    def __init__(self, job: Job) -> None:
        self._job, journal = job, job.checkpoint
        kept = on_root(job.comm, lambda: journal.spectra() if journal else {})
        self._outcomes: dict[str, Result | Exception] = dict(kept)
        self.used: dict[str, Result] = {}
        """All that have been asked for, by their fingerprints."""

    def outcomes(self, cases: Sequence[Case]) -> list[Result | Exception]:
        """The spectrum of each, or the error by which it was refused or failed."""
        named = [(fingerprint("spectrum", case), case) for case in cases]
        if pending := {name: case for name, case in named if name not in self._outcomes}:
            self._outcomes |= self._solved(pending)
        found = {name: self._outcomes[name] for name, _ in named}
        self.used |= {name: one for name, one in found.items() if isinstance(one, Result)}
        return [found[name] for name, _ in named]

    def costs(self) -> dict[str, int]:
        """For the summary."""
        summaries = [result.summary for result in self.used.values()]
        return {
            "spectra_solved": len(summaries),
            "unknowns": max(summary["unknowns"] for summary in summaries),
            "factorisations": sum(summary["factorisations"] for summary in summaries),
        }

    def _solved(self, cases: dict[str, Case]) -> dict[str, Result | Exception]:
        job, outcomes = self._job, dict[str, Result | Exception]()
        share_ground_states(job.comm, list(cases.values()))
        together = scans("spectrum", cases)
        with RankGroups(job.comm, job.case.solver.ranks_per_solve or 1, len(together)) as groups:
            for done, ticket in enumerate(groups.tickets([1.0] * len(together), None), 1):
                outcomes |= self._attempt(
                    {name: cases[name] for name in together[ticket]}, groups.comm
                )
                job.progress.report(done * groups.count / len(together))
            parts = groups.collect(outcomes)
        return {name: outcome for part in parts for name, outcome in part.items()}

    def _attempt(self, cases: dict[str, Case], comm: Comm) -> dict[str, Result | Exception]:
        first, *others = cases.values()
        job = Job(
            first,
            comm,
            Progress(False),
            scan=[first, *others] if others else (),
            watch=self._job.watch,
            locates_peak=False,
        )
        try:
            with failing_together(comm):
                results = compute_spectra(job)
        except (InputError, ComputationError) as error:
            return dict.fromkeys(cases, error.with_traceback(None))
        del job
        collect_garbage()
        outcomes: dict[str, Result | Exception] = {}
        for name, result in zip(cases, results, strict=True):
            summary = {key: result.summary[key] for key in _KEPT_FIGURES if key in result.summary}
            outcomes[name] = kept = Result(summary, result.table)
            if self._job.checkpoint and comm.rank == 0:
                self._job.checkpoint.save_spectrum(name, kept)
        return outcomes
