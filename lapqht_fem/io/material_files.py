"""Permittivities and dampings from users' tables."""

import contextlib
import itertools
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..materials.energy_tables import EnergyTable
from ..units import Array
from . import headings
from .axis_values import is_same_axis, may_be_second_axis, repeats_throughout
from .columns import Column
from .optical_curves import PAIRS, Curve, permittivity_table
from .optical_headings import Name, Quantity, parse_quantity
from .sheets import Options
from .spectral_axes import Axis, given_unit, parse_axis
from .spectrum_headings import axis_named
from .tables import Table, read_tables
from .unit_names import Unit

_COLUMNS_KEY = "[material] table_columns"
_WHOLE: dict[Name, tuple[Name, Name]] = {"index": PAIRS[0], "permittivity": PAIRS[1]}
_KINDS = {"nk": ["n", "k"], "e1e2": ["eps1", "eps2"], "eps1eps2": ["eps1", "eps2"]}
_DAMPING = {
    "damping": r"(?:drude)?damping(?:rate|constant)?|(?:hbar|ħ)?\*?(?:gamma|γ|g)|(?:line)?width|fwhm"
}


def read_permittivity(
    path: str | Path,
    unit: str | None = None,
    columns: Sequence[str] | None = None,
    sheet: str | int | None = None,
    decimal_mark: str | None = None,
) -> EnergyTable:
    """Reads a table of n and k or of ε, or a file of refractiveindex.info, as an `EnergyTable` of ε.

    Args:
        path: The path of a text table, an .xlsx workbook or a .yml file.
        unit: The unit of the axis, such as "nm" or "eV". Default: the unit in the header.
        columns: What each column is, such as ["wavelength", "n", "k"]. Default: what the header
            says.
        sheet: The name of a sheet of a workbook, or its number from 1. Default: the only sheet
            that holds a table.
        decimal_mark: "." or ",", if numbers such as 1,234 can be read in two ways. Default: what
            each column shows.

    Examples:
        >>> from pathlib import Path
        >>> import lapqht_fem as lq
        >>> _ = Path("oxide.csv").write_text("wavelength (nm), n\\n400, 1.47\\n800, 1.45")
        >>> lq.read_permittivity("oxide.csv")
        <oxide.csv: 2 rows from 1.55 to 3.1 eV>
    """
    source, given = str(path), given_unit(unit)
    if Path(path).suffix.lower() in (".yml", ".yaml"):
        from .optical_database import database_curves

        keys = {"unit": unit, "columns": columns, "sheet": sheet, "decimal_mark": decimal_mark}
        if given and given.matches(given_unit("um") or given):
            del keys["unit"]
        for name in (name for name, value in keys.items() if value is not None):
            raise InputError(
                f"[material] table_{name} does not apply to {path}, which names its own columns "
                "and has its wavelengths in µm"
            )
        return permittivity_table(source, database_curves(Path(path)))
    curves: dict[Name, Curve] = {}
    unread: list[Column] = []
    options = Options("[material] table", sheet, decimal_mark)
    for table in read_tables(
        Path(path), lambda h: bool(parse_axis(h) or parse_quantity(h)), options, ragged=True
    ):
        for energies, column in _split(source, _with_kinds(table), given, columns, parse_quantity):
            found = _curves(source, column, energies)
            for name in found.keys() & curves.keys():
                raise InputError(
                    f'{source} gives {name} twice: keep one, or name the other "skip" in '
                    + _COLUMNS_KEY
                )
            curves |= found
            unread += [] if found else [column]
    # Beside a whole pair, other columns are extra. Otherwise one of them may be the loss.
    if not any(curves.keys() >= {*pair} for pair in PAIRS):
        for column in unread:
            if column.values is not None:
                raise _not_understood(source, column, '["wavelength", "n", "k"]')
            if parse_quantity(column.heading):
                raise InputError(
                    f'{source}: the column "{column.heading}" is empty, or holds no plain numbers. '
                    "Fill it, or remove its heading if the material has no loss"
                )
    return permittivity_table(source, curves)


