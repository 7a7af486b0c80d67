"""The means that a task works with, and the summary that every result shares."""

import contextlib
import functools
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..errors import AccuracyWarning
from ..io.files import FORMAT_VERSION
from ..io.records import case_record, fingerprint, versions
from ..io.results import Result
from ..model.case import Case
from ..parallel import everywhere, on_root
from ..profiling import Stopwatch
from ..progress import Progress
from ..spherical.ground_state import GroundState, ground_state

if TYPE_CHECKING:
    from ..fem.problem import Problem
    from ..fem.response import Checkpoint


@dataclass
class Job:
    """One case on the ranks of `comm`. A task is collective, and all ranks get its result."""

    case: Case
    comm: Any
    progress: Progress
    checkpoint: "Checkpoint | None" = None
    watch: Stopwatch = field(default_factory=Stopwatch)

    @functools.cached_property
    def ground(self) -> GroundState | None:
        if not self.case.model.quantum:
            return None
        with self.watch("ground state"):
            return everywhere(self.comm, lambda: ground_state(self.case))

    def problem(self, comm: Any, resolve_core: bool = False) -> "Problem":
        """The finite-element problem on `comm`, a group of the job's ranks."""
        from ..fem.backend import import_gmsh, require_dolfinx
        from ..fem.planning import make_mesh, sizing_of

        self.progress.stage("mesh")
        with self.watch("imports"):
            everywhere(self.comm, require_dolfinx)
            on_root(self.comm, lambda: import_gmsh().__version__)
            from ..fem.problem import Problem
        sizing = sizing_of(self.case, self.ground, resolve_core)
        with self.watch("mesh"):
            mesh = on_root(self.comm, lambda: make_mesh(sizing))
        return Problem(self.case, mesh, sizing.density, comm, self.watch)


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Holds back our own warnings, and lets others through."""
    texts: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def collect(message: Any, category: type[Warning], *place: Any) -> None:
            if issubclass(category, AccuracyWarning):
                texts.append(str(message))
            else:
                show(message, category, *place)

        warnings.simplefilter("always", AccuracyWarning)
        warnings.showwarning = collect  # type: ignore[assignment]
        yield texts


def perform(kind: str, task: Callable[[Job], Result], job: Job) -> Result:
    """Runs a task, and completes its summary."""
    start, case = time.perf_counter(), job.case
    with collected_warnings() as texts:
        result = task(job)
    record = case_record(case)
    if job.ground and case.structure:
        record["solver"]["margin_bohr"] = job.ground.margin_bohr
    if case.solver.method == "fem":
        record["mesh"]["degree"] = case.accuracy.degree
    summary = {"format_version": FORMAT_VERSION, "kind": kind} | result.summary
    if case.structure and case.material.permittivity is None:
        summary["total_electrons"] = round(case.structure.volume * case.material.density, 6)
    result.summary = summary | {
        "unknowns": summary.get("unknowns", 0),
        "factorisations": summary.get("factorisations", 0),
        "seconds": round(time.perf_counter() - start, 3),
        "phase_seconds": {phase: round(t, 3) for phase, t in job.watch.seconds.items()},
        "warnings": list(dict.fromkeys(t for rank in job.comm.allgather(texts) for t in rank)),
        "rows": len(next(iter(result.table.values()))),
        "field_energies_ev": [
            result.fields_at_index(i).energy_ev for i in range(len(result.stored_fields))
        ],
        "fingerprint": fingerprint(kind, case),
        "versions": versions(),
        "case": record,
    }
    return result
