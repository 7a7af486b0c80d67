"""Case files: TOML with one table for each section of a `Case`."""

import dataclasses
import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.case import Case
from ..model.keys import Section, choice, integer, number, suggestion
from ..model.materials import Material
from ..model.settings import DENSITIES, Mesh, Model, Solver, Spectrum
from ..model.shapes import SHAPES
from ..model.sources import SOURCES
from ..model.sweep import MAX_CASES, Outline, Sweep, build_case
from .density_files import read_density
from .material_files import read_damping, read_permittivity
from .text import read_text

_SECTIONS: dict[str, dict[str, Any]] = {
    "geometry": SHAPES,
    "material": {"": Material},
    "model": {"": Model},
    "source": SOURCES,
    "spectrum": {"": Spectrum},
    "solver": {"": Solver},
    "mesh": {"": Mesh},
}
_SELECTORS = {"geometry": ("shape", None), "source": ("kind", "plane-wave")}
_TABLE_KEYS = {
    "model": ["density_length_unit", "density_unit", "density_columns"],
    "material": ["table_unit", "table_columns"],
}
SWEPT_KEYS = (
    *("functional", "electrons", "radius_nm", "gap_nm", "length_nm", "count"),
    *("second_electrons", "second_radius_nm", "rs_bohr", "kappa_per_bohr", "margin_bohr"),
    *("vw_lambda", "alpha", "beta", "q0", "angle_deg", "polarization", "rho_nm", "z_nm"),
)


def read_case(path: str | Path) -> Case | Sweep:
    """A Sweep if any key is given a list of values, and otherwise a Case."""
    path = Path(path)
    document = _parse(path)
    try:
        tables = _lowered(document, "the file")
        for name in tables:
            _check_section(name, tables[name])
        outline = {name: _section(name, tables.get(name, {})) for name in _SECTIONS}
        _load_files(outline, path.parent)
        lists = {
            key: _values(f"[{name}] {key}", keys.pop(key))
            for name, (_, keys) in outline.items()
            for key in list(keys)
            if key in SWEPT_KEYS and isinstance(keys[key], list | dict)
        }
        return Sweep(outline, **lists) if lists else build_case(outline)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        where = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(where[1]) - 1 if where else -1].strip()
        raise InputError(
            f"{path} is not valid TOML: {error}: {line[:80]}\n"
            'Numbers take a decimal point, words take straight "quotes", and paths take / for \\.'
        ) from None


def _lowered(table: dict[str, Any], where: str) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if name in lowered:
            raise InputError(f"{where} has {name} twice")
        lowered[name] = value
    return lowered


def _keys(name: str, kinds: list[type[Section]]) -> list[str]:
    fields = [field.name for kind in kinds for field in dataclasses.fields(kind)]
    return [*_SELECTORS.get(name, [])[:1], *dict.fromkeys(fields), *_TABLE_KEYS.get(name, [])]


def _home(key: str) -> str | None:
    return next((n for n, kinds in _SECTIONS.items() if key in _keys(n, [*kinds.values()])), None)


def _check_section(name: str, table: Any) -> None:
    if name not in _SECTIONS:
        advice = f"it belongs under [{_home(name)}]" if _home(name) else suggestion(name, _SECTIONS)
        raise InputError(f"{name} is not a section: {advice}")
    if not isinstance(table, dict):
        raise InputError(f"{name} must be a section, written [{name}]")


def _section(name: str, table: dict[str, Any]) -> tuple[type[Section], dict[str, Any]]:
    keys, kinds = _lowered(table, f"[{name}]"), _SECTIONS[name]
    known = _keys(name, [*kinds.values()])
    for key in (key for key in keys if key not in known):
        advice = f"it belongs under [{_home(key)}]" if _home(key) else suggestion(key, known)
        raise InputError(f"[{name}] has no key {key!r}: {advice}")
    if name not in _SELECTORS:
        return kinds[""], keys
    selector, default = _SELECTORS[name]
    if selector not in keys and default is None:
        raise InputError(f"[{name}] {selector} is required: choose from {', '.join(kinds)}")
    try:
        chosen = choice(*kinds)(keys.pop(selector, default))
    except InputError as error:
        raise InputError(f"[{name}] {selector} {error}") from None
    defaults = {f.name: f.default for kind in kinds.values() for f in dataclasses.fields(kind)}
    for key in [key for key in keys if key not in _keys(name, [kinds[chosen]])]:
        # A template's untouched angle_deg and polarization do not contradict a dipole.
        if keys.pop(key) != defaults[key]:
            raise InputError(f'[{name}] {key} does not apply to {selector} = "{chosen}"')
    return kinds[chosen], keys


def _load_files(outline: Outline, folder: Path) -> None:
    """Replaces the paths of tables by their contents."""
    geometry, model, material = (outline[name][1] for name in ("geometry", "model", "material"))

    def locate(name: str) -> Path:
        literal = folder / Path(name).expanduser()
        return literal if "\\" not in name or literal.exists() else locate(name.replace("\\", "/"))

    if isinstance(geometry.get("mesh_file"), str):
        geometry["mesh_file"] = locate(geometry["mesh_file"])
    density = model.get("density")
    if isinstance(density, str) and not _is_word(density, locate(density)):
        units = (model.pop(key, None) for key in _TABLE_KEYS["model"])
        model["density"] = read_density(locate(density), *units)
    readers = {"permittivity": read_permittivity, "core_permittivity": read_permittivity}
    readers["damping_ev"] = read_damping
    tabulated = [key for key in readers if isinstance(material.get(key), str)]
    unit, columns = (material.pop(k, None) if tabulated else None for k in _TABLE_KEYS["material"])
    for key in tabulated:
        try:
            # The names are those of the first table: a permittivity's, if there is one.
            material[key] = readers[key](locate(material[key]), unit, columns)
            columns = None
        except InputError as error:
            raise InputError(f"[material] {key}: {error}") from None
    for name, unit_keys in _TABLE_KEYS.items():
        for key in outline[name][1].keys() & unit_keys:
            raise InputError(f"[{name}] {key} applies only when a table is read")


def _is_word(density: str, path: Path) -> bool:
    """Whether this is meant as the name of a density, spelt rightly or not."""
    named = density.strip().lower().replace("_", "-") in DENSITIES
    return named or not (re.search(r"[./\\]", density) or path.is_file())


def _values(key: str, listed: list[Any] | dict[str, Any]) -> list[Any]:
    if isinstance(listed, list):
        return listed
    if listed.keys() != {"start", "stop", "count"}:
        raise InputError(f"{key} must be a value, a list, or {{ start, stop, count }}")
    try:
        start, stop = (number(-1e10, 1e10)(listed[end]) for end in ("start", "stop"))
        return list(np.linspace(start, stop, integer(2, MAX_CASES)(listed["count"])).round(10))
    except InputError as error:
        raise InputError(f"{key}: start, stop or count {error}") from None
