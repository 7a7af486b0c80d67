"""The quantities that a map of fields can show, with their units."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..excitation.dipole import DipoleField
from ..fields.fields import Fields
from ..fields.lying import LyingFields
from ..keys.checks import suggestion
from ..units import BOHR_NM, CONDUCTIVITY_S_PER_M, DIPOLE_DEBYE, HARTREE_EV, Array

_V_PER_NM = HARTREE_EV / BOHR_NM
"""The atomic unit of the electric field."""
_A_PER_NM2 = CONDUCTIVITY_S_PER_M * 1e-9 * _V_PER_NM
"""The atomic unit of a current density."""
_BESIDE_A_SURFACE_NM = 2e-4


class Unit(NamedTuple):
    """Turns a value in atomic units into the one that is drawn."""

    name: str
    factor: float


class FieldQuantity(NamedTuple):
    """Describes one thing that can be mapped."""

    symbol: str
    values: Callable[[Fields, Array], Array]
    """From Cartesian points in nm to complex scalars or vectors, in atomic units."""
    per_field: Unit | None
    """Its unit under light, for each unit of E₀. None if it does not depend on the source."""
    per_dipole: Unit | None = None
    signed: bool = False
    """Whether it is drawn at one instant, rather than as an amplitude."""
    arrows: bool = False

    def scale(self, fields: Fields) -> tuple[str, float | None]:
        """Return its label, and its factor from atomic units. That of a mode is arbitrary, and None."""
        if not (self.per_field and self.per_dipole):
            return f"{self.symbol} (1/bohr³)", 1.0
        if not fields.incident_field:
            return f"{self.symbol} relative to its largest value", None
        if isinstance(fields.incident_field, DipoleField):
            name, factor = self.per_dipole
            return f"{self.symbol} ({name} per debye)", factor / DIPOLE_DEBYE
        if has_point_source(fields):
            return f"{self.symbol} (atomic units)", 1.0
        name, factor = self.per_field
        return f"{self.symbol}/E₀ ({name})" if name else f"{self.symbol}/E₀", factor


def has_point_source(fields: Fields) -> bool:
    """Return whether a dipole or an electron drives them, whose own field has no bound."""
    return bool(fields.incident_field and fields.incident_field.refinement.has_near_field)


def _component(axis: int) -> Callable[[Fields, Array], Array]:
    """Return a function that gives one Cartesian component of E."""
    return lambda fields, points: fields.electric_field(points)[..., axis]


def _surface_density(fields: Fields, pieces: Array) -> Array:
    """Return the electrons per bohr² on some pieces of `FieldGeometry.surfaces`.

    That is the jump of the normal component of the free charges' P = iJ/ω. A result that holds no
    current gives the jump of the whole P, with the bound charge.
    """
    (x, z), (dx, dz) = pieces[:, 1].T, (pieces[:, 2] - pieces[:, 0]).T
    middles = np.column_stack([x, 0 * x, z])
    normals = np.column_stack([dz, 0 * x, -dx]) / np.hypot(dx, dz)[:, None]
    sides = middles + np.multiply.outer([_BESIDE_A_SURFACE_NM, -_BESIDE_A_SURFACE_NM], normals)
    if fields.conduction:
        ahead, behind = 1j * fields.current_density(sides) * HARTREE_EV / fields.energy_ev
    else:
        ahead, behind = fields.polarisation(sides)
    return np.asarray(((ahead - behind) * normals).sum(axis=1))


_FIELD_UNITS = Unit("", 1.0), Unit("V/nm", _V_PER_NM)
_QUANTITIES = {
    "E": FieldQuantity("|E|", lambda fields, at: fields.electric_field(at), *_FIELD_UNITS),
    "Ex": FieldQuantity("Ex", _component(0), *_FIELD_UNITS, signed=True),
    "Ez": FieldQuantity("Ez", _component(2), *_FIELD_UNITS, signed=True),
    "P": FieldQuantity(
        "|P|", lambda fields, at: fields.polarisation(at), Unit("", 1.0), Unit("e/nm²", BOHR_NM**-2)
    ),
    "current": FieldQuantity(
        "|J|",
        lambda fields, at: fields.current_density(at),
        Unit("MS/m", CONDUCTIVITY_S_PER_M / 1e6),
        Unit("µA/nm²", _A_PER_NM2 * 1e6),
        arrows=True,
    ),
    "n1": FieldQuantity(
        "n₁",
        Fields.induced_density,
        Unit("nm⁻³ per V/nm", BOHR_NM**-3 / _V_PER_NM),
        Unit("nm⁻³", BOHR_NM**-3),
        signed=True,
    ),
    "n0": FieldQuantity("n₀", Fields.ground_density, None),
}
SURFACE_DENSITY = FieldQuantity(
    "Surface n₁",
    _surface_density,
    Unit("nm⁻² per V/nm", BOHR_NM**-2 / _V_PER_NM),
    Unit("nm⁻²", BOHR_NM**-2),
    signed=True,
)
"""It stands for n₁ where the charge is a sheet. Its `values` takes pieces of a surface."""


def field_quantity(name: str, fields: Fields) -> FieldQuantity:
    """Return the quantity of this name. Without an electron fluid, n₁ is a sheet on the surfaces."""
    if not isinstance(fields, Fields):
        raise InputError(f'cannot map {name!r}: use method = "fem"')
    if not isinstance(name, str) or name not in _QUANTITIES:
        raise InputError(f"cannot map {name!r}: {suggestion(str(name), _QUANTITIES)}")
    return SURFACE_DENSITY if name == "n1" and not _has_fluid(fields) else _QUANTITIES[name]


def _has_fluid(fields: Fields) -> bool:
    if fields.conduction:
        return bool(fields.conduction.fluid_cells.size)
    return bool(fields.coefficients[:, :, -1].any())


def charge_quantity(fields: Fields) -> str:
    """Return "n1" if there are free charges that vary, and otherwise "P"."""
    conducts = fields.conduction and fields.conduction.conductivities.any()
    charged = not all(sector.azimuthal_only for sector in fields.sectors)
    if isinstance(fields, LyingFields):
        # Charges that are odd in y vanish in the plane that is drawn.
        charged = any(sector.family == "cos" for sector in fields.sectors)
    return "n1" if charged and (conducts or _has_fluid(fields)) else "P"
