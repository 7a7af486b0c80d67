"""A case as plain JSON, and the fingerprint that tells one case from another."""

import json
import math
import platform
import sys
from typing import Any

import numpy as np

from ..case.case import Case
from ..case.solver import DEFAULT_BROADENING_EV
from ..keys.canonical import digest, without_sources
from ..units import VELOCITY_M_PER_S
from ..version import __version__

Record = dict[str, Any]


def case_record(case: Case) -> Record:
    """Every section, with defaults filled in. Files and functions are given by a checksum."""
    record = {name: section.as_plain() for name, section in case.sections.items()}
    record["geometry"] = {"shape": case.geometry.name} | record["geometry"]
    record["source"] = {"kind": case.source.kind} | record["source"]
    record["model"] |= case.model.parameters
    if not case.material.plasma_ev:
        record["material"]["rs_bohr"] = case.material.rs
    if not (case.model.calibration or any(p.material.entry for p in case.material_regions)):
        # Left unset, it gives way only to the library's, or to calibration's.
        record["model"]["kappa_per_bohr"] = case.model.kappa_per_bohr
    if case.model.orbital_free:
        record["model"]["ground_state_lambda"] = case.model.orbital_free_lambda
    if case.model.functional == "hard-wall":
        record["model"].setdefault(
            "beta_m_per_s", round(case.hard_wall_speed * VELOCITY_M_PER_S, 3)
        )
    if case.solver.method == "tdlda":
        record["solver"].setdefault("broadening_ev", DEFAULT_BROADENING_EV)
    if energies := case.spectrum.energies_ev:
        even = {"start": energies[0], "stop": energies[-1], "count": len(energies)}
        is_even = len(energies) > 5 and np.ptp(np.diff(energies)) < 1e-11
        record["spectrum"]["energies_ev"] = even if is_even else list(energies)
    return record


def essentials(record: Record) -> Record:
    """The values that decide a result, by key: not where a file lay, nor how ranks were used."""
    flat: Record = {}
    for name, section in record.items():
        for key, value in section.items():
            # [model] has its own kappa_per_bohr, which it may leave out.
            shared = key in flat or (name, key) == ("material", "kappa_per_bohr")
            flat[f"{name}.{key}" if shared else key] = without_sources(value)
    flat.pop("ranks_per_solve", None)
    return flat


def fingerprint(kind: str, case: Case) -> str:
    text = json.dumps([kind, essentials(case_record(case))], sort_keys=True)
    return digest(text.encode())[:16]


def differences(stored: Record, case: Case) -> list[str]:
    """The keys in which a summary's case is another. A run fills in some that were left unset."""
    theirs, ours = essentials(stored), json.loads(json.dumps(essentials(case_record(case))))
    keys = [*ours, *(key for key in theirs if key not in {*ours, "margin_bohr", "degree"})]
    return [key for key in keys if not _is_same(theirs.get(key), ours.get(key))]


def _is_same(stored: Any, own: Any) -> bool:
    """Another processor may have rounded a derived value otherwise."""
    if isinstance(stored, float) and isinstance(own, float):
        return math.isclose(stored, own, rel_tol=1e-15)
    return bool(stored == own)


def versions() -> dict[str, str]:
    """Of the libraries that this run has loaded."""
    names = ["numpy", "scipy", "sympy", "mpi4py", "dolfinx", "petsc4py", "gmsh"]
    loaded = {name: str(sys.modules[name].__version__) for name in names if sys.modules.get(name)}
    return {"lapqht_fem": __version__, "python": platform.python_version()} | loaded
