"""Feibelman parameters from a table: the one that `lapqht surface` writes, or one from a paper."""

import itertools
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..materials.energy_tables import SurfaceTable
from ..units import Array
from . import headings
from .columns import Column
from .sheets import Options
from .spectral_axes import parse_axis
from .tables import read_tables
from .unit_names import Unit

_DIRECTIONS = {
    "perp": r"d\^?(?:perp(?:\.|endicular)?|⊥|⟂|bot|norm(?:al)?|n)",
    "par": r"d\^?(?:par(?:\.|a|allel)?|∥|‖|\|\||//|tan(?:gential)?|t)",
}
_PARTS = {"re": r"re(?:al)?(?:part(?:of)?)?", "im": r"im(?:ag(?:inary)?)?(?:part(?:of)?)?"}
_PRIMES = {"re": "'", "im": "(?:''|\")"}
_SYMBOLS = {"perp": "d⊥", "par": "d∥"}
_OWN = ("re_d_perp_bohr", "im_d_perp_bohr")
"""`lapqht surface` leaves these columns empty at an energy where it cannot compute d⊥."""
_EXAMPLE = 'Head the columns like "energy (eV)", "Re d_perp (nm)" and "Im d_par (Å)"'


class _Heading(NamedTuple):
    direction: str
    part: str
    """"re", "im", or empty for a column of complex numbers."""
    unit: Unit | None


def _parsed(heading: str) -> _Heading | None:
    for name, unit in headings.readings(heading):
        letters = re.sub(r"\\(?:rm|mathrm|text)|\((?:ω|w|omega)\)|[\s_$\\{}()\[\]-]", "", name)
        letters = letters.replace("′", "'")
        for direction, d in _DIRECTIONS.items():
            forms = {part: rf"{p}{d}|{d}[.,]?{p}|{d}{_PRIMES[part]}" for part, p in _PARTS.items()}
            for part, form in (forms | {"": d}).items():
                if re.fullmatch(form, letters):
                    return _Heading(direction, part, unit)
    return None


def _in_bohr(source: str, column: Column, heading: _Heading) -> Array:
    if heading.unit is None or heading.unit.dimension not in ("length", "atomic"):
        raise InputError(f'{source}: "{column.heading}" needs a unit of length. {_EXAMPLE}')
    if heading.part or column.values is None:
        return column.real(source) * heading.unit.scale
    return column.values * heading.unit.scale


def _read(path: Path, options: Options) -> dict[str, SurfaceTable]:
    """Return each parameter that the file has. A column of numbers that is not understood is refused."""
    source, found = str(path), dict[str, SurfaceTable]()
    for table in read_tables(
        path, lambda text: bool(_parsed(text) or parse_axis(text)), options, _OWN
    ):
        axes, parts = [], dict[tuple[str, str], Array]()
        for column in table.columns:
            if heading := _parsed(column.heading):
                if heading[:2] in parts or heading.direction in found:
                    raise InputError(f'{source} has a second column like "{column.heading}"')
                parts[heading[:2]] = _in_bohr(source, column, heading)
            elif (axis := parse_axis(column.heading)) and axis.unit:
                axes.append(axis.energies_ev(source, column.real(source), None))
            elif column.values is not None:
                raise InputError(
                    f'{source}: the column "{column.heading}" is not understood. {_EXAMPLE}, and '
                    "remove any others"
                )
        if not axes or not np.allclose(axes, axes[0], rtol=2e-3):
            raise InputError(f"{source} needs one column of energy or wavelength. {_EXAMPLE}")
        for direction in {direction for direction, _ in parts}:
            values = _joined(
                source, direction, {p: v for (d, p), v in parts.items() if d == direction}
            )
            found[direction] = _with_holes(source, axes[0], values)
    return found


def _with_holes(source: str, energies: Array, values: Array) -> SurfaceTable:
    """Return the table of the rows that have values, which knows where empty rows lie between them."""
    full = ~np.isnan(values)
    rows = np.unique(energies[full]).tolist()
    after_empty = set(np.searchsorted(rows, np.setdiff1d(energies, rows)).tolist())
    holes = tuple(pair for i, pair in enumerate(itertools.pairwise(rows), 1) if i in after_empty)
    return SurfaceTable(tuple(energies[full]), tuple(values[full]), source, holes=holes)


def _joined(source: str, direction: str, parts: dict[str, Array]) -> Array:
    if parts.keys() == {"re", "im"}:
        return parts["re"] + 1j * parts["im"]
    if parts.keys() == {""} and np.iscomplexobj(parts[""]):
        return parts[""]
    missing = "im" if "re" in parts else "re"
    raise InputError(
        f"{source} has no column {missing}_d_{direction}_bohr, or the like: {_SYMBOLS[direction]} "
        "needs a real and an imaginary part, or one column of complex numbers"
    )


def _with_both(source: str, found: dict[str, SurfaceTable]) -> SurfaceTable:
    if (across := found.get("perp")) is None:
        raise InputError(f"{source} has no column re_d_perp_bohr, or the like. {_EXAMPLE}")
    along = found.get("par")
    return replace(across, parallel=along, only_perpendicular=along is None)


def read_surface(
    path: str | Path,
    sheet: str | int | None = None,
    decimal_mark: str | None = None,
) -> SurfaceTable:
    """Reads Feibelman's d⊥, with d∥ if the table has it, for `Model(d_perp_nm=...)`.

    Args:
        path: The path of a text table or an .xlsx workbook. Each heading must state its unit.
        sheet: The name of a sheet of a workbook, or its number from 1. Default: the only sheet
            that holds a table.
        decimal_mark: "." or ",", if numbers such as 1,234 can be read in two ways. Default: what
            each column shows.

    Examples:
        >>> import lapqht_fem as lq
        >>> flat = lq.Case(lq.Flat(), lq.Spectrum(energies_ev=[2, 3]), lq.Model(functional="PGSLN"))
        >>> _ = lq.surface(flat, "results/flat")
        >>> d = lq.read_surface("results/flat/surface.csv")
        >>> model = lq.Model(functional="feibelman", d_perp_nm=d)
    """
    return _with_both(str(path), _read(Path(path), Options("[model] surface", sheet, decimal_mark)))


def read_parallel(
    path: Path,
    sheet: str | int | None = None,
    decimal_mark: str | None = None,
) -> SurfaceTable:
    """Read the table for d_par_nm, which need not hold d⊥."""
    found = _read(path, Options("[model] surface", sheet, decimal_mark))
    return found["par"] if found.keys() == {"par"} else _with_both(str(path), found)
