"""Which columns of a result are drawn, and what their axes are called."""

import numbers
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..case.sources import SOURCES, Condenser
from ..errors import InputError
from ..keys.checks import suggestion
from ..keys.descriptions import split_unit
from ..observables.molecules import MOLECULES
from ..units import Array
from .figures import Drawable, literal

_OBSERVABLES = {one.column: one for kind in SOURCES.values() for one in kind.observables.columns}
_OBSERVABLES |= {one.column: one for one in MOLECULES}
_LABELS = {
    "energy_ev": "Photon energy (eV)",
    "wavelength_nm": "Wavelength (nm)",
    "re_d_perp_bohr": "Re d⊥ (bohr)",
    "im_d_perp_bohr": "Im d⊥ (bohr)",
    "density_per_bohr3": "n₀ (1/bohr³)",
    "strength_electrons": "Strength (electrons)",
    "gap_field_centre": "|E|/E₀ at the gap's centre",
    "substrate.gap_nm": "Gap to the substrate (nm)",
    "z_bohr": "z on the axis (bohr)",
    "rho_nm": "ρ (nm)",
    "x_nm": "x (nm)",
    "y_nm": "y (nm)",
    "z_nm": "z (nm)",
}


class Measurement(NamedTuple):
    """What one kind of set-up records."""

    column: str
    beside: tuple[str, ...] = ()
    """Columns of the same unit that help to read it, and are drawn with it if it is alone."""
    shared_label: str = ""
    """For their common axis."""


_MEASUREMENTS = (
    Measurement("raman_collected_enhancement"),
    Measurement("raman_enhancement"),
    Measurement("scattering_collected_nm2"),
    Measurement("scattered_collected_fraction"),
    Measurement("radiative_collected_rate", ("total_rate", "radiative_rate"), "Rate (Γ₀)"),
    Measurement("scattering_up_nm2", ("absorption_nm2",), "Cross-section (nm²)"),
    Measurement(
        "absorption_efficiency", ("scattering_efficiency", "extinction_efficiency"), "Efficiency"
    ),
    Measurement("scattering_efficiency"),
    Measurement("absorbed_fraction", ("scattered_fraction",), "Fraction of the beam's power"),
    Measurement("scattered_fraction"),
    Measurement("total_rate", ("radiative_rate",), "Rate (Γ₀)"),
    Measurement("loss_per_ev", ("emission_per_ev",), "Probability (1/eV)"),
    Measurement("total_rate_1_z"),
    Measurement("fitted"),
    Measurement("scattering_nm2"),
    Measurement("density_per_bohr3"),
    Measurement("strength_electrons"),
    Measurement("re_d_perp_bohr", ("im_d_perp_bohr",), "d⊥ (bohr)"),
)
"""The first whose column a result has is drawn. With an objective, that is the light which it collects."""
_DARK_FIELD = (
    *("raman_collected_enhancement", "raman_enhancement", "fitted"),
    *("scattering_collected_nm2", "scattering_up_nm2", "scattering_nm2"),
)


def known(values: Array) -> Array:
    """Return the values of a column that are not empty."""
    return np.asarray(values[np.isfinite(values)])


def measurement_of(results: Sequence[Drawable]) -> Measurement:
    """Return what the set-up of some results measures, among the columns that all of them have.

    Error bars come first. A condenser, and a body with no loss, show their scattering.
    """
    shared = (
        [name for name in results[0].table if all(name in r.table for r in results)]
        if results
        else []
    )
    if uncertain := [name for name in shared if f"{name}_uncertainty" in shared]:
        return Measurement(uncertain[0])
    found = [one for one in _MEASUREMENTS if one.column in shared]
    sources = (result.summary.get("case", {}).get("source", {}) for result in results)
    if all(source.get("kind") == Condenser.kind for source in sources):
        found.sort(key=lambda one: one.column not in _DARK_FIELD)
    # A new kind of source has only its own main column.
    main = (kind.observables.main_column for kind in SOURCES.values())
    found += [Measurement(column) for column in main if column in shared]
    if not found:
        raise InputError("a plot needs one or more finished results, all of the same kind")
    return next(
        (one for one in found if any(known(r[one.column]).any() for r in results)), found[0]
    )


def checked_column(column: str, results: Sequence[Drawable]) -> str:
    """Return a user's choice of a column, which at least one of the results must have."""
    abscissae = ("energy_ev", "wavelength_nm")
    names = dict.fromkeys(n for result in results for n in result.table if n not in abscissae)
    if not isinstance(column, str) or column not in names:
        raise InputError(f"cannot draw the column {column!r}: {suggestion(str(column), names)}")
    return column


def abscissa_of(results: Sequence[Drawable]) -> str:
    """The axis that their cases were given on."""
    if all("wavelength_nm" in result.table for result in results):
        return "wavelength_nm"
    return next(iter(results[0].table))


def name_of(column: str) -> str:
    """Its label without the unit, for a legend."""
    return label_of(column).partition(" (")[0]


def label_of(name: str) -> str:
    """For the axis of a column, or of a key such as "layers.1.thickness_nm"."""
    if name in _LABELS:
        return _LABELS[name]
    if observable := _OBSERVABLES.get(name):
        words, unit = observable.label, observable.unit
    else:
        stem, unit = split_unit(name)
        words = re.sub(r"s\.(\d+)", r" \1", stem).replace(".", " ").replace("_", " ").capitalize()
    return literal(f"{words} ({unit})" if unit else words)


def setting(key: str, value: object) -> str:
    """One value of a swept key, such as "gap 0.5 nm", for a legend or a title."""
    if not isinstance(value, numbers.Real):
        return str(value)
    words, _, unit = label_of(key).lower().removesuffix(")").partition(" (")
    return f"{words} {value:g} {split_unit(key)[1] if unit else ''}".strip()
