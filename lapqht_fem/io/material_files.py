"""Permittivities and dampings from users' tables and from refractiveindex.info files."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from ..model.keys import choice
from ..model.materials import EnergyTable
from ..units import BOHR_NM, BOHR_PER_UNIT, PHOTON_EV_NM, Array
from . import headings
from .tables import Table, read_tables
from .text import read_text

_EV_PER_UNIT = {"eV": 1.0, "meV": 1e-3, "THz": 4.135667696e-3}
_AXIS_NAMES = {"energy", "e", "wavelength", "wl", "lambda", "λ", "frequency", "f", "omega", "ω"}
_EPSILON = ("epsilon", "eps", "ε", "e", "permittivity")

Curves = dict[str, tuple[Array, Array]]
"""Energies in eV and values, under the names n, k, real and imaginary."""


def read_permittivity(path: str | Path, unit: str | None = None) -> EnergyTable:
    """Reads n and k, or Re ε and Im ε. `unit`, such as "nm" or "eV", replaces a header's."""
    path, curves = Path(path), {}
    if path.suffix.lower() in (".yml", ".yaml"):
        return _permittivity(str(path), _database_curves(path))
    for table in read_tables(path):
        axis, energies = _axis(str(path), table, unit)
        for index, heading in enumerate(table.headings):
            if index != axis and (name := _quantity(heading)):
                if name in curves:
                    raise InputError(f"{path} gives {name} twice: keep one column of each")
                curves[name] = energies, table.columns[index]
    return _permittivity(str(path), curves)


def read_damping(path: str | Path, unit: str | None = None) -> EnergyTable:
    """Reads γ, in eV or meV, against energy or wavelength."""
    table, *others = read_tables(Path(path))
    if others or len(table.columns) != 2:
        raise InputError(f"{path} must be one table with two columns: energy and damping")
    axis, energies = _axis(str(path), table, unit)
    if (damping_unit := _energy_unit(table.headings[1 - axis])) not in ("eV", "meV"):
        raise InputError(f'{path} states no unit for the damping: head it like "damping (eV)"')
    dampings = table.columns[1 - axis] * _EV_PER_UNIT[damping_unit]
    return EnergyTable(tuple(energies), tuple(dampings), str(path))


def _energy_unit(heading: str) -> str | None:
    return next((unit for unit in _EV_PER_UNIT if unit.lower() in headings.words(heading)), None)


def _axis(source: str, table: Table, given: str | None) -> tuple[int, Array]:
    """The column that holds energy or wavelength, and its values in eV."""
    try:
        given = given and choice(*_EV_PER_UNIT, *BOHR_PER_UNIT)(given)
    except InputError as error:
        raise InputError(f"[material] table_unit {error}") from None
    units = [_energy_unit(heading) or headings.length_unit(heading) for heading in table.headings]
    named = [
        bool(_AXIS_NAMES & set(headings.words(h))) and not _quantity(h) for h in table.headings
    ]
    index = max(range(len(units)), key=lambda i: named[i] + 2 * bool(units[i]))
    unit = headings.settle(
        source, "energy or wavelength", units[index], "[material] table_unit", given
    )
    return index, _to_ev(source, table.columns[index], unit)


def _to_ev(source: str, values: Array, unit: str) -> Array:
    if unit in _EV_PER_UNIT:
        return values * _EV_PER_UNIT[unit]
    if values.min() <= 0:
        raise InputError(f"{source} has a wavelength that is not positive")
    return PHOTON_EV_NM / (values * BOHR_PER_UNIT[unit] * BOHR_NM)


def _quantity(heading: str) -> str | None:
    words = set(headings.words(heading))
    joined = "".join(headings.words(heading))
    for name, marks in (
        ("real", ("1", "'", "re", "real")),
        ("imaginary", ("2", "''", "im", "imag")),
    ):
        spellings = {a + b for e in _EPSILON for m in marks for a, b in ((e, m), (m, e))}
        part = words & {*marks[2:], name}
        if joined in spellings or words & spellings or (part and words & {*_EPSILON}):
            return name
    imaginary = words & {"im", "imag", "imaginary"}
    if words & {"k", "κ", "kappa", "extinction"} or (imaginary and words & {"n", "index"}):
        return "k"
    return "n" if "n" in words or {"refractive", "index"} <= words else None


def _database_curves(path: Path) -> Curves:
    """The tabulated entries of a refractiveindex.info file, whose wavelengths are in µm."""
    import yaml

    curves = {}
    try:
        for entry in yaml.safe_load(read_text(path))["DATA"]:
            kind, _, names = entry["type"].strip().lower().partition(" ")
            if kind != "tabulated":
                raise InputError(f'{path} holds "{entry["type"]}"; only tabulated data is read')
            rows = [line.split() for line in entry["data"].splitlines() if line.strip()]
            wavelengths, *columns = np.array(rows, float).T
            for name, values in zip(names, columns, strict=True):
                curves[name] = _to_ev(str(path), wavelengths, "um"), values
    except InputError:
        raise
    except (yaml.YAMLError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path} is not a refractiveindex.info file with rows of numbers under DATA ({error})"
        ) from None
    return curves


def _permittivity(source: str, curves: Curves) -> EnergyTable:
    names = next((p for p in (("n", "k"), ("real", "imaginary")) if curves.keys() >= {*p}), None)
    if names is None:
        raise InputError(f'{source} needs columns headed "n" and "k", or "eps_real" and "eps_imag"')
    (energies, first), (others, second) = (curves[name] for name in names)
    if second.min() < 0 or (names[0] == "n" and first.min() < 0):
        raise InputError(f"{source} has a negative n, k or Im ε: with exp(−iωt), loss is positive")
    if not np.array_equal(energies, others):
        shared = (energies >= others.min()) & (energies <= others.max())
        energies, first, order = energies[shared], first[shared], np.argsort(others)
        second = np.interp(energies, others[order], second[order])
    values = (first + 1j * second) ** (2 if names[0] == "n" else 1)
    return EnergyTable(tuple(energies), tuple(values), source)
