"""The [material] section: the electron gas, and the media inside and around it."""

import functools
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..errors import InputError
from ..units import HARTREE_EV, Array
from .densities import bulk_density
from .keys import Section, key, number

SODIUM_RS = 4.0


@dataclass(frozen=True)
class EnergyTable:
    """A permittivity, or a damping in eV, against photon energy. It is never extrapolated."""

    energies_ev: tuple[float, ...]
    values: tuple[complex, ...]
    source: str = "the table"

    def __post_init__(self) -> None:
        energies, values = np.asarray(self.energies_ev, float), np.asarray(self.values, complex)
        if energies.ndim != 1 or energies.shape != values.shape or len(energies) < 2:
            raise InputError(f"{self.source} needs two or more energies, each with one value")
        if not (np.isfinite(values).all() and np.isfinite(energies).all() and energies.min() >= 0):
            raise InputError(f"{self.source} has a negative energy, or a value that is not finite")
        rows = np.unique(np.column_stack([energies, values.real, values.imag]), axis=0)
        for energy in rows[1:, 0][np.diff(rows[:, 0]) == 0]:
            raise InputError(f"{self.source} has two different values at {energy:g} eV")
        object.__setattr__(self, "energies_ev", tuple(rows[:, 0].tolist()))
        object.__setattr__(self, "values", tuple((rows[:, 1] + 1j * rows[:, 2]).tolist()))

    @functools.cached_property
    def _root(self) -> Any:
        from scipy.interpolate import PchipInterpolator

        # Shape-preserving cubics in n and k keep both positive, and so the medium passive.
        root = np.sqrt(np.array(self.values))
        return PchipInterpolator(self.energies_ev, np.column_stack([root.real, root.imag]))

    def __call__(self, energies_ev: Array) -> Array:
        low, high = self.energies_ev[0], self.energies_ev[-1]
        # The slack admits a table end that a change of unit has rounded.
        if np.min(energies_ev) < low * (1 - 1e-6) or np.max(energies_ev) > high * (1 + 1e-6):
            raise InputError(
                f"{self.source} covers {low:.6g} to {high:.6g} eV and is not extrapolated, but "
                f"energies_ev spans {np.min(energies_ev):.6g} to {np.max(energies_ev):.6g} eV"
            )
        return (self._root(np.clip(energies_ev, low, high)) @ np.array([1, 1j])) ** 2


def _permittivity(value: Any) -> complex | EnergyTable:
    part = number(-1e7, 1e7)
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


def _damping(value: Any) -> float | EnergyTable:
    if isinstance(value, list | tuple):
        if not all(isinstance(row, list | tuple) and len(row) == 2 for row in value):
            raise InputError("must be a number, a list of [energy_ev, damping_ev] or a table")
        energies, values = ([number(0, 1e3)(row[i]) for row in value] for i in (0, 1))
        value = EnergyTable(tuple(energies), tuple(values), "the damping table")
    if not isinstance(value, EnergyTable):
        return float(number(1e-4, 10)(value))
    for entry in value.values:
        number(1e-4, 10)(entry if entry.imag else entry.real)
    return value


def _at(value: complex | EnergyTable, omega: Array) -> Array:
    if isinstance(value, EnergyTable):
        return value(np.real(omega) * HARTREE_EV)
    return np.full(np.shape(omega), value, complex)


@dataclass(frozen=True, kw_only=True)
class Material(Section):
    """Sodium in vacuum by default. Frequencies passed to the methods are in hartree."""

    section: ClassVar[str] = "material"

    rs_bohr: float | None = key(number(0.5, 20))
    plasma_ev: float | None = key(number(0.5, 130))
    damping_ev: float | EnergyTable = key(_damping, 0.066)
    core_permittivity: complex | EnergyTable = key(_permittivity, 1.0)
    background_permittivity: float = key(number(1, 100), 1.0)
    permittivity: complex | EnergyTable | None = key(_permittivity)

    def check(self) -> None:
        if self.rs_bohr and self.plasma_ev:
            raise self.error("takes only one of rs_bohr and plasma_ev")
        if not isinstance(self.core_permittivity, EnergyTable) and self.core_permittivity.real <= 0:
            raise self.error("core_permittivity must have a positive real part")
        if self.permittivity is not None:
            self.refuse(
                ["plasma_ev", "damping_ev", "core_permittivity"],
                "has no effect when permittivity is given",
            )

    @property
    def rs(self) -> float:
        if self.plasma_ev:
            return float(np.cbrt(3 * (HARTREE_EV / self.plasma_ev) ** 2))
        return self.rs_bohr or SODIUM_RS

    @property
    def density(self) -> float:
        return bulk_density(self.rs)

    @property
    def plasma_energy_ev(self) -> float:
        """ħω_p in eV, whichever key set the density."""
        return float(np.sqrt(4 * np.pi * self.density) * HARTREE_EV)

    @property
    def fermi_velocity(self) -> float:
        return float(np.cbrt(3 * np.pi**2 * self.density))

    @property
    def tables(self) -> list[EnergyTable]:
        values = (self.damping_ev, self.core_permittivity, self.permittivity)
        return [value for value in values if isinstance(value, EnergyTable)]

    @property
    def has_core(self) -> bool:
        """Whether the medium under the electron gas changes at the jellium edge."""
        return self.core_permittivity != self.background_permittivity

    def damping(self, omega: Array) -> Array:
        return _at(self.damping_ev, omega).real / HARTREE_EV

    def inertia(self, omega: Array) -> Array:
        """ω² + iγω."""
        return omega * (omega + 1j * self.damping(omega))

    def core(self, omega: Array) -> Array:
        return _at(self.core_permittivity, omega)

    def local_permittivity(self, omega: Array) -> Array:
        """`permittivity` if given, or else Drude's ε_core − ω_p²/(ω² + iγω)."""
        if self.permittivity is not None:
            return _at(self.permittivity, omega)
        return self.core(omega) - 4 * np.pi * self.density / self.inertia(omega)
