"""Bends the cells near a particle along its surface, so that long thin ones stay accurate."""

from dataclasses import replace

import numpy as np

from ..errors import ComputationError
from ..model.meridian import EDGES, MeridianMesh
from ..model.structure import Structure
from ..units import Array
from .pml import add_edge_nodes

_SLACK = 1e-6
_WIDEST_TURN = 1.1
_WORST_DISTORTION = 0.25


def bend(mesh: MeridianMesh, structure: Structure, reach: float, sharp: bool) -> MeridianMesh:
    """Second-order cells: within `reach` of the jellium, edges are straight in angle and depth."""
    points, cells = add_edge_nodes(mesh.points, mesh.cells, {})
    nodes, first = np.unique(cells[:, 3:], return_index=True)
    ends = points[cells[:, EDGES].reshape(-1, 2)[first]]
    distances = structure.distance(ends[..., 0], ends[..., 1])
    straight = points.copy()
    pinned = (ends[..., 0] == 0).all(axis=1) | (ends[..., 1] == 0).all(axis=1) & mesh.mirror
    movable = (distances < reach + _SLACK).all(axis=1) & ~pinned
    points[nodes[movable]] = _middles(structure, ends[movable], distances[movable])
    interface = nodes[(np.abs(distances) < _SLACK).all(axis=1) & sharp]
    bent = replace(mesh, points=points, cells=cells)
    # Where layers meet or thin out, a cell may not take the full curve.
    for _ in range(300):
        edges = cells[distortion(bent) < _WORST_DISTORTION, 3:]
        bulges = np.linalg.norm(points[edges] - straight[edges], axis=2) * ~np.isin(
            edges, interface
        )
        eased = np.unique(
            edges[(bulges > 0.7 * bulges.max(axis=1, keepdims=True)) & (bulges > _SLACK)]
        )
        if not eased.size:
            break
        points[eased] += 0.15 * (straight[eased] - points[eased])
    if distortion(bent).min() <= 0:
        raise ComputationError("the mesh has a folded cell: lower [mesh] size_factor")
    return bent


def _middles(structure: Structure, ends: Array, distances: Array) -> Array:
    """About the body that is nearest to both ends, if there is just one."""
    middles, candidates = ends.mean(axis=1), np.zeros(len(ends), int)
    curved = middles.copy()
    for body in structure.bodies[: 1 if structure.concentric else None]:
        feet = np.clip(ends[..., 1], body.centre - body.half_length, body.centre + body.half_length)
        rho, rise = ends[..., 0], ends[..., 1] - feet
        radii, angles = np.hypot(rho, rise), np.arctan2(rho, rise)
        own = (body.distance(rho, ends[..., 1]) < distances + _SLACK).all(axis=1)
        own |= structure.concentric
        candidates += own
        own &= (radii.min(axis=1) > _SLACK) & (np.ptp(angles, axis=1) < _WIDEST_TURN)
        radius, angle, foot = (part[own].mean(axis=1) for part in (radii, angles, feet))
        curved[own] = np.column_stack([radius * np.sin(angle), foot + radius * np.cos(angle)])
    return np.where(candidates[:, None] == 1, curved, middles)


def distortion(mesh: MeridianMesh) -> Array:
    """Each cell's smallest Jacobian over its largest: 1 if it is straight, negative if folded."""
    nodes = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0.5], [0, 0.5], [0.5, 0]]) * 0.97 + 0.01
    _, determinants = mesh.map(nodes, np.arange(len(mesh.cells)))
    a, b, c = (mesh.points[mesh.cells[:, :3]] @ [1, 1j]).T
    determinants *= np.sign(((b - a).conj() * (c - a)).imag)[:, None]
    return determinants.min(axis=1) / np.maximum(np.abs(determinants).max(axis=1), 1e-300)
