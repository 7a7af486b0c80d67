"""A case's mesh, and the size of the problem on it. None of this needs DOLFINx."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError, warn
from ..model.case import Case
from ..model.meridian import AIR, CORE, INNER, PML, MeridianMesh
from ..model.shapes import MeshFile
from ..model.sources import Dipole
from ..spherical.ground_state import GroundState
from ..units import BOHR_NM, Array
from . import pml
from .layers import build_layers
from .mesh_files import read_mesh
from .meshing import build_mesh, exterior_cells
from .sizing import Sizing

MAX_UNKNOWNS = 3_000_000


class Cost(NamedTuple):
    unknowns: int
    megabytes: int


def sizing_of(case: Case, ground: GroundState | None, resolve_core: bool = False) -> Sizing:
    if ground is None:
        return Sizing(case, None, 0.0, resolve_core)
    return Sizing(case, ground.density, ground.margin_bohr, resolve_core)


def make_mesh(sizing: Sizing) -> MeridianMesh:
    structure = sizing.case.structure
    if structure:
        estimate_cost(sizing)
    mesh = build_mesh(structure, sizing) if structure else _user_mesh(sizing)
    return pml.deepen(mesh, sizing.wavenumbers[0], sizing.ring_width)


def estimate_cost(sizing: Sizing) -> Cost:
    """For the largest system of the case, without meshing. Refuses one beyond the limit."""
    case = sizing.case
    if case.structure:
        layers = build_layers(case.structure, sizing, case.structure.symmetric)
        counts = [(curve.distance, 2 * len(curve.points) - 2) for curve in layers.curves]
        core, inner = (
            sum(n for d, n in counts if d < limit) for limit in (1e-9, sizing.margin + 1e-9)
        )
        cells = sum(n for _, n in counts) + exterior_cells(case.structure, layers, sizing)
    else:
        regions = _user_mesh(sizing).regions
        cells, core, inner = len(regions), int(sum(regions == CORE)), int(sum(regions <= INNER))
    k, full = case.accuracy.degree, _has_higher_harmonics(case)
    vector, fluids = k * (k + 0.5), 3 if case.model.quantum else case.has_fluid
    unknowns = cells * (vector + full * k * k / 2) + inner * fluids * (
        vector + full * k * (k + 1) / 2
    )
    unknowns += core * case.has_bound_charge * (k * (k + 2) + full * (k + 1) * (k + 2) / 2)
    if unknowns > MAX_UNKNOWNS:
        raise InputError(
            f"this case needs about {unknowns:,.0f} unknowns, and the limit is {MAX_UNKNOWNS:,}: "
            "check its sizes, kappa_per_bohr, energies_ev and size_factor"
        )
    return Cost(int(unknowns), int(200 + unknowns * 1.8e-3 * k))


def _has_higher_harmonics(case: Case) -> bool:
    driven = case.source.last_harmonic is None or bool(case.source.sectors(1, False))
    return driven and case.solver.max_harmonic != 0


def _user_mesh(sizing: Sizing) -> MeridianMesh:
    case, geometry = sizing.case, sizing.case.geometry
    assert isinstance(geometry, MeshFile)
    required = ["inner"] * case.model.quantum + ["core"] * sizing.sharp + ["air", "pml"]
    mesh = read_mesh(
        geometry.mesh_file, geometry.mesh_unit, required, dict(geometry.mesh_groups or ())
    )
    if not case.model.quantum:
        mesh = replace(mesh, regions=np.where(mesh.regions == INNER, AIR, mesh.regions))
    corners = mesh.points[mesh.cells[:, :3]]
    size = np.linalg.norm(corners[mesh.regions < AIR], axis=2).max() * BOHR_NM
    if not 0.05 < size < 5000:
        raise geometry.error(
            f'mesh_unit = "{geometry.mesh_unit}" makes the particle {size:.3g} nm large'
        )
    if geometry.radius_nm is None and CORE not in mesh.regions:
        raise geometry.error(
            'radius_nm is required, for the efficiencies, if there is no group "core"'
        )
    if isinstance(case.source, Dipole):
        _check_dipole(case.source, mesh, corners)
    _check_resolution(sizing, mesh, corners)
    return mesh


def _check_dipole(dipole: Dipole, mesh: MeridianMesh, corners: Array) -> None:
    rho, z = dipole.position
    offsets = corners[mesh.regions < AIR] @ [1, 1j] - complex(rho, abs(z) if mesh.mirror else z)
    turns = (offsets.conj() * np.roll(offsets, 1, axis=1)).imag
    holds = (turns >= 0).all(axis=1) | (turns <= 0).all(axis=1)
    if CORE in mesh.regions[mesh.regions < AIR][holds]:
        raise dipole.error('rho_nm and z_nm place the dipole in the group "core"')
    widths = np.abs(offsets - np.roll(offsets, 1, axis=1)).max(axis=1)
    if (widths > np.maximum(np.abs(offsets).min(axis=1), 1.5)).any():
        warn(
            "the mesh is too coarse near the dipole: cells there should be smaller than its distance"
        )


def _check_resolution(sizing: Sizing, mesh: MeridianMesh, corners: Array) -> None:
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    if longest[mesh.regions != PML].max() > 4 * sizing.air_size:
        warn(
            f"the mesh is too coarse for light: keep cells under {2 * sizing.air_size * BOHR_NM:.3g} nm"
        )
    if sizing.density:
        log = sizing.density.log(*corners[mesh.regions < AIR].transpose(2, 0, 1))
        if np.ptp(log, axis=1).max() > 4.5 * sizing.scale:
            warn(
                "the mesh is too coarse for the electron tail: n₀ should fall under 20-fold per cell"
            )
        if np.ptp(log) < 18:
            warn(
                f"the inner group ends where n₀ is still {np.exp(-np.ptp(log)):.0e} of its maximum"
            )


def cross_section_area(case: Case, mesh: MeridianMesh) -> float:
    if case.structure:
        return case.structure.area
    if case.geometry.radius_nm:
        return np.pi * (case.geometry.radius_nm / BOHR_NM) ** 2
    return float(np.pi * mesh.points[mesh.cells[mesh.regions == CORE], 0].max() ** 2)