def read_damping(
    path: str | Path,
    unit: str | None = None,
    columns: Sequence[str] | None = None,
    sheet: str | int | None = None,
    decimal_mark: str | None = None,
) -> EnergyTable:
    """Reads a Drude damping against energy or wavelength, as an `EnergyTable` in eV.

    Args:
        path: The path of a text table or an .xlsx workbook.
        unit: The unit of the axis, such as "nm" or "eV". Default: the unit in the header.
        columns: What each column is, such as ["energy", "damping (eV)"]. Default: what the header
            says.
        sheet: The name of a sheet of a workbook, or its number from 1. Default: the only sheet
            that holds a table.
        decimal_mark: "." or ",", if numbers such as 1,234 can be read in two ways. Default: what
            each column shows.

    Examples:
        >>> from pathlib import Path
        >>> import lapqht_fem as lq
        >>> _ = Path("gamma.csv").write_text("energy (eV), damping (eV)\\n1, 0.06\\n5, 0.2")
        >>> material = lq.Material(damping_ev=lq.read_damping("gamma.csv"))
    """
    source, options = str(path), Options("[material] table", sheet, decimal_mark)
    table, *others = read_tables(
        Path(path), lambda h: bool(parse_axis(h) or _damping_unit(h)), options
    )
    rest = _split(source, table, given_unit(unit), columns, _damping_unit)
    numeric = [(energies, column) for energies, column in rest if column.values is not None]
    if others or len(numeric) != 1:
        raise InputError(f"{path} must be one table with two columns: energy and damping")
    energies, column = numeric[0]
    if not (stated := _damping_unit(column.heading)):
        raise _not_understood(source, column, '["energy", "damping (eV)"]')
    dampings = Axis("angular frequency", stated).energies_ev(source, column.real(source), None)
    return EnergyTable(tuple(energies), tuple(dampings), source)


def _damping_unit(heading: str) -> Unit | None:
    for name, unit in headings.readings(heading):
        if (
            unit
            and unit.dimension not in ("length", "one")
            and headings.named_column(name, _DAMPING)
        ):
            return unit
    return None


def _not_understood(source: str, column: Column, example: str) -> InputError:
    problem = (
        f'the heading "{column.heading}" is not understood'
        if column.heading
        else "no header names its columns"
    )
    return InputError(
        f"{source} needs columns of known meaning, but {problem}. Say what each holds, or "
        f'"skip", with {_COLUMNS_KEY}, such as {example}'
    )


def _with_kinds(table: Table) -> Table:
    """Head the columns of an ellipsometer's file, which has lines such as "eV" and "e1e2"."""
    lines = [re.sub(r"(?i)^units?\s*[:=]|[,;\"]", "", line).strip() for line in table.preamble[-2:]]
    for axis, kinds in (lines, lines[::-1]) if len(lines) == 2 else ():
        names = _KINDS.get(re.sub(r"[\s&]", "", kinds.lower()))
        if names and parse_axis(axis) and len(table.columns) == 3:
            pairs = zip([axis, *names], table.columns, strict=True)
            return table._replace(columns=[Column(name, old.values) for name, old in pairs])
    return table


def _split(
    source: str,
    table: Table,
    unit: Unit | None,
    names: Sequence[str] | None,
    parse: Callable[[str], object],
) -> list[tuple[Array, Column]]:
    """Return each column that is not an axis, with the photon energies in eV of its own axis."""
    columns = table.columns if names is None else _renamed(source, table, names, parse)
    numeric = [column for column in columns if column.values is not None]
    if not any(parse_axis(column.heading) for column in numeric):
        unknown = next((column for column in numeric if not parse(column.heading)), None)
        if unknown is None:
            raise InputError(f"{source} has no column of energy or wavelength")
        raise _not_understood(source, unknown, '["wavelength", "n", "k"]')
    found = [(np.zeros(0), column) for column in columns if column.values is None]
    for group in _by_axis(numeric, parse):
        axes = [(axis, column) for column in group if (axis := parse_axis(column.heading))]
        axis, own = max(axes, key=lambda pair: (pair[0].name != "axis", pair[0].unit is not None))
        # A bare unit may head the axis, but beside a named axis it could be anything.
        spare = {id(c) for a, c in axes if a.name != "axis" or c is own}
        x = own.real(source)
        rows = ~np.isnan(x)
        energies = axis.energies_ev(source, x[rows], unit)
        _refuse_other_axes(source, group, own, energies, parse)
        for column in (column for column in group if id(column) not in spare):
            assert column.values is not None
            for row in np.flatnonzero(np.isnan(column.values) == rows):
                raise InputError(f"{source}, line {table.lines[row]}: a value is missing")
            found.append((energies, column._replace(values=column.values[rows])))
        cells = np.array([column.values for column in group]).T[rows]
        distinct = np.sort(np.unique(cells, axis=0, return_index=True)[1])
        if repeats_throughout(x[rows][distinct]):
            raise InputError(
                f"{source} covers its wavelengths or energies more than once, as a table of several "
                "samples does: keep the rows of one"
            )
    return found


