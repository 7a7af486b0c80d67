"""The electron fluids of a case: their ground states, and the margins that their tails call for."""

import dataclasses
from collections.abc import Mapping, Sequence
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
    mirrored,
    model_densities,
    summed_densities,
    with_image,
)
from ..model.density_tables import DensityTable, fit_profile, grid_density
from ..model.derivatives import Field
from ..model.geometry.contour import Contour
from ..model.geometry.places import Place, Solid, in_substrate
from ..model.materials import Material
from ..model.media.calibrated import CalibratedMetal, Calibration
from ..model.media.medium import Portion
from ..model.media.quantum import Gas, QuantumFluid
from ..model.quadrature import gauss_panels
from ..model.settings import Model
from ..model.shapes import Flat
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
    if not (isinstance(kind, str) and kind in MAX_ELECTRONS) or case.needs_axial_tdlda:
        return []
    vw_lambda = case.model.orbital_free_lambda if kind == "self-consistent" else None
    particles: dict[Contour, list[Portion]] = {}
    for portion in portions or case.quantum_portions:
        if not in_substrate(portion.place):
            particles.setdefault(_solid(portion).contour, []).append(portion)
    for contour, (portion, *others) in particles.items():
        walls = [_solid(one) for one in (portion, *others)]
        count = round(sum(wall.volume for wall in walls) * portion.material.density, 6)
        radii = sorted(contour.top - contour.centre + face for wall in walls for face in wall.faces)
        if not 1 <= count <= MAX_ELECTRONS[kind]:
            raise InputError(
                f'[model] density = "{kind}" takes 1 to {MAX_ELECTRONS[kind]:,.0f} electrons for '
                f"each particle, not {count:,.4g}"
            )
        metal, edges = portion.material, tuple(radii) * (len(radii) > 1)
        for_tdlda = bool(case.model.calibration) or case.solver.method == "tdlda"
        work_function = None if vw_lambda else _work_function(metal, for_tdlda)
        found.append(Recipe(kind, count, metal.rs, vw_lambda, edges, work_function))
    return found


def fluids(case: Case, calibrated: Mapping[Place, CalibratedMetal]) -> list[QuantumFluid]:
    """One for each quantum functional in use."""
    found = []
    for functional in dict.fromkeys(portion.functional for portion in case.quantum_portions):
        portions = [p for p in case.quantum_portions if p.functional == functional]
        model = dataclasses.replace(case.model, functional=functional)
        metals = [calibrated[p.place] for p in portions] if calibrated else []
        decays = [p.material.decay(model.kappa_per_bohr) for p in portions]
        if metals and model.density == "model":
            decays = [metal.decay for metal in metals if metal.decay]
        density, terms, decays = ground = _ground(case, model, portions, decays)
        if conductor := perfect_conductor(case.portions):
            density = with_image(density, conductor.top)
        gases = [
            Gas(portion, term, decay, _margin(case, model, decay))
            for portion, term, decay in zip(portions, terms, decays, strict=True)
        ]
        symmetric = case.solver.formulation == "symmetric"
        relaxing = (
            model.orbital_free_lambda if model.density == "relaxed" and not _flat(case) else None
        )
        found.append(QuantumFluid(model.kinetic, density, gases, symmetric, relaxing))
        if metals:
            tails = _tails(model, portions, ground) if case.structure else []
            tails += [mirrored(tail, conductor.top) for tail in tails] if conductor else []
            found[-1].calibration = Calibration(model.name, metals, tails)
    return found


def _tails(model: Model, portions: list[Portion], ground: _Ground) -> list[Field]:
    """The terms of a sum of densities. Where one table holds several walls, the model's stand in."""
    if all(ground.terms):
        return [term for term in ground.terms if term]
    return _model_ground(model, portions, ground.decays)[1]


def _model_ground(
    model: Model, portions: list[Portion], decays: list[float]
) -> tuple[Density, list[Field]]:
    pairs = zip(portions, decays, strict=True)
    parts = [Jellium(_solid(portion), portion.material.density, decay) for portion, decay in pairs]
    return model_densities([part.neutral_inside() if model.calibration else part for part in parts])


