"""The column of a table that gives photon energy, wavelength, frequency or wavenumber."""

from typing import NamedTuple

from ..errors import InputError
from ..units import BOHR_NM, HARTREE_EV, PHOTON_EV_NM, PLANCK_EV_S, Array
from . import headings
from .unit_names import EV_PER_RADIAN_S, Unit, parse_unit

UNIT_KEY = "[material] table_unit"
_NAMES = {
    "energy": r"(?:photon)?energy|e|eph|en|(?:hbar|ħ)\*?(?:omega|ω|w)|h\*?(?:nu|ν|v|w|f)",
    "wavelength": r"(?:vacuum|freespace)?(?:wavelengths?|wl|wvl|wave|lam|lamb?da|λ|l)0?",
    "frequency": r"frequency|freq\.?|f|nu|ν|(?:omega|ω|w)/\(?2\*?(?:pi|π)\)?",
    "angular frequency": r"(?:angular|circular)freq(?:uency)?|omega|ω|w",
    "wavenumber": r"wavenumbers?|wn|1/(?:lambda|λ)",
    "axis": "x",
}
_SPECTRAL = ("length", "per length", "energy", "cycles", "radians", "per time", "atomic")


class Axis(NamedTuple):
    name: str
    unit: Unit | None

    def energies_ev(
        self, source: str, values: Array, given: Unit | None, key: str = UNIT_KEY
    ) -> Array:
        stated, given = (unit and self._definite(source, unit) for unit in (self.unit, given))
        unit = headings.settle(source, "energy or wavelength", stated, key, given)
        if unit.dimension == "energy":
            return values * unit.scale
        return wavelengths_to_ev(source, values * unit.scale * BOHR_NM)

    def _definite(self, source: str, unit: Unit) -> Unit:
        """As a length or an energy. Some units mean one thing or another by the column's name."""
        if unit.dimension == "length" and self.name != "wavenumber":
            return unit
        if unit.dimension == "atomic" and self.name == "wavelength":
            return unit._replace(dimension="length")
        angular = self.name == "angular frequency"
        ev = {
            "energy": 1.0,
            "per length": None if self.name == "wavelength" else PHOTON_EV_NM / BOHR_NM,
            "radians": EV_PER_RADIAN_S,
            "cycles": None if angular else PLANCK_EV_S,
            "per time": {"angular frequency": EV_PER_RADIAN_S, "frequency": PLANCK_EV_S}.get(
                self.name
            ),
            "atomic": None if self.name in ("axis", "wavenumber") else HARTREE_EV,
        }.get(unit.dimension)
        if not ev:
            raise InputError(
                f'{source}: the {self.name} in "{unit.name}" can be read in more than one way. '
                'Head it like "frequency (THz)", "omega (rad/s)" or "wavenumber (1/cm)"'
            )
        return Unit("energy", ev * unit.scale, unit.name)


def parse_axis(heading: str) -> Axis | None:
    for name, unit in headings.readings(heading):
        known = headings.named_column(name, _NAMES) if name else "axis"
        # Alone, "a" is a label and not an ångström.
        if (
            known
            and (unit is None or unit.dimension in _SPECTRAL)
            and heading.lower() not in ("", "a")
        ):
            return Axis(known, unit)
    return None


def given_unit(text: str | None, key: str = UNIT_KEY) -> Unit | None:
    unit = None if text is None else parse_unit(str(text))
    if text is not None and (unit is None or unit.dimension not in _SPECTRAL):
        raise InputError(
            f"{key} cannot be {text!r}: choose from nm, um, m, angstrom, eV, meV, keV, "
            "hartree, 1/cm, Hz, THz, rad/s"
        )
    return unit


def wavelengths_to_ev(source: str, wavelengths_nm: Array) -> Array:
    if wavelengths_nm.min() <= 0:
        raise InputError(f"{source} has a wavelength that is not positive")
    return PHOTON_EV_NM / wavelengths_nm
