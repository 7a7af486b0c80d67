"""The ground state of a case, and the margin that its tail calls for."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..model.case import Case
from ..model.densities import (
    MODEL_DECAY,
    Density,
    RadialProfile,
    bulk_density,
    function_density,
    gauss_panels,
    model_density,
    summed_density,
)
from ..model.density_tables import DensityTable, fit_profile, grid_density
from ..model.derivatives import differentiate
from ..model.functionals import Functional
from ..model.structure import Structure
from ..units import HARTREE_EV, Array

_SODIUM_MARGIN = 25.0
MAX_ELECTRONS = {"kohn-sham": 100_000, "self-consistent": 1e8}


class Recipe(NamedTuple):
    """All that a computed ground state depends on."""

    kind: str
    electrons: float
    rs: float
    vw_lambda: float | None


solved: dict[Recipe, Any] = {}
"""Computed ground states. A sweep fills this once and shares it between the ranks."""


def recipes(case: Case) -> list[Recipe]:
    """One for each particle, if the case's density has to be computed."""
    kind, rs = case.model.density, case.material.rs
    if not (isinstance(kind, str) and kind in MAX_ELECTRONS and case.structure):
        return []
    counts = [round(body.volume * bulk_density(rs), 6) for body in case.structure.bodies]
    if not (min(counts) >= 1 and max(counts) <= MAX_ELECTRONS[kind]):
        raise InputError(
            f'[model] density = "{kind}" takes 1 to {MAX_ELECTRONS[kind]:,.0f} electrons for each '
            f"particle, not {max(counts):,.4g}"
        )
    vw_lambda = case.model.orbital_free_lambda if kind == "self-consistent" else None
    return [Recipe(kind, count, rs, vw_lambda) for count in counts]


def solve(recipe: Recipe) -> Any:
    # Imported late, so that runs on the model density do not load SciPy's interpolation.
    from .kohn_sham import solve_kohn_sham
    from .orbital_free import solve_orbital_free

    if recipe not in solved:
        if recipe.vw_lambda is None:
            solved[recipe] = solve_kohn_sham(recipe.electrons, recipe.rs)
        else:
            solved[recipe] = solve_orbital_free(recipe.electrons, recipe.rs, recipe.vw_lambda)
    return solved[recipe]


def _profile(recipe: Recipe) -> RadialProfile:
    state = solve(recipe)
    return (state.orbitals if recipe.kind == "kohn-sham" else state).profile()


@dataclass(frozen=True)
class GroundState:
    case: Case
    density: Density
    margin_bohr: float

    def __call__(self, rho_bohr: Array, z_bohr: Array | float = 0.0) -> Array:
        """n₀ per bohr³."""
        return self.density(*np.broadcast_arrays(np.asarray(rho_bohr, float), z_bohr))

    @property
    def critical_energy_ev(self) -> float:
        """ω_c = κ²√λ/8. Above it, the tail of a functional without ∇²n terms does not decay."""
        decay, structure = self.density.decay, self.case.structure
        if structure:
            # κ at the margin: that of a Kohn-Sham density still falls slowly further out.
            height = np.array([structure.bodies[-1].top + self.margin_bohr])
            decay = -differentiate(self.density.log, np.zeros(1), height, 0.05).gradient[1, 0]
        n = np.array(1e-30)
        slope = self.case.model.kinetic.derivatives(["w"], n, (decay * n) ** 2, decay**2 * n)["w"]
        return float(decay**2 / 8 * np.sqrt(abs(8 * n * slope)) * HARTREE_EV)

    @functools.cached_property
    def radii_bohr(self) -> Array:
        """An even grid from the centre of a spherical particle to the margin."""
        stop, step = (
            _spherical(self.case).extent + self.margin_bohr,
            0.1 / max(1, round(self.density.decay)),
        )
        return np.linspace(0, stop, int(np.ceil(stop / step)) + 1)

    def kinetic_energy(self, functional: Functional) -> float:
        """∫ τ dV in hartree, for one spherical particle."""
        stop = _spherical(self.case).extent + 3 * _SODIUM_MARGIN / self.density.decay
        r, weights = gauss_panels(np.linspace(0, stop, int(2 * stop * self.density.decay)), 8)
        n, gradient, q = self.density.derivatives(r, np.zeros_like(r))
        tau = functional.derivatives([""], n, gradient[0] ** 2, q)[""]
        return float(4 * np.pi * weights @ (r**2 * tau))


def _spherical(case: Case) -> Structure:
    if not (case.structure and case.structure.spherical):
        raise InputError("[geometry] shape must be a sphere or a shell for a radial density")
    return case.structure


def ground_state(case: Case) -> GroundState:
    """The equilibrium density that `case.model.density` names."""
    model, structure = case.model, case.structure
    if not model.quantum:
        raise InputError(f'[model] functional = "{model.name}" has no ground state: n₀ is a step')
    if isinstance(model.density, DensityTable):
        density = _table_density(case, model.density)
    elif callable(model.density):
        density = function_density(model.density, model.kappa_per_bohr)
    else:
        assert structure
        if model.density == "model":
            density = model_density(structure, case.material.rs, model.kappa_per_bohr)
        else:
            profiles = [_profile(recipe) for recipe in recipes(case)]
            density = summed_density(profiles, [body.centre for body in structure.bodies])
    return GroundState(case, density, _margin(case, density.decay))


def _margin(case: Case, decay: float) -> float:
    if case.solver.margin_bohr:
        return case.solver.margin_bohr
    margin = _SODIUM_MARGIN * MODEL_DECAY / decay
    if case.model.density != "model":
        # A fitted κ is uncertain by some per cent, which should not move the margin.
        margin = float(
            _SODIUM_MARGIN * 1.25 ** np.round(np.log(margin / _SODIUM_MARGIN) / np.log(1.25))
        )
    # PGSLN turns into PGSL where q_r ∝ exp(2κr/3) reaches q₀, and the margin must lie beyond.
    later = 1.5 / decay * np.log(max(case.model.parameters.get("q0", 0) / 700, 1))
    return float((margin + later) * case.accuracy.margin_factor)


def _table_density(case: Case, table: DensityTable) -> Density:
    structure = case.structure
    if table.z_bohr is not None:
        return grid_density(table, case.model.kappa_per_bohr)
    profile = fit_profile(table)
    if structure is None:
        return summed_density([profile], [0.0])
    bodies = structure.bodies if structure.concentric else structure.bodies[:1]
    reach = bodies[0].radius + _margin(case, profile.decay)
    r, weights = gauss_panels(np.linspace(0, max(reach, table.radius_bohr[-1]), 2000), 4)
    held = 4 * np.pi * weights @ (r**2 * np.exp(profile.log(r)))
    expected = sum(body.volume for body in bodies) * case.material.density
    if abs(held / expected - 1) > 0.02:
        raise InputError(
            f"{table.source} holds {held:.5g} electrons, but the particle has {expected:.5g}: check "
            "the table's units, and electrons, radius_nm and rs_bohr"
        )
    profile.warn_if_extended(reach)
    centres = [0.0] if structure.concentric else [body.centre for body in structure.bodies]
    return summed_density([profile] * len(centres), centres)
