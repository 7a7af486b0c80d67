"""Describes a case as plain JSON, and computes the fingerprint that tells one case from another.

The description is stored as the entry "case" of a summary. A stored result is reused only if its
fingerprint equals that of the case which is asked for. A change to `case_record` or
`identifying_keys` must therefore leave the fingerprints of existing cases as they are.
"""

import itertools
import json
import math
import platform
import re
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..case.case import Case
from ..case.shapes import MeshFile
from ..electrons.differentiation import Functional, load_sympy
from ..keys.canonical import digest, without_sources
from ..keys.section import Section
from ..units import VELOCITY_M_PER_S
from ..version import __version__
from .density_samples import density_checksum

OLDEST_REUSED = "0.12.0"
"""The oldest version of the package whose results are reused.

Older results still open, but a run computes their cases again. A release that corrects any number
must raise this version.
"""
OUTDATED = f"before-{OLDEST_REUSED}"
"""The subfolder that keeps older results, once their cases have been computed again."""
_CHOSEN_BY_THE_RUN = (("solver", "margin_bohr"), ("mesh", "degree"))
"""The keys, as (section, key), for which a summary holds the run's choice if the case left them unset."""

Record = dict[str, Any]
"""A dictionary that can be written as JSON, such as a summary or the description of a case."""


def case_record(case: Case) -> Record:
    """Return the description of a case, as {section: {key: value}} with the defaults filled in.

    A file or a table is represented by its name and its checksum, and a density function by the
    checksum of its values on the mesh. More than five evenly spaced energies are shortened to their
    start, stop and count.
    """
    record = {name: section.as_plain() for name, section in case.sections.items()}
    record["geometry"] = {"shape": case.geometry.name} | record["geometry"]
    record["source"] = {"kind": case.source.kind} | record["source"]
    record["model"] |= case.model.parameters
    if not (case.material.plasma_ev or case.material.carrier_density_per_cm3):
        record["material"]["rs_bohr"] = case.material.rs
    materials = [part.material for part in case.material_regions]
    if not (case.model.calibrated or any(one.entry or one.effective_mass for one in materials)):
        # The default κ is in use, since neither calibration nor any material can supply one.
        record["model"]["kappa_per_bohr"] = case.model.kappa_per_bohr
    if case.model.orbital_free:
        record["model"]["ground_state_lambda"] = case.model.orbital_free_lambda
    if case.model.functional == "hard-wall":
        record["model"].setdefault(
            "beta_m_per_s", round(case.hard_wall_speed * VELOCITY_M_PER_S, 3)
        )
    if energies := case.spectrum.energies_ev:
        even = {"start": energies[0], "stop": energies[-1], "count": len(energies)}
        is_even = len(energies) > 5 and np.ptp(np.diff(energies)) < 1e-11
        record["spectrum"]["energies_ev"] = even if is_even else list(energies)
    density = case.model.density
    if callable(density) and isinstance(case.geometry, MeshFile):
        record["model"]["density"]["sha256"] = density_checksum(density, case.geometry)
    if classes := user_classes(case):
        record["solver"]["user_classes"] = classes
    return record


def user_classes(case: Case) -> list[str]:
    """Return the names of the user's own classes in a case, such as a subclass of a shape.

    No checksum can tell whether the code of such a class has changed, so the result of a case that
    has one is never reused.
    """
    classes = {kind for section in case.sections.values() for kind in _classes(section)}
    libraries = (__name__.partition(".")[0], "sympy")
    return sorted(k.__name__ for k in classes if str(k.__module__).split(".")[0] not in libraries)


def _classes(value: Any) -> Iterator[type]:
    """Yield the class of every section, table, functional and SymPy function within a value."""
    if hasattr(value, "as_plain"):
        yield type(value)
    if isinstance(value, Functional):
        yield from map(type, value.expression.atoms(load_sympy().Function))
    elif isinstance(value, Section):
        for part in value.as_keys().values():
            yield from _classes(part)
    elif isinstance(value, tuple) and value and isinstance(value[0], Section):
        for part in value:
            yield from _classes(part)


