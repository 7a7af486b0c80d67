"""Runs every check of a case, and holds those of its models, contacts, density and method."""

import itertools

import numpy as np

from ...electrons.density_tables import DensityTable
from ...errors import InputError
from ...geometry.places import Solid, in_substrate, overlaps
from ...materials.energy_tables import EnergyTable
from ...media.classical import is_fluid, may_touch
from ...media.regions import MaterialRegion, solids_of
from ...units import BOHR_NM, HARTREE_EV
from ..sources import PlaneWave
from .carriers import check_carriers
from .emitters import check_emitter
from .molecules import check_molecules
from .polarisers import check_polarisers
from .sections import CONTACT_NM, Sections
from .substrates import check_substrate
from .tdlda import check_tdlda_method, check_tdlda_surfaces
from .unused_keys import check_keys_in_use

LOWEST_FEM_EV = 0.02


def check_agreement(case: Sections) -> None:
    # A case that lists emitters is driven by those, and need not write a source of its own.
    if not (case.emitters and case.source == PlaneWave()):
        case.source.check_substrate(bool(case.substrate))
    if case.spectrum.energies_ev:
        case.material.background.check(case.spectrum.frequencies.every)
        for table in {table for part in case.material_regions for table in part.material.tables}:
            table(np.array(case.spectrum.band) * HARTREE_EV)
        for given in (case.model.d_perp_nm, case.model.d_par_nm):
            if isinstance(given, EnergyTable):
                given(np.array(case.spectrum.band) * HARTREE_EV)
    check_substrate(case)
    check_molecules(case, LOWEST_FEM_EV)
    check_polarisers(case)
    _check_media_of_the_source(case)
    check_keys_in_use(case)
    _check_matter(case)
    _check_contacts(case)
    check_tdlda_surfaces(case)
    check_carriers(case)
    _check_density(case)
    if case.solver.method == "fem":
        _check_fem(case)
    elif case.solver.method == "radial":
        _check_quasistatic_method(case)
    else:
        check_tdlda_method(case)
        _check_quasistatic_method(case)


def _check_media_of_the_source(case: Sections) -> None:
    background, source = case.material.background, case.source
    if background.tables and not case.spectrum.energies_ev:
        return
    omegas = case.spectrum.frequencies.every if case.spectrum.energies_ev else np.ones(1)
    source.check_background(incident := background(omegas))
    if case.substrate and any(field.from_below for field in source.incident_fields):
        if not case.spectrum.energies_ev:
            return
        below = next(part for part in case.material_regions if in_substrate(part.place))
        incident = below.material.local_permittivity(omegas).real
    source.check_incidence(float(np.sqrt(incident.min())))


def _check_matter(case: Sections) -> None:
    material, parts = case.material, case.material_regions
    # An emitter has a rate even over a bare substrate, and a bubble in a layer scatters.
    bodies = [part for part in parts if not in_substrate(part.place)]
    has_dipoles = case.source.excitation.refinement.positions or case.emitters
    ghosts = all(p.material.equals_background for p in bodies)
    if ghosts and bodies and not (case.substrate and (has_dipoles or case.substrate.gap_nm < 0)):
        raise material.error("permittivity equals the background's: nothing responds")
    for part in parts:
        if part.material.core_inset_bohr and not isinstance(part.place, Solid):
            raise material.error("core_inset_bohr does not apply to a mesh: draw the core smaller")


def _check_contacts(case: Sections) -> None:
    """Two bodies may merge where they are of one material, and may touch only by their tails."""
    bodies: dict[object, list[tuple[MaterialRegion, Solid]]] = {}
    for part, solid in solids_of(case.material_regions):
        if not in_substrate(solid):
            bodies.setdefault(solid.contour, []).append((part, solid))
    if case.structure and 0 < len(bodies) < len(case.structure.bodies):
        raise case.geometry.error("has two bodies in the same place")
    for lower, upper in itertools.combinations(bodies.values(), 2):
        if lower[-1][1].separation(upper[-1][1]) * BOHR_NM > CONTACT_NM:
            continue
        for (a, first), (b, second) in itertools.product(lower, upper):
            gap = first.separation(second) * BOHR_NM
            if abs(gap) < CONTACT_NM and not may_touch(a, b):
                raise case.geometry.error(
                    "gap_nm must be at least 0.01 nm from zero, since the permittivity jumps at the "
                    "surface and the field at a point of contact is singular. Only bodies of one "
                    "metal under QHT may touch"
                )
            if gap < -1e-9 and (
                a.substance != b.substance or (first, second) != (lower[-1][1], upper[-1][1])
            ):
                raise case.geometry.error(
                    f"has {a.name} overlapping {b.name} of the next body by {-gap:.3g} nm. Only outer "
                    "layers of one material and model may merge; to nest materials, use coatings"
                )


