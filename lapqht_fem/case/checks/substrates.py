"""Refuses a case whose substrate does not go with the rest of it."""

import itertools

from ...geometry.places import in_substrate
from ...materials.background import is_transparent
from ...media.classical import CLASSICAL, may_touch
from ...media.regions import MaterialRegion, solid_of, solids_of
from ...units import BOHR_NM, HARTREE_EV, Array, energy_span
from ..sources import Focus
from .lying import check_lying
from .sections import CONTACT_NM, Sections

_LEAST_DIELECTRIC = 0.2
"""Re ε/Im ε of a membrane."""


def check_substrate(case: Sections) -> None:
    substrate, source = case.substrate, case.source
    if (
        case.structure
        and not case.structure.bodies
        and not (substrate and (source.excitation.refinement.positions or case.emitters))
    ):
        raise case.geometry.error(
            'shape = "none" needs a [substrate] and a dipole: nothing responds'
        )
    if isinstance(source, Focus) and not case.is_lying:
        source.refuse(["x_nm", "y_nm"], 'needs pose = "lying": otherwise, use rho_nm')
    if substrate is None:
        return
    if case.structure is None:
        raise substrate.error(
            'is not supported with shape = "mesh": use shape = "outline" or "bodies"'
        )
    if case.solver.method != "fem":
        raise substrate.error('needs method = "fem"')
    if case.is_lying:
        check_lying(case)
    layers = [part for part in case.material_regions if in_substrate(part.place)]
    if any(in_substrate(part.place) for part in case.quantum_regions):
        if case.model.density != "relaxed":
            case.model.refuse(["density"], 'must be "model" or "relaxed" with a quantum substrate')
        case.solver.refuse(
            case.solver.paper_form_keys, 'cannot be "paper" with a quantum substrate'
        )
    if layers[0].material.is_uniaxial:
        raise substrate.error(
            "material, the half-space, cannot be uniaxial: make it the last of the layers, on an "
            "isotropic half-space"
        )
    if source.excitation.refinement.trajectories and not layers[0].material.equals_background:
        raise substrate.error(
            "material must equal the background for an electron, which crosses a membrane and no "
            "endless half-space: list the membrane under layers, and set material = 1 for vacuum"
        )
    if any(body.contour.endless for body in case.structure.bodies):
        raise substrate.error('does not go with shape = "flat"')
    if substrate.gap_nm >= 0:
        _check_contact(case, layers[-1])
    elif merging := _merging(case, layers[-1]):
        _check_merged(case, layers[-1], merging)
    else:
        _check_sunk(case, layers)
    if not case.spectrum.energies_ev:
        return
    omegas = case.spectrum.frequencies.every
    if source.excitation.refinement.trajectories:
        _check_membrane(case, layers, omegas)
    opaque = ~is_transparent(layers[0].material.local_permittivity(omegas))
    if opaque.any() and any(field.from_below for field in source.incident_fields):
        raise source.error(
            f'side = "below" is opaque at {omegas[opaque][0] * HARTREE_EV:.4g} eV: no wave comes out of '
            "an absorbing half-space. Make it a layer, with a transparent material beneath"
        )


def _check_membrane(case: Sections, layers: list[MaterialRegion], omegas: Array) -> None:
    """An electron crosses only dielectrics."""
    assert case.substrate
    for part in layers[1:]:
        eps = part.material.principal_permittivities(omegas)
        metallic = (eps.real <= _LEAST_DIELECTRIC * eps.imag).any(axis=0) | (
            part.functional != "local"
        )
        if metallic.any():
            raise case.substrate.error(
                f"{part.name} is a metal at {energy_span(omegas[metallic])} eV, and an electron "
                "crosses only dielectric layers"
            )
    case.spectrum.refuse(
        ["field_energies_ev"], "is not supported for an electron with a [substrate]"
    )


def _is_mirror(part: MaterialRegion, case: Sections) -> bool:
    """A case for a ground state has no energies, at which a permittivity could be judged."""
    if not case.spectrum.energies_ev:
        return part.material.has_electrons
    return part.is_mirror(case.spectrum.omegas)


