"""Writes a case as a file that `read_case` reads."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ..case.case import Case
from ..case.shapes.shape import Shape
from ..electrons.density_tables import DensityTable
from ..errors import InputError
from ..keys.section import Section, written_keys
from ..keys.short_repr import is_evenly_spaced
from ..materials.energy_tables import EnergyTable, SurfaceTable
from ..units import BOHR_NM
from .case_values import INLINE_COLUMNS, Reader


def case_text(case: Case) -> str:
    """With only the keys that differ from their defaults. Files are named by their whole paths."""
    document = {name: _table(section) for name, section in case.sections.items()}
    document["source"] = {"kind": case.source.kind} | document["source"]
    if "d_perp_nm" in document["model"] and isinstance(document["model"]["d_perp_nm"], dict):
        along = getattr(case.model.d_perp_nm, "parallel", None)
        document["model"] |= (
            {"d_par_nm": _inline(along)} if along and not case.model.d_par_nm else {}
        )
    return tomli_w.dumps(
        {
            name: keys
            for name, keys in document.items()
            if keys or name in ("substrate", "molecules")
        }
    )


def _table(section: Section) -> dict[str, Any]:
    keys = section.as_keys() if section.keyed_by_paths else written_keys(section)
    own = {name: _value(name, value) for name, value in keys.items() if name != "shape"}
    if isinstance(section, Shape):
        return {"shape": section.name} | own
    # One of several bodies has the keys of its shape beside its own.
    return (_table(keys["shape"]) if "shape" in keys else {}) | own


def _value(name: str, value: Any) -> Any:
    if isinstance(value, Section):
        return _table(value)
    if isinstance(value, complex):
        return [value.real, value.imag] if value.imag else value.real
    if isinstance(value, tuple):
        if name in ("energies_ev", "wavelengths_nm") and len(value) > 2 and is_evenly_spaced(value):
            return {"start": value[0], "stop": value[-1], "count": len(value)}
        if name in ("mesh_groups", "vary"):
            return {key: _value("", own) for key, own in value}
        return [_value("", part) for part in value]
    if isinstance(value, EnergyTable):
        return str(Path(value.source).absolute()) if _is_its_file(name, value) else _inline(value)
    if isinstance(value, Path | DensityTable):
        return str(Path(value if isinstance(value, Path) else value.source).absolute())
    # A function or a functional from Python has no form in a file, and leaves only its name.
    return (
        value if isinstance(value, int | float | str) else str(getattr(value, "name", "a function"))
    )


def _is_its_file(name: str, table: EnergyTable) -> bool:
    """Whether its file gives the same table without further keys that say how to read it."""
    with contextlib.suppress(InputError):
        again = Reader(Path()).text(name, str(Path(table.source).absolute()), name, {})
        return bool(again.as_plain()["sha256"] == table.as_plain()["sha256"])
    return False


def _inline(table: EnergyTable) -> dict[str, list[float]]:
    values = np.array(table.values) * (BOHR_NM if isinstance(table, SurfaceTable) else 1)
    columns = list(table.energies_ev), values.real.tolist(), values.imag.tolist()
    return dict(zip(INLINE_COLUMNS, columns, strict=True))
