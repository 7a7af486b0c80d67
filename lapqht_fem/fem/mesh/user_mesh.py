"""A user's mesh as the layout of a scene, with a word on where it looks too coarse."""

from dataclasses import replace

import numpy as np

from ...errors import InputError, warn
from ...geometry.meridian import AIR, CORE, INNER, PML
from ...geometry.places import PhysicalGroup
from ...units import BOHR_NM, Array
from .files import read_mesh
from .layout import Layout
from .sizing import Sizing


def lay_out(sizing: Sizing) -> Layout:
    """Reads the user's mesh, gives each cell its region, and checks that it resolves the case."""
    scene, user_mesh = sizing.scene, sizing.scene.user_mesh
    assert user_mesh
    mesh, groups = read_mesh(user_mesh)
    owners = np.full((len(scene.media), len(mesh.cells)), -1)
    for index, region in reversed(list(enumerate(scene.regions))):
        if isinstance(region.place, PhysicalGroup) and region.place.name in groups:
            owners[scene.media.index(region.medium), groups[region.place.name]] = index
    # A classical model treats the tail's group as air.
    regions = np.where((mesh.regions == INNER) & (owners < 0).all(axis=0), AIR, mesh.regions)
    mesh = replace(mesh, regions=regions)
    if user_mesh.radius is None and CORE not in regions:
        raise InputError(
            '[geometry] radius_nm is required, for the efficiencies, if there is no group "core"'
        )
    radius = user_mesh.radius or mesh.points[mesh.cells[regions == CORE], 0].max()
    layout, corners = (
        Layout(mesh, owners, float(np.pi * radius**2)),
        mesh.points[mesh.cells[:, :3]] @ [1, 1j],
    )
    if not 0.05 < (size := layout.bounding_radius * BOHR_NM) < 5000:
        raise InputError(
            f'[geometry] mesh_unit = "{user_mesh.unit}" makes the particle {size:.3g} nm large'
        )
    for position in scene.refinement.positions:
        _check_source(
            complex(position.real, abs(position.imag)) if mesh.mirror else position,
            regions,
            corners,
        )
    _check_resolution(sizing, layout, corners)
    return layout


def _check_source(position: complex, regions: Array, corners: Array) -> None:
    offsets = corners[regions < AIR] - position
    turns = (offsets.conj() * np.roll(offsets, 1, axis=1)).imag
    holds = (turns >= 0).all(axis=1) | (turns <= 0).all(axis=1)
    if CORE in regions[regions < AIR][holds]:
        raise InputError('[source] rho_nm and z_nm place it in the group "core", or in a material')
    widths = np.abs(offsets - np.roll(offsets, 1, axis=1)).max(axis=1)
    if (widths > np.maximum(np.abs(offsets).min(axis=1), 1.5)).any():
        warn(
            "the mesh is too coarse near the dipole: cells there should be smaller than its distance"
        )


def _check_resolution(sizing: Sizing, layout: Layout, corners: Array) -> None:
    scene, longest = sizing.scene, np.abs(corners - np.roll(corners, 1, axis=1)).max(axis=1)
    if longest[layout.mesh.regions != PML].max() > 3 * sizing.air_size:
        warn(
            f"the mesh is too coarse for light: keep cells under {1.5 * sizing.air_size * BOHR_NM:.3g} nm"
        )
    profiles = {region.medium: region.hints.log_density for region in scene.regions}
    for medium, owners in zip(scene.media, layout.owners, strict=True):
        if profile := profiles[medium]:
            log = profile(corners[owners >= 0].real, corners[owners >= 0].imag)
            if np.ptp(log, axis=1).max() > 3.2 * sizing.scale:
                warn(
                    "the mesh is too coarse for the electron tail: n₀ should fall under 20-fold per cell"
                )
            if np.ptp(log) < 18:
                warn(
                    f"the inner group ends where n₀ is still {np.exp(-np.ptp(log)):.0e} of its maximum"
                )
