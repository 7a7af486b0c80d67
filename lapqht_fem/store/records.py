"""A case as plain JSON, and the fingerprint that tells one case from another."""

import contextlib
import hashlib
import json
import platform
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.case import Case
from ..model.density_tables import DensityTable
from ..model.derivatives import Field
from ..model.energy_tables import EnergyTable, SurfaceTable
from ..model.functionals import Functional
from ..model.keys import Default, Section
from ..model.materials import Material
from ..model.settings import DEFAULT_BROADENING_EV
from ..units import VELOCITY_M_PER_S
from ..version import __version__

Record = dict[str, Any]


def case_record(case: Case) -> Record:
    """Every section, with defaults filled in. Files and functions are given by a checksum."""
    record = {name: _plain(section) for name, section in case.sections.items()}
    record["geometry"] = {"shape": case.geometry.name} | record["geometry"]
    record["source"] = {"kind": case.source.kind} | record["source"]
    record["model"] |= case.model.parameters
    if not case.material.plasma_ev:
        record["material"]["rs_bohr"] = case.material.rs
    if any(p.material.entry for p in case.portions) and isinstance(
        case.model.kappa_per_bohr, Default
    ):
        # Left unset, it gives way to the library's.
        del record["model"]["kappa_per_bohr"]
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
        if len(energies) > 5 and np.ptp(np.diff(energies)) < 1e-11:
            record["spectrum"]["energies_ev"] = even
    return record


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, complex):
        return [value.real, value.imag] if value.imag else value.real
    if isinstance(value, tuple):
        return [_plain(part) for part in value]
    if isinstance(value, Material) and value.entry:
        return _from_library(value)
    if isinstance(value, Section):
        return {name: _plain(part) for name, part in value.as_keys().items()}
    if isinstance(value, Functional):
        return {"name": value.name, "tau": str(value.expression)}
    if isinstance(value, DensityTable | EnergyTable):
        columns = [column for column in vars(value).values() if isinstance(column, tuple)]
        if isinstance(value, SurfaceTable) and value.parallel:
            columns.append(value.parallel.values)
        return {"source": value.source, "sha256": _checksum(np.array(columns).tobytes())}
    if isinstance(value, Path):
        try:
            return {"source": str(value), "sha256": _checksum(value.read_bytes())}
        except OSError as error:
            raise InputError(f"{value} cannot be read: {error.strerror}") from None
    if callable(value):
        return {"source": getattr(value, "__name__", "a function"), "sha256": _probe(value)}
    return value


def _from_library(material: Material) -> Record:
    """What the entry supplied, and then what the user wrote in its place."""
    assert material.entry
    metal = material.entry.metal._asdict() if material.entry.metal else {}
    supplied = {name: value for name, value in metal.items() if name != "remark"}
    own = {k: _plain(v) for k, v in material.as_keys().items() if not isinstance(v, Default)}
    return own | {"library": supplied | {"table": _plain(material.entry.table)["sha256"]}}


def _probe(density: Field) -> str:
    """A function is told from another by its values, on lines of every scale."""
    steps, samples = np.linspace(0.03, 1, 40), []
    for scale in 2.0 ** np.arange(-2, 10):
        rho, z = np.meshgrid(scale * steps, scale * (2 * steps - 1))
        # It need not be defined outside the mesh.
        with np.errstate(all="ignore"), contextlib.suppress(Exception):
            samples.append(np.asarray(density(rho.ravel(), z.ravel()), np.float32).tobytes())
    return _checksum(b"".join(samples))


def essentials(record: Record) -> Record:
    """The values that decide a result, by key: not where a file lay, nor how ranks were used."""
    flat: Record = {}
    for name, section in record.items():
        for key, value in section.items():
            flat[f"{name}.{key}" if key in flat else key] = _without_sources(value)
    flat.pop("ranks_per_solve", None)
    return flat


def _without_sources(value: Any) -> Any:
    if isinstance(value, dict):
        return value.get("sha256") or {key: _without_sources(part) for key, part in value.items()}
    return [_without_sources(part) for part in value] if isinstance(value, list) else value


def fingerprint(kind: str, case: Case) -> str:
    text = json.dumps([kind, essentials(case_record(case))], sort_keys=True)
    return _checksum(text.encode())[:16]


def versions() -> dict[str, str]:
    """Of the libraries that this run has loaded."""
    names = ["numpy", "scipy", "sympy", "mpi4py", "dolfinx", "petsc4py", "slepc4py", "gmsh"]
    loaded = {name: str(sys.modules[name].__version__) for name in names if sys.modules.get(name)}
    return {"lapqht_fem": __version__, "python": platform.python_version()} | loaded
