"""Case files: TOML with one table for each section of a `Case`."""

import dataclasses
import re
import tomllib
from pathlib import Path
from typing import Any

from ..case.case import SELECTORS, Case, selected_kind
from ..case.emitters import Emitters
from ..case.ensemble import Ensemble
from ..case.fit import Fit
from ..case.model import Model
from ..case.molecules import Molecules
from ..case.shapes import SHAPES
from ..case.solver import Mesh, Solver, flat_solver_keys
from ..case.sources import SOURCES, PlaneWave
from ..case.spectrum import Spectrum
from ..case.substrate import Substrate
from ..case.sweep import Sweep
from ..errors import InputError
from ..keys.checks import lowered, suggestion
from ..keys.paths import by_path, sections_of_keys
from ..keys.section import Section
from ..materials.material import Material
from .case_values import TABLE_KEYS, Reader
from .text import read_text

_SECTIONS: dict[str, dict[str, Any]] = {
    "geometry": SHAPES,
    "material": {"": Material},
    "model": {"": Model},
    "source": SOURCES,
    "spectrum": {"": Spectrum},
    "solver": {"": Solver},
    "mesh": {"": Mesh},
    "substrate": {"": Substrate},
    "ensemble": {"": Ensemble},
    "fit": {"": Fit},
    "molecules": {"": Molecules},
    "emitters": {"": Emitters},
}


def read_case(path: str | Path, *, flat: bool = False) -> Case | Sweep:
    """Reads a case file. It gives a `Sweep` if any key has a list of values, and otherwise a `Case`.

    Args:
        path: Of the TOML file. Paths within it are relative to its folder.
        flat: Whether a half-space takes the place of its geometry, substrate and source. Default:
            False.

    Examples:
        >>> from pathlib import Path
        >>> import lapqht_fem as lq
        >>> _ = Path("two.toml").write_text('[geometry]\\nshape = "sphere"\\nradius_nm = [1, 2]')
        >>> lq.read_case("two.toml")
        <sweep of 2 cases over radius_nm>
    """
    path = Path(path)
    document = _parse(path)
    try:
        tables = lowered(document, "the file")
        for name in tables:
            _check_section(name, tables[name])
        if flat:
            tables = _of_a_flat_surface(tables)
        case_keys = {name: _section(name, tables.get(name, {})) for name in _SECTIONS}
        for optional in {"substrate", "fit", "molecules", "emitters"} - tables.keys():
            del case_keys[optional]
        reader, bare = Reader(path.parent), sections_of_keys(case_keys)
        case_keys = {
            n: (kind, reader.table(kind, keys, n)) for n, (kind, keys) in case_keys.items()
        }
        lists = {}
        for full, values in reader.lists.items():
            section, _, rest = full.partition(".")
            first, nested, _ = rest.partition(".")
            clear = bare.get(first) == section and not (nested and first in case_keys)
            lists[rest if clear else full] = values
        return Sweep(case_keys, **lists) if lists else Case.from_keys(case_keys)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _of_a_flat_surface(tables: dict[str, Any]) -> dict[str, Any]:
    """Return the sections that `surface` reads. A misspelt key is refused in the others too."""
    for name in tables.keys() - {"ensemble"}:
        _known_keys(name, tables[name])
    if "ensemble" in tables:
        raise InputError("[ensemble] gives a mean spectrum, and has no meaning for a flat surface")
    for name in sorted(tables.keys() & {"molecules", "emitters"}):
        raise InputError(f"[{name}] have no meaning for a flat surface: leave them out")
    kept = {name: tables[name] for name in ("material", "model", "spectrum") if name in tables}
    solver = flat_solver_keys(_known_keys("solver", tables.get("solver", {})))
    return kept | {"geometry": {"shape": "flat"}, "solver": solver}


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


def _keys(name: str, kinds: list[type[Section]]) -> list[str]:
    fields = [field.name for kind in kinds for field in dataclasses.fields(kind)]
    selector = [SELECTORS[name]] if name in SELECTORS else []
    return [*selector, *dict.fromkeys(fields), *TABLE_KEYS.get(kinds[0], [])]


def _home(key: str) -> str | None:
    homes = [name for name, kinds in _SECTIONS.items() if key in _keys(name, [*kinds.values()])]
    return (
        ([home for home in homes if home not in ("substrate", "molecules", "emitters")] or homes)[
            -1
        ]
        if homes
        else None
    )


def _check_section(name: str, table: Any) -> None:
    if name not in _SECTIONS:
        advice = f"it belongs under [{_home(name)}]" if _home(name) else suggestion(name, _SECTIONS)
        raise InputError(f"{name} is not a section: {advice}")
    if not isinstance(table, dict):
        raise InputError(f"{name} must be a section, written [{name}]")


def _known_keys(name: str, table: dict[str, Any]) -> dict[str, Any]:
    """Return a section's table with its keys in lower case, and refuse a key that it cannot have."""
    keys, known = lowered(table, f"[{name}]"), _keys(name, [*_SECTIONS[name].values()])
    for key in (key for key in keys if key not in known):
        advice = f"it belongs under [{_home(key)}]" if _home(key) else suggestion(key, known)
        raise InputError(f"[{name}] has no key {key!r}: {advice}")
    return keys


def _section(name: str, table: dict[str, Any]) -> tuple[type[Section], dict[str, Any]]:
    if name == "ensemble":
        return Ensemble, by_path(table, "[ensemble]")
    keys, kinds = _known_keys(name, table), _SECTIONS[name]
    if name not in SELECTORS:
        return kinds[""], keys
    selector = SELECTORS[name]
    if name == "geometry" and selector not in keys:
        raise InputError(f"[{name}] {selector} is required: choose from {', '.join(kinds)}")
    word = keys.pop(selector, PlaneWave.kind)
    chosen = selected_kind(name, word)
    defaults = {f.name: f.default for kind in kinds.values() for f in dataclasses.fields(kind)}
    for key in [key for key in keys if key not in _keys(name, [chosen])]:
        # A template's untouched angle_deg and polarization do not contradict a dipole.
        if keys.pop(key) != defaults[key]:
            raise InputError(f'[{name}] {key} does not apply to {selector} = "{word}"')
    return chosen, keys