def _check_density(case: Sections) -> None:
    density, solids = case.model.density, [s for _, s in solids_of(case.quantum_regions)]
    if not case.quantum_regions:
        return
    if case.structure is None:
        if isinstance(density, str):
            raise case.model.error('density must be a table or a function for shape = "mesh"')
        if len({part.functional for part in case.quantum_regions}) > 1:
            raise case.geometry.error("mesh_materials may hold only one quantum functional")
        return
    if callable(density) or (isinstance(density, DensityTable) and density.z_bohr is not None):
        raise case.model.error('density in (ρ, z), as a grid or function, needs shape = "mesh"')
    if density == "relaxed":
        case.solver.refuse(["method"], 'must be "fem" for a relaxed density: use "self-consistent"')
        case.solver.refuse(case.solver.paper_form_keys, 'cannot be "paper" for a relaxed density')
        if len({part.functional for part in case.quantum_regions}) > 1:
            raise case.model.error('density = "relaxed" takes only one quantum functional')
    if density in ("model", "relaxed") or (
        isinstance(density, str) and all(s.contour.endless for s in solids)
    ):
        return
    if case.solver.method == "tdlda":
        return
    radii = {solid.contour.radius for solid in solids}
    balls = None not in radii and not any(s.hollow for s in solids) and not overlaps(solids)
    if isinstance(density, DensityTable):
        alike = len({part.substance for part in case.quantum_regions}) == 1
        if not (alike and (case.structure.spherical or (balls and len(radii) == 1))):
            raise case.model.error(
                "density from a radial table needs a sphere, a shell, or equal spheres that "
                "do not overlap, all of one metal"
            )
    elif not balls:
        raise case.model.error(f'density = "{density}" needs solid spheres that do not overlap')


def _check_fem(case: Sections) -> None:
    spectrum, source = case.spectrum, case.source
    if spectrum.energies_ev and spectrum.band[0] * HARTREE_EV < LOWEST_FEM_EV * 0.999:
        raise spectrum.error(
            f"energies_ev must be {LOWEST_FEM_EV} eV or more: below that, rounding errors "
            "swamp the wave equation"
        )
    last = case.solver.max_harmonic
    if isinstance(last, int) and not any(
        source.excitation.sectors(m, False) for m in range(last + 1)
    ):
        raise case.solver.error("max_harmonic = 0 leaves nothing: this source drives no m = 0")
    if "lsp" in spectrum.field_energies_ev and not source.observables.has_lsp:
        raise spectrum.error(f'field_energies_ev cannot be "lsp" for a {source.kind} source')
    if spectrum.field_energies_ev and len(source.incident_fields) > 1:
        raise spectrum.error(
            f"field_energies_ev needs a coherent source, and this {source.kind} is a mean "
            "over directions or polarisations"
        )
    if case.structure is None:
        if source.excitation.refinement.trajectories:
            raise source.error(f'kind = "{source.kind}" is not supported with shape = "mesh"')
        case.solver.refuse(["margin_bohr"], "does not apply to a mesh: its inner group sets it")
        case.mesh.refuse(["size_factor", "cells"], "does not apply to a user's mesh")
        return
    check_emitter(case)
    if not all(solid.contour.smooth for _, solid in solids_of(case.quantum_regions)):
        case.solver.refuse(
            case.solver.paper_form_keys,
            "needs a curvature without jumps, since Eq. 12 differentiates it twice",
        )


def _check_quasistatic_method(case: Sections) -> None:
    method, quantum = f'method = "{case.solver.method}"', case.quantum_regions
    if case.solver.method == "radial" and not (case.structure and case.structure.spherical):
        raise case.solver.error(f"{method} needs a sphere or a shell")
    for part in (part for part in case.material_regions if part.material.is_uniaxial):
        raise case.solver.error(
            f'{method} takes no uniaxial material, as {part.name} has: use "fem"'
        )
    if not quantum or any(is_fluid(p) and p not in quantum for p in case.material_regions):
        raise case.model.error(f'functional = "{case.model.name}" needs method = "fem"')
    if any(field.uniform_field is None for field in case.source.incident_fields):
        raise case.source.error(f'kind = "{case.source.kind}" needs method = "fem"')
    if (
        len(
            {
                (p.functional, p.material.name, p.material.damping_ev, p.material.surface_damping)
                for p in quantum
            }
        )
        > 1
    ):
        raise InputError(f'[solver] {method} takes one functional and one damping: use "fem"')
    case.mesh.refuse_unused(["degree", "cells", "pml_factor"], f"does not apply to {method}")