def identifying_keys(record: Record) -> Record:
    """Return the values that decide a result, from a `case_record`, as one flat dictionary.

    A file counts by its checksum and not by its path. `ranks_per_solve` is left out, since it only
    shares out the work. So is the pose "standing", which a case without a pose has too. A key whose
    name may also occur in an earlier section is written as SECTION.KEY.
    """
    flat: Record = {}
    for name, section in record.items():
        for key, value in section.items():
            # These names also occur in an earlier section. They get the prefix even if that
            # section left them unset, so that the two keys cannot be confused.
            is_spread = name == "ensemble" and "." not in key
            shared = (
                is_spread
                or name in ("molecules", "emitters")
                or (name, key) == ("material", "kappa_per_bohr")
            )
            flat[f"{name}.{key}" if shared or key in flat else key] = without_sources(value)
    flat.pop("ranks_per_solve", None)
    if flat.get("pose") == "standing":
        del flat["pose"]
    return flat


def fingerprint(kind: str, case: Case) -> str:
    """Return 16 hexadecimal digits that identify one kind of result, such as "modes", of this case."""
    return _fingerprint(kind, case_record(case))


def _fingerprint(kind: str, record: Record) -> str:
    """Return the start of the SHA-256 checksum of the kind and of the identifying keys of a case."""
    return digest(json.dumps([kind, identifying_keys(record)], sort_keys=True).encode())[:16]


def differences(summary: Record, case: Case) -> list[str]:
    """Return a phrase for each key in which the case of a stored summary differs from `case`.

    An example is "gap_nm (1.0 there, 2.0 here)", in which the stored value comes first.
    """
    theirs = identifying_keys(_requested_case(summary))
    ours = json.loads(json.dumps(identifying_keys(case_record(case))))
    if is_outdated(summary) and theirs.get("formulation") == "symmetric":
        # That was the default then, so the same file now asks for another formulation.
        theirs["formulation"] = ours.get("formulation")
    if "pose" in ours.keys() ^ theirs.keys():
        # The default pose identifies no case, but it is the one to name beside "lying".
        theirs, ours = ({"pose": "standing"} | keys for keys in (theirs, ours))
    return [
        f"{key} ({_abbreviated(theirs.get(key))} there, {_abbreviated(ours.get(key))} here)"
        for key in ours | theirs
        if not _is_same(theirs.get(key), ours.get(key))
    ]


def _requested_case(summary: Record) -> Record:
    """Return the description of a summary's case as the user asked for it.

    A summary does not say whether the user or the run chose the keys in `_CHOSEN_BY_THE_RUN`. Its
    fingerprint was computed before the run chose any. Each subset of those keys is therefore
    removed in turn, until the fingerprint matches. If none does, the description is returned as it
    is stored.
    """
    stored: Record = summary.get("case", {})
    for count in range(len(_CHOSEN_BY_THE_RUN) + 1):
        for chosen in itertools.combinations(_CHOSEN_BY_THE_RUN, count):
            record = {
                name: {key: value for key, value in section.items() if (name, key) not in chosen}
                for name, section in stored.items()
            }
            if _fingerprint(summary["kind"], record) == summary.get("fingerprint"):
                return record
    return stored


def _abbreviated(value: Any) -> str:
    """Return a value as text of at most 50 characters, for a message."""
    text = "unset" if value is None else json.dumps(value)
    text = re.sub(r'"([0-9a-f]{8})[0-9a-f]{56}"', r"checksum \1", text)
    return text if len(text) <= 50 else f"{text[:47]}..."


def _is_same(stored: Any, own: Any) -> bool:
    """Return whether two values are equal, apart from the last digit that another processor may round."""
    if isinstance(stored, float) and isinstance(own, float):
        return math.isclose(stored, own, rel_tol=1e-15)
    return bool(stored == own)


def is_outdated(record: Record) -> bool:
    """Return whether a summary or a manifest was written by a version before `OLDEST_REUSED`.

    A record that names no version counts as outdated.
    """
    version = str(record.get("versions", {}).get("lapqht_fem", ""))
    stored, oldest = (list(map(int, re.findall(r"\d+", v)[:3])) for v in (version, OLDEST_REUSED))
    return stored < oldest


def versions() -> dict[str, str]:
    """Return the versions of the package, of Python and of the libraries that have been loaded."""
    names = ["numpy", "scipy", "sympy", "mpi4py", "dolfinx", "petsc4py", "gmsh"]
    loaded = {name: str(sys.modules[name].__version__) for name in names if sys.modules.get(name)}
    return {"lapqht_fem": __version__, "python": platform.python_version()} | loaded
