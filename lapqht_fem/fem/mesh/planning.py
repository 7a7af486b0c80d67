"""Plans the mesh of a scene. The same plan gives both the estimated cost and the mesh itself."""

import contextlib
from dataclasses import replace

import numpy as np
import shapely

from ...errors import MeshingError
from ...geometry.meridian import AIR, CORE, INNER, PML, SUBSTRATE, MeridianMesh
from ...geometry.places import in_substrate
from ...scene.scene import Scene
from ...units import Array
from .bending import bend
from .box import Box
from .cost import cost_of
from .gmsh_session import in_gmsh
from .layers import MeshLayers
from .layout import Grid, Layout
from .meshing import Sketch, triangulate
from .outer_boundary import BallBoundary, BoxBoundary
from .priority import winners
from .sizing import Sizing
from .surface_grid import SurfaceGrid
from .user_mesh import lay_out

_SHRINKAGES = (0.96, 0.92, 0.88, 0.84, 0.8, 0.75, 0.7, 0.62)
"""The factors on the size of all cells that are tried in turn, if meshing fails."""


class MeshPlan:
    """The plan of a scene's mesh, whose `cost` is known before anything is triangulated.

    Making a plan raises an InputError if the scene needs too many unknowns or too much memory.
    """

    def __init__(self, scene: Scene, only_m0: bool = False, shrinkage: float = 1.0) -> None:
        """Plan the mesh, with the size of all cells multiplied by `shrinkage`.

        `only_m0` says that no harmonic above m = 0 will be solved, which lowers the cost.
        """
        self._scene, self._only_m0, self._sizing = scene, only_m0, Sizing(scene, shrinkage)
        self._plan = _UserMeshPlan(self._sizing) if scene.user_mesh else _LayeredPlan(self._sizing)
        self.cost = cost_of(scene, *self._plan.cell_counts(), only_m0)

    def layout(self) -> Layout:
        """Build the mesh, and return it with the cells that each medium fills.

        A curved cell may fold by an accident of where the nodes fall. Slightly finer meshes are
        then tried in turn, and the MeshingError is raised only if the last one fails too.
        """
        plan = self
        for shrinkage in () if self._scene.user_mesh else _SHRINKAGES:
            with contextlib.suppress(MeshingError):
                return plan._attempt()
            plan = MeshPlan(self._scene, self._only_m0, shrinkage)
        return plan._attempt()

    def _attempt(self) -> Layout:
        """Build the mesh once, with its whole PML. Raise a MeshingError if that fails."""
        layout = self._plan.layout().with_full_pml(self._sizing)
        return replace(layout, cost=self.cost, shrinkage=self._sizing.shrinkage)


class _UserMeshPlan:
    """The plan for a mesh that the user supplies. The file is read at once, to count its cells."""

    def __init__(self, sizing: Sizing) -> None:
        self._layout = lay_out(sizing)

    def cell_counts(self) -> tuple[int, Array]:
        """Return the number of cells in all, and the number in each medium."""
        return len(self._layout.mesh.cells), (self._layout.owners >= 0).sum(axis=1)

    def layout(self) -> Layout:
        """Return the user's mesh, with its coarse cells divided."""
        return self._layout


