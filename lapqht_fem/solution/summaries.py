"""What the summary of every result holds: its case, its warnings and its cost."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ..case.case import Case
from ..errors import collected_warnings, warn
from ..geometry.places import Solid, in_substrate, joint_volume
from ..media.free_mass import has_known_density
from ..media.regions import by_material
from ..runtime.parallel import Comm, on_root
from ..setup.body_sizes import body_sizes
from ..setup.model_limits import explain_model
from ..setup.size_damping import kreibig_constant
from ..store.records import Record, case_record, fingerprint, versions
from ..store.results import Result
from ..store.text_files import FORMAT_VERSION
from ..units import PHOTON_EV_NM
from .job import Job


def summarised(
    kind: str, job: Job, compute: Callable[[], list[Result]], cases: Sequence[Case] = ()
) -> list[Result]:
    """Computes one result for each of `cases`, by default the job's, and completes their summaries.

    Warnings go into the summaries, and are not raised.
    """
    cases, start, before = (
        cases or job.scan or [job.case],
        time.perf_counter(),
        dict(job.watch.seconds),
    )
    # A user's mesh is measured first, since its file may be edited during a long run.
    bodies = on_root(job.comm, lambda: body_sizes(cases[0]))
    with collected_warnings() as texts:
        explain_model(cases[0])
        results = compute()
    seconds = time.perf_counter() - start
    texts = [text for rank in job.comm.allgather(job.warnings + texts) for text in rank]
    phases = {name: t - before.get(name, 0) for name, t in job.watch.seconds.items()}
    # The cases of a scan have one structure.
    electrons = _free_electrons(cases[0]) | _size_damping(cases[0])
    for case, result in zip(cases, results, strict=True):
        if case.spectrum.wavelengths_nm:
            add_wavelengths(result)
        own = result.summary
        summary = {"format_version": FORMAT_VERSION, "kind": kind, "model": case.model_label}
        # A fit brings the sizes of its best case, which replace those of its first guess.
        summary |= {"bodies": bodies} | own | electrons
        if job.shrinkage < 1:
            summary["size_factor_used"] = round(job.shrinkage * case.mesh.size_factor, 6)
        if job.scan:
            summary["scan_size"] = len(job.scan)
        result.summary = summary | {
            "kind": kind,
            "unknowns": own.get("unknowns", 0),
            "factorisations": own.get("factorisations", 0),
            # Each case of a scan bears an equal share.
            "seconds": round(seconds / len(cases), 3),
            "phase_seconds": {name: round(t / len(cases), 3) for name, t in phases.items() if t},
            "warnings": list(dict.fromkeys(texts + own.get("warnings", []))),
            "rows": len(next(iter(result.table.values()))),
            "field_energies_ev": [
                result.fields_at_index(i).energy_ev for i in range(len(result.stored_fields))
            ],
            "fingerprint": fingerprint(kind, case),
            "versions": versions(),
            "case": _record(case, job.margin),
        }
    return results


def raise_warnings(results: Iterable[Result], comm: Comm) -> None:
    """Each of those in their summaries, once, on the first rank."""
    if comm.rank == 0:
        for text in dict.fromkeys(text for one in results for text in one.summary["warnings"]):
            warn(text)


def add_wavelengths(result: Result) -> None:
    if "energy_ev" in result.table:
        energies = result.table["energy_ev"]
        axes = {"energy_ev": energies, "wavelength_nm": (PHOTON_EV_NM / energies).round(9)}
        result.table = axes | result.table


def _record(case: Case, margin: float | None) -> Record:
    """With what the run chose for keys that were left unset."""
    record = case_record(case)
    if margin and case.structure:
        record["solver"]["margin_bohr"] = margin
    if case.solver.method == "fem":
        record["mesh"]["degree"] = case.accuracy.degree
    return record


def _free_electrons(case: Case) -> dict[str, float | None]:
    """Return the number of free electrons in the bodies, which is None if their mass is unknown."""
    metals = [
        p
        for p in case.material_regions
        if not in_substrate(p.place)
        and p.material.has_electrons
        and (p.functional != "local" or p.material.permittivity is None)
    ]
    if not (metals and case.structure):
        return {}
    if not all(has_known_density(part.material) for part in metals):
        return {"total_electrons": None}
    total = sum(
        material.density * joint_volume([p.place for p in own if isinstance(p.place, Solid)])
        for material, own in by_material(metals)
    )
    return {"total_electrons": round(total, 6)}


def _size_damping(case: Case) -> dict[str, Any]:
    """Return Kreibig's A of each region that has any, since it may be the library's."""
    constants = {part.name: kreibig_constant(case, part) for part in case.material_regions}
    used = {name: constant for name, constant in constants.items() if constant}
    return {"size_damping_by_region": used} if used else {}
