"""The [spectrum] section."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..errors import InputError
from ..keys.checks import Check, always, integer, number, several, suggestion, word_or
from ..keys.descriptions import with_keys_documented
from ..keys.section import Section, key
from ..scene.settings import Frequencies
from ..units import HARTREE_EV, PHOTON_EV_NM, Array

MAX_FREQUENCIES = 100_000
_ENERGY, _WAVELENGTH = number(1e-3, 1e3), number(1.24, 1.2e6)


def _grid(each: Check, name: str) -> Check:
    """A list or a range, in ascending order."""

    def check(value: Any) -> tuple[float, ...]:
        value = _range(value, each, name) if isinstance(value, dict) else value
        if not (values := several(each, MAX_FREQUENCIES)(value)):
            raise InputError("is empty")
        return tuple(sorted(set(values)))

    return check


def _range(table: dict[str, Any], each: Check, quantity: str) -> Array:
    checks = {"start": each, "stop": each, "count": integer(1, MAX_FREQUENCIES)}
    for name in table.keys() - checks.keys():
        raise InputError(f"has an unknown key {name!r}: {suggestion(name, checks)}")
    values = []
    for name, check in checks.items():
        if name not in table:
            raise InputError(f"needs start, stop and count, but {name} is missing")
        try:
            values.append(check(table[name]))
        except InputError as error:
            raise InputError(f"{name} {error}") from None
    start, stop, count = values
    if stop < start or (count == 1) != (start == stop):
        raise InputError(
            f"needs stop above start and a count of 2 or more, or one single {quantity}"
        )
    return np.linspace(start, stop, count).round(12)


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Spectrum(Section):
    """The photon energies or wavelengths of a spectrum, and those at which fields are stored.

    More of them within the same band cost almost nothing.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Spectrum(wavelengths_nm=range(500, 901, 2))
        Spectrum(wavelengths_nm={'start': 500.0, 'stop': 900.0, 'count': 201})
    """

    section: ClassVar[str] = "spectrum"

    energies_ev: tuple[float, ...] | None = key(
        _grid(_ENERGY, "energy"),
        doc="The photon energies, as a list or as { start, stop, count }. Results are in "
        "ascending order. A spectrum needs these or `wavelengths_nm`.",
        whole=always,
    )
    field_energies_ev: tuple[float | str, ...] = key(
        several(word_or("lsp", _ENERGY), 100),
        (),
        doc='The energies at which fields are stored. One may be "lsp", the highest absorption '
        "peak.",
        whole=always,
    )
    wavelengths_nm: tuple[float, ...] | None = key(
        _grid(_WAVELENGTH, "wavelength"),
        doc="Vacuum wavelengths, in place of `energies_ev`. Plots then have that axis.",
        whole=always,
    )

    def check(self) -> None:
        if self.wavelengths_nm:
            energies = tuple(PHOTON_EV_NM / length for length in reversed(self.wavelengths_nm))
            if self.energies_ev not in (None, energies):
                raise self.error("takes only one of energies_ev and wavelengths_nm")
            object.__setattr__(self, "energies_ev", energies)

    def as_keys(self) -> dict[str, Any]:
        derived = "energies_ev" if self.wavelengths_nm else ""
        return {name: value for name, value in super().as_keys().items() if name != derived}

    @property
    def omegas(self) -> Array:
        """The energies in hartree, ascending."""
        self.require("energies_ev")
        return np.array(self.energies_ev) / HARTREE_EV

    @property
    def field_omegas(self) -> Array:
        """The field energies in hartree, without "lsp"."""
        return np.array([e for e in self.field_energies_ev if e != "lsp"], float) / HARTREE_EV

    @property
    def frequencies(self) -> Frequencies:
        return Frequencies(self.omegas, self.field_omegas)

    @property
    def band(self) -> tuple[float, float]:
        """The least and the greatest of all its frequencies, in hartree."""
        return self.frequencies.band
