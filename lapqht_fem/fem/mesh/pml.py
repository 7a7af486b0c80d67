"""The perfectly matched layer: a complex radius r̃ = r + i (r − r₀)²/r beyond r₀.

The stretch does not depend on frequency, so one matrix serves the whole band. The layer is
thick and graded instead: short waves die in its first rings and long waves in its last.
"""

from collections.abc import Callable

import numpy as np

from ...model.meridian import EDGES, PML, MeridianMesh
from ...units import Array

ONE_WAY_ATTENUATION = 6.0


def depth(r: Array | float, start: float) -> Array:
    """Im r̃."""
    return np.maximum(r - start, 0) ** 2 / r


def slope(r: Array, start: float, strength: float = 1.0) -> Array:
    """dr̃/dr, if Im r̃ is `strength` times the depth."""
    return 1 + 1j * strength * np.maximum(1 - (start / r) ** 2, 0)


def tensors(rho: Array, z: Array, start: float) -> tuple[Array, Array]:
    """The medium that stands for the stretch: ε/ε_b = μ, and its inverse, as (ρρ, φφ, zz, ρz)."""
    r = np.hypot(rho, z)
    across = slope(r, start)
    radial = (1 + 1j * depth(r, start) / r) ** 2 / across
    outward = np.array([rho * rho, 0 * r, z * z, rho * z]) / r**2
    rest = np.array([[1], [1], [1], [0]]) - outward
    return radial * outward + across * rest, outward / radial + rest / across


def start_radius(mesh: MeridianMesh) -> float:
    return float(np.linalg.norm(mesh.points[mesh.cells[mesh.regions != PML]], axis=-1).max())


def deepen(
    mesh: MeridianMesh, lowest_k: complex, ring_width: Callable[[float, float], float]
) -> MeridianMesh:
    """Adds rings to a mesh with a circular rim until the longest wave is absorbed."""
    start, points, cells = start_radius(mesh), [mesh.points], []
    rim, rim_middles = _rim(mesh)
    radius = float(np.linalg.norm(mesh.points[rim[0]]))
    directions, count = mesh.points[rim] / radius, len(mesh.points)
    while (lowest_k * complex(radius - start, depth(radius, start))).imag < ONE_WAY_ATTENUATION:
        radius += ring_width(radius, start)
        ring = count + np.arange(len(rim))
        cells += [np.c_[rim[:-1], rim[1:], ring[1:]], np.c_[rim[:-1], ring[1:], ring[:-1]]]
        points.append(radius * directions)
        rim, count = ring, count + len(ring)
    if not cells:
        return mesh
    all_points, added = np.vstack(points), np.vstack(cells)
    if mesh.curved:
        all_points, added = add_edge_nodes(all_points, added, rim_middles)
    regions = np.append(mesh.regions, np.full(len(added), PML))
    return MeridianMesh(all_points, np.vstack([mesh.cells, added]), regions, mesh.mirror)


def _rim(mesh: MeridianMesh) -> tuple[Array, dict[tuple[int, ...], int]]:
    """The vertices on the outer circle from top to bottom, and the middle node of each edge."""
    cells, edges = mesh.boundary_edges()
    ends = np.sort(mesh.cells[cells[:, None], EDGES[edges]], axis=1)
    radii = np.linalg.norm(mesh.points[ends], axis=2)
    outer = (radii > radii.max() * (1 - 1e-6)).all(axis=1)
    vertices = np.unique(ends[outer])
    middles = mesh.cells[cells[outer], 3 + edges[outer]] if mesh.curved else ()
    known = dict(zip(map(tuple, ends[outer].tolist()), middles, strict=False))
    return vertices[np.argsort(-mesh.points[vertices, 1])], known


def add_edge_nodes(
    points: Array, cells: Array, known: dict[tuple[int, ...], int]
) -> tuple[Array, Array]:
    """Six-node cells. Edges that `known` does not map to a node get one at their midpoint."""
    ends, edge_of = np.unique(
        np.sort(cells[:, EDGES], axis=2).reshape(-1, 2), axis=0, return_inverse=True
    )
    nodes = np.array([known.get(tuple(edge), -1) for edge in ends.tolist()])
    new = nodes < 0
    nodes[new] = len(points) + np.arange(new.sum())
    middles = nodes[edge_of].reshape(-1, 3)
    return np.vstack([points, points[ends[new]].mean(axis=1)]), np.hstack([cells, middles])
