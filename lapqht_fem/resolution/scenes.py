"""Resolves a case into a scene. Nothing that comes after this reads the case."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence

import numpy as np

from ..errors import warn
from ..model.canonical import PinnedPath
from ..model.case import Case
from ..model.case_sections import is_fluid, solids_of
from ..model.geometry.places import Group, Outskirts, Solid, in_substrate
from ..model.media import CLASSICAL, quantum
from ..model.media.medium import Portion, Region, Surroundings
from ..model.scene import Drawing, Scene
from ..model.shapes import MeshFile
from ..model.sources.source import Source
from ..model.stack.stack import Stack
from ..units import BOHR_NM, HARTREE_EV, Array
from .calibrations import calibrated_metals
from .conductors import refined_for_contrast
from .flat_surfaces import tdlda_parameters
from .ground_states import fluids
from .hosts import host_of, with_lossless_host
from .poles import continued
from .stacks import stacked
from .surface_checks import check_surfaces

_NARROWEST_FEIBELMAN_GAP_NM = 1.0
_TUNNELLING = 1e-4
"""Of the bulk density, midway across a gap."""


def resolve(case: Case, for_modes: bool = False, sources: Sequence[Source] = ()) -> Scene:
    """`sources`, if given, take the place of the case's own."""
    # Before tables give way to fits, which hold only within the band.
    calibrated = calibrated_metals(case)
    case = case.with_portions(continued(case)[0]) if for_modes else with_lossless_host(case)
    band = case.spectrum.band if case.spectrum.energies_ev else _common_band(case)
    background, portions = case.material.background_permittivity, case.portions
    sources = tuple(sources or [case.source])
    around = Surroundings(
        background,
        np.geomspace(*band, 40),
        case.model.as_keys(),
        for_modes,
        portions,
        {},
        functools.partial(tdlda_parameters, band),
        functools.partial(_holds_a_source, sources),
    )
    regions: list[Region] = []
    for fluid in (quantum_fluids := fluids(case, calibrated)):
        regions += quantum.fill(fluid, around, case.mesh.cells == "isotropic")
    for name, model in CLASSICAL.items():
        regions += model.fill([p for p in portions if p.functional == name], around)
    regions = refined_for_contrast(regions, around, sources)
    layered = any(in_substrate(portion.place) for portion in portions)
    regions, stack = stacked(regions, around) if layered else (regions, None)
    order = [portion.name for portion in portions]
    regions.sort(key=lambda region: (isinstance(region.place, Outskirts), order.index(region.name)))
    _warn_of_separate_tails(quantum_fluids)
    _warn_of_narrow_gaps(portions)
    for portion in {p.material: p for p in portions if is_fluid(p)}.values():
        _warn_of_a_doubtful_core(portion, around.omegas)
    scene = Scene(
        tuple(regions),
        background,
        sources,
        case.spectrum,
        case.solver,
        case.mesh,
        case.accuracy,
        case.structure,
        _drawing(case.geometry, regions) if isinstance(case.geometry, MeshFile) else None,
        for_modes,
        stack,
        _gap(case, stack),
        None if for_modes else host_of(case, regions),
    )
    if case.spectrum.energies_ev:
        check_surfaces(scene)
    return dataclasses.replace(
        scene,
        sources=tuple(s.among(scene.interiors, around.omegas, background) for s in scene.sources),
    )


def _gap(case: Case, stack: Stack | None) -> tuple[float, float] | None:
    """The structure's own, or else that from the first metal of the substrate to the metal above."""
    own = case.structure and case.structure.central_gap
    solids = [
        (p.material.has_electrons, p.place)
        for p in case.portions
        if isinstance(p.place, Solid) and not (in_substrate(p.place) or p.place.contour.closed)
    ]
    if own or not (stack and solids):
        return own or None
    chosen = [solid for metal, solid in solids if metal] or [solid for _, solid in solids]
    upper = min(s.contour.at(np.array([s.contour.length]), s.outer)[0].imag for s in chosen)
    if np.isfinite(stack.mirror):
        return stack.mirror, float(upper)
    return (stack.top, float(upper)) if upper - stack.top > 1e-6 else None


