"""The electron fluids of a case: their ground states, and the margins that their tails call for."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..model.case import Case
from ..model.densities import (
    MODEL_DECAY,
    Density,
    Jellium,
    RadialProfile,
    function_density,
    model_densities,
    summed_densities,
    with_image,
)
from ..model.density_tables import DensityTable, fit_profile, grid_density
from ..model.derivatives import Field
from ..model.geometry.places import Solid
from ..model.media.medium import Portion
from ..model.media.quantum import Gas, QuantumFluid
from ..model.quadrature import gauss_panels
from ..model.settings import Model
from ..spherical.states import MAX_ELECTRONS, Recipe, profile_of
from .stacks import perfect_conductor

_SODIUM_MARGIN = 25.0


class _Ground(NamedTuple):
    density: Density
    terms: Sequence[Field | None]
    decays: list[float]


def recipes(case: Case, portions: Sequence[Portion] | None = None) -> list[Recipe]:
    """One for each particle, if the case's density has to be computed."""
    kind, found = case.model.density, []
    if not (isinstance(kind, str) and kind in MAX_ELECTRONS):
        return []
    vw_lambda = case.model.orbital_free_lambda if kind == "self-consistent" else None
    for portion in portions or case.quantum_portions:
        count = round(_solid(portion).volume * portion.material.density, 6)
        if not 1 <= count <= MAX_ELECTRONS[kind]:
            raise InputError(
                f'[model] density = "{kind}" takes 1 to {MAX_ELECTRONS[kind]:,.0f} electrons for '
                f"each particle, not {count:,.4g}"
            )
        found.append(Recipe(kind, count, portion.material.rs, vw_lambda))
    return found


def fluids(case: Case) -> list[QuantumFluid]:
    """One for each quantum functional in use."""
    found = []
    for functional in dict.fromkeys(portion.functional for portion in case.quantum_portions):
        portions = [p for p in case.quantum_portions if p.functional == functional]
        model = dataclasses.replace(case.model, functional=functional)
        density, terms, decays = _ground(case, model, portions)
        if conductor := perfect_conductor(case.portions):
            density = with_image(density, conductor.top)
        gases = [
            Gas(portion, term, decay, _margin(case, model, decay))
            for portion, term, decay in zip(portions, terms, decays, strict=True)
        ]
        symmetric = case.solver.formulation == "symmetric"
        found.append(QuantumFluid(model.kinetic, density, gases, symmetric))
    return found


def _solid(portion: Portion) -> Solid:
    assert isinstance(portion.place, Solid)
    return portion.place


def _ground(case: Case, model: Model, portions: list[Portion]) -> _Ground:
    decays = [portion.material.decay(model.kappa_per_bohr) for portion in portions]
    if case.structure is None:
        density = _on_mesh(model.density, decays[0])
        return _Ground(density, [None] * len(portions), [density.decay] * len(portions))
    solids = [_solid(portion) for portion in portions]
    if model.density == "model":
        densities = (portion.material.density for portion in portions)
        return _Ground(*model_densities(list(map(Jellium, solids, densities, decays))), decays)
    if isinstance(model.density, DensityTable):
        profiles = [_tabulated(case, model, model.density, portions)] * len(portions)
    else:
        profiles = [profile_of(recipe) for recipe in recipes(case, portions)]
    # One table holds all the walls of a shell.
    centres = dict(zip((solid.contour.centre for solid in solids), profiles, strict=True))
    density, terms = summed_densities(list(centres.values()), list(centres))
    shares = terms if len(terms) == len(portions) else [None] * len(portions)
    return _Ground(density, shares, [profile.decay for profile in profiles])


def _on_mesh(given: str | DensityTable | Field, decay: float) -> Density:
    if isinstance(given, DensityTable):
        if given.z_bohr is not None:
            return grid_density(given, decay)
        return summed_densities([fit_profile(given)], [0.0])[0]
    assert callable(given)
    return function_density(given, decay)


def _tabulated(
    case: Case, model: Model, table: DensityTable, portions: list[Portion]
) -> RadialProfile:
    profile, first = fit_profile(table), _solid(portions[0])
    particle = [solid for solid in map(_solid, portions) if solid.contour == first.contour]
    reach = max(solid.top for solid in particle) - first.contour.centre
    reach += _margin(case, model, profile.decay)
    r, weights = gauss_panels(np.linspace(0, max(reach, table.radius_bohr[-1]), 2000), 4)
    held = 4 * np.pi * weights @ (r**2 * np.exp(profile.log(r)))
    expected = sum(solid.volume for solid in particle) * portions[0].material.density
    if abs(held / expected - 1) > 0.02:
        raise InputError(
            f"{table.source} holds {held:.5g} electrons, but the particle has {expected:.5g}: check "
            "the table's units, and electrons, radius_nm and rs_bohr"
        )
    profile.warn_if_extended(reach)
    return profile


def _margin(case: Case, model: Model, decay: float) -> float:
    if case.solver.margin_bohr:
        return case.solver.margin_bohr
    margin = _SODIUM_MARGIN * MODEL_DECAY / decay
    if model.density != "model":
        # A fitted κ is uncertain by some per cent, which should not move the margin.
        margin = _SODIUM_MARGIN * 1.25 ** np.round(np.log(margin / _SODIUM_MARGIN) / np.log(1.25))
    # PGSLN turns into PGSL where q_r ∝ exp(2κr/3) reaches q₀, and the margin must lie beyond.
    later = 1.5 / decay * np.log(max(model.parameters.get("q0", 0) / 700, 1))
    return float((margin + later) * case.accuracy.margin_factor)
