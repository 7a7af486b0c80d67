"""The [material] section: an electron gas, its polarisable core, and the medium around them.

ε(ω) = ε_core(ω) − ω_p²/(ω² + iγω),        ω_p² = 4πn₊/m = 3/(m r_s³)

m is the effective mass of the electrons, which is 1 unless it is given.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..errors import InputError
from ..keys.checks import Default, always, is_pair, number
from ..keys.descriptions import with_keys_documented
from ..keys.section import Section, built, key, sections
from ..units import BOHR_CM, CONDUCTIVITY_S_PER_M, HARTREE_EV, Array
from . import library
from .background import Background
from .electron_gas import LARGEST_METALLIC_RS, Carriers, FermiGas
from .energy_tables import EnergyTable, common_energies
from .oscillator import Oscillator
from .permittivity import Constant, Drude, Ohmic, Permittivity, Sum, as_function
from .pole_fits import PoleFit
from .values import (
    as_background,
    as_damping,
    as_index,
    as_permittivity,
    has_rows,
    squared,
)

SODIUM_RS = 4.0
_FROM_INDEX = {"refractive_index": "permittivity", "axial_refractive_index": "axial_permittivity"}
DENSITY_KEYS = ("rs_bohr", "plasma_ev", "carrier_density_per_cm3")
"""Each of these keys sets the density of the free electrons."""
_HOST_KEYS = ("permittivity", "name", *DENSITY_KEYS)
"""A material that has none of these keys is sodium jellium only by default."""


def bulk_density(rs: float) -> float:
    return 3 / (4 * np.pi * rs**3)


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Material(Section):
    """What the bodies are made of, and what lies around them. By default, sodium jellium in vacuum.

    A measured permittivity, given or from the library, stands for the whole. If the material also
    has free electrons, their core is that permittivity less their Drude part. The methods take and
    give atomic units.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Material(name="gold", background_permittivity=1.77)  # water: ε, not the index
        Material(background_permittivity=1.77, name='Au')
        >>> print(f"{lq.Material().plasma_energy_ev:.2f} eV")
        5.89 eV
    """

    section: ClassVar[str] = "material"

    rs_bohr: float | None = key(
        number(0.5, 1200),
        doc="The Wigner-Seitz radius of the electron gas. Give this, `plasma_ev` or "
        "`carrier_density_per_cm3`. Above 20 it needs `effective_mass`.",
        unset="the library's, or 4.0 for sodium",
    )
    plasma_ev: float | None = key(
        number(0.001, 130),
        doc="The plasma energy ħω_p of the electron gas, unscreened.",
        unset="from the density and the mass",
    )
    carrier_density_per_cm3: float | None = key(
        number(1e15, 1e25),
        doc="The density of the free carriers, in place of `rs_bohr` or `plasma_ev`. Below that of any "
        "metal, 5.9e21, it needs `effective_mass`.",
        unset="from `rs_bohr` or `plasma_ev`",
    )
    effective_mass: float | None = key(
        number(0.005, 10),
        doc="The mass m* of the free carriers, in electron masses. With a density it fixes the plasma "
        "energy, and with `plasma_ev` it fixes the density.",
        unset="1",
    )
    damping_ev: float | EnergyTable = key(
        as_damping,
        Default(0.066),
        doc="The Drude damping ħγ. A number, a list of [energy_ev, damping_ev], or a table.",
        unset="the library's, or 0.066",
        whole=has_rows,
    )
    core_permittivity: complex | EnergyTable = key(
        as_permittivity,
        Default(1.0),
        doc="That of the bound electrons inside the jellium edge. A number, [real, imaginary], or"
        " a table.",
        unset="what a measured permittivity leaves, or 1",
        whole=is_pair,
    )
    background_permittivity: float | str | EnergyTable = key(
        as_background,
        1.0,
        doc="ε of the medium around everything: a real number, a name from the library such as "
        '"water", or a table. It must be transparent.',
    )
    permittivity: complex | EnergyTable | None = key(
        as_permittivity,
        doc="ε of the whole material, not its index n. A number, [real, imaginary], or a table. "
        "An electron fluid needs `plasma_ev` too.",
        unset="the library's, or the core with a Drude part",
        whole=is_pair,
    )
    name: str | None = key(
        library.spelling,
        doc='An entry of the library, such as "Au", which `lapqht materials` lists. The other '
        "keys override its values.",
    )
    core_inset_bohr: float | None = key(
        number(0, 20),
        doc="How far inside the jellium edge the core ends.",
        unset="the library's, or 0",
    )
    kappa_per_bohr: float | None = key(
        number(1e-5, 10),
        doc="The decay constant of this material's model density.",
        unset="that of [model], or the library's",
    )
    surface_damping: float | None = key(
        number(0, 3),
        doc="The coefficient of an empirical Landau damping at the surface, for QHT without "
        "calibration.",
        unset="0",
    )
    size_damping: float | None = key(
        number(0, 5),
        doc="Kreibig's A: a sphere of radius R gains the damping A ħv_F/R. Under calibrated QHT and "
        "Feibelman's conditions it acts at the surface. The other models add A ħv_F S/3V to the "
        "damping of a body with the volume V and the surface S.",
        unset='the library\'s under calibrated QHT and `d_perp_nm = "tdlda"`, and otherwise 0',
    )
    work_function_ev: float | None = key(
        number(1.5, 7),
        doc="The work function, for TD-LDA, calibration and a Kohn-Sham density.",
        unset="the library's, or that of plain jellium",
    )
    refractive_index: complex | EnergyTable | None = key(
        as_index, doc="In place of `permittivity`: n, [n, k], or a table.", whole=is_pair
    )
    axial_permittivity: complex | EnergyTable | None = key(
        as_permittivity,
        doc="ε along z, for a uniaxial material without free electrons. `permittivity` is then the "
        "one in the plane. Either may be negative.",
        unset="the library's, or the same as in the plane",
        whole=is_pair,
    )
    axial_refractive_index: complex | EnergyTable | None = key(
        as_index, doc="In place of `axial_permittivity`.", whole=is_pair
    )
    conductivity_s_per_m: float | None = key(
        number(0, 1e8),
        doc="The conductivity σ of a material without free electrons, such as a molecular spacer. It "
        "adds iσ/ε₀ω to the permittivity, in every direction.",
        unset="0",
    )
    oscillators: tuple[Oscillator, ...] | None = key(
        sections(Oscillator, 20),
        doc="Lorentz oscillators, such as the excitons of a dye. Each is a table of `energy_ev`, "
        "`strength` and `width_ev`, and adds strength · E₀²/(E₀² − E² − i · width · E) to the "
        "permittivity, in every direction.",
        whole=always,
        holds=Oscillator,
    )

    def check(self) -> None:
        for index, name in _FROM_INDEX.items():
            if (given := getattr(self, index)) is not None:
                if getattr(self, name) not in (None, squared(given)):
                    raise self.error(f"takes only one of {name} and {index}")
                object.__setattr__(self, name, squared(given))
        if self.axial_permittivity is not None and self.has_electrons:
            raise self.error(
                "axial_permittivity needs a permittivity for the plane beside it, and no free "
                "electrons: an electron fluid is isotropic"
            )
        if self.oscillators and not any(map(self.written, _HOST_KEYS)):
            raise self.error(
                "oscillators are added to a host, and none is given: set its permittivity, "
                "refractive_index or name beside them"
            )
        if len(rivals := self.changed(*DENSITY_KEYS)) > 1:
            raise self.error(f"takes only one of {' and '.join(rivals)}")
        if self._metal:
            self.refuse(
                ["effective_mass"],
                f"does not apply to {self.name}, whose parameters in the library are those of the free "
                "mass: give your own permittivity or core_permittivity in place of name",
            )
        elif not self.has_electrons:
            self.refuse(
                ["effective_mass"],
                "needs carrier_density_per_cm3 or plasma_ev beside it, to say which part of the "
                "permittivity is that of the free carriers",
            )
        if not isinstance(self.core_permittivity, EnergyTable) and self.core_permittivity.real <= 0:
            raise self.error("core_permittivity must have a positive real part")
        if self.permittivity is not None:
            self.refuse(["core_permittivity"], "has no effect when permittivity is given")
        if self.has_electrons:
            self.refuse(
                ["conductivity_s_per_m"],
                "applies only to a material without free electrons: give it beside a permittivity, "
                "a refractive_index or the name of a dielectric",
            )
        else:
            self.refuse(
                [
                    "damping_ev",
                    "core_permittivity",
                    "core_inset_bohr",
                    "kappa_per_bohr",
                    "surface_damping",
                    "size_damping",
                    "work_function_ev",
                ],
                "has no effect when permittivity is given, unless the model has an electron fluid "
                "and plasma_ev says which part of the permittivity that is"
                if self.name is None
                else f"does not apply to {self.name}, which has no free electrons",
            )

    def as_keys(self) -> dict[str, Any]:
        derived = [name for index, name in _FROM_INDEX.items() if getattr(self, index) is not None]
        return {name: value for name, value in super().as_keys().items() if name not in derived}

    def as_plain(self) -> dict[str, Any]:
        """For one from the library: what the entry supplied, and what the user wrote in its place."""
        keys = super().as_plain()
        if not self.entry:
            return keys
        metal = self.entry.metal._asdict() if self.entry.metal else {}
        # Only some models read these, and stored cases of the others must keep their names.
        unrecorded = ("remark", "work_function_ev", "size_damping")
        supplied = {name: value for name, value in metal.items() if name not in unrecorded}
        own = {name: value for name, value in keys.items() if not isinstance(value, Default)}
        if self.entry.axial_table:
            supplied["axial_table"] = self.entry.axial_table.as_plain()["sha256"]
        return own | {"library": supplied | {"table": self.entry.table.as_plain()["sha256"]}}

    @property
    def entry(self) -> library.Entry | None:
        """Its entry in the library, if it has a `name`."""
        return library.ENTRIES[self.name] if self.name else None

    @property
    def _metal(self) -> library.Metal | None:
        return self.entry.metal if self.entry else None

    @functools.cached_property
    def measured(self) -> complex | EnergyTable | None:
        """The permittivity of the whole, if it is not made up of a core and a Drude part."""
        is_split = self._metal or self.effective_mass or self.carrier_density_per_cm3
        own_core = is_split and not isinstance(self.core_permittivity, Default)
        if self.permittivity is not None or own_core:
            return self.permittivity
        return self.entry.table if self.entry else None

    @functools.cached_property
    def axial(self) -> complex | EnergyTable | None:
        """The permittivity along z, if that is not `measured`: the material is then uniaxial."""
        given = self.axial_permittivity
        if given is None and self.entry and not self.has_electrons:
            given = self.entry.axial_table
        return None if given == self.measured else given

    @property
    def is_uniaxial(self) -> bool:
        """Whether its permittivity along z differs from that in the plane."""
        return self.axial is not None

    @functools.cached_property
    def background(self) -> Background:
        """The medium around everything."""
        given = self.background_permittivity
        return Background(library.ENTRIES[given].table if isinstance(given, str) else given)

    @property
    def equals_background(self) -> bool:
        """Whether light does not see it."""
        plain = not (self.is_uniaxial or self._added_terms.terms)
        return plain and self.measured == self.background.given

    @property
    def bulk(self) -> "Material":
        """The same material without the damping that the size of one body adds."""
        return self

    @functools.cached_property
    def host(self) -> "Material":
        """The same material without its `oscillators` and its `conductivity_s_per_m`."""
        added = {"oscillators": None, "conductivity_s_per_m": None}
        return self.updated(added) if any(map(self.written, added)) else self

    @property
    def has_electrons(self) -> bool:
        """Whether it has free ones, and so follows the model."""
        return bool(self.measured is None or any(map(self.written, DENSITY_KEYS)) or self._metal)

    @property
    def work_function(self) -> float | None:
        """In hartree. None stands for that of plain jellium."""
        given = self.work_function_ev or (self._metal.work_function_ev if self._metal else None)
        return given and given / HARTREE_EV

    @property
    def rs(self) -> float:
        """The Wigner-Seitz radius in bohr, whichever key set it."""
        if self.carrier_density_per_cm3:
            return math.cbrt(3 / (4 * math.pi * self.carrier_density_per_cm3)) / BOHR_CM
        plasma = self.plasma_ev or (self._metal and self._metal.plasma_ev)
        if plasma and not self.rs_bohr:
            # It enters a case's fingerprint, and the last digit of NumPy's depends on the processor.
            return math.cbrt(3 * (HARTREE_EV / plasma) ** 2 / (self.effective_mass or 1))
        return self.rs_bohr or SODIUM_RS

    @property
    def density(self) -> float:
        """n₊, the bulk density of free electrons, per bohr³."""
        return bulk_density(self.rs)

    @functools.cached_property
    def carriers(self) -> Carriers:
        """The mass of its free electrons, and the screening of their exchange and correlation.

        The core screens them only in a gas more dilute than any metal. In a metal, the electrons are
        about as close to each other as the ions that make up the core.
        """
        if not self.effective_mass:
            return Carriers()
        is_dilute = self.rs > LARGEST_METALLIC_RS
        return Carriers(self.effective_mass, max(self._core_screening, 1.0) if is_dilute else 1.0)

    @property
    def _core_screening(self) -> float:
        """Re ε of the core without its oscillators. That of a table is the median below ħω_p."""
        host = self.host
        if (constant := host.constant_core) is not None:
            return constant.real
        # A fit of poles holds only within one band, so the table that it stands for is used.
        fit = self.core_permittivity if isinstance(self.core_permittivity, PoleFit) else None
        low, high = fit.continuation.table_range if fit else common_energies(self.tables)
        plasma = self.plasma_frequency
        energies = np.linspace(low, min(high, max(plasma * HARTREE_EV, 2 * low)), 103)[1:-1]
        values = fit.continuation.tabulated(energies) if fit else host.core(energies / HARTREE_EV)
        return float(f"{np.median(values.real):.4g}")

    @property
    def gas(self) -> FermiGas:
        """Its free electrons, as a uniform gas."""
        return FermiGas(self.density, self.carriers)

    @property
    def plasma_frequency(self) -> float:
        """ω_p in hartree."""
        # The screening of `gas` is found from the core, which may itself depend on ω_p.
        return FermiGas(self.density, Carriers(self.effective_mass or 1.0)).plasma_frequency

    @property
    def plasma_energy_ev(self) -> float:
        """ħω_p in eV, whichever key set the density."""
        return self.plasma_frequency * HARTREE_EV

    @property
    def fermi_velocity(self) -> float:
        """v_F in atomic units."""
        return self.gas.fermi_velocity

    def decay(self, default: float) -> float:
        """Return κ of its model density, per bohr. `default` is [model] kappa_per_bohr.

        If that key is set, it outranks every value but the material's own `kappa_per_bohr`.
        """
        if self.kappa_per_bohr or not isinstance(default, Default):
            return float(self.kappa_per_bohr or default)
        return self._metal.kappa_per_bohr if self._metal else self.gas.decay(float(default))

    @property
    def inset(self) -> float:
        """How far inside the jellium edge the core ends, where electrons spill out."""
        listed = self._metal.core_inset_bohr if self._metal else 0.0
        return listed if self.core_inset_bohr is None else self.core_inset_bohr

    @property
    def tables(self) -> list[EnergyTable]:
        """Those of its values that depend on energy."""
        values = (self.damping_ev, self.core_permittivity, self.measured, self.axial)
        return [value for value in values if isinstance(value, EnergyTable)]

    @property
    def constant_core(self) -> complex | None:
        """The core's permittivity, unless it depends on frequency."""
        first, *others = self.core.terms
        return first.value if isinstance(first, Constant) and not others else None

    @property
    def has_core(self) -> bool:
        """Whether the medium under the electron gas changes at the jellium edge."""
        return self.constant_core != self.background.given

    @property
    def constant_damping_ev(self) -> float | None:
        """ħγ in eV, as it was written or from the library, or None if it depends on the energy."""
        if isinstance(self.damping_ev, EnergyTable):
            return None
        listed = self._metal and not self.written("damping_ev") and self._metal.damping_ev
        return float(listed or self.damping_ev)

    def kreibig_constant(self, by_default: bool) -> float:
        """Return its A. If `size_damping` is unset, that is the library's `by_default`, or else 0."""
        listed = self._metal.size_damping if self._metal and by_default else 0.0
        return listed if self.size_damping is None else self.size_damping

    def damping(self, omega: Array) -> Array:
        """γ at these frequencies, both in hartree."""
        return self.bulk_damping(omega)

    def bulk_damping(self, omega: Array) -> Array:
        """Return γ without any size damping, at these frequencies. Both are in hartree."""
        return as_function(self.constant_damping_ev or self.damping_ev)(omega).real / HARTREE_EV

    def drude_denominator(self, omega: Array) -> Array:
        """ω² + iγω, for ω in hartree."""
        return omega * (omega + 1j * self.damping(omega))

    @property
    def free_electrons(self) -> Permittivity:
        """The Drude term of its permittivity."""
        return Drude(self.plasma_frequency**2, self.damping)

    @property
    def conduction(self) -> Permittivity:
        """The term that `conductivity_s_per_m` adds to its permittivity."""
        sigma = self.conductivity_s_per_m
        return Ohmic(sigma / CONDUCTIVITY_S_PER_M) if sigma else Sum()

    @property
    def _added_terms(self) -> Permittivity:
        """The terms that `oscillators` and `conductivity_s_per_m` add, in every direction."""
        lines = tuple(one.term for one in self.oscillators or () if one.strength)
        return Sum(lines) + self.conduction

    @functools.cached_property
    def core(self) -> Permittivity:
        """The permittivity of everything but its free electrons."""
        if self.measured is None:
            return as_function(self.core_permittivity) + self._added_terms
        # The library's data keep their own damping, so that another one changes the material.
        listed = self._metal.damping_ev if self._metal and self.permittivity is None else None
        damping = Constant(listed / HARTREE_EV) if listed else self.bulk_damping
        removed = Drude(-(self.plasma_frequency**2), damping)
        return as_function(self.measured) + removed + self._added_terms

    @functools.cached_property
    def local_permittivity(self) -> Permittivity:
        """The permittivity of the whole. In a uniaxial material it is the one in the plane."""
        if self.permittivity is not None or not self.has_electrons:
            assert self.measured is not None
            return as_function(self.measured) + self._added_terms
        return self.core + self.free_electrons

    @functools.cached_property
    def permittivity_along_axis(self) -> Permittivity:
        """The permittivity along z, which differs from `local_permittivity` only if it is uniaxial."""
        if self.axial is None:
            return self.local_permittivity
        return as_function(self.axial) + self._added_terms

    def principal_permittivities(self, omega: Array) -> Array:
        """ε in the plane and ε along z, stacked, at these frequencies in hartree."""
        return np.array([self.local_permittivity(omega), self.permittivity_along_axis(omega)])


def as_material(value: Any) -> Material:
    """From a name in the library, a permittivity, or a table of the keys of [material]."""
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            value = {"name": value}
    material = built(
        Material, value if isinstance(value, Material | Mapping) else {"permittivity": value}
    )
    if material.changed("background_permittivity"):
        raise InputError("cannot set background_permittivity: that belongs under [material]")
    return material
