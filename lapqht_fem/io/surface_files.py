"""Feibelman parameters from a table such as `lapqht surface` writes."""

import re
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..model.energy_tables import SurfaceTable
from ..units import BOHR_NM
from .tables import read_tables

_HEADING = re.compile(r"energy(ev)|(re|im)d(perp|par)(bohr|nm)")


def _parsed(heading: str) -> re.Match[str] | None:
    return _HEADING.fullmatch(re.sub(r"[\s_()\[\]]", "", heading.lower()))


def read_surface(path: str | Path) -> SurfaceTable:
    """d⊥, with d∥ if the table has it. Headings may end in nm in place of bohr."""
    source, columns = str(path), {}
    for table in read_tables(Path(path), lambda heading: bool(_parsed(heading))):
        for column in table.columns:
            if match := _parsed(column.heading):
                name = match[1] or f"{match[2]}_d_{match[3]}"
                if name in columns:
                    raise InputError(f'{source} has a second column like "{column.heading}"')
                columns[name] = column.real(source) / (BOHR_NM if match[4] == "nm" else 1)
    parts = ["perp", *["par"] * any("_par" in name for name in columns)]
    for name in ["ev", *(f"{side}_d_{part}" for part in parts for side in ("re", "im"))]:
        if name not in columns:
            wanted = "energy_ev" if name == "ev" else f"{name}_bohr"
            raise InputError(
                f"{source} has no column {wanted}, as the surface.csv of `lapqht surface` has"
            )
    across, *along = (
        tuple(columns[f"re_d_{part}"] + 1j * columns[f"im_d_{part}"]) for part in parts
    )
    energies = tuple(columns["ev"])
    parallel = SurfaceTable(energies, along[0], source) if along and np.any(along[0]) else None
    return SurfaceTable(energies, across, source, parallel)
