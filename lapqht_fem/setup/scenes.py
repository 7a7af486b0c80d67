"""Turns the matter of a case into a scene. Nothing that meshes or solves reads the case itself."""

import functools

import numpy as np

from ..case.case import Case
from ..case.shapes import MeshFile
from ..geometry.places import PmlLayer, in_substrate
from ..materials.energy_tables import common_energies
from ..media.classical import CLASSICAL
from ..media.quantum_regions import fluid_regions
from ..media.regions import Region, SceneContext
from ..scene.refinement import Refinement
from ..scene.scene import Scene
from ..scene.settings import Frequencies
from ..units import HARTREE_EV
from .calibrations import calibrated_metals
from .contacts import welded
from .flat_surfaces import tdlda_parameters
from .gaps import gap_of
from .ground_states import fluids
from .mass_checks import check_electron_mass
from .poles import continued, continued_background
from .scene_warnings import warn_of_doubtful_matter
from .size_damping import with_damped_bodies
from .stacks import stacked
from .surface_checks import check_surfaces
from .user_meshes import user_mesh


def scene_of(case: Case, refinement: Refinement, for_modes: bool) -> Scene:
    """Return the scene of a case. It knows of the sources only through `refinement`."""
    check_electron_mass(case)
    # Calibration must come before the tables give way to pole fits, which hold only within the band.
    calibrated = calibrated_metals(case)
    case = with_damped_bodies(case)
    case = case.with_regions(continued(case)[0]) if for_modes else case
    frequencies, parts = _frequencies(case), case.material_regions
    context = SceneContext(
        background=continued_background(case) if for_modes else case.material.background,
        omegas=np.geomspace(*frequencies.band, 40),
        keys=case.model.as_keys(),
        for_modes=for_modes,
        material_regions=parts,
        shared={},
        tdlda_parameters=functools.partial(tdlda_parameters, frequencies.band),
        holds_source=refinement.enters,
    )
    regions: list[Region] = []
    for fluid in (quantum_fluids := fluids(case, calibrated)):
        regions += fluid_regions(fluid, context)
    regions = welded(regions, case.quantum_regions)
    for name, model in CLASSICAL.items():
        regions += model.fill([part for part in parts if part.functional == name], context)
    layered = any(in_substrate(part.place) for part in parts)
    regions, stack = stacked(regions, context) if layered else (regions, None)
    order = [part.name for part in parts]
    regions.sort(key=lambda region: (isinstance(region.place, PmlLayer), order.index(region.name)))
    warn_of_doubtful_matter(parts, quantum_fluids, context.omegas)
    scene = Scene(
        tuple(regions),
        context.background,
        frequencies,
        case.accuracy,
        case.solver_options,
        refinement,
        case.structure,
        user_mesh(case.geometry, regions) if isinstance(case.geometry, MeshFile) else None,
        for_modes,
        stack,
        gap_of(case, stack, context.omegas),
        tuple(part.material.local_permittivity for part in parts),
    )
    if case.spectrum.energies_ev:
        check_surfaces(scene)
    return scene


def _frequencies(case: Case) -> Frequencies:
    """Return the frequencies of a case. A ground state gets one that every table covers."""
    if case.spectrum.energies_ev:
        return case.spectrum.frequencies
    tables = [table for part in case.material_regions for table in part.material.tables]
    tables += case.material.background.tables
    return Frequencies(np.array([common_energies(tables)[0] or 1.0]) / HARTREE_EV, np.zeros(0))
