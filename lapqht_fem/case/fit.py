"""The [fit] section."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from ..errors import InputError
from ..keys.checks import always, choice, instance_or, integer, number, several
from ..keys.descriptions import with_keys_documented
from ..keys.paths import by_path
from ..keys.section import Section, key
from .measured_spectrum import MeasuredSpectrum

MOST_VARIED_KEYS = 8


def _data(value: Any) -> MeasuredSpectrum | Path:
    if isinstance(value, MeasuredSpectrum | Path):
        return value
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"must be the path of a file, or a MeasuredSpectrum, not {value!r:.40}")
    return Path(value)


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"must be text in quotes, not {value!r:.40}")
    return value.strip()


def _bounds(value: Any) -> tuple[tuple[str, tuple[float, float]], ...]:
    value = dict(value) if isinstance(value, tuple) else value
    if not (
        isinstance(value, Mapping) and 1 <= len(value := by_path(value, "vary")) <= MOST_VARIED_KEYS
    ):
        raise InputError(
            f"must be a table of 1 to {MOST_VARIED_KEYS} keys, such as {{ gap_nm = [0.5, 3] }}"
        )
    bounds = []
    for path, given in value.items():
        try:
            low, high = several(number(-1e30, 1e30), 2)(given)
        except ValueError:
            low = high = 0.0
        if not low < high:
            raise InputError(f"needs two bounds for {path}, the lower one first, not {given!r:.40}")
        bounds.append((path, (low, high)))
    return tuple(bounds)


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Fit(Section):
    """A measured spectrum, and the keys to vary until scale · column + offset matches it.

    Only `fit` reads this section. The case gives the first guess of each key, and the case's spectrum
    gives the range of the data that is used.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Fit(data="rods.csv", column="extinction_nm2", vary={"length_nm": [30, 90]}).bounds
        {'length_nm': (30.0, 90.0)}
    """

    section: ClassVar[str] = "fit"

    data: MeasuredSpectrum | Path = key(
        _data,
        doc="The text file or .xlsx workbook of a spectrometer, or in Python a `MeasuredSpectrum`.",
        unset="required",
    )
    data_unit: str | None = key(
        _text, doc='The unit of the file\'s axis, such as "nm" or "eV".', unset="what the file says"
    )
    data_column: int | str | None = key(
        instance_or(str, integer(1, 100_000)),
        doc="If the file holds several spectra: the heading of one, its number among them, or "
        '"all" to fit every one.',
    )
    data_axis: int | str | None = key(
        instance_or(str, integer(1, 100_000)),
        doc="Where the wavelengths or energies are, if the file leaves that open: the heading of their "
        'column, its number among all columns, or "row" if they run along the first row.',
    )
    data_sheet: int | str | None = key(
        instance_or(str, integer(1, 100_000)),
        doc="The name of a sheet of an .xlsx workbook, or its number from 1.",
    )
    data_decimal_mark: str | None = key(
        _text, doc='"." or ",", for a file whose numbers, such as 1,234, can be read in two ways.'
    )
    data_per: str | None = key(
        choice("nm", "eV"),
        doc='For a column that ends in `_per_ev`: whether the data are a signal per "nm", as a grating '
        'spectrometer records it, or per "eV". Data per nm are fitted by the column times E²/hc.',
        unset='"eV" if the axis is an energy and the rows are not evenly spaced in wavelength, and '
        "otherwise required",
    )
    column: str = key(
        _text,
        doc='The column of the spectrum that was measured, such as "extinction_nm2".',
        unset="required",
    )
    vary: tuple[tuple[str, tuple[float, float]], ...] = key(
        _bounds,
        doc="A table of up to 8 numeric keys, named as in a sweep, each with its [lower, upper] bound.",
        unset="required",
        whole=always,
    )
    scale: float | None = key(
        number(-1e300, 1e300),
        doc="The factor from the column to the data.",
        unset="fitted, and positive",
    )
    offset: float | None = key(
        number(-1e300, 1e300), doc="What the data hold besides.", unset="fitted"
    )

    path_cm: float | None = key(
        number(1e-6, 1e4),
        doc="The length of the light's path through a cuvette or a well, if the data are decadic "
        "absorbance. The fit then gives `concentration_per_ml`.",
    )

    def check(self) -> None:
        self.require("data", "column", "vary")
        if self.path_cm and self.column != "extinction_nm2":
            raise self.error(
                'path_cm needs column = "extinction_nm2", which is what absorbance measures'
            )
        if self.path_cm:
            self.refuse(["scale"], "cannot be given with path_cm, since it is the concentration")
        if self.scale == 0:
            raise self.error("scale cannot be 0")
        if not self.column.endswith("_per_ev"):
            self.refuse(["data_per"], "applies only to a column whose name ends in _per_ev")

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The lower and the upper bound of each key that is varied, by its path."""
        return dict(self.vary)