def _holds_a_source(sources: Sequence[Source], solid: Solid) -> bool:
    foci = np.array([focus for source in sources for focus in source.foci], complex)
    pierced = any(track.length_in(solid) for source in sources for track in source.tracks)
    return pierced or bool(len(foci) and (solid.distance(foci) < 0).any())


def _common_band(case: Case) -> tuple[float, float]:
    """For a ground state, which has no energies: one that every table covers."""
    tables = [table for portion in case.portions for table in portion.material.tables]
    energy = max((table.energies_ev[0] for table in tables), default=0) or 1.0
    return energy / HARTREE_EV, energy / HARTREE_EV


def _drawing(geometry: MeshFile, regions: list[Region]) -> Drawing:
    filled = tuple(entry.label for entry in geometry.mesh_materials or ())
    needed = [*filled, *(["inner"] if any(r.place == Group("inner") for r in regions) else [])]
    if not filled and any(not region.grain.reach for region in regions):
        needed.append("core")
    radius = geometry.radius_nm and geometry.radius_nm / BOHR_NM
    roles = dict(geometry.mesh_groups or ())
    path, required = geometry.mesh_file, (*needed, "air", "pml")
    sha256 = path.sha256 if isinstance(path, PinnedPath) else None
    return Drawing(str(path), geometry.mesh_unit, roles, filled, required, radius, sha256)


def _warn_of_separate_tails(quantum_fluids: list[quantum.QuantumFluid]) -> None:
    for first, second in itertools.combinations(quantum_fluids, 2):
        for a, b in itertools.product(first.gases, second.gases):
            assert isinstance(a.portion.place, Solid) and isinstance(b.portion.place, Solid)
            gap = a.portion.place.separation(b.portion.place)
            if np.exp(-gap / (1 / a.decay + 1 / b.decay)) > _TUNNELLING:
                warn(
                    f"the tails of {a.portion.name} and {b.portion.name} overlap, but under different "
                    "functionals they are separate fluids, and no charge flows between them"
                )


def _warn_of_narrow_gaps(portions: Sequence[Portion]) -> None:
    metals = [p for p in portions if p.material.has_electrons or p.material.negative]
    for (a, first), (b, second) in itertools.combinations(solids_of(metals), 2):
        gap = (
            round(first.separation(second) * BOHR_NM, 3)
            if "feibelman" in (a.functional, b.functional)
            else np.inf
        )
        if gap < _NARROWEST_FEIBELMAN_GAP_NM and (gap > 0 or first.contour != second.contour):
            warn(
                f"the gap of {gap:.3g} nm is under {_NARROWEST_FEIBELMAN_GAP_NM:g} nm, where the "
                "parameters of a lone flat surface part from full QHT"
            )


def _warn_of_a_doubtful_core(portion: Portion, omegas: Array) -> None:
    material = portion.material
    metal = material.entry and material.entry.metal
    if metal and abs(material.plasma_energy_ev / metal.plasma_ev - 1) > 0.15:
        warn(
            f"rs_bohr or plasma_ev gives {material.name} a plasma energy of "
            f"{material.plasma_energy_ev:.3g} eV, where the library has {metal.plasma_ev:g}"
        )
    if metal and material.inset and not isinstance(portion.place, Solid):
        warn(
            f"on a mesh, the core of {material.name} has no inset: draw it, or set core_inset_bohr = 0"
        )
    gain = -material.core(omegas).imag / np.maximum(material.local_permittivity(omegas).imag, 1e-12)
    if gain.max() > 0.02:
        warn(
            f"the core of {portion.name} has gain at {omegas[gain.argmax()] * HARTREE_EV:.3g} eV, where "
            "the Drude part loses more than the whole permittivity: lower damping_ev to "
            f"{material.damping(omegas)[gain.argmax()] * HARTREE_EV / (1 + gain.max()):.2g}"
        )
