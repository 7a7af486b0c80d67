"""Ground-state densities from users' tables."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from ..model.density_tables import DensityTable
from ..model.keys import choice
from ..units import BOHR_PER_UNIT
from . import headings
from .tables import Table, read_tables

_DENSITY_NAMES = {"density", "dens", "n", "n0", "ne"}
_RADIUS_NAMES = {"radius", "r", "x", "distance"}


def read_density(
    path: str | Path, length_unit: str | None = None, density_unit: str | None = None
) -> DensityTable:
    """Reads n₀(r), or n₀(ρ, z) on a grid. Units such as "nm" and "1/nm^3" replace a header's."""
    source, (table, *others) = str(path), read_tables(Path(path))
    for other in others:
        if other.headings != table.headings:
            raise InputError(f"{source}, line {other.line}: a second table begins; keep only one")
    columns = np.hstack([part.columns for part in (table, *others)])
    *coordinates, density = _roles(source, table)
    declared = next((x for x in table.preamble if x.startswith("length unit")), "")
    lengths = []
    for index in coordinates:
        stated = headings.length_unit(table.headings[index]) or headings.length_unit(declared)
        given = _given("density_length_unit", length_unit)
        unit = headings.settle(source, "lengths", stated, "[model] density_length_unit", given)
        lengths.append(tuple(columns[index] * BOHR_PER_UNIT[unit]))
    stated, given = _density_unit(table.headings[density]), _given("density_unit", density_unit)
    unit = headings.settle(source, "the density", stated, "[model] density_unit", given)
    values = tuple(columns[density] / BOHR_PER_UNIT[unit] ** 3)
    return DensityTable(lengths[0], values, lengths[1] if lengths[1:] else None, source)


def _density_unit(heading: str) -> str | None:
    atomic = "au" in headings.words(heading.replace("a.u", "au"))
    return headings.per_volume_unit(heading) or ("bohr" if atomic else None)


def _given(key: str, unit: str | None) -> str | None:
    if unit is None:
        return None
    per_volume = key == "density_unit"
    parse = headings.per_volume_unit if per_volume else headings.length_unit
    if found := parse(str(unit).lower().replace("³", "3").replace("µ", "u")):
        return found
    try:
        return str(choice(*(f"1/{u}^3" if per_volume else u for u in BOHR_PER_UNIT))(unit))
    except InputError as error:
        raise InputError(f"[model] {key} {error}") from None


def _roles(source: str, table: Table) -> list[int]:
    """The columns of r, or of ρ and z, and then of the density."""
    names = [set(headings.words(heading)) for heading in table.headings]
    every = range(len(names))
    with_unit = [i for i in every if headings.per_volume_unit(table.headings[i])]
    named = [i for i in with_unit or every if names[i] & _DENSITY_NAMES]
    densities = with_unit if len(with_unit) == 1 else named
    if len(names) == 2:
        return [1, 0] if densities == [0] else [0, 1]
    rest = [i for i in every if i not in densities + with_unit]
    radii = [i for i in rest if names[i] & (_RADIUS_NAMES | {"rho", "ρ"})]
    heights = [i for i in rest if "z" in names[i] and np.ptp(table.columns[i])]
    if len(densities) != 1 or len(radii) != 1 or len(heights) > 1:
        raise InputError(
            f"{source} has {len(names)} columns, and its header does not single out the radius and "
            'the density. Head them like "radius (nm)" and "density (1/nm^3)"'
        )
    return radii + heights + densities
