"""The values of a case file, at any depth: paths become tables, and lists become sweeps."""

import dataclasses
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..case.model import DENSITIES, Model, names_tdlda
from ..case.sweep import MAX_CASES
from ..errors import InputError
from ..keys.checks import integer, lowered, number
from ..keys.section import Section
from ..materials import library
from ..materials.energy_tables import EnergyTable, SurfaceTable
from ..materials.material import Material
from ..units import BOHR_NM
from .density_files import read_density
from .material_files import read_damping, read_permittivity
from .surface_files import read_parallel, read_surface

_OF_DENSITY = [
    f"density_{name}" for name in ("length_unit", "unit", "columns", "sheet", "decimal_mark")
]
_OF_SURFACE = ["surface_sheet", "surface_decimal_mark"]
_OF_MATERIAL = ["table_unit", "table_columns", "table_sheet", "table_decimal_mark"]
TABLE_KEYS: dict[type[Section], list[str]] = {
    Model: _OF_DENSITY + _OF_SURFACE,
    Material: _OF_MATERIAL,
}
"""The keys that say how a file is read. Each list above has the order of its reader's arguments."""
_NUMBER = re.compile(r"\s*[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?\s*")
INLINE_COLUMNS = ("energies_ev", "real", "imaginary")
_RANGE = {"start", "stop", "count"}
_INDICES = ("refractive_index", "axial_refractive_index")
_OR_NAMED = ("material", "background_permittivity")
"""Their text may be a name from the library."""
_TABULATED = ("permittivity", "axial_permittivity", *_INDICES, "core_permittivity", "damping_ev")


class Reader:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.lists: dict[str, list[Any]] = {}
        """The values to sweep over, by the path of their key."""

    def table(self, kind: type[Section], table: dict[str, Any], path: str) -> dict[str, Any]:
        """The keys of one section. A swept key keeps its first value."""
        keys = lowered(table, path)
        if kind.keyed_by_paths:
            lists = {name: _swept(None, value, f"{path}.{name}") for name, value in keys.items()}
            self.lists |= {f"{path}.{name}": values for name, values in lists.items() if values}
            return keys | {name: values[0] for name, values in lists.items() if values}
        options = {name: keys.pop(name) for name in TABLE_KEYS.get(kind, []) if name in keys}
        try:
            fields, unused = kind.fields_of(keys), set(options)
        except InputError:
            # The section says what is wrong when it is built.
            return keys
        tables = [name for name in (*_TABULATED, *_OR_NAMED[1:]) if _has_text(keys.get(name))]
        for name in (name for name in keys if name in fields):
            where, swept = (
                f"{path}.{name}",
                _swept(fields[name].metadata["whole"], keys[name], f"{path}.{name}"),
            )
            # The names of columns are those of the first table: a permittivity's, if there is one.
            own = (
                options
                if [name] == tables[:1] or name.startswith("axial")
                else options | {"table_columns": None}
            )
            values = [self._value(fields[name], v, where, own) for v in swept or [keys[name]]]
            if any(hasattr(value, "source") for value in values):
                unused -= set(_table_keys_of(name))
            keys[name] = values[0]
            if swept:
                self.lists[where] = values
        for name in unused:
            raise InputError(f"{_shown(path)} {name} applies only when such a table is read")
        return keys

    def _value(
        self, field: dataclasses.Field[Any], value: Any, path: str, options: dict[str, Any]
    ) -> Any:
        holds, expand = field.metadata["holds"], field.metadata["expand"]
        value = expand(value) if expand else value
        if isinstance(value, str):
            return self.text(field.name, value, path, options)
        if isinstance(value, dict) and value.keys() == {*INLINE_COLUMNS} and field.name != "vary":
            return _inline_table(value, path)
        if holds and isinstance(value, dict):
            return (
                self.table(holds, value, path)
                if holds is Material
                else self._value(field, [value], path, options)
            )
        if holds and isinstance(value, list):
            entries = enumerate(value, 1)
            return [
                self.table(holds, e, f"{path}.{i}") if isinstance(e, dict) else e
                for i, e in entries
            ]
        return value

    def text(self, name: str, text: str, path: str, options: dict[str, Any]) -> Any:
        """The value of a key that is given as text: a word, a number in quotes, or a file's table."""
        file = self._located(text)
        arguments = [options.get(key) for key in _table_keys_of(name)]
        if name in ("mesh_file", "data"):
            return file
        if name == "d_perp_nm" and names_tdlda(text):
            return text
        if name in ("d_perp_nm", "d_par_nm"):
            return (read_surface if name == "d_perp_nm" else read_parallel)(file, *arguments)
        if name in (*_OR_NAMED, *_TABULATED) and _NUMBER.fullmatch(text) and not file.is_file():
            return float(text)
        if name == "density" and not _is_word(
            text, file, text.strip().lower().replace("_", "-") in DENSITIES
        ):
            return read_density(file, *arguments)
        if name in _TABULATED or (
            name in _OR_NAMED and not _is_word(text, file, library.knows(text))
        ):
            reader = read_damping if name == "damping_ev" else read_permittivity
            try:
                table = reader(file, *arguments)
            except InputError as error:
                advice = (
                    f'. For the library\'s, write name = "{text}"' if library.knows(text) else ""
                )
                raise InputError(f"{_shown(path)}: {error}{advice}") from None
            if name in _INDICES:
                return EnergyTable(table.energies_ev, tuple(np.sqrt(table.values)), table.source)
            return table
        return text

    def _located(self, name: str) -> Path:
        literal = (
            self._folder / Path(name).expanduser() if name.startswith("~/") else self._folder / name
        )
        return (
            literal
            if "\\" not in name or literal.exists()
            else self._located(name.replace("\\", "/"))
        )


