"""The [model], [spectrum], [solver] and [mesh] sections."""

import functools
import inspect
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..errors import InputError
from ..units import HARTREE_EV, PHOTON_EV_NM, Array
from .densities import MODEL_DECAY
from .density_tables import DensityTable
from .derivatives import Field
from .energy_tables import SurfaceTable
from .functionals import FUNCTIONALS, Functional, named
from .keys import (
    Check,
    Default,
    Section,
    always,
    choice,
    instance_or,
    integer,
    is_pair,
    key,
    number,
    several,
    suggestion,
    word_or,
)
from .media import CLASSICAL

MAX_FREQUENCIES = 100_000
MAX_HARMONIC = 1000
DEFAULT_BROADENING_EV = 0.033
DENSITIES = ("model", "kohn-sham", "self-consistent", "relaxed")

_ENERGY, _WAVELENGTH = number(1e-3, 1e3), number(1.24, 1.2e6)


as_functional = instance_or(Functional, choice(*FUNCTIONALS, *CLASSICAL))


def _density(value: Any) -> Any:
    if isinstance(value, DensityTable) or callable(value):
        return value
    return choice(*DENSITIES)(value)


def _calibration(value: Any) -> str | None:
    """A case file cannot write None, which a sweep with and without calibration needs."""
    return "tdlda" if choice("tdlda", "none")(value) == "tdlda" else None


def _perpendicular(value: Any) -> complex | SurfaceTable | str:
    return "tdlda" if isinstance(value, str) and names_tdlda(value) else _feibelman(value)


def names_tdlda(text: str) -> bool:
    return text.strip().lower().replace("-", "") == "tdlda"


def _feibelman(value: Any) -> complex | SurfaceTable:
    if isinstance(value, SurfaceTable):
        return value
    if isinstance(value, str):
        raise InputError(f"cannot be {value!r}: in Python, read a table with read_surface")
    parts = several(number(-2, 2), 2)(
        [value.real, value.imag] if isinstance(value, complex) else value
    )
    return complex(*parts)


def _parallel(value: Any) -> complex | SurfaceTable:
    if isinstance(table := _feibelman(value), SurfaceTable) and table.only_perpendicular:
        raise InputError(f"needs columns of d∥, and {table.source} has only those of d⊥")
    nil = isinstance(table, SurfaceTable) and table.parallel and not np.any(table.parallel.values)
    return table.parallel if nil else table  # type: ignore[union-attr, return-value]


def applicable_keys(functional: str | Functional) -> list[str]:
    """The keys of [model] that mean something for this functional."""
    if functional in CLASSICAL:
        return list(CLASSICAL[str(functional)].keys)
    own = (
        inspect.signature(FUNCTIONALS[functional]).parameters if isinstance(functional, str) else []
    )
    return ["density", "kappa_per_bohr", "ground_state_lambda", "calibration", *own]


