"""Runs cases and sweeps over the MPI ranks, and keeps their results."""

import contextlib
import functools
import sys
from collections.abc import Sequence
from pathlib import Path

from .case.case import Case
from .case.sweep import Sweep
from .errors import ComputationError, InputError, describe, warn
from .fem.backend import require_dolfinx
from .runtime.parallel import Comm, everywhere, failing_together, on_root, single_threaded, world
from .runtime.profiling import collect_garbage
from .runtime.progress import Progress
from .solution.job import Job
from .solution.summaries import raise_warnings
from .store.folders import CaseFolder, Output, reusable_results
from .store.journal import Journal, open_kept_spectra
from .store.manifests import REFUSAL
from .store.records import fingerprint, user_classes
from .store.replacement import locked
from .store.results import Result, load, sweep_result
from .store.sweeps import SweepFolder, new_manifest
from .tasks import preflight
from .tasks.computation import Computation
from .tasks.costs import estimated_costs
from .tasks.scheduler import Outcomes, share_out
from .tasks.subjects import Subject, prepared_subject


class SweepError(ComputationError):
    """Some cases of a sweep failed. `result` holds the others."""

    result: Result


class Study:
    """One kind of computation, with its folder. Every rank of `comm` makes the same calls."""

    def __init__(
        self,
        computation: Computation,
        out: str | Path | None,
        overwrite: bool,
        progress: bool,
        comm: Comm | None,
    ) -> None:
        self._computation, self._overwrite = computation, overwrite
        self._comm = world() if comm is None else comm
        self._out = None if out is None else Path(out)
        self._verbose = progress and self._comm.rank == 0
        self._output: Output | None = None
        self._folders: dict[str, CaseFolder] = {}
        """The folder of each case by its name, which is "" for a single case. Empty without `out`."""
        self._kept_spectra: Journal | None = None

    def execute(self, subject: Case | Sweep) -> Result:
        """Return the result of a case or a sweep. Only what is not yet stored is computed."""
        if not isinstance(subject, Case | Sweep):
            raise InputError(f"expected a Case or a Sweep, not {subject!r:.60}: see read_case")
        comm, given = self._comm, subject.cases if isinstance(subject, Sweep) else {"": subject}
        computation = self._computation
        with single_threaded(), failing_together(comm), contextlib.ExitStack() as stack:
            prepared = everywhere(comm, lambda: prepared_subject(computation, subject))
            if out := self._out:
                inputs = list({path for case in given.values() for path in case.input_files})
                self._output = Output(out, self._overwrite, inputs)
                on_root(comm, lambda: stack.enter_context(locked(out)))
            result = self._sweep(prepared) if prepared.points else self._single(prepared.cases[""])
        raise_warnings(result.cases.values() or [result], comm)
        return result

    def _reusable(self) -> dict[str, Result]:
        """Return the stored results that need not be computed again, by the names of their cases."""
        if not (output := self._output):
            return {}
        found = on_root(self._comm, lambda: reusable_results(output, self._folders.values()))
        if found and self._verbose:
            count = len(self._folders)
            which = f"{len(found)} of {count} cases are" if count > 1 else "This case is"
            print(f"{which} already finished in {self._out}", file=sys.stderr)
        return found

    def _single(self, case: Case) -> Result:
        if self._output:
            self._folders = {"": CaseFolder(self._output, "", self._computation.name, case)}
        if finished := self._reusable():
            return finished[""]
        self._open_kept_spectra([case])
        self._begin([""], self._comm)
        preflight.prepare(self._comm, [case], self._verbose)
        with Progress(self._verbose) as progress:
            (result,) = self._compute({"": case}, self._comm, progress, last=True)
        if isinstance(result, Exception):
            raise result
        return self._stored("", result, self._comm)

    def _open_kept_spectra(self, cases: list[Case]) -> None:
        """Open the file in which fits keep their solved spectra, if this computation has one."""
        if (output := self._output) and self._computation.keeps_spectra:
            # No checksum can tell whether the code of a user's class has changed.
            afresh = any(map(user_classes, cases))
            self._kept_spectra = on_root(self._comm, lambda: open_kept_spectra(output.path, afresh))

    def _begin(self, names: list[str], comm: Comm) -> None:
        for name in names if self._folders else ():
            on_root(comm, self._folders[name].begin)

    def _compute(
        self, cases: dict[str, Case], comm: Comm, bar: Progress, last: bool = False
    ) -> Sequence[Result | Exception]:
        """Return the outcomes of one case, or of some cases that are computed together."""
        name, *others = cases
        scan = list(cases.values()) if others else []
        journal = self._folders[name].journal if self._folders and not scan else None
        results = self._computation.compute(
            Job(
                cases[name],
                comm,
                bar,
                self._kept_spectra or journal,
                self._computation.for_modes,
                scan,
            )
        )
        collect_garbage(last)
        return results

    def _stored(self, name: str, result: Result, comm: Comm) -> Result:
        """Store a result if there is an output folder, and return it as it is stored."""

        def store() -> Result:
            self._folders[name].finish(result)
            return load(self._folders[name].path)

        return on_root(comm, store) if self._folders else result

    def _sweep(self, subject: Subject) -> Result:
        comm, kind, output, cases = self._comm, self._computation.name, self._output, subject.cases
        fingerprints = everywhere(comm, lambda: {n: fingerprint(kind, c) for n, c in cases.items()})
        fingerprints |= dict.fromkeys(subject.refusals, "")
        stored = on_root(comm, lambda: SweepFolder(output)) if output else None
        names = (
            stored.stored_names(fingerprints) if stored else {name: name for name in fingerprints}
        )
        manifest = new_manifest(
            {
                names[n]: {"keys": keys, "fingerprint": fingerprints[n]}
                for n, keys in subject.points.items()
            }
        )
        cases = {names[name]: case for name, case in cases.items()}
        if output and stored:
            for name, case in cases.items():
                listed = stored.lists(name, manifest["cases"][name]["fingerprint"])
                self._folders[name] = CaseFolder(output, name, kind, case, listed)
            on_root(comm, lambda: stored.check(manifest))
        finished = self._reusable()
        if stored:
            on_root(comm, lambda: stored.begin(manifest))
        pending = {name: case for name, case in cases.items() if name not in finished}
        outcomes = self._share_out(pending) if pending else {}
        failures = {name: one for name, one in outcomes.items() if isinstance(one, Exception)}
        finished |= {name: one for name, one in outcomes.items() if isinstance(one, Result)}
        refusals = {names[name]: text for name, text in subject.refusals.items()}
        for name in (names[part] for part in subject.parts if finished and names[part] in failures):
            refusals[name] = str(failures.pop(name))
        for name, entry in manifest["cases"].items():
            if name in refusals:
                entry[REFUSAL] = (
                    f"spectrum {entry['keys']['name']} was not fitted: {refusals[name]}"
                )
                if comm.rank == 0:
                    warn(entry[REFUSAL])
        result = sweep_result(manifest, finished)
        if stored and finished:
            on_root(comm, lambda: stored.finish(result))
        if failures:
            lines = "".join(f"\n  {name}: {failure}" for name, failure in failures.items())
            error = SweepError(f"{len(failures)} of {len(cases)} cases failed:{lines}")
            error.result = result
            raise error
        return result

    def _share_out(self, cases: dict[str, Case]) -> Outcomes:
        comm, computation = self._comm, self._computation
        if computation.solves_bodies and any(
            case.solver.method == "fem" for case in cases.values()
        ):
            everywhere(comm, require_dolfinx)
        self._open_kept_spectra(list(cases.values()))
        preflight.prepare(comm, list(cases.values()), self._verbose)
        costs, together = estimated_costs(comm, computation, cases), computation.together(cases)
        with Progress(self._verbose) as progress:
            progress.stage(f"{len(cases)} cases")
            # A sweep that is one scan shows the stages of its one solve.
            bar = progress if len(together) == 1 else Progress(False)
            solve = functools.partial(self._solve_scan, bar)
            return share_out(comm, cases, together, solve, progress, costs, self._out)

    def _solve_scan(self, bar: Progress, cases: dict[str, Case], comm: Comm) -> Outcomes:
        """Solve and store one case or one scan of a sweep. No error here stops the other cases."""
        try:
            self._begin(list(cases), comm)
            results = self._compute(cases, comm, bar)
        except Exception as error:
            raise ComputationError(describe(error)) from None
        outcomes: Outcomes = {}
        for name, result in zip(cases, results, strict=True):
            try:
                outcomes[name] = (
                    result if isinstance(result, Exception) else self._stored(name, result, comm)
                )
            except Exception as error:
                outcomes[name] = ComputationError(describe(error))
        return outcomes
