"""The electron fluids of a case, each with its ground-state density."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..case.case import Case
from ..case.model import Model
from ..case.shapes import Flat
from ..electrons.densities import (
    Density,
    RadialProfile,
    function_density,
    mirrored,
    summed_densities,
    with_image,
)
from ..electrons.density_tables import DensityTable, fit_profile, grid_density
from ..electrons.model_density import JelliumBody, model_densities
from ..errors import InputError
from ..geometry.contour import Contour
from ..geometry.places import Place, in_substrate
from ..jellium.states import MAX_ELECTRONS, GroundStateKey, profile_of
from ..materials.material import Material
from ..media.calibrated import CalibratedMetal, Calibration
from ..media.quantum import QuantumFluid
from ..media.quantum_damping import ElectronGas
from ..media.quantum_forms import FORMS
from ..media.regions import MaterialRegion, solid_of
from ..numerics.derivatives import ScalarField
from ..numerics.quadrature import gauss_panels
from .margins import margin_of
from .size_damping import fluid_size_damping
from .stable_edges import check_stable_edges
from .stacks import perfect_conductor


class _Ground(NamedTuple):
    """The density of a fluid, with ln n₀ and κ of each of its regions."""

    density: Density
    terms: Sequence[ScalarField | None]
    decays: list[float]


def ground_state_keys(
    case: Case, parts: Sequence[MaterialRegion] | None = None
) -> list[GroundStateKey]:
    """One for each particle, if the case's density has to be computed."""
    kind, found = case.model.density, []
    if not (isinstance(kind, str) and kind in MAX_ELECTRONS) or case.needs_axial_tdlda:
        return []
    vw_lambda = case.model.orbital_free_lambda if kind == "self-consistent" else None
    particles: dict[Contour, list[MaterialRegion]] = {}
    for part in parts or case.quantum_regions:
        if not in_substrate(part.place):
            particles.setdefault(solid_of(part).contour, []).append(part)
    for contour, (part, *others) in particles.items():
        walls = [solid_of(one) for one in (part, *others)]
        count = round(sum(wall.volume for wall in walls) * part.material.density, 6)
        radii = sorted(contour.top - contour.centre + face for wall in walls for face in wall.faces)
        if not 1 <= count <= MAX_ELECTRONS[kind]:
            raise InputError(
                f'[model] density = "{kind}" takes 1 to {MAX_ELECTRONS[kind]:,.0f} electrons for '
                f"each particle, not {count:,.4g}"
            )
        metal, edges = part.material, tuple(radii) if len(radii) > 1 else ()
        for_tdlda = case.model.calibrated or case.solver.method == "tdlda"
        work_function = None if vw_lambda else _work_function(metal, for_tdlda)
        found.append(GroundStateKey(kind, count, metal.rs, vw_lambda, edges, work_function))
    return found


def fluids(case: Case, calibrated: Mapping[Place, CalibratedMetal]) -> list[QuantumFluid]:
    """One for each quantum functional in use."""
    found, size_damping = [], fluid_size_damping(case, calibrated)
    for functional in dict.fromkeys(part.functional for part in case.quantum_regions):
        parts = [p for p in case.quantum_regions if p.functional == functional]
        model = dataclasses.replace(case.model, functional=functional)
        metals = [calibrated[p.place] for p in parts] if calibrated else []
        decays = [p.material.decay(model.kappa_per_bohr) for p in parts]
        if model.density == "model":
            check_stable_edges(model, parts, decays)
        if metals and model.density == "model":
            decays = [metal.decay for metal in metals if metal.decay]
        density, terms, decays = ground = _ground(case, model, parts, decays)
        density = dataclasses.replace(density, carriers=parts[0].material.carriers)
        if conductor := perfect_conductor(case.material_regions):
            density = with_image(density, conductor.top)
        gases = [
            ElectronGas(
                part, term, decay, margin_of(case, model, decay), size_damping.get(part.place)
            )
            for part, term, decay in zip(parts, terms, decays, strict=True)
        ]
        relaxing = (
            model.orbital_free_lambda if model.density == "relaxed" and not _flat(case) else None
        )
        form = FORMS[case.solver.formulation]
        found.append(QuantumFluid(model.kinetic, density, gases, form, relaxing))
        if metals:
            tails = _tails(model, parts, ground) if case.structure else []
            tails += [mirrored(tail, conductor.top) for tail in tails] if conductor else []
            found[-1].calibration = Calibration(model.name, metals, tails)
    return found