def _solid(portion: Portion) -> Solid:
    assert isinstance(portion.place, Solid)
    return portion.place


def _ground(case: Case, model: Model, portions: list[Portion], decays: list[float]) -> _Ground:
    """`decays` are those that a model density would have."""
    if case.structure is None:
        density = _on_mesh(model.density, decays[0])
        return _Ground(density, [None] * len(portions), [density.decay] * len(portions))
    solids = [_solid(portion) for portion in portions]
    if isinstance(model.density, str) and model.density != "model" and _flat(case):
        profile = flat_profile(model, portions[0].material)
        return _Ground(
            Density(lambda rho, z: profile.log(z), profile.decay, True), [None], [profile.decay]
        )
    if model.density == "relaxed":
        decays = [flat_profile(model, portion.material).decay for portion in portions]
    # TD-LDA of a body of revolution starts from the model density.
    if model.density in ("model", "relaxed") or case.needs_axial_tdlda:
        return _Ground(*_model_ground(model, portions, decays), decays)
    if isinstance(model.density, DensityTable):
        profiles = [_tabulated(case, model, model.density, portions)] * len(portions)
    else:
        own = dict(
            zip(dict.fromkeys(s.contour for s in solids), recipes(case, portions), strict=True)
        )
        profiles = [profile_of(own[solid.contour]) for solid in solids]
    # One table holds all the walls of a shell.
    centres = dict(zip((solid.contour.centre for solid in solids), profiles, strict=True))
    density, terms = summed_densities(list(centres.values()), list(centres))
    shares = terms if len(terms) == len(portions) else [None] * len(portions)
    return _Ground(density, shares, [profile.decay for profile in profiles])


def _flat(case: Case) -> bool:
    return isinstance(case.geometry, Flat)


def flat_profile(model: Model, metal: Material) -> RadialProfile:
    """The computed density of the model's kind, at a flat surface."""
    # Imported late, so that runs on the model density do not load SciPy's optimisers.
    from ..spherical.flat import kohn_sham_surface, orbital_free_surface

    if model.orbital_free:
        return orbital_free_surface(metal.rs, model.orbital_free_lambda)
    return kohn_sham_surface(metal.rs, _work_function(metal, bool(model.calibration)))


def _work_function(metal: Material, for_tdlda: bool) -> float | None:
    """Of a Kohn-Sham density. The library's counts only where TD-LDA does, and a user's always."""
    return metal.work_function if for_tdlda or metal.work_function_ev else None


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


def _is_quiet(case: Case, decay: float) -> bool:
    """Far below κ²/8, little of a strongly screened metal's induced charge lies in the far tail."""
    if not case.spectrum.energies_ev or case.spectrum.band[1] > 0.6 * decay**2 / 8:
        return False
    top = np.array(case.spectrum.band[1:])
    return all(portion.material.core(top).real.min() > 3 for portion in case.quantum_portions)


def full_margin(model: Model, decay: float) -> float:
    """How far beyond the jellium edge the fluid must reach, in bohr."""
    margin = _SODIUM_MARGIN * MODEL_DECAY / decay
    if model.density != "model":
        # A fitted κ is uncertain by some per cent, which should not move the margin.
        margin = _SODIUM_MARGIN * 1.25 ** np.round(np.log(margin / _SODIUM_MARGIN) / np.log(1.25))
    # PGSLN turns into PGSL where q_r ∝ exp(2κr/3) reaches q₀, and the margin must lie beyond.
    return float(margin + 1.5 / decay * np.log(max(model.parameters.get("q0", 0) / 700, 1)))


def _margin(case: Case, model: Model, decay: float) -> float:
    if case.solver.margin_bohr:
        return case.solver.margin_bohr
    accuracy = case.accuracy
    factor = accuracy.quiet_margin_factor if _is_quiet(case, decay) else accuracy.margin_factor
    return full_margin(model, decay) * factor