@dataclass(frozen=True, kw_only=True)
class Model(Section):
    """The theory of the electron gas. Unset parameters take the paper's values."""

    section: ClassVar[str] = "model"

    functional: str | Functional = key(as_functional, "PGSLN")
    density: str | DensityTable | Field = key(_density, "model")
    kappa_per_bohr: float = key(number(0.2, 10), Default(MODEL_DECAY))
    vw_lambda: float | None = key(number(0.01, 10))
    alpha: float | None = key(number(0, 10))
    beta: float | None = key(number(0, 10))
    q0: float | None = key(number(1, 1e6))
    ground_state_lambda: float | None = key(number(0.02, 2))
    beta_m_per_s: float | None = key(number(1e4, 1e7))
    diffusion_m2_per_s: float | None = key(number(0, 0.1))
    d_perp_nm: complex | SurfaceTable | str | None = key(_perpendicular, whole=is_pair)
    d_par_nm: complex | SurfaceTable | None = key(_parallel, whole=is_pair)
    calibration: str | None = key(_calibration)

    def check(self) -> None:
        if self.density != "model" and not callable(self.density):
            self.refuse(["kappa_per_bohr"], 'applies only to density = "model"')
        if not self.orbital_free:
            self.refuse(
                ["ground_state_lambda"], 'applies only to density = "self-consistent" or "relaxed"'
            )

    def as_plain(self) -> dict[str, Any]:
        return {name: v for name, v in super().as_plain().items() if not isinstance(v, Default)}

    @property
    def orbital_free(self) -> bool:
        return self.density in ("self-consistent", "relaxed")

    def check_in_use(self, functionals: Iterable[str | Functional]) -> None:
        """Refuses the keys that mean nothing for any of these."""
        used = {name for functional in functionals for name in applicable_keys(functional)}
        idle = [name for name in self.as_keys() if name not in {*used, "functional"}]
        self.refuse(idle, f"does not apply to the functional {self.name}")

    @property
    def name(self) -> str:
        return self.functional if isinstance(self.functional, str) else self.functional.name

    @property
    def quantum(self) -> bool:
        return self.functional not in CLASSICAL

    @property
    def orbital_free_lambda(self) -> float:
        return self.ground_state_lambda or self.vw_lambda or 1 / 9

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters of a built-in functional, with defaults filled in."""
        if not (isinstance(self.functional, str) and self.quantum):
            return {}
        signature = inspect.signature(FUNCTIONALS[self.functional]).parameters
        values = {name: parameter.default for name, parameter in signature.items()}
        if self.functional == "TFvW" and self.orbital_free:
            values["vw_lambda"] = self.orbital_free_lambda
        return values | {name: getattr(self, name) for name in self.changed(*values)}

    @functools.cached_property
    def kinetic(self) -> Functional:
        if isinstance(self.functional, Functional):
            return self.functional
        return named(self.functional, self.parameters)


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


@dataclass(frozen=True, kw_only=True)
class Spectrum(Section):
    """Photon energies, kept in ascending order. Fields are stored at `field_energies_ev`.

    `wavelengths_nm`, in vacuum, may stand in place of `energies_ev`.
    """

    section: ClassVar[str] = "spectrum"

    energies_ev: tuple[float, ...] | None = key(_grid(_ENERGY, "energy"), whole=always)
    field_energies_ev: tuple[float | str, ...] = key(
        several(word_or("lsp", _ENERGY), 100), (), whole=always
    )
    wavelengths_nm: tuple[float, ...] | None = key(_grid(_WAVELENGTH, "wavelength"), whole=always)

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
        self.require("energies_ev")
        return np.array(self.energies_ev) / HARTREE_EV

    @property
    def field_omegas(self) -> Array:
        return np.array([e for e in self.field_energies_ev if e != "lsp"], float) / HARTREE_EV

    @property
    def band(self) -> tuple[float, float]:
        every = np.concatenate([self.omegas, self.field_omegas])
        return float(every.min()), float(every.max())


@dataclass(frozen=True, kw_only=True)
class Solver(Section):
    section: ClassVar[str] = "solver"

    method: str = key(choice("fem", "radial", "tdlda"), "fem")
    formulation: str = key(choice("symmetric", "paper"), "symmetric")
    sweep: str = key(choice("reduced", "direct"), "reduced")
    max_harmonic: int | str = key(word_or("auto", integer(0, MAX_HARMONIC)), "auto")
    accuracy: str = key(choice("draft", "standard", "high"), "standard")
    margin_bohr: float | None = key(number(1, 200))
    ranks_per_solve: int | None = key(integer(1, 100_000))
    multipole: int = key(integer(1, 60), 1)
    boundary: str = key(choice("clamped", "mixed"), "clamped")
    decay_exponent: float | None = key(number(0.55, 5))
    broadening_ev: float | None = key(number(1e-3, 2))

    def check(self) -> None:
        if self.method != "fem":
            self.refuse(["formulation"], 'applies only to method = "fem"')
        if self.method != "radial":
            self.refuse(["multipole", "boundary"], 'applies only to method = "radial"')
        if self.method != "tdlda":
            self.refuse(["broadening_ev"], 'applies only to method = "tdlda"')
        if self.boundary != "mixed":
            self.refuse(["decay_exponent"], 'applies only to boundary = "mixed"')

    @property
    def broadening(self) -> float:
        """TD-LDA is solved this far above the real axis, in hartree."""
        return (self.broadening_ev or DEFAULT_BROADENING_EV) / HARTREE_EV


@dataclass(frozen=True, kw_only=True)
class Mesh(Section):
    """Overrides of the discretisation that `accuracy` selects."""

    section: ClassVar[str] = "mesh"

    degree: int | None = key(integer(2, 5))
    size_factor: float = key(number(0.1, 4), 1.0)
    cells: str = key(choice("stretched", "isotropic"), "stretched")
    pml_factor: float = key(number(0.5, 10), 1.0)


class Accuracy(NamedTuple):
    degree: int
    size_factor: float
    margin_factor: float
    quiet_margin_factor: float
    """The same for a metal with a strong core, far below the energies that stir its tail."""
    sweep_tolerance: float
    harmonic_tolerance: float
    load_tolerance: float
    """To which a few assembled loads span those of all frequencies and sources."""


ACCURACIES = {
    "draft": Accuracy(4, 1.2, 0.8, 0.8, 1e-2, 1e-2, 1e-5),
    "standard": Accuracy(4, 1.0, 1.0, 0.8, 1e-4, 3e-4, 1e-6),
    "high": Accuracy(5, 0.8, 1.0, 1.0, 1e-6, 2e-5, 1e-7),
}
