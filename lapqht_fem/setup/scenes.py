"""Turns the matter of a case into a scene. Nothing that meshes or solves reads the case itself."""

import functools

import numpy as np

from ..case.case import Case
from ..case.shapes import MeshFile
from ..geometry.places import PhysicalGroup, PmlLayer, Solid, in_substrate
from ..keys.canonical import PinnedPath
from ..materials.energy_tables import common_energies
from ..media.classical import CLASSICAL
from ..media.quantum_regions import fluid_regions
from ..media.regions import Region, SceneContext
from ..planar.stack import Stack
from ..scene.refinement import Refinement
from ..scene.scene import Scene, UserMesh
from ..scene.settings import Frequencies
from ..units import BOHR_NM, HARTREE_EV
from .calibrations import calibrated_metals
from .flat_surfaces import tdlda_parameters
from .ground_states import fluids
from .poles import continued, continued_background
from .scene_warnings import warn_of_doubtful_matter
from .stacks import stacked
from .surface_checks import check_surfaces


def scene_of(case: Case, refinement: Refinement, for_modes: bool) -> Scene:
    """Its matter. `refinement` is all that this knows of any source."""
    # Before tables give way to fits, which hold only within the band.
    calibrated = calibrated_metals(case)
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
        _user_mesh(case.geometry, regions) if isinstance(case.geometry, MeshFile) else None,
        for_modes,
        stack,
        _gap(case, stack),
    )
    if case.spectrum.energies_ev:
        check_surfaces(scene)
    return scene


def _gap(case: Case, stack: Stack | None) -> tuple[float, float] | None:
    """The structure's own, or else that from the first metal of the substrate to the metal above."""
    own = case.structure and case.structure.central_gap
    solids = [
        (p.material.has_electrons, p.place)
        for p in case.material_regions
        if isinstance(p.place, Solid) and not (in_substrate(p.place) or p.place.contour.closed)
    ]
    if own or not (stack and solids):
        return own or None
    chosen = [solid for metal, solid in solids if metal] or [solid for _, solid in solids]
    upper = min(s.contour.at(np.array([s.contour.length]), s.outer)[0].imag for s in chosen)
    if np.isfinite(stack.mirror):
        return stack.mirror, float(upper)
    return (stack.top, float(upper)) if upper - stack.top > 1e-6 else None


def _frequencies(case: Case) -> Frequencies:
    """A ground state has none of its own, and gets one that every table covers."""
    if case.spectrum.energies_ev:
        return case.spectrum.frequencies
    tables = [table for part in case.material_regions for table in part.material.tables]
    tables += case.material.background.tables
    return Frequencies(np.array([common_energies(tables)[0] or 1.0]) / HARTREE_EV, np.zeros(0))


def _user_mesh(geometry: MeshFile, regions: list[Region]) -> UserMesh:
    filled = tuple(entry.label for entry in geometry.mesh_materials or ())
    needed = [
        *filled,
        *(["inner"] if any(r.place == PhysicalGroup("inner") for r in regions) else []),
    ]
    if not filled and any(not region.hints.margin for region in regions):
        needed.append("core")
    radius = geometry.radius_nm and geometry.radius_nm / BOHR_NM
    roles = dict(geometry.mesh_groups or ())
    path, required = geometry.mesh_file, (*needed, "air", "pml")
    sha256 = path.sha256 if isinstance(path, PinnedPath) else None
    return UserMesh(str(path), geometry.mesh_unit, roles, filled, required, radius, sha256)