def _table_keys_of(name: str) -> list[str]:
    """Return the keys that say how the file of this key is read."""
    if name in ("d_perp_nm", "d_par_nm"):
        return _OF_SURFACE
    return _OF_DENSITY if name == "density" else _OF_MATERIAL


def _inline_table(columns: dict[str, Any], path: str) -> EnergyTable:
    """A table that is written out in the case file, in the unit of its key."""
    try:
        energies, real, imaginary = (np.array(columns[name], float) for name in INLINE_COLUMNS)
        values = real + 1j * imaginary
    except (TypeError, ValueError):
        raise InputError(f"{_shown(path)} needs three equally long lists of numbers") from None
    if path.endswith(("d_perp_nm", "d_par_nm")):
        return SurfaceTable(tuple(energies), tuple(values / BOHR_NM), f"the table of {path}")
    return EnergyTable(tuple(energies), tuple(values), f"the table of {path}")


def _shown(path: str) -> str:
    section, _, rest = path.partition(".")
    return f"[{section}] {rest}".strip()


def _has_text(value: Any) -> bool:
    return any(isinstance(entry, str) for entry in (value if isinstance(value, list) else [value]))


def _is_word(text: str, file: Path, known: bool) -> bool:
    """Whether this is meant as a name, spelt rightly or not, rather than as a path."""
    return known or not (re.search(r"[./\\]", text) or file.is_file())


def _swept(whole: Callable[[Any], bool] | None, value: Any, path: str) -> list[Any] | None:
    """The values of a list or a range, unless the key takes it as one value."""
    if isinstance(value, list) and not (whole and whole(value)):
        if not 1 <= len(value) <= MAX_CASES:
            raise InputError(
                f"{_shown(path)} must list 1 to {MAX_CASES:,} cases, not {len(value):,}"
            )
        return value
    if (
        not isinstance(value, dict)
        or path in ("spectrum.energies_ev", "spectrum.wavelengths_nm")
        or value.keys() == {*INLINE_COLUMNS}
        or (whole and value.keys() != _RANGE)
    ):
        return None
    if value.keys() != _RANGE:
        raise InputError(f"{_shown(path)} must be a value, a list, or {{ start, stop, count }}")
    try:
        start, stop = (number(-1e30, 1e30)(value[end]) for end in ("start", "stop"))
        return list(
            np.linspace(start, stop, integer(2, MAX_CASES)(value["count"])).round(10).tolist()
        )
    except InputError as error:
        raise InputError(f"{_shown(path)}: start, stop or count {error}") from None
