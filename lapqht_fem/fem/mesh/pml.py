"""The perfectly matched layer (PML): a complex radius r̃ = r + i (r − r₀)²/r beyond r₀.

See Chew and Weedon, Microw. Opt. Technol. Lett. 7, 599 (1994). The stretch does not depend on
frequency, so one matrix serves the whole band. The layer is thick and graded instead: short waves
die in its first rings and long waves in its last.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...geometry.meridian import EDGES, PML, MeridianMesh
from ...units import Array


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
    """r₀."""
    return float(np.linalg.norm(mesh.points[mesh.cells[mesh.regions != PML]], axis=-1).max())


def deepen(
    mesh: MeridianMesh, rate: complex, ring_width: Callable[[float, float], float]
) -> MeridianMesh:
    """Adds rings to a mesh whose outer boundary is a circle, until the longest wave is absorbed.

    `rate` is its wavenumber, over the e-folds by which it must fall.
    """
    mesh = _with_round_start(mesh)
    start, points, strips, ends = start_radius(mesh), mesh.points, [], boundary_ends(mesh)[0]
    radii = np.linalg.norm(points[ends], axis=2)
    row = np.unique(ends[(radii > radii.max() * (1 - 1e-6)).all(axis=1)])
    row = row[np.argsort(-points[row, 1])]
    radius = float(np.linalg.norm(points[row[0]]))
    directions = points[row] / radius
    while (rate * complex(radius - start, depth(radius, start))).imag < 1:
        radius += ring_width(radius, start)
        ring, points = len(points) + np.arange(len(row)), np.vstack([points, radius * directions])
        strips.append((row, ring))
        row = ring
    return with_strips(mesh, points, strips)


def _with_round_start(mesh: MeridianMesh) -> MeridianMesh:
    """The stretch has a kink at r₀. Within a cell it would spoil the quadrature, which no estimate sees."""
    if not mesh.curved:
        return mesh
    start, cells, points = start_radius(mesh), mesh.cells[mesh.regions == PML], mesh.points.copy()
    radii = np.linalg.norm(points, axis=1)
    middles = cells[:, 3:][np.isclose(radii[cells[:, EDGES]], start, rtol=1e-6).all(axis=2)]
    points[middles] *= start / radii[middles, None]
    return replace(mesh, points=points)


def boundary_ends(mesh: MeridianMesh) -> tuple[Array, Array]:
    """The two vertices of each edge on the boundary, in order, and its middle node if it has one."""
    cells, edges = mesh.boundary_edges()
    ends = np.sort(mesh.cells[cells[:, None], EDGES[edges]], axis=1)
    return ends, mesh.cells[cells, 3 + edges] if mesh.curved else np.zeros(0, int)


def with_strips(
    mesh: MeridianMesh, points: Array, strips: list[tuple[Array, Array]]
) -> MeridianMesh:
    """With a strip of PML cells between each two rows of vertices. `points` includes the new ones."""
    if not strips:
        return mesh
    triangles = [(np.c_[a[:-1], a[1:], b[1:]], np.c_[a[:-1], b[1:], b[:-1]]) for a, b in strips]
    added = np.vstack([half for strip in triangles for half in strip])
    if mesh.curved:
        ends, middles = boundary_ends(mesh)
        known = dict(zip(map(tuple, ends.tolist()), middles, strict=True))
        points, added = add_edge_nodes(points, added, known)
    regions = np.append(mesh.regions, np.full(len(added), PML))
    return MeridianMesh(points, np.vstack([mesh.cells, added]), regions, mesh.mirror)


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
