"""Checks of the values that describe a material: numbers, pairs and tables."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..keys.checks import Default, number
from . import library
from .energy_tables import EnergyTable


def as_permittivity(value: Any) -> complex | EnergyTable:
    part = number(-1e7, 1e7)
    if isinstance(value, Default):
        return value
    if isinstance(value, str):
        raise InputError(f"cannot be {value!r}: in Python, read a table with read_permittivity")
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if isinstance(value, list | tuple):
        if len(value) != 2:
            raise InputError("must be a number, a pair [real, imaginary] or the path of a table")
        value = complex(part(value[0]), part(value[1]))
    elif not isinstance(value, EnergyTable):
        value = complex(part(value))
    if np.min(np.imag(value.values if isinstance(value, EnergyTable) else value)) < 0:
        raise InputError("has a negative imaginary part: with exp(−iωt), loss is positive")
    return value


def as_damping(value: Any) -> float | EnergyTable:
    if isinstance(value, list | tuple):
        if not all(isinstance(row, list | tuple) and len(row) == 2 for row in value):
            raise InputError("must be a number, a list of [energy_ev, damping_ev] or a table")
        energies, values = ([number(0, 1e3)(row[i]) for row in value] for i in (0, 1))
        value = EnergyTable(tuple(energies), tuple(values), "the damping table")
    if not isinstance(value, EnergyTable):
        return number(1e-4, 10)(value)  # type: ignore[no-any-return]
    for entry in value.values:
        number(1e-4, 10)(entry if entry.imag else entry.real)
    return value


def has_rows(values: Any) -> bool:
    return any(isinstance(value, list) for value in values)


def as_index(value: Any) -> complex | EnergyTable:
    """n + ik, as a number, a pair or a table."""
    index = as_permittivity(value)
    values = np.array(index.values if isinstance(index, EnergyTable) else index)
    if values.real.min() < 0 or not values.all() or np.abs(values).max() > 3000:
        raise InputError("must have n ≥ 0, and a size between 0 and 3000")
    return index


def squared(index: complex | EnergyTable) -> complex | EnergyTable:
    """The permittivity of a refractive index."""
    if isinstance(index, EnergyTable):
        return EnergyTable(index.energies_ev, tuple(np.square(index.values)), index.source)
    return index * index


def as_background(value: Any) -> float | str | EnergyTable:
    if isinstance(value, str):
        entry = library.ENTRIES[library.spelling(value)]
        if entry.metal or entry.uniaxial:
            raise InputError(f"cannot be {entry.name}: it must be transparent and isotropic")
        return entry.name
    if isinstance(value, EnergyTable):
        as_permittivity(value)
        return value
    return float(number(1, 100)(value))
