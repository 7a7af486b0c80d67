"""Runs cases and sweeps over the MPI ranks, and keeps their results."""

import functools
import sys
from collections.abc import Callable
from pathlib import Path

from .case.case import Case
from .case.sweep import Sweep
from .errors import ComputationError, InputError, describe, warn
from .fem.backend import require_dolfinx
from .fem.mesh.cost import Cost
from .io.files import FORMAT_VERSION
from .runtime.groups import RankGroups
from .runtime.memory import check_shared_memory
from .runtime.parallel import Comm, everywhere, failing_together, on_root, single_threaded, world
from .runtime.profiling import collect_garbage
from .runtime.progress import Progress
from .solution.job import Job
from .solution.summaries import raise_warnings
from .store.corrections import correction_for, release_of
from .store.folders import CaseFolder
from .store.records import fingerprint
from .store.results import Result, gather, load
from .store.sweeps import claim_sweep, save_sweep, stored_names
from .tasks import preflight
from .tasks.convergence import compute_convergence
from .tasks.density import compute_density
from .tasks.requests import check_request, prepared
from .tasks.resonances import compute_modes
from .tasks.spectrum import compute_spectrum
from .tasks.surface import compute_surface
from .tasks.tmatrix import compute_tmatrix
from .version import __version__


def _compute_fit(job: Job) -> list[Result]:
    # Imported late, so that other runs do not load SciPy's optimisers.
    from .tasks.fit import compute_fit

    return compute_fit(job)


TASKS: dict[str, Callable[[Job], list[Result]]] = {
    "spectrum": compute_spectrum,
    "ground-state": compute_density,
    "surface": compute_surface,
    "modes": compute_modes,
    "convergence": compute_convergence,
    "tmatrix": compute_tmatrix,
    "fit": _compute_fit,
}


class SweepError(ComputationError):
    """Some cases of a sweep failed. `result` holds the others."""

    result: Result


