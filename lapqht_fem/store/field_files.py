"""Writes and reads the fields at one energy, as a compressed NumPy archive `fields-N.npz`.

The archive of finite-element `Fields` holds the mesh, the coefficients of the fields and the
ground-state density as arrays. Its entry "details" holds the energy, the source and the other
scalars as JSON. The archive of `RadialFields` holds their attributes, and has no "details".
"""

import dataclasses
import json
import zipfile
import zlib
from pathlib import Path

import numpy as np

from ..case.sources import SOURCES
from ..fields.background import BackgroundField
from ..fields.conduction import Conduction
from ..fields.fields import Fields, HostCells
from ..fields.lying import LyingFields
from ..fields.lying_surroundings import LyingSurroundings
from ..fields.normalisation import Normalisation
from ..fields.radial import RadialFields
from ..geometry.meridian import MeridianMesh
from ..geometry.sectors import Sector
from ..runtime.atomic_files import atomic
from .text_files import DamagedFile

_PARTS = {
    "backdrop": BackgroundField,
    "host": HostCells,
    "conduction": Conduction,
    "normalisation": Normalisation,
    "surroundings": LyingSurroundings,
}
"""The optional attributes of `Fields` that consist only of arrays, with their classes.

Each array is stored under the name ATTRIBUTE_ARRAY.
"""
_UNREADABLE = OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile, zlib.error
"""The errors that reading a missing, truncated or corrupted archive can raise."""


def write_fields(path: Path, fields: Fields | RadialFields) -> None:
    """Write fields to an archive. The file appears only once it is complete."""
    arrays = dict(vars(fields))
    if isinstance(fields, Fields):
        source = fields.source
        details = {
            "energy_ev": fields.energy_ev,
            "degree": fields.degree,
            "mirror": bool(fields.mesh.mirror),
            "sectors": [[sector.m, sector.family, sector.parity] for sector in fields.sectors],
            "source": source and {"kind": source.kind} | source.as_keys(),
            "background_permittivity": fields.background_permittivity,
            "gap_bohr": fields.gap_bohr,
        }
        arrays = {name: getattr(fields.mesh, name) for name in ("points", "cells", "regions")}
        arrays |= {"coefficients": fields.coefficients, "log_density": fields.log_density}
        if fields.materials is not None:
            arrays["materials"] = fields.materials
        for prefix in _PARTS:
            if part := getattr(fields, prefix, None):
                arrays |= {
                    f"{prefix}_{entry.name}": array
                    for entry in dataclasses.fields(part)
                    if (array := getattr(part, entry.name)) is not None
                }
        arrays["details"] = json.dumps(details)
    with atomic(path) as draft:
        np.savez_compressed(draft, **arrays)


def read_fields(path: Path) -> Fields | RadialFields:
    """Read the fields that `write_fields` wrote. Raise `DamagedFile` if the archive cannot be read."""
    try:
        with np.load(path) as archive:
            arrays = dict(archive)
        if "details" not in arrays:
            return RadialFields(float(arrays.pop("energy_ev")), **arrays)
        details = json.loads(str(arrays["details"]))
        source, gap = details["source"], details.get("gap_bohr")
        parts = {}
        for prefix, kind in _PARTS.items():
            if own := {n[len(prefix) + 1 :]: a for n, a in arrays.items() if n.startswith(prefix)}:
                parts[prefix] = kind(**own)
        return (LyingFields if "surroundings" in parts else Fields)(
            details["energy_ev"],
            MeridianMesh(arrays["points"], arrays["cells"], arrays["regions"], details["mirror"]),
            details["degree"],
            tuple(Sector(*sector) for sector in details["sectors"]),
            arrays["coefficients"],
            arrays["log_density"],
            source and SOURCES[source.pop("kind")](**source),
            details["background_permittivity"],
            materials=arrays.get("materials"),
            gap_bohr=gap and (gap[0], gap[1]),
            **parts,
        )
    except _UNREADABLE as error:
        raise DamagedFile(f"{path} is missing or damaged ({error})") from None