def _tails(model: Model, parts: list[MaterialRegion], ground: _Ground) -> list[ScalarField]:
    """The terms of a sum of densities. Where one table holds several walls, the model's stand in."""
    if all(ground.terms):
        return [term for term in ground.terms if term]
    return _model_ground(model, parts, ground.decays)[1]


def _model_ground(
    model: Model, parts: list[MaterialRegion], decays: list[float]
) -> tuple[Density, list[ScalarField]]:
    pairs = zip(parts, decays, strict=True)
    bodies = [JelliumBody(solid_of(part), part.material.density, decay) for part, decay in pairs]
    bodies = [body.neutral_inside() if model.calibrated else body for body in bodies]
    return model_densities(bodies, rescaled=not model.calibrated)


def _ground(case: Case, model: Model, parts: list[MaterialRegion], decays: list[float]) -> _Ground:
    """`decays` are those that a model density would have."""
    if case.structure is None:
        density = _on_mesh(model.density, decays[0])
        return _Ground(density, [None] * len(parts), [density.decay] * len(parts))
    solids = [solid_of(part) for part in parts]
    if isinstance(model.density, str) and model.density != "model" and _flat(case):
        profile = flat_profile(model, parts[0].material)
        return _Ground(
            Density(lambda rho, z: profile.log(z), profile.decay, True), [None], [profile.decay]
        )
    if model.density == "relaxed":
        decays = [flat_profile(model, part.material).decay for part in parts]
    # TD-LDA of a body of revolution starts from the model density.
    if model.density in ("model", "relaxed") or case.needs_axial_tdlda:
        return _Ground(*_model_ground(model, parts, decays), decays)
    if isinstance(model.density, DensityTable):
        profiles = [_tabulated(case, model, model.density, parts)] * len(parts)
    else:
        own = dict(
            zip(
                dict.fromkeys(s.contour for s in solids),
                ground_state_keys(case, parts),
                strict=True,
            )
        )
        profiles = [profile_of(own[solid.contour]) for solid in solids]
    # One table holds all the walls of a shell.
    centres = dict(zip((solid.contour.centre for solid in solids), profiles, strict=True))
    density, terms = summed_densities(list(centres.values()), list(centres))
    shares = terms if len(terms) == len(parts) else [None] * len(parts)
    return _Ground(density, shares, [profile.decay for profile in profiles])


def _flat(case: Case) -> bool:
    return isinstance(case.geometry, Flat)


def flat_profile(model: Model, metal: Material) -> RadialProfile:
    """The computed density of the model's kind, at a flat surface."""
    # Imported late, so that runs on the model density do not load SciPy's optimisers.
    from ..jellium.flat import kohn_sham_surface, orbital_free_surface

    if model.orbital_free:
        return orbital_free_surface(metal.rs, model.orbital_free_lambda)
    return kohn_sham_surface(metal.rs, _work_function(metal, model.calibrated))


def _work_function(metal: Material, for_tdlda: bool) -> float | None:
    """Of a Kohn-Sham density. The library's counts only where TD-LDA does, and a user's always."""
    return metal.work_function if for_tdlda or metal.work_function_ev else None


def _on_mesh(given: str | DensityTable | ScalarField, decay: float) -> Density:
    if isinstance(given, DensityTable):
        if given.z_bohr is not None:
            return grid_density(given, decay)
        return summed_densities([fit_profile(given)], [0.0])[0]
    assert callable(given)
    return function_density(given, decay)


def _tabulated(
    case: Case, model: Model, table: DensityTable, parts: list[MaterialRegion]
) -> RadialProfile:
    profile, first = fit_profile(table), solid_of(parts[0])
    particle = [solid for solid in map(solid_of, parts) if solid.contour == first.contour]
    outer_radius = max(solid.top for solid in particle) - first.contour.centre
    outer_radius += margin_of(case, model, profile.decay)
    r, weights = gauss_panels(np.linspace(0, max(outer_radius, table.radius_bohr[-1]), 2000), 4)
    held = 4 * np.pi * weights @ (r**2 * np.exp(profile.log(r)))
    expected = sum(solid.volume for solid in particle) * parts[0].material.density
    if abs(held / expected - 1) > 0.02:
        raise InputError(
            f"{table.source} holds {held:.5g} electrons, but the particle has {expected:.5g}: check "
            "the table's units, and electrons, radius_nm and rs_bohr"
        )
    profile.warn_if_extended(outer_radius)
    return profile
