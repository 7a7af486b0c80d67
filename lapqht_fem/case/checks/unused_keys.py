"""Refuses each key of a case that none of its models would read."""

import numpy as np

from ...geometry.places import Solid
from ...materials.material import DENSITY_KEYS, Material
from ...materials.metals import is_bare_reflector, is_metal
from ...media.classical import CLASSICAL, is_fluid
from ...media.regions import MaterialRegion
from .sections import Sections


def check_keys_in_use(case: Sections) -> None:
    parts = case.material_regions
    if not any(part.material == case.material for part in parts):
        keys = [key for key in case.material.as_keys() if key != "background_permittivity"]
        case.material.refuse(keys, "has no effect: every body has a material of its own")
    _check_functional(case)
    followed = [part.functional for part in parts]
    case.model.check_in_use([case.model.functional, *followed])
    if not case.quantum_regions:
        case.solver.refuse_unused(
            ["margin_bohr", *case.solver.paper_form_keys], "applies only to a quantum model"
        )
    elif all(part.material.kappa_per_bohr for part in case.quantum_regions):
        case.model.refuse_unused(["kappa_per_bohr"], "has no effect: every metal has its own")
    for material in dict.fromkeys(part.material for part in parts):
        _check_material(case, material, [part for part in parts if part.material == material])


def _check_functional(case: Sections) -> None:
    """Refuse a nonlocal model that would leave the case's conductors local without a word."""
    model, material, parts = case.model, case.material, case.material_regions
    if model.functional == "local" or any(part.functional != "local" for part in parts):
        return
    if is_bare_reflector(material):
        raise material.error(
            'permittivity applies only to functional = "local", unless plasma_ev and damping_ev '
            "say which part of it is the free electrons'"
        )
    for part in (part for part in parts if is_metal(part.material)):
        cause = (
            "has a functional of its own"
            if part.material.has_electrons
            else "is known only by its permittivity. Give its material the plasma_ev and "
            'damping_ev of its free electrons, or set functional = "local"'
        )
        model.refuse_unused(
            ["functional", "calibration"], f"has no electron fluid to act on: {part.name} {cause}"
        )


def _check_material(case: Sections, material: Material, parts: list[MaterialRegion]) -> None:
    """Refuse the keys of a material that the models of these regions of it do not read."""
    model, tdlda = case.model, case.solver.method == "tdlda"
    quantum = any(part.functional not in CLASSICAL for part in parts)
    d_from_tdlda = model.d_perp_nm == "tdlda" and any(p.functional == "feibelman" for p in parts)
    if not quantum:
        material.refuse_unused(
            ["surface_damping", "kappa_per_bohr"], "applies only to a quantum model"
        )
    elif case.structure and model.density != "model":
        material.refuse_unused(["kappa_per_bohr"], 'applies only to density = "model"')
    if not (
        d_from_tdlda or (quantum and (tdlda or model.calibrated or model.density == "kohn-sham"))
    ):
        material.refuse_unused(
            ["work_function_ev"], "applies only to calibration, TD-LDA and a Kohn-Sham density"
        )
    if material.size_damping:
        _check_size_damping(case, material, parts)
    if d_from_tdlda or any(map(is_fluid, parts)):
        return
    material.refuse_unused(["core_inset_bohr"], "does not apply to the local model")
    if material.size_damping is not None:
        # The free electrons' share of the permittivity says how much loss their damping adds.
        return
    if material.permittivity is not None:
        material.refuse_unused(
            ["damping_ev", "effective_mass", *DENSITY_KEYS],
            "has no effect: without an electron fluid, your permittivity is used as it stands. "
            "Leave out the keys of the free electrons, and put any further loss into the permittivity",
        )
    elif material.measured is not None and not material.written("damping_ev"):
        material.refuse_unused(
            ["effective_mass", *DENSITY_KEYS],
            f"has no effect: without an electron fluid, the table of {material.name} is used as it "
            "stands",
        )


def _check_size_damping(case: Sections, material: Material, parts: list[MaterialRegion]) -> None:
    """Refuse a `size_damping` under TD-LDA, and on a half-space whose model has no surface layer."""
    if case.solver.method == "tdlda":
        material.refuse_unused(
            ["size_damping"], 'does not apply to method = "tdlda": add the loss to damping_ev'
        )
    layered = any(
        part.functional == "feibelman" or (case.model.calibrated and part in case.quantum_regions)
        for part in parts
    )
    if not layered and all(isinstance(p.place, Solid) and p.place.bottom == -np.inf for p in parts):
        material.refuse_unused(
            ["size_damping"],
            "has no effect on a half-space, except under calibrated QHT or Feibelman's conditions",
        )