def _check_contact(case: Sections, top: MaterialRegion) -> None:
    assert case.substrate
    gap, level = case.substrate.gap_nm, solids_of([top])[0][1].top
    near = [
        part
        for part, solid in solids_of(case.material_regions)
        if not in_substrate(solid) and (solid.bottom - level) * BOHR_NM < CONTACT_NM
    ]
    for part in (p for p in near if not may_touch(p, top)):
        if gap > 0:
            raise case.substrate.error("gap_nm must be 0, or at least 0.01 nm")
        if _is_mirror(part, case) and _is_mirror(top, case):
            raise case.substrate.error(
                f"gap_nm = 0 rests the metal of {part.name} on that of {top.name}, where the field is "
                "singular: give a gap of at least 0.01 nm, a dielectric layer or a coating, or use "
                "one metal for both under QHT"
            )


def _merging(case: Sections, top: MaterialRegion) -> list[MaterialRegion]:
    """Return the regions of the bodies that reach into a mirror, if one is of the mirror's own metal."""
    slab = solid_of(top)
    reaching = [
        part
        for part, solid in solids_of(case.material_regions)
        if not in_substrate(solid) and solid.bottom < slab.top and solid.top > slab.bottom
    ]
    alike = any(part.substance == top.substance for part in reaching)
    return reaching if alike and _is_mirror(top, case) else []


def _check_merged(case: Sections, top: MaterialRegion, merging: list[MaterialRegion]) -> None:
    """A body may merge with a mirror of its own metal, under QHT or the local model."""
    assert case.substrate
    depth, slab = -case.substrate.gap_nm, solid_of(top)
    for part in (part for part in merging if part.substance != top.substance):
        raise case.substrate.error(
            f"gap_nm = {-depth:g} puts {part.name} into {top.name}, which is of another material or "
            "model. Only a part with all of the mirror's keys may merge with it"
        )
    if top.functional in CLASSICAL and (top.functional != "local" or depth < CONTACT_NM):
        raise case.substrate.error(
            f"gap_nm = {-depth:g} merges the body with the mirror, which needs QHT, or else the local "
            "model and an overlap of at least 0.01 nm"
        )
    solids = [solid_of(part) for part in merging]
    room = min(slab.top - slab.bottom, *(solid.top - solid.bottom for solid in solids)) / 2
    if depth > (deepest := room * BOHR_NM):
        raise case.substrate.error(
            f"gap_nm must be at least {-deepest:.4g}: a body may reach into a mirror by half of its "
            "own height, and by half of the mirror's thickness"
        )


def _check_sunk(case: Sections, layers: list[MaterialRegion]) -> None:
    """A body may displace dielectrics. What it then comes nearest to is checked as a contact."""
    assert case.substrate
    bodies = [
        (p, solid) for p, solid in solids_of(case.material_regions) if not in_substrate(solid)
    ]
    if not bodies:
        raise case.substrate.error("gap_nm below zero sinks a body, and there is none")
    if case.substrate.gap_nm > -CONTACT_NM:
        raise case.substrate.error("gap_nm must be 0, or at least 0.01 nm from it")
    highest = max(solid.top for _, solid in bodies)
    for (layer, slab), (body, solid) in itertools.product(solids_of(layers), bodies):
        depth = (slab.top - solid.bottom) * BOHR_NM
        if depth > -CONTACT_NM and (layer.material.has_electrons or _is_mirror(layer, case)):
            if (slab.bottom - highest) * BOHR_NM < CONTACT_NM:
                raise case.substrate.error(
                    f"gap_nm = {case.substrate.gap_nm:g} puts {body.name} inside the stack, "
                    f"{max(depth, 0):.4g} nm below the top of the metal of {layer.name}: a structure "
                    "may be sunk only in dielectric layers, and must stay 0.01 nm clear of a metal, "
                    "unless that is a bare mirror of its own metal and model"
                )
            if layer.functional != "local":
                raise case.substrate.error(
                    f'a body beneath {layer.name} is supported only if that has functional = "local"'
                )
        for end, name in ((solid.bottom, "bottom"), (solid.top, "top")):
            if 1e-7 < abs(end - slab.top) * BOHR_NM < CONTACT_NM:
                raise case.substrate.error(
                    f"gap_nm leaves the {name} of {body.name} within 0.01 nm of the top of "
                    f"{layer.name}: let them meet exactly, or part them further"
                )