class _LayeredPlan:
    """The plan for a built-in shape: layers along its surfaces, and unstructured cells around them."""

    def __init__(self, sizing: Sizing) -> None:
        self._sizing, self._scene = sizing, sizing.scene
        assert self._scene.structure
        self._area, structure = self._scene.structure.area, self._scene.structure
        self._box = Box.around(sizing) if self._scene.stack else None
        mirror = structure.symmetric and not (self._box or self._scene.refinement.ball_radii)
        self._layers = layers = MeshLayers(sizing, mirror, self._box)
        self._boundary = (
            BoxBoundary(sizing, layers, self._box) if self._box else BallBoundary(sizing, layers)
        )

    def cell_counts(self) -> tuple[int, Array]:
        """Return estimates of the number of cells in all, and of the number in each medium.

        Two triangles lie under each edge of a level. The air and the PML are counted only roughly.
        """
        edges = self._layers.edges
        normals = 1j * np.diff(edges.ends)[:, 0] / np.abs(np.diff(edges.ends))[:, 0]
        under = edges.middles - 0.3 * edges.spacing * normals
        exterior = 6 * int(edges.outermost.sum()) + self._boundary.cell_count
        return 2 * len(under) + exterior, 2 * (self._owners(under, under[:, None]) >= 0).sum(axis=1)

    def _owners(self, centres: Array, corners: Array) -> Array:
        """Return the region that puts each medium in each cell, or −1, with shape (media, cells).

        `centres` has the shape (cells,) and `corners` the shape (cells, corners). Both are ρ + iz.
        A region with a sharp edge owns the cells whose centres lie in it. A medium with a tail
        fills the cells whose corners all lie within its margin, and each goes to the nearest of its
        regions.
        """
        scene, owners = self._scene, self._scene.owners(centres)
        surfaces = {surface.contour: surface for surface in self._layers.surfaces}
        covered, nearest = (
            np.zeros((len(owners), *corners.shape), bool),
            np.full(owners.shape, np.inf),
        )
        for index, (region, solid) in enumerate(scene.solids):
            if region.hints.margin and solid.contour in surfaces:
                low, high = surfaces[solid.contour].tail_ends(solid, region.hints)
                levels, row = solid.contour.distance(corners), scene.media.index(region.medium)
                slack = 0.35 * self._sizing.scale * region.hints.thickness
                excluded = np.any([s.distance(centres) < 0 for s in region.except_in], axis=0)
                covered[row] |= (
                    (levels > low - slack) & (levels < high + slack) & ~excluded[..., None]
                )
                owners[row, (depth := solid.distance(centres)) < nearest[row]] = index
                nearest[row] = np.minimum(nearest[row], depth)
        return np.where(np.isfinite(nearest) & ~covered.all(axis=2), -1, owners)

    def _sketch(self) -> Sketch:
        """Return the edges, the boundary and the sizes from which gmsh triangulates the domain."""
        sizing, layers, edges = self._sizing, self._layers, self._layers.edges
        return Sketch(
            edges=self._boundary.edges,
            outer_nodes=self._boundary.nodes,
            boundary_nodes=self._boundary_nodes(),
            mirror=layers.mirror,
            layered=shapely.union_all([_layered_area(surface) for surface in layers.surfaces]),
            pml_start=self._boundary.pml_start,
            fronts=edges.ends[edges.outermost if edges.outermost.any() else edges.interface],
            growth=0.45 * min(sizing.scale, 1.5) * sizing.limits.air,
            largest=sizing.air_size * sizing.limits.air,
        )

    def _boundary_nodes(self) -> Array:
        """Return the nodes to add on the axis and the mirror plane, where they crowd no other node."""
        ends, added = np.unique(self._layers.edges.ends), [0j] if self._layers.mirror else []
        taken = [*ends[(ends.real == 0) | (ends.imag == 0)], *added]
        for point, room in zip(*self._layers.boundary_nodes(), strict=True):
            if np.abs(np.subtract(taken, point)).min(initial=np.inf) > room:
                taken.append(point)
                added.append(point)
        return np.array(added, complex)

    def layout(self) -> Layout:
        """Triangulate the domain, bend its cells, and give each its region. The PML is not yet deep."""
        points, cells = in_gmsh(triangulate, self._sketch())
        mesh = bend(
            MeridianMesh(points, cells, np.full(len(cells), AIR), self._layers.mirror), self._layers
        )
        rho, z = mesh.map(np.full((1, 2), 1 / 3), np.arange(len(cells)))[0][..., 0]
        corners = points[cells] @ [1, 1j]
        owners, regions = self._owners(rho + 1j * z, corners), mesh.regions.copy()
        kinds = [
            SUBSTRATE if in_substrate(region.place) else INNER if region.hints.margin else CORE
            for region in self._scene.regions
        ]
        for kind in (SUBSTRATE, INNER, CORE):
            regions[(np.array([*kinds, AIR])[owners] == kind).any(axis=0)] = kind
        regions[np.abs(corners).max(axis=1) > self._boundary.pml_start * (1 + 1e-9)] = PML
        grids = self._grids(rho + 1j * z, corners, regions != PML)
        return Layout(replace(mesh, regions=regions), owners, self._area, self._box, grids)

    def _grids(self, centres: Array, corners: Array, inside: Array) -> tuple[Grid, ...]:
        """Return the grid of each surface, with the cells at whose centres that surface has priority.

        Only the cells that `inside` marks are assigned, which are all but those of the PML.
        """
        surfaces = self._layers.surfaces
        levels = [surface.contour.distance(centres) for surface in surfaces]
        priorities = [s.priority(level) for s, level in zip(surfaces, levels, strict=True)]
        winner = winners(priorities).argmax(axis=0)
        grids = []
        for index, (surface, level) in enumerate(zip(surfaces, levels, strict=True)):
            own, top = inside & (winner == index), surface.levels[-1]
            touching = surface.contour.distance(corners).min(axis=1) < top + 1e-6
            cells = (
                np.flatnonzero(own & part) for part in (level < top, (level >= top) & touching)
            )
            ends = np.union1d(surface.levels, [-surface.contour.depth])
            grids.append(Grid(surface.contour, ends, surface.tangential_nodes, *cells))
        return tuple(grids)


def _layered_area(surface: SurfaceGrid) -> shapely.Geometry:
    """Return a polygon in (ρ, z) of all that lies beneath the outermost level of a surface."""
    contour, (low, *_, high) = surface.contour, surface.levels
    if contour.endless:
        return shapely.box(
            -1, contour.centre + low - 1, contour.length + 1, contour.centre + 0.999 * high
        )
    return shapely.Polygon(np.c_[contour.points.real, contour.points.imag]).buffer(0.999 * high, 64)