def _by_axis(columns: list[Column], parse: Callable[[str], object]) -> list[list[Column]]:
    """Part the columns at each new axis, if all axes stand on the same side of their values."""
    known = [i for i, c in enumerate(columns) if parse_axis(c.heading) or parse(c.heading)]
    is_axis = {i: bool(parse_axis(columns[i].heading)) for i in known}
    leads = is_axis[known[0]]
    # In "wavelength, n, k, energy", neither axis has values of its own.
    starts = [b for a, b in itertools.pairwise(known) if is_axis[a] != is_axis[b] == leads]
    if is_axis[known[-1]] == leads:
        starts = starts[:-1] if leads else []
    return [columns[a:b] for a, b in itertools.pairwise([0, *starts, None])]


def _refuse_other_axes(
    source: str, group: list[Column], own: Column, energies: Array, parse: Callable[[str], object]
) -> None:
    """Refuse a column that differs from the axis in use, and may be the axis of some of the values."""
    x = own.real(source)
    last = max((i for i, column in enumerate(group) if parse(column.heading)), default=0)
    for i, column in enumerate(group):
        values, axis = np.real(np.asarray(column.values)), axis_named(column.heading)
        named = (strict := parse_axis(column.heading)) and strict.name != "axis"
        suspect = named or (i < last and (axis or may_be_second_axis(values, x)))
        if column is own or parse(column.heading) or not suspect:
            continue
        same = is_same_axis(values, x)
        if same and axis:
            with contextlib.suppress(InputError):  # Without a clear unit, the numbers must do.
                theirs = axis.energies_ev(source, values[~np.isnan(values)], None)
                same = np.allclose(theirs, energies, rtol=0.01, atol=0.005)
        if not same:
            raise InputError(
                f'{source}: the column "{column.heading}" may be a second axis, which differs from '
                f'"{own.heading}". Put each axis before its own values, and say what each column '
                f'holds, or "skip", with {_COLUMNS_KEY}'
            )


def _renamed(
    source: str, table: Table, names: Sequence[str], parse: Callable[[str], object]
) -> list[Column]:
    """Head the columns with the names in the key, which may not contradict the header."""
    renamed = []
    for name, column in table.paired(source, _COLUMNS_KEY, names):
        if not (parse_axis(name) or parse(name)):
            raise InputError(
                f'{_COLUMNS_KEY} cannot hold "{name}": choose from wavelength, energy, frequency, '
                "omega, wavenumber, n, k, eps_real, eps_imag, skip"
            )
        axis, stated = parse_axis(name), parse_axis(column.heading)
        meant, said = parse(name), parse(column.heading)
        if axis and stated and stated.unit:
            if axis.unit:
                headings.settle(source, "its axis", stated.unit, _COLUMNS_KEY, axis.unit)
            name = name if axis.unit else f"{name} ({stated.unit.name})"
        elif (said and not _agree(said, meant)) or (meant and stated and stated.name != "axis"):
            raise InputError(
                f'{source} heads a column "{column.heading}", but {_COLUMNS_KEY} calls it "{name}"'
            )
        renamed.append(Column(name, column.values))
    return renamed


def _agree(said: object, meant: object) -> bool:
    """Return whether two headings agree. With real cells, "n" or "eps" means the real part."""
    wholes: dict[object, object] = {Quantity(k): Quantity(parts[0]) for k, parts in _WHOLE.items()}
    return wholes.get(said, said) == wholes.get(meant, meant)


def _curves(source: str, column: Column, energies: Array) -> dict[Name, Curve]:
    quantity = parse_quantity(column.heading)
    if quantity is None or column.values is None:
        return {}
    if quantity.name not in _WHOLE:
        return {quantity.name: Curve(energies, quantity.of(column.real(source)))}
    values = quantity.of(column.values)
    parts = (values.real, values.imag) if np.iscomplexobj(values) else (values,)
    return {n: Curve(energies, part) for n, part in zip(_WHOLE[quantity.name], parts, strict=False)}
