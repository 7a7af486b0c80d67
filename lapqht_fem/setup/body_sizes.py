"""Measures the length, the width and the volume of each body of a case, for its summary."""

import functools

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..case.case import Case
from ..case.shapes import MeshFile
from ..errors import collected_warnings
from ..fem.mesh.files import read_mesh
from ..geometry.figures import figure_of_solid, volume
from ..geometry.places import Solid
from ..keys.canonical import PinnedPath
from ..scene.structure import Body
from ..units import BOHR_NM
from .user_meshes import user_mesh

type Sizes = dict[str, float]
"""The sizes of one body, by their names in the summary."""

_ON_PLANE_BOHR = 1e-6


def body_sizes(case: Case) -> list[Sizes]:
    """Return the sizes of each body, in the order of the case. A half-space is not a body."""
    if isinstance(case.geometry, MeshFile):
        checksum = PinnedPath.of(case.geometry.mesh_file).sha256
        return [dict(sizes) for sizes in _sizes_in_mesh(case.geometry, checksum)]
    assert case.structure
    return [_sizes_of_body(body) for body in case.structure.bodies if not body.contour.endless]


def _sizes(length: float, width: float, volume: float, prefix: str = "") -> Sizes:
    """Convert sizes from bohr to nm, and round them to six digits."""
    sizes = {
        "length_nm": length * BOHR_NM,
        "width_nm": width * BOHR_NM,
        "volume_nm3": volume * BOHR_NM**3,
    }
    return {prefix + name: float(f"{size:.6g}") for name, size in sizes.items()}


def _sizes_of_body(body: Body) -> Sizes:
    """Return the sizes of a body without its coatings and, if it has any, also with them."""

    def within(offset: float, prefix: str) -> Sizes:
        outer = Solid(body.contour, outer=offset)
        filled = sum(volume(figure_of_solid(one)) for one in body.solids if one.outer <= offset)
        return _sizes(outer.top - outer.bottom, 2 * (body.contour.width + offset), filled, prefix)

    return within(0.0, "") | (within(body.whole.outer, "coated_") if body.whole.outer else {})


@functools.lru_cache(32)
def _sizes_in_mesh(geometry: MeshFile, checksum: str) -> list[Sizes]:
    """Return the sizes of each connected piece of a mesh's materials, from the lowest upwards.

    The answer is kept under the file's checksum, so that a kept solution need not read it again.
    """
    # The mesher reports any warning about the file.
    with collected_warnings():
        mesh, groups = read_mesh(user_mesh(geometry, []))
    filled = np.zeros(len(mesh.cells), bool)
    for _, group in geometry.parts:
        filled |= groups.get(group.name, False)
    across = mesh.neighbours()
    cells, edges = np.nonzero(filled[:, None] & (across >= 0) & filled[across])
    links = coo_array(
        (np.ones(len(cells)), (cells, across[cells, edges])), shape=(len(filled),) * 2
    )
    labels = connected_components(links, directed=False)[1]
    pieces = []
    for label in np.unique(labels[filled]):
        own = np.flatnonzero(labels == label)
        rho, z = mesh.points[mesh.cells[own].ravel()].T
        spans = [(z.min(), z.max())]
        if mesh.mirror:
            # A piece is one body with its mirror image only if it reaches the mirror plane.
            joined = z.min() < _ON_PLANE_BOHR
            spans = [(-z.max(), z.max())] if joined else [*spans, (-z.max(), -z.min())]
        share = mesh.volume(own) / len(spans)
        pieces += [(bottom, _sizes(top - bottom, 2 * rho.max(), share)) for bottom, top in spans]
    return [sizes for _, sizes in sorted(pieces, key=lambda piece: piece[0])]
