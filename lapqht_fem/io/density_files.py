"""Ground-state densities from users' tables."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..electrons.density_tables import DensityTable
from ..errors import InputError
from ..units import Array
from . import headings
from .axis_values import may_be_second_axis
from .columns import Column
from .sheets import Options
from .tables import read_tables
from .unit_names import Dimension, Unit, parse_unit

_COLUMNS_KEY = "[model] density_columns"
_KIND = r"(?:(?:total|valence|groundstate|equilibrium|ks|kohnsham|electron(?:ic)?|number|charge))*"
_DENSITIES = {
    "density": rf"{_KIND}(?:density|dens|n|n0|ne|nel|rho0?|ρ0?)(?:\((?:r|x|rho,z|ρ,z)\))?"
}
_COORDINATES = {
    "radius": r"radius|r|x|rho|ρ|(?:radial)?(?:distance|position|coordinate)",
    "y": "y",
    "z": "z|height",
}
_SYMMETRY = 0.01


class _Role(NamedTuple):
    name: str
    unit: Unit | None


def read_density(
    path: str | Path,
    length_unit: str | None = None,
    density_unit: str | None = None,
    columns: Sequence[str] | None = None,
    sheet: str | int | None = None,
    decimal_mark: str | None = None,
) -> DensityTable:
    """Reads a ground-state density n₀(r), or n₀(ρ, z) on a grid, as a `DensityTable`.

    Args:
        path: The path of a text table or an .xlsx workbook.
        length_unit: Such as "nm" or "bohr". Default: that in the header.
        density_unit: Such as "1/nm^3". Default: that in the header.
        columns: What each column is, such as ["radius", "density"]. Default: what the header says.
        sheet: The name of a sheet of a workbook, or its number from 1. Default: the only sheet
            that holds a table.
        decimal_mark: "." or ",", if numbers such as 1,234 can be read in two ways. Default: what
            each column shows.

    Examples:
        >>> import lapqht_fem as lq
        >>> model = lq.Model(functional="PGSLN", density="kohn-sham")
        >>> case = lq.Case(lq.Sphere(electrons=20), model=model)
        >>> _ = lq.ground_state(case, "results/density")
        >>> model = lq.Model(density=lq.read_density("results/density/density.csv"))
    """
    source, options = str(path), Options("[model] density", sheet, decimal_mark)
    table, *others = read_tables(Path(path), lambda h: bool(_role(h)), options)
    for other in others:
        if [c.heading for c in other.columns] != [c.heading for c in table.columns]:
            raise InputError(
                f"{source}, line {other.lines[0]}: a second table begins; keep only one"
            )
    joined = [
        Column(
            column.heading, np.concatenate([t.columns[i].real(source) for t in (table, *others)])
        )
        for i, column in enumerate(table.columns)
        if column.values is not None
    ]
    table = table._replace(columns=joined)
    if columns is not None:
        pairs = table.paired(source, _COLUMNS_KEY, columns)
        found = [(_named_role(source, name, column), column) for name, column in pairs]
    else:
        found = _roles(source, joined)
    declared = (re.fullmatch(r"(?i)length unit\s*[:,=]?\s*(\S+)", line) for line in table.preamble)
    default = next((parse_unit(match[1]) for match in declared if match), None)
    given = _given("density_length_unit", length_unit, "length")
    *coordinates, (role, density) = _ordered(source, found)
    lengths = [
        column.real(source)
        * headings.settle(
            source, "lengths", unit or default, "[model] density_length_unit", given
        ).scale
        for (_, unit), column in coordinates
    ]
    given = _given("density_unit", density_unit, "per volume")
    unit = headings.settle(source, "the density", role.unit, "[model] density_unit", given)
    values = density.real(source) * unit.scale
    if lengths[1:]:
        return DensityTable(tuple(lengths[0]), tuple(values), tuple(lengths[1]), source)
    radii, values = _folded(source, lengths[0], values)
    return DensityTable(tuple(radii), tuple(values), None, source)


def _role(heading: str) -> _Role | None:
    for name, unit in headings.readings(heading):
        kinds: list[tuple[Dimension, dict[str, str], str]] = [
            ("length", _COORDINATES, "radius"),
            ("per volume", _DENSITIES, "density"),
        ]
        for dimension, spellings, unnamed in kinds:
            if unit and unit.dimension == dimension and not name and heading.lower() != "a":
                return _Role(unnamed, unit)
            fits = unit is None or unit.dimension in (dimension, "atomic")
            if fits and (known := headings.named_column(name, spellings)):
                return _Role(known, unit and unit._replace(dimension=dimension))
    return None


def _named_role(source: str, name: str, column: Column) -> _Role:
    role, stated = _role(name), _role(column.heading)
    if role is None:
        raise InputError(
            f'{_COLUMNS_KEY} cannot hold "{name}": choose from radius, z, density, skip'
        )
    if stated and stated.unit and (stated.name == "density") != (role.name == "density"):
        raise InputError(
            f'{source} heads a column "{column.heading}", but {_COLUMNS_KEY} calls it "{name}"'
        )
    if stated and stated.unit:
        return _Role(role.name, headings.settle(source, name, stated.unit, _COLUMNS_KEY, role.unit))
    return role


def _roles(source: str, columns: list[Column]) -> list[tuple[_Role, Column]]:
    """Return the columns of coordinates and of the density, each with its role and its unit."""
    roles = [_role(column.heading) for column in columns]
    if len(columns) == 2:
        # A mere label, such as "col2", says nothing that could be ignored.
        labels = [
            re.fullmatch(r"(?i)|[aby]|(?:col|column|var|v)\s*\d|value", c.heading) for c in columns
        ]
        order = (
            ["density", "radius"]
            if roles[0] and roles[0].name == "density"
            else ["radius", "density"]
        )
        for i, name in enumerate(order):
            role, rho = roles[i], re.match(r"(?i)rho|ρ", columns[i].heading)
            if labels[i] or (role and (role.name == "density") == (name == "density")):
                roles[i] = _Role(name, role and role.unit)
            elif role and rho and (role.unit is None or parse_unit(role.unit.name)[0] == "atomic"):  # type: ignore[index]
                roles[i] = _Role(name, role.unit and role.unit._replace(dimension="per volume"))
    found = [(role, column) for role, column in zip(roles, columns, strict=True) if role]
    names = {role.name for role, _ in found}
    for role, column in zip(roles, columns, strict=True):
        if role is None and not ("density" in names and len(names) > 1):
            raise InputError(
                f'{source}: the heading "{column.heading}" is not understood. Head the columns like '
                f'"radius (nm)" and "density (1/nm^3)", or name them with {_COLUMNS_KEY}'
            )
    # An unknown column between a coordinate and the density may be the density's own coordinate.
    known = [i for i, role in enumerate(roles) if role]
    for column in (columns[i] for i in range(known[0], known[-1]) if not roles[i]):
        axes = (axis.real(source) for role, axis in found if role.name != "density")
        if all(may_be_second_axis(column.real(source), axis) for axis in axes):
            raise InputError(
                f'{source}: the column "{column.heading}" may be a second radius. Say what each '
                f'column holds, or "skip", with {_COLUMNS_KEY}'
            )
    return found


def _ordered(source: str, found: list[tuple[_Role, Column]]) -> list[tuple[_Role, Column]]:
    """Return the columns of r, or of ρ and z, and then of the density."""
    densities = [pair for pair in found if pair[0].name == "density"]
    rest = [pair for pair in found if pair[0].name != "density"]
    # A cut along one axis may list the other coordinates, which are then zero.
    varying = sorted((p for p in rest if np.abs(p[1].real(source)).max()), key=lambda p: p[0].name)
    if len(varying) == 2 and varying[1][0].name == "z" and not np.ptp(varying[1][1].real(source)):
        varying.pop()
    names = [role.name for role, _ in varying]
    if len(densities) != 1 or not (len(names) == 1 or names == ["radius", "z"]):
        raise InputError(
            f"{source}: the header does not single out the radius and the density. Head them like "
            f'"radius (nm)" and "density (1/nm^3)", or name them with {_COLUMNS_KEY}'
        )
    return varying + densities


def _given(key: str, text: str | None, dimension: Dimension) -> Unit | None:
    unit = None if text is None else parse_unit(str(text))
    if text is not None and (unit is None or unit.dimension not in (dimension, "atomic")):
        examples = "bohr, angstrom, nm, um, cm, m" if dimension == "length" else "1/bohr^3, 1/nm^3"
        raise InputError(f"[model] {key} cannot be {text!r}: write it like {examples}")
    return unit and unit._replace(dimension=dimension)


def _folded(source: str, x: Array, n: Array) -> tuple[Array, Array]:
    """Return the longer half of a cut through the centre, from −R to R. The halves must agree."""
    if x.min() >= 0:
        return x, n
    order = np.argsort(x)
    x, n = (x[order], n[order]) if x.max() >= -x.min() else (-x[order][::-1], n[order][::-1])
    half, other = x >= 0, x < 0
    if other.any() and half.sum() > 3:
        from scipy.interpolate import PchipInterpolator

        radii, first = np.unique(x[half], return_index=True)
        mirrored = PchipInterpolator(radii, n[half][first])(np.maximum(-x[other], radii[0]))
        difference = np.abs(mirrored - n[other]) / n.max()
        if difference.max() > _SYMMETRY:
            raise InputError(
                f"{source} has negative radii, but is no cut through the particle's centre at 0: its "
                f"halves differ by {difference.max():.1%} of the maximum, "
                f"{-x[other][difference.argmax()]:.4g} bohr from 0"
            )
    return x[half], n[half]
