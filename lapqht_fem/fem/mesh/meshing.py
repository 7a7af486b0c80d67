"""gmsh triangulates between and around given edges."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType

import numpy as np
import shapely

from ...errors import MeshingError
from ...units import Array

_UNREFINED = 1e9
_DELAUNAY, _NO_NEW_NODES = 5, 3


@dataclass(frozen=True)
class Sketch:
    """Plain data, so that it can go to another process. Points are ρ + iz."""

    edges: Array
    """Shape (edges, 2)."""
    outer_nodes: Array
    """The outer boundary, from the top of the axis."""
    boundary_nodes: Array
    """Further ones on the axis and the mirror plane."""
    mirror: bool
    layered: shapely.Geometry
    """No nodes are added here, nor beyond `pml_start`."""
    pml_start: float
    fronts: Array
    """The edges from whose lengths cells grow."""
    growth: float
    largest: float

    def size_field(self) -> Callable[[float, float], float]:
        middles, lengths = self.fronts.mean(axis=1), np.abs(np.diff(self.fronts))[:, 0]
        shapely.prepare(self.layered)

        def size(rho: float, z: float) -> float:
            point = complex(rho, z)
            if abs(point) > self.pml_start or shapely.intersects_xy(self.layered, rho, z):
                return _UNREFINED
            return min(float((lengths + self.growth * np.abs(middles - point)).min()), self.largest)

        return size


def triangulate(gmsh: ModuleType, sketch: Sketch) -> tuple[Array, Array]:
    """Points (ρ, z) and triangles of one plane surface, with every edge embedded in it."""
    geo, mesh = gmsh.model.geo, gmsh.model.mesh
    points = np.unique(np.r_[sketch.edges.ravel(), sketch.outer_nodes, sketch.boundary_nodes])
    tags = {point: geo.addPoint(point.real, point.imag, 0) for point in points.tolist()}

    def fixed_line(a: complex, b: complex) -> int:
        geo.mesh.setTransfiniteCurve(line := geo.addLine(tags[a], tags[b]), 2)
        return int(line)

    embedded = [fixed_line(a, b) for a, b in sketch.edges.tolist()]
    outline = [fixed_line(a, b) for a, b in itertools.pairwise(sketch.outer_nodes.tolist())]
    plane = points[(points.imag == 0) & (points.real > 0) & sketch.mirror][::-1]
    path = np.append(plane, points[points.real == 0]).tolist()
    outline += [geo.addLine(tags[a], tags[b]) for a, b in itertools.pairwise(path)]
    surface = geo.addPlaneSurface([geo.addCurveLoop(outline)])
    geo.synchronize()
    mesh.embed(1, embedded, 2, surface)
    _generate(gmsh, size := sketch.size_field(), _DELAUNAY)
    # gmsh also refines beside short edges. A node amid thin layers would fold them when they bend.
    added = mesh.getNodes(2, surface)[1].reshape(-1, 3)
    among_layers = shapely.intersects_xy(sketch.layered, added[:, 0], added[:, 1])
    if among_layers.any():
        mesh.clear()
        wanted = [geo.addPoint(*point) for point in added[~among_layers].tolist()]
        geo.synchronize()
        mesh.embed(0, wanted, 2, surface)
        _generate(gmsh, size, _NO_NEW_NODES)
    nodes, coordinates, _ = mesh.getNodes()
    index = np.zeros(int(nodes.max()) + 1, np.int64)
    index[nodes] = np.arange(len(nodes))
    return coordinates.reshape(-1, 3)[:, :2], index[mesh.getElementsByType(2)[1]].reshape(-1, 3)


def _generate(gmsh: ModuleType, size: Callable[[float, float], float], algorithm: int) -> None:
    """Triangulates gmsh's model, with cells of `size`(ρ, z)."""
    for name in ("MeshSizeExtendFromBoundary", "MeshSizeFromPoints", "Smoothing"):
        gmsh.option.setNumber(f"Mesh.{name}", 0)
    gmsh.option.setNumber("Mesh.Algorithm", algorithm)
    gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-3)
    failures: list[BaseException] = []

    def callback(dim: int, tag: int, rho: float, z: float, *_: float) -> float:
        # An exception, such as Ctrl-C, cannot pass through gmsh.
        try:
            return _UNREFINED if failures else size(rho, z)
        except BaseException as error:
            failures.append(error)
            return _UNREFINED

    gmsh.model.mesh.setSizeCallback(callback)
    try:
        gmsh.model.mesh.generate(2)
    except Exception as error:
        raise MeshingError(f"gmsh could not mesh this shape ({error}): lower size_factor") from None
    if failures:
        raise failures[0]
