"""Meridian meshes of the built-in shapes: gmsh triangulates between and around the layers."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.meridian import AIR, CORE, INNER, PML, MeridianMesh
from ..model.structure import Structure
from ..units import Array
from .bending import bend
from .gmsh_session import in_gmsh
from .layers import Layers, build_layers
from .sizing import Sizing


def build_mesh(structure: Structure, sizing: Sizing) -> MeridianMesh:
    """Everything up to the first ring of the PML; `pml.deepen` adds the rest."""
    mirror = structure.symmetric
    layers = build_layers(structure, sizing, mirror)
    start = sizing.pml_start(structure.extent + layers.reach)
    angles = _rim_angles(structure, sizing, start)
    circle = np.column_stack([np.sin(angles), np.cos(angles)]).round(15)
    rings = start * circle, (start + sizing.ring_width(start, start)) * circle
    growth = 0.45 * min(sizing.scale, 1.5)
    points, cells = in_gmsh(_triangulate, structure, layers, rings, growth, sizing.air_size)
    regions = _classify(structure, layers, sizing, points[cells], start)
    return bend(MeridianMesh(points, cells, regions, mirror), structure, layers.reach, sizing.sharp)


def _triangulate(
    gmsh: Any, structure: Structure, layers: Layers, rings: tuple[Array, Array], *growth: float
) -> tuple[Array, Array]:
    size = _size_field(structure, layers, float(rings[0][0, 1]), *growth)
    return _Drawing(gmsh, layers, rings, structure.symmetric).triangulate(size)


def _rim_angles(structure: Structure, sizing: Sizing, start: float) -> Array:
    step = min(0.4 * sizing.scale, sizing.air_size / start, 0.5)
    sweep = np.pi / 2 if structure.symmetric else np.pi
    return np.linspace(0, sweep, int(np.ceil(sweep / step)) + 1)


def exterior_cells(structure: Structure, layers: Layers, sizing: Sizing) -> int:
    """A rough count of the cells in the air and the PML."""
    start = sizing.pml_start(structure.extent + layers.reach)
    sectors = len(_rim_angles(structure, sizing, start)) - 1
    front = sum(len(curve.points) for curve in layers.curves if curve.distance == layers.reach)
    return 6 * front + 30 * sectors + sectors**2


def _size_field(
    structure: Structure, layers: Layers, start: float, growth: float, largest: float
) -> Callable[[float, float], float]:
    """No new nodes among the layers or in the PML; between them, cells grow outwards."""
    fronts = [curve.points for curve in layers.curves if curve.distance == layers.reach]
    middles = np.vstack([(front[1:] + front[:-1]) / 2 for front in fronts]) @ [1, 1j]
    lengths = np.concatenate([np.linalg.norm(np.diff(front, axis=0), axis=1) for front in fronts])

    def size(rho: float, z: float) -> float:
        # gmsh calls this thousands of times, where NumPy on scalars would be slow.
        distance = min(
            math.hypot(rho, max(abs(z - body.centre) - body.half_length, 0)) - body.radius
            for body in structure.bodies
        )
        if distance < 0.999 * layers.reach or math.hypot(rho, z) > start:
            return 1e9
        return min(float((lengths + growth * np.abs(middles - complex(rho, z))).min()), largest)

    return size


def _classify(
    structure: Structure, layers: Layers, sizing: Sizing, corners: Array, start: float
) -> Array:
    # Chords sag below their curve, so the corners decide, and the centroid only breaks ties.
    distance = structure.distance(corners[..., 0], corners[..., 1]).mean(axis=1)
    distance += 1e-4 * (structure.distance(*corners.mean(axis=1).T) - distance)
    regions = np.full(len(corners), AIR)
    if sizing.density:
        regions[distance < layers.reach] = INNER
    if sizing.sharp:
        regions[distance < 0] = CORE
    regions[np.linalg.norm(corners, axis=2).max(axis=1) > start * (1 + 1e-9)] = PML
    return regions


class _Drawing:
    """One plane surface, with every layer and the start of the PML embedded in it."""

    def __init__(self, gmsh: Any, layers: Layers, rings: tuple[Array, Array], mirror: bool) -> None:
        self._gmsh, self._geo = gmsh, gmsh.model.geo
        self._ends: dict[int, Array] = {}
        self._embedded: list[int] = []
        for curve in layers.curves:
            self._polyline(curve.points, self._embedded)
        self._polyline(rings[0], self._embedded)
        outline: list[int] = []
        self._polyline(rings[1], outline)
        for z in layers.axis_z:
            self._end(np.array([0.0, z]))
        if mirror:
            self._end(np.zeros(2))
            self._add_plane_points(layers.plane_rho)
        plane = sorted((-rho, tag) for tag, (rho, z) in self._ends.items() if z == 0 and rho > 0)
        axis = sorted((z, tag) for tag, (rho, z) in self._ends.items() if rho == 0)
        path = [tag for _, tag in (plane + axis if mirror else axis)]
        outline += [self._geo.addLine(a, b) for a, b in itertools.pairwise(path)]
        self._surface = self._geo.addPlaneSurface([self._geo.addCurveLoop(outline)])

    def _end(self, point: Array) -> int:
        """Curves of neighbouring bodies share their end points."""
        for tag, other in self._ends.items():
            if abs(other[0] - point[0]) + abs(other[1] - point[1]) < 1e-6:
                return tag
        tag = self._geo.addPoint(*point, 0)
        self._ends[tag] = point
        return int(tag)

    def _polyline(self, points: Array, lines: list[int]) -> None:
        between = [self._geo.addPoint(rho, z, 0) for rho, z in points[1:-1].tolist()]
        tags = [self._end(points[0]), *between, self._end(points[-1])]
        for a, b in itertools.pairwise(tags):
            lines.append(self._geo.addLine(a, b))
            self._geo.mesh.setTransfiniteCurve(lines[-1], 2)

    def _add_plane_points(self, candidates: Array) -> None:
        taken = np.sort([rho for rho, z in self._ends.values() if z == 0])
        for rho in candidates[candidates > 1e-6]:
            below, above = taken[np.searchsorted(taken, rho) + np.array([-1, 0])]
            if min(rho - below, above - rho) > 0.3 * np.partition(abs(candidates - rho), 1)[1]:
                self._end(np.array([rho, 0.0]))

    def triangulate(self, size: Callable[[float, float], float]) -> tuple[Array, Array]:
        mesh, option = self._gmsh.model.mesh, self._gmsh.option
        self._geo.synchronize()
        mesh.embed(1, self._embedded, 2, self._surface)
        for name in ("MeshSizeExtendFromBoundary", "MeshSizeFromPoints", "Smoothing"):
            option.setNumber(f"Mesh.{name}", 0)
        option.setNumber("Mesh.Algorithm", 5)
        option.setNumber("Mesh.LcIntegrationPrecision", 1e-3)
        failures: list[BaseException] = []

        def callback(dim: int, tag: int, rho: float, z: float, *_: float) -> float:
            # An exception, such as Ctrl-C, cannot pass through gmsh.
            try:
                return 1e9 if failures else size(rho, z)
            except BaseException as error:
                failures.append(error)
                return 1e9

        mesh.setSizeCallback(callback)
        mesh.generate(2)
        if failures:
            raise failures[0]
        tags, coordinates, _ = mesh.getNodes()
        index = np.zeros(int(tags.max()) + 1, np.int64)
        index[tags] = np.arange(len(tags))
        cells = index[mesh.getElementsByType(2)[1]].reshape(-1, 3)
        return coordinates.reshape(-1, 3)[:, :2], cells
