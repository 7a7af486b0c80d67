"""The means that a task works with, and the summary that every result shares."""

import contextlib
import functools
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..errors import AccuracyWarning
from ..fem.backend import import_gmsh, require_dolfinx
from ..fem.mesh.layout import Layout
from ..fem.mesh.planning import MeshPlan
from ..io.files import FORMAT_VERSION
from ..memory import check_shared_memory
from ..model.case import Case
from ..model.geometry.places import Solid, in_substrate, joint_volume
from ..model.media.medium import by_material
from ..model.media.quantum import QuantumFluid
from ..model.relaxed import RelaxedDensity
from ..model.scene import Scene
from ..parallel import Comm, everywhere, on_root
from ..profiling import Stopwatch
from ..progress import Progress
from ..resolution.scenes import resolve
from ..spherical.particle import Particle
from ..store.records import case_record, fingerprint, versions
from ..store.results import Result
from ..units import PHOTON_EV_NM

if TYPE_CHECKING:
    from ..fem.solve.problem import Problem
    from ..fem.solve.response import Checkpoint


@dataclass
class Job:
    """One case on the ranks of `comm`. A task is collective, and all ranks get its result."""

    case: Case
    comm: Comm
    progress: Progress
    checkpoint: "Checkpoint | None" = None
    for_modes: bool = False
    scan: Sequence[Case] = ()
    """Cases that differ only in where their source is, and are solved together. `case` is the first."""
    watch: Stopwatch = field(default_factory=Stopwatch)

    @functools.cached_property
    def scene(self) -> Scene:
        with self.watch("ground state"):
            sources = [case.source for case in self.scan]
            return everywhere(self.comm, lambda: resolve(self.case, self.for_modes, sources))

    @functools.cached_property
    def fluids(self) -> list[QuantumFluid]:
        return quantum_fluids(self.scene)

    @property
    def shrinkage(self) -> float:
        """That of the mesh, and 1 if none has been made."""
        return self.layout.shrinkage if "layout" in vars(self) else 1.0

    @functools.cached_property
    def layout(self) -> Layout:
        """The mesh. Any density that is to be relaxed on it, is so from here on."""
        self.progress.stage("mesh")
        with self.watch("imports"):
            everywhere(self.comm, require_dolfinx)
            on_root(self.comm, lambda: import_gmsh().__version__)
        scene = self.scene
        with self.watch("mesh"):
            layout = on_root(self.comm, lambda: MeshPlan(scene).layout())
        for fluid in (fluid for fluid in self.fluids if fluid.relaxing):
            from ..fem.solve.relaxation import relax

            self.progress.stage("ground state")
            with self.watch("ground state"):
                relaxation = on_root(
                    self.comm, functools.partial(relax, scene, layout, fluid, self.progress.report)
                )
            fluid.density = RelaxedDensity.of(relaxation, fluid.density)
        return layout

    def problem(self, comm: Comm) -> "Problem":
        """The finite-element problem on `comm`, a group of the job's ranks."""
        layout = self.layout
        check_shared_memory(self.comm, layout.cost.megabytes_per_rank(comm.size))
        with self.watch("imports"):
            from ..fem.solve.problem import Problem
        return Problem(self.scene, layout, comm, self.watch)


def quantum_fluids(scene: Scene) -> list[QuantumFluid]:
    return [medium for medium in scene.media if isinstance(medium, QuantumFluid)]


def particle_of(scene: Scene) -> Particle:
    return Particle(scene, quantum_fluids(scene)[0])


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Holds back our own warnings, and lets others through."""
    texts: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def collect(message: Warning | str, category: type[Warning], *place: Any) -> None:
            if issubclass(category, AccuracyWarning):
                texts.append(str(message))
            else:
                show(message, category, *place)

        warnings.simplefilter("always", AccuracyWarning)
        warnings.showwarning = collect  # type: ignore[assignment]
        yield texts


def _free_electrons(case: Case) -> dict[str, float]:
    metals = [
        p
        for p in case.portions
        if not in_substrate(p.place)
        and p.material.has_electrons
        and (p.functional != "local" or p.material.permittivity is None)
    ]
    if not (metals and case.structure):
        return {}
    total = sum(
        material.density * joint_volume([p.place for p in own if isinstance(p.place, Solid)])
        for material, own in by_material(metals)
    )
    return {"total_electrons": round(total, 6)}


def perform(kind: str, task: Callable[[Job], Result | list[Result]], job: Job) -> list[Result]:
    """Runs a task, and completes the summary of each of the job's cases."""
    start = time.perf_counter()
    with collected_warnings() as texts:
        results, _ = task(job), job.fluids
    seconds, texts = (
        time.perf_counter() - start,
        [t for rank in job.comm.allgather(texts) for t in rank],
    )
    pairs = zip(
        job.scan or [job.case], results if isinstance(results, list) else [results], strict=True
    )
    return [_completed(kind, job, case, result, seconds, texts) for case, result in pairs]


def _completed(
    kind: str, job: Job, case: Case, result: Result, seconds: float, texts: list[str]
) -> Result:
    fluids, scan = job.fluids, {"scan_size": len(job.scan)} if job.scan else {}
    record = case_record(case)
    if case.spectrum.wavelengths_nm and "energy_ev" in result.table:
        energies = result.table["energy_ev"]
        axes = {"energy_ev": energies, "wavelength_nm": (PHOTON_EV_NM / energies).round(9)}
        result.table = axes | result.table
    if fluids and case.structure:
        record["solver"]["margin_bohr"] = max(fluid.margin for fluid in fluids)
    if case.solver.method == "fem":
        record["mesh"]["degree"] = case.accuracy.degree
    summary = (
        {"format_version": FORMAT_VERSION, "kind": kind} | result.summary | _free_electrons(case)
    )
    if job.shrinkage < 1:
        summary["size_factor_used"] = round(job.shrinkage * case.mesh.size_factor, 6)
    share = 1 / max(len(job.scan), 1)
    result.summary = (
        summary
        | scan
        | {
            "unknowns": summary.get("unknowns", 0),
            "factorisations": summary.get("factorisations", 0),
            "seconds": round(seconds * share, 3),
            "phase_seconds": {phase: round(t * share, 3) for phase, t in job.watch.seconds.items()},
            "warnings": list(dict.fromkeys(texts + result.summary.get("warnings", []))),
            "rows": len(next(iter(result.table.values()))),
            "field_energies_ev": [
                result.fields_at_index(i).energy_ev for i in range(len(result.stored_fields))
            ],
            "fingerprint": fingerprint(kind, case),
            "versions": versions(),
            "case": record,
        }
    )
    return result
