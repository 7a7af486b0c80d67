"""Meridian meshes in gmsh's .msh format: x is ρ, y is z, and surfaces are named groups."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.keys import suggestion
from ..model.meridian import EDGES, PML, REGIONS, MeridianMesh
from ..units import BOHR_PER_UNIT, Array
from .bending import distortion
from .meshing import gmsh_model

_NODES = {2: 3, 9: 6}
"""The number of nodes for gmsh's first- and second-order triangles."""
_FROM_GMSH = np.array([0, 1, 2, 4, 5, 3])


def write_mesh(mesh: MeridianMesh, path: Path, unit: str = "nm") -> None:
    points = np.column_stack([mesh.points / BOHR_PER_UNIT[unit], np.zeros(len(mesh.points))])
    cells = mesh.cells[:, np.argsort(_FROM_GMSH)] if mesh.curved else mesh.cells
    present = {name: tag for name, tag in REGIONS.items() if tag in mesh.regions}
    with gmsh_model() as gmsh:
        for name, tag in present.items():
            gmsh.model.addDiscreteEntity(2, tag)
            gmsh.model.addPhysicalGroup(2, [tag], tag, name)
        gmsh.model.mesh.addNodes(2, PML, np.arange(len(points)) + 1, points.ravel())
        for tag in present.values():
            nodes = cells[mesh.regions == tag].ravel() + 1
            gmsh.model.mesh.addElementsByType(tag, 9 if mesh.curved else 2, [], nodes)
        gmsh.write(str(path))


def read_mesh(path: Path, unit: str, required: list[str]) -> MeridianMesh:
    """Reads and checks a mesh. One that covers only z ≥ 0 is mirrored."""
    try:
        _check_header(path)
        with gmsh_model() as gmsh:
            try:
                gmsh.merge(str(path))
            except Exception as error:
                raise InputError(f"cannot be read by gmsh: {error}") from None
            points, cells, regions = _extract(gmsh.model, required)
        return _checked(points * BOHR_PER_UNIT[unit], cells, regions)
    except InputError as error:
        raise InputError(f"{path} {error}") from None


def _check_header(path: Path) -> None:
    try:
        with path.open("rb") as file:
            head = file.read(1 << 16)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    # gmsh would run any other file as a script.
    if not head.startswith(b"$MeshFormat") or path.suffix.lower() != ".msh":
        raise InputError("is not a .msh file. Make one from a script with: gmsh -2 FILE.geo")
    section = head.partition(b"$EndPhysicalNames")[0].decode("latin-1")
    names = [name.strip().lower() for name in re.findall(r'^2 +\d+ +"(.*)"', section, re.MULTILINE)]
    for name in {name for name in names if names.count(name) > 1}:
        raise InputError(f'has the physical group "{name}" twice')


def _extract(model: Any, required: list[str]) -> tuple[Array, Array, Array]:
    if len(model.mesh.getElementTypes(3)):
        raise InputError("is a 3D mesh; a 2D mesh of the meridian half-plane is needed")
    kinds = list(model.mesh.getElementTypes(2))
    if len(kinds) != 1 or kinds[0] not in _NODES:
        raise InputError("must consist of triangles, all of first or all of second order")
    groups = {
        model.getPhysicalName(2, tag).strip().lower(): tag for _, tag in model.getPhysicalGroups(2)
    }
    for name in required:
        if name not in groups:
            raise InputError(f'lacks the physical surface group "{name}"; it has {sorted(groups)}')
    for name in groups.keys() - REGIONS.keys():
        raise InputError(f'has an unknown physical group "{name}": {suggestion(name, REGIONS)}')
    blocks, regions = [], []
    for name, tag in groups.items():
        for entity in model.getEntitiesForPhysicalGroup(2, tag):
            blocks.append(
                model.mesh.getElementsByType(kinds[0], entity)[1].reshape(-1, _NODES[kinds[0]])
            )
            regions += [REGIONS[name]] * len(blocks[-1])
    used, cells = np.unique(np.vstack(blocks), return_inverse=True)
    tags, coordinates, _ = model.mesh.getNodes()
    order = np.argsort(tags)
    points = coordinates.reshape(-1, 3)[order[np.searchsorted(tags, used, sorter=order)]]
    return points, cells[:, _FROM_GMSH[: cells.shape[1]]], np.array(regions)


def _checked(points: Array, cells: Array, regions: Array) -> MeridianMesh:
    points[np.abs(points) < 1e-10 * np.abs(points).max()] = 0
    if points[:, 2].any():
        raise InputError("is a 3D mesh, or lies outside gmsh's xy plane: x is ρ and y is z")
    if points[:, 0].min() < 0:
        raise InputError("has nodes at ρ < 0: mesh only the half-plane x ≥ 0")
    _, same, count = np.unique(
        np.sort(cells[:, :3]), axis=0, return_inverse=True, return_counts=True
    )
    if count.max() > 1:
        names = [name for name, tag in REGIONS.items() if tag in regions[count[same] > 1]]
        raise InputError(
            f"has cells that are in two physical groups at once: {' and '.join(names)}"
        )
    mesh = MeridianMesh(points[:, :2].copy(), cells, regions, mirror=bool(points[:, 1].min() == 0))
    if distortion(mesh).min() <= 0:
        raise InputError("has folded or flat cells: refine it where the outline curves sharply")
    owners, edges = mesh.boundary_edges()
    ends = mesh.points[cells[owners[:, None], EDGES[edges]]]
    radii = np.linalg.norm(ends, axis=2)
    rim = (radii > radii.max() * (1 - 1e-6)).all(axis=1) & (regions[owners] == PML)
    closed = rim | (ends[..., 0] == 0).all(axis=1) | (ends[..., 1] == 0).all(axis=1) & mesh.mirror
    if not closed.all():
        raise InputError(
            "has a boundary that is neither the axis nor the outer circle of the pml about the "
            "origin. Put every surface in a group, and let neighbouring surfaces share their curves"
        )
    return mesh
