"""The [model] section."""

import functools
import inspect
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..electrons.densities import MODEL_DECAY
from ..electrons.density_tables import DensityTable
from ..electrons.differentiation import Functional
from ..electrons.functionals import FUNCTIONALS, named
from ..errors import InputError
from ..keys.checks import Default, DefaultWord, choice, instance_or, is_pair, number, several
from ..keys.descriptions import with_keys_documented
from ..keys.section import Section, key
from ..materials.energy_tables import SurfaceTable
from ..media.classical import CLASSICAL
from ..numerics.derivatives import ScalarField

DEFAULT_FUNCTIONAL, PUBLISHED_FUNCTIONAL = "PGSL", "PGSLN"
DENSITIES = ("model", "kohn-sham", "self-consistent", "relaxed")
as_functional = instance_or(Functional, choice(*FUNCTIONALS, *CLASSICAL))


def _density(value: Any) -> Any:
    if isinstance(value, DensityTable) or callable(value):
        return value
    return choice(*DENSITIES)(value)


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
    vanishes = (
        isinstance(table, SurfaceTable) and table.parallel and not np.any(table.parallel.values)
    )
    return table.parallel if vanishes else table  # type: ignore[union-attr, return-value]


def applicable_keys(functional: str | Functional) -> list[str]:
    """The keys of [model] that mean something for this functional."""
    if functional in CLASSICAL:
        return list(CLASSICAL[str(functional)].keys)
    own = (
        inspect.signature(FUNCTIONALS[functional]).parameters if isinstance(functional, str) else []
    )
    return ["density", "kappa_per_bohr", "ground_state_lambda", "calibration", *own]


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Model(Section):
    """The theory of the free electrons. By default it is QHT with PGSL, calibrated on TD-LDA.

    A QHT functional that you name has the equations of the paper, unless you also set `calibration`.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Case(lq.Sphere(radius_nm=2), model=lq.Model()).model_label
        'calibrated PGSL'
        >>> lq.Case(lq.Sphere(radius_nm=2), model=lq.Model(functional="PGSLN")).model_label
        'uncalibrated PGSLN'
    """

    section: ClassVar[str] = "model"

    functional: str | Functional = key(
        as_functional,
        DefaultWord(DEFAULT_FUNCTIONAL),
        doc='The theory of the electrons. QHT with "TFvW", "PGS", "PGSL" or "PGSLN"; or '
        '"hard-wall", "feibelman" or "local". In Python it may be a `Functional`.',
        unset='"PGSL" with calibration, or "PGSLN" without it if the case sets something that '
        "calibration cannot serve",
    )
    density: str | DensityTable | ScalarField = key(
        _density,
        "model",
        doc='The ground state n₀ of QHT. "model" is a Fermi function. "kohn-sham" and '
        '"self-consistent" are computed for each sphere, and "relaxed" for the whole '
        "structure. It may also be a table or, on a user's mesh, a function of (rho_nm, "
        "z_nm).",
    )
    kappa_per_bohr: float = key(
        number(1e-5, 10),
        Default(MODEL_DECAY),
        doc="The decay constant κ of the model density. It is at least 0.2 for a metal, and 0.2 per "
        "effective Bohr radius for a semiconductor.",
        unset="calibration's, the library's, one that follows from `effective_mass`, or 1.05",
    )
    vw_lambda: float | None = key(
        number(0.01, 10),
        doc="λ, the weight of the von Weizsäcker term in TFvW.",
        unset="1, or the λ of a self-consistent or relaxed density",
    )
    alpha: float | None = key(
        number(0, 10), doc="α, in the Gaussian of PGS, PGSL and PGSLN.", unset="40/27"
    )
    beta: float | None = key(
        number(0, 10), doc="β, the weight of the Laplacian term in PGSL and PGSLN.", unset="0.25"
    )
    q0: float | None = key(
        number(1, 1000000.0),
        doc="q₀, the reduced Laplacian at which PGSLN turns into PGSL.",
        unset="700",
    )
    ground_state_lambda: float | None = key(
        number(0.02, 2),
        doc="λ of a self-consistent or relaxed density.",
        unset="`vw_lambda`, or 1/9",
    )
    beta_m_per_s: float | None = key(
        number(10000.0, 10000000.0), doc='The speed of sound β of "hard-wall".', unset="v_F/√3"
    )
    diffusion_m2_per_s: float | None = key(
        number(0, 0.1),
        doc='The diffusion constant D of "hard-wall", which makes it the generalised nonlocal '
        "optical response (GNOR).",
        unset="0",
    )
    d_perp_nm: complex | SurfaceTable | str | None = key(
        _perpendicular,
        doc='Feibelman\'s d⊥, positive outwards, which "feibelman" requires. A number, [real, '
        'imaginary], a table, or "tdlda".',
        whole=is_pair,
    )
    d_par_nm: complex | SurfaceTable | None = key(
        _parallel,
        doc="Feibelman's d∥. A number, [real, imaginary], or a table.",
        unset="that in the table of d⊥, or 0",
        whole=is_pair,
    )
    calibration: str | None = key(
        choice("tdlda", "none"),
        doc='"tdlda" calibrates any QHT functional on the TD-LDA of flat surfaces, and "none" '
        "leaves the equations of the paper.",
        unset='"tdlda" if no functional is named, and otherwise "none"',
    )

    def check(self) -> None:
        if self.density != "model" and not callable(self.density):
            self.refuse_unused(["kappa_per_bohr"], 'applies only to density = "model"')
        if not self.orbital_free:
            self.refuse_unused(
                ["ground_state_lambda"], 'applies only to density = "self-consistent" or "relaxed"'
            )

    def as_plain(self) -> dict[str, Any]:
        keys = super().as_plain()
        if not self.calibrated:
            keys.pop("calibration", None)
        return {name: value for name, value in keys.items() if not isinstance(value, Default)}

    def changed(self, *names: str) -> list[str]:
        """Return those of `names` that the user has set. Naming any functional counts as a change."""
        changed = {*super().changed(*names), *(["functional"] if self.has_named_functional else [])}
        changed -= set() if self.calibrated else {"calibration"}
        return [name for name in names if name in changed]

    @property
    def has_named_functional(self) -> bool:
        """Whether the user has named the functional."""
        return self.written("functional")

    @property
    def is_calibrated_by_default(self) -> bool:
        """Whether this is calibrated QHT that the case has chosen, and the user has not asked for."""
        return isinstance(self.calibration, DefaultWord)

    @property
    def calibrated(self) -> bool:
        """Whether QHT is calibrated on TD-LDA."""
        return self.calibration == "tdlda"

    @property
    def orbital_free(self) -> bool:
        """Whether the density is computed from the TFλvW equations."""
        return self.density in ("self-consistent", "relaxed")

    def check_in_use(self, functionals: Iterable[str | Functional]) -> None:
        """Refuse the keys that mean nothing for any of these functionals."""
        used = {name for functional in functionals for name in applicable_keys(functional)}
        idle = [name for name in self.as_keys() if name not in {*used, "functional"}]
        self.refuse_unused(idle, f"does not apply to the functional {self.name}")

    @property
    def name(self) -> str:
        return str(self.functional) if isinstance(self.functional, str) else self.functional.name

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
        """The kinetic energy functional of QHT, with its parameters."""
        if isinstance(self.functional, Functional):
            return self.functional
        return named(self.functional, self.parameters)