class Study:
    """One kind of computation, with its folder. Every rank of `comm` makes the same calls."""

    def __init__(
        self, kind: str, out: str | Path | None, overwrite: bool, progress: bool, comm: Comm | None
    ) -> None:
        self._kind, self._overwrite, self._comm = kind, overwrite, world() if comm is None else comm
        self._out = None if out is None else Path(out)
        self._verbose = progress and self._comm.rank == 0
        self._inputs: list[Path] = []

    def execute(self, subject: Case | Sweep) -> Result:
        if not isinstance(subject, Case | Sweep):
            raise InputError(f"expected a Case or a Sweep, not {subject!r:.60}: see read_case")
        cases = subject.cases.values() if isinstance(subject, Sweep) else [subject]
        self._inputs = list({path for case in cases for path in case.input_files})
        with single_threaded(), failing_together(self._comm):
            if isinstance(subject, Sweep):
                result = self._sweep(subject)
            else:
                result = self._single(everywhere(self._comm, lambda: prepared(self._kind, subject)))
        raise_warnings(result.cases.values() or [result], self._comm)
        return result

    def _folder(self, name: str, case: Case) -> CaseFolder | None:
        return CaseFolder(self._out / name, self._kind, case, self._inputs) if self._out else None

    def _finished(self, cases: dict[str, Case]) -> dict[str, Result]:
        for case in cases.values():
            check_request(self._kind, case)

        def find() -> dict[str, Result]:
            folders = {name: self._folder(name, case) for name, case in cases.items()}
            return {name: r for name, f in folders.items() if f and (r := f.finished())}

        finished = {} if self._overwrite else on_root(self._comm, find)
        finished = self._still_valid(finished)
        if finished and self._verbose:
            which = (
                f"{len(finished)} of {len(cases)} cases are" if len(cases) > 1 else "This case is"
            )
            print(f"{which} already finished in {self._out}", file=sys.stderr)
        return finished

    def _still_valid(self, stored: dict[str, Result]) -> dict[str, Result]:
        """Says so if they come from another release, and drops those corrected since."""
        older = {name: r for name, r in stored.items() if release_of(r) != __version__}
        wrong = {name: subject for name, r in older.items() if (subject := correction_for(r))}
        if older and self._comm.rank == 0:
            releases = ", ".join(sorted({release_of(result) for result in older.values()}))
            reused = f"reusing {len(older) - len(wrong)} (--overwrite computes them again)"
            subjects = " and ".join(sorted({*wrong.values()}))
            redone = f"recomputing {len(wrong)} for a correction to {subjects}"
            actions = [
                text
                for text, count in ((reused, len(older) - len(wrong)), (redone, len(wrong)))
                if count
            ]
            warn(
                f"{self._out} holds {len(older)} result(s) of version {releases}, and this is "
                f"{__version__}: {', '.join(actions)}"
            )
        return {name: result for name, result in stored.items() if name not in wrong}

    def _single(self, case: Case) -> Result:
        if finished := self._finished({"": case}):
            return finished[""]
        if folder := self._folder("", case):
            on_root(self._comm, lambda: folder.begin(self._overwrite))
        preflight.share_ground_states(self._comm, [case])
        with Progress(self._verbose) as progress:
            return self._compute([case], [folder], self._comm, progress, last=True)[0]

    def _compute(
        self,
        cases: list[Case],
        folders: list[CaseFolder | None],
        comm: Comm,
        bar: Progress,
        last: bool = False,
    ) -> list[Result]:
        scan = cases if cases[1:] else []
        job = Job(cases[0], comm, bar, None if scan else folders[0], self._kind == "modes", scan)
        results = TASKS[self._kind](job)
        del job
        collect_garbage(last)

        def stored(folder: CaseFolder, result: Result) -> Result:
            folder.finish(result)
            return load(folder.path)

        return [
            on_root(comm, functools.partial(stored, folder, result)) if folder else result
            for folder, result in zip(folders, results, strict=True)
        ]

    def _sweep(self, sweep: Sweep) -> Result:
        comm, out = self._comm, self._out
        cases = everywhere(
            comm, lambda: {name: prepared(self._kind, c) for name, c in sweep.cases.items()}
        )
        entries = {
            name: {"keys": sweep.points[name], "fingerprint": fingerprint(self._kind, case)}
            for name, case in cases.items()
        }
        names = on_root(comm, lambda: stored_names(out, entries)) if out else {}
        cases = {names.get(name, name): case for name, case in cases.items()}
        entries = {names.get(name, name): entry for name, entry in entries.items()}
        finished = self._finished(cases)
        manifest = {"format_version": FORMAT_VERSION, "kind": "sweep", "cases": entries}
        if out:
            on_root(comm, lambda: claim_sweep(out, manifest, self._overwrite, self._inputs))
        pending = {name: case for name, case in cases.items() if name not in finished}
        outcomes = self._share_out(pending) if pending else {}
        failures = {name: text for name, text in outcomes.items() if isinstance(text, str)}
        finished |= {name: r for name, r in outcomes.items() if isinstance(r, Result)}
        result = gather(manifest, finished)
        if out and finished:
            on_root(comm, lambda: save_sweep(result, out, self._overwrite))
        if failures:
            listed = "".join(f"\n  {name}: {text}" for name, text in failures.items())
            error = SweepError(f"{len(failures)} of {len(sweep.cases)} cases failed:{listed}")
            error.result = result
            raise error
        return result

    def _share_out(self, cases: dict[str, Case]) -> dict[str, Result | str]:
        """A free group takes the costliest case that is left, so none waits long at the end."""
        if self._kind not in ("ground-state", "surface") and any(
            c.solver.method == "fem" for c in cases.values()
        ):
            everywhere(self._comm, require_dolfinx)
        preflight.share_ground_states(self._comm, list(cases.values()))
        scans, costs = (
            preflight.scans(self._kind, cases),
            preflight.costs(self._comm, self._kind, cases),
        )
        weights = [(costs[names[0]] or [0])[0] for names in scans]
        ranks = max(case.solver.ranks_per_solve or 1 for case in cases.values())
        outcomes: dict[str, Result | str] = {}
        with (
            RankGroups(self._comm, ranks, len(scans)) as groups,
            Progress(self._verbose) as progress,
        ):
            # The groups start with the costliest cases, one each.
            first = sorted((costs[names[0]] or Cost(0, 0) for names in scans), reverse=True)
            check_shared_memory(
                self._comm, first[groups.index].megabytes_per_rank(groups.comm.size)
            )
            progress.stage(f"{len(cases)} cases")
            for done, ticket in enumerate(groups.tickets(weights, self._out)):
                progress.report(done * groups.count / len(scans))
                bar = Progress(False) if scans[1:] else progress
                outcomes |= self._attempt(
                    {name: cases[name] for name in scans[ticket]}, groups.comm, bar
                )
            parts = groups.collect(outcomes)
        return {name: outcome for part in parts for name, outcome in part.items()}

    def _attempt(
        self, cases: dict[str, Case], comm: Comm, bar: Progress
    ) -> dict[str, Result | str]:
        """The results of one case or scan, or why there are none."""
        try:
            with failing_together(comm):
                folders = [self._folder(name, case) for name, case in cases.items()]
                for folder in filter(None, folders):
                    on_root(comm, functools.partial(folder.begin, self._overwrite))
                return dict(
                    zip(cases, self._compute([*cases.values()], folders, comm, bar), strict=True)
                )
        except Exception as error:
            if len(cases) == 1:
                return dict.fromkeys(cases, describe(error))
        # Halving finds the cases that fail, and lets the others finish.
        items, middle = list(cases.items()), len(cases) // 2
        first, second = (
            self._attempt(dict(half), comm, bar) for half in (items[:middle], items[middle:])
        )
        return first | second
