"""The many spectra that make up one result, as those of an ensemble or a fit do."""

from collections.abc import Sequence
from typing import Any

from ..case.case import Case
from ..runtime.parallel import Comm, on_root
from ..runtime.profiling import collect_garbage
from ..runtime.progress import Progress
from ..solution.job import Job
from ..solution.solution import compute_spectra
from ..store.records import fingerprint
from ..store.results import Result
from .preflight import share_ground_states
from .scans import scans
from .scheduler import Outcomes, share_out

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

    A run that resumes asks for the same cases again, and finds them in the journal. All ranks of the
    job must make the same calls.
    """

    def __init__(self, job: Job) -> None:
        self._job, journal = job, job.checkpoint
        kept = on_root(job.comm, lambda: journal.spectra() if journal else {})
        self._outcomes: Outcomes = dict(kept)
        self._labels: dict[str, Any] = {}
        self.ranks = job.comm.size
        """The number of cases that can be solved at once."""
        self.kept: dict[str, Result] = kept
        """The spectra that earlier runs have left in the journal, by their fingerprints."""
        self.used: dict[str, Result] = {}
        """The spectra that have been asked for, by the fingerprints of their cases."""

    def outcomes(
        self, cases: Sequence[Case], labels: Sequence[Any] = ()
    ) -> list[Result | Exception]:
        """Return the spectrum of each case, or the error with which that case alone failed.

        Any `labels`, one for each case, are kept as the entry "label" of the summaries.
        """
        named = [(fingerprint("spectrum", case), case) for case in cases]
        self._labels |= {name: label for (name, _), label in zip(named, labels, strict=False)}
        if pending := {name: case for name, case in named if name not in self._outcomes}:
            comm, progress = self._job.comm, self._job.progress
            share_ground_states(comm, list(pending.values()))
            self._outcomes |= share_out(comm, pending, scans(pending), self._solve, progress)
        found = {name: self._outcomes[name] for name, _ in named}
        self.used |= {name: one for name, one in found.items() if isinstance(one, Result)}
        return [found[name] for name, _ in named]

    def costs(self) -> dict[str, int]:
        """Return the figures of cost that go into the summary of the whole result."""
        summaries = [result.summary for result in self.used.values()]
        return {
            "spectra_solved": len(summaries),
            "unknowns": max((summary["unknowns"] for summary in summaries), default=0),
            "factorisations": sum(summary["factorisations"] for summary in summaries),
        }

    def _solve(self, cases: dict[str, Case], comm: Comm) -> Outcomes:
        first, *others = cases.values()
        job = Job(
            first,
            comm,
            Progress(False),
            scan=[first, *others] if others else (),
            watch=self._job.watch,
            locates_peak=False,
        )
        results = compute_spectra(job)
        del job
        collect_garbage()
        outcomes: Outcomes = {}
        for name, result in zip(cases, results, strict=True):
            summary = {key: result.summary[key] for key in _KEPT_FIGURES if key in result.summary}
            summary |= {"label": self._labels[name]} if name in self._labels else {}
            outcomes[name] = kept = Result(summary, result.table)
            if self._job.checkpoint and comm.rank == 0:
                self._job.checkpoint.save_spectrum(name, kept)
        return outcomes
