"""Distributes the mesh over the MPI ranks, and gives each medium a submesh with its coefficients.

A `Submesh` is a set of cells with a quadrature rule. A `Subdomain` is a medium on its submesh, with
the coefficients of its weak form at the quadrature points. A `Domain` holds the whole mesh and all
subdomains. None of them depends on the sector.

An array over quadrature points lists the points of the first cell of the submesh on this rank, then
those of the second, and so on.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from ...geometry.meridian import EDGES, PML, MeridianMesh
from ...geometry.places import in_substrate
from ...media.medium import AffineTerm, Medium, Points
from ...runtime.parallel import Comm, everywhere
from ...scene.scene import Scene
from ...units import Array
from ..mesh.layout import Layout
from ..mesh.partition import cell_costs, ranks_of_cells
from .dolfinx_objects import DolfinxObjects, rebuildable, require_same_numbering


class _BuiltMesh(NamedTuple):
    """A DOLFINx mesh, with the `entity_maps`, `cells` and `places` that `Submesh` describes."""

    mesh: dolfinx.mesh.Mesh
    entity_maps: list[dolfinx.mesh.EntityMap]
    cells: Array
    places: Array


class Submesh:
    """A DOLFINx mesh of some or all cells of a `MeridianMesh`, with its quadrature points."""

    def __init__(
        self,
        objects: DolfinxObjects,
        build: Callable[[], _BuiltMesh],
        meridian: MeridianMesh,
        included: Array,
        quadrature_degree: int,
        open_boundary: Callable[[Array], Array] | None = None,
    ) -> None:
        """Build the DOLFINx mesh and map the quadrature rule onto its cells. This is collective.

        Args:
            objects: The cache that holds the DOLFINx mesh.
            build: A function that builds the DOLFINx mesh. It is called again if the cache drops it.
            meridian: The whole mesh, of which every rank has a copy.
            included: A mask of the cells of `meridian` that belong to this submesh.
            quadrature_degree: The polynomial degree that the quadrature rule integrates exactly.
            open_boundary: A function that takes the ends of some edges, with shape (edges, 2 ends,
                ρ and z), in bohr. It returns a mask of the edges at which the medium has no wall,
                because it continues as a local medium.
        """
        self.objects, self._build = objects, build
        self.meridian, self.included = meridian, included
        self.quadrature_degree, self.open_boundary = quadrature_degree, open_boundary
        first = objects.get(self, "mesh", build)
        self.cells = first.cells
        """The index in `meridian` of each cell of this submesh that this rank holds."""
        self.places = first.places
        """The index in this submesh of each local cell of the whole mesh, or −1 if it is outside."""
        self.reference, self.weights = basix.make_quadrature(
            basix.CellType.triangle, self.quadrature_degree
        )
        """The reference triangle's quadrature points, with shape (points, 2), and their weights."""
        points, jacobians = self.meridian.map(self.reference, self.cells)
        self.rho, self.z = points.reshape(2, -1)
        """The coordinates in bohr of the quadrature points, each with shape (cells × points,)."""
        self.volumes = self.rho * (np.abs(jacobians) * self.weights).ravel()
        """The weight of each quadrature point in an integral over ρ dρ dz, in bohr³."""

    def _rebuild(self) -> _BuiltMesh:
        """Build the DOLFINx mesh again, and check that its cells are in the same order as before."""
        built = self._build()
        require_same_numbering(built.mesh.comm, np.array_equal(built.cells, self.cells))
        return built

    @property
    def mesh(self) -> dolfinx.mesh.Mesh:
        """The DOLFINx mesh. It may have to be built again, so all ranks must read it together."""
        return self.objects.get(self, "mesh", self._rebuild).mesh

    @property
    def entity_maps(self) -> list[dolfinx.mesh.EntityMap]:
        """The map between the cells of this submesh and of the whole mesh, for forms that use both.

        The list is empty for the whole mesh itself.
        """
        return self.objects.get(self, "mesh", self._rebuild).entity_maps

    @property
    def dx(self) -> ufl.Measure:
        """The UFL measure dρ dz with this submesh's quadrature rule. It does not include the factor ρ."""
        return ufl.dx(self.mesh, metadata={"quadrature_degree": self.quadrature_degree})

    @property
    def x(self) -> Expr:
        """The UFL coordinates (ρ, z), in bohr."""
        return ufl.SpatialCoordinate(self.mesh)

    def coefficient(self, values: Array) -> fem.Function:
        """Return a UFL coefficient that has the given values at this rank's quadrature points.

        `values` has the shape (components, points). This is collective.
        """

        def space() -> fem.FunctionSpace:
            element = basix.ufl.quadrature_element(
                "triangle", (len(values),), degree=self.quadrature_degree
            )
            return fem.functionspace(self.mesh, element)

        function = fem.Function(self.objects.get(self, len(values), space), dtype=values.dtype)
        self.assign(function, values)
        return function

    def assign(self, function: fem.Function, values: Array) -> None:
        """Overwrite a function from `coefficient` with new values, of shape (components, points)."""
        dofs = function.function_space.dofmap.list.ravel()
        function.x.array.reshape(-1, len(values))[dofs] = values.T

    @functools.cached_property
    def boundary(self) -> dict[str, tuple[Array, Array]]:
        """The edges of each part of the boundary of this submesh, as far as this rank holds them.

        The parts are "axis", "plane" for the mirror plane, "open" where the medium continues as a
        local medium, and "wall" for the rest. Each part is a pair of arrays: the index of the cell
        in this submesh, and the number of the edge in that cell, from 0 to 2.
        """
        whole = self.meridian
        cells, edges = replace(whole, cells=whole.cells[self.included]).boundary_edges()
        cells = np.flatnonzero(self.included)[cells]
        ends = whole.points[whole.cells[cells[:, None], EDGES[edges]]]
        axis = (ends[..., 0] == 0).all(axis=1)
        plane = (ends[..., 1] == 0).all(axis=1) & whole.mirror
        local = np.full(len(whole.cells), -1)
        local[self.cells] = np.arange(len(self.cells))
        end, is_open = (
            ~(axis | plane),
            self.open_boundary(ends) if self.open_boundary else np.False_,
        )
        parts = {"axis": axis, "plane": plane, "wall": end & ~is_open, "open": end & is_open}
        here = local[cells] >= 0
        return {name: (local[cells[on & here]], edges[on & here]) for name, on in parts.items()}


class Subdomain:
    """A medium on its submesh, with the coefficients that its forms read. All sectors share it."""

    def __init__(
        self,
        number: int,
        medium: Medium,
        submesh: Submesh,
        points: Points,
        names: Array,
        comm: Comm,
    ) -> None:
        """Name the affine terms of the medium, and find the edges on which its surface terms act.

        Args:
            number: The index of the medium in `Scene.media`.
            medium: The medium, which provides the weak form.
            submesh: The cells that the medium fills.
            points: This rank's quadrature points in the submesh, with the region of each.
            names: The name of the sharp-edged region in each cell of `meridian`, or "" if the cell
                lies in none.
            comm: The ranks that share the mesh.
        """
        self.number, self.medium, self.submesh = number, medium, submesh
        self._points, self._region_names, self._comm = points, names, comm
        self.objects = submesh.objects
        every = {f"{number}.{i}": one for i, one in enumerate(medium.affine_terms())}
        self.surfaces = {
            t: self._surface_edges(one)
            for t, one in every.items()
            if one.acts.startswith("surface")
        }
        """A mask of the edges on which each surface term acts, with shape (cells of `meridian`, 3)."""
        self.surfaces = {term: edges for term, edges in self.surfaces.items() if edges.any()}
        self.affine_terms: dict[str, AffineTerm] = {
            t: one
            for t, one in every.items()
            if t in self.surfaces or not one.acts.startswith("surface")
        }
        """The medium's affine terms, by names such as "0.1" for term 1 of medium 0. A surface term
        that acts on no edge of this mesh is left out."""

    def _surface_edges(self, affine: AffineTerm) -> Array:
        """Return a mask of the edges on which a surface term acts, with shape (cells of `meridian`, 3).

        The candidates are the edges between a cell of the medium and a cell outside it. The term's
        weight chooses among them, given their midpoints and the regions on their two sides.
        """
        mesh, included = self.submesh.meridian, self.submesh.included
        across = mesh.neighbours()
        cells, edges = np.nonzero(included[:, None] & (across >= 0) & ~included[across])
        rho, z = mesh.points[mesh.cells[cells[:, None], EDGES[edges]]].mean(axis=1).T
        mask = np.zeros(across.shape, bool)
        mask[cells, edges] = affine.weight(
            Points(rho, z, self._region_names[cells], self._region_names[across[cells, edges]])
        )
        return mask

    @functools.cached_property
    def weights(self) -> dict[str, Array]:
        """The weight of each affine volume term at this rank's quadrature points, by the term's name.

        A weight has the shape (points,), or (ρ and z, points) if the term acts on one component.
        The first reading is collective.
        """
        affine_terms = [
            (term, one) for term, one in self.affine_terms.items() if term not in self.surfaces
        ]
        return everywhere(
            self._comm, lambda: {t: one.weight(self._points) for t, one in affine_terms}
        )

    @rebuildable
    def weight_functions(self) -> dict[str, Expr]:
        """The `weights` as UFL vectors, which have one entry for a scalar weight and two for a vector."""
        return {
            t: self.submesh.coefficient(np.atleast_2d(w).astype(float))
            for t, w in self.weights.items()
        }

    @rebuildable
    def coefficients(self) -> list[Expr] | None:
        """The UFL coefficients that `Medium.stiffness` reads, or None if the medium has no stiffness."""
        values = everywhere(self._comm, lambda: self.medium.coefficients(self._points))
        if values is None:
            return None
        function = self.submesh.coefficient(values)
        return [function[i] for i in range(len(values))]

    @functools.cached_property
    def envelope_rows(self) -> Array:
        """The values of ln n₀, of its derivatives along ρ and z, and of its Laplacian.

        The shape is (4, this rank's quadrature points). The first reading is collective.
        """
        return everywhere(self._comm, lambda: self.medium.log_envelope(*self._points[:2]))

    @rebuildable
    def log_envelope(self) -> Expr:
        """The `envelope_rows` as a UFL vector."""
        return self.submesh.coefficient(self.envelope_rows)


class Domain:
    """The mesh of a scene, distributed over the ranks of a communicator, with the media on it."""

    def __init__(self, comm: Comm, scene: Scene, layout: Layout) -> None:
        """Distribute the mesh of `layout`, and build a submesh for each medium. This is collective."""
        self.comm, self.scene, self.layout = comm, scene, layout
        self.meridian, self.degree = layout.mesh, scene.accuracy.degree
        meridian, self.objects = layout.mesh, DolfinxObjects(comm)
        self.whole = Submesh(
            self.objects,
            functools.partial(_whole_mesh, self.objects, comm, scene, layout),
            meridian,
            np.ones(len(meridian.cells), bool),
            # This degree integrates the coupling of E with P exactly. Currents that carry no
            # charge then stay at ω = 0, and do not become false modes.
            2 * self.degree + 2,
        )
        """The submesh of all cells, on which E is defined."""
        self.subdomains: list[Subdomain] = []
        """The media that have unknowns of their own."""
        self.background_layers: list[Subdomain] = []
        """The media without unknowns, whose terms act on E itself: the local layers of a substrate."""
        self.outside_pml = meridian.regions != PML
        """A mask of the cells of `meridian` that do not belong to the PML."""
        # Name each cell after the sharp-edged region that fills it. A body takes precedence over a
        # layer of the substrate. The last entry of each array serves the index −1, for no region.
        sharp = np.array([not region.hints.margin for region in scene.regions] + [False])
        names = np.array([region.name for region in scene.regions] + [""])
        named = np.where(sharp[layout.owners], layout.owners, -1)
        in_body = np.array([not in_substrate(region.place) for region in scene.regions] + [False])
        body = np.where(in_body[named], named, -1).max(axis=0)
        names = names[np.where(body >= 0, body, named.max(axis=0))]
        for number, (medium, owners) in enumerate(zip(scene.media, layout.owners, strict=True)):
            if (owners >= 0).any() and medium.affine_terms():
                submesh = self._submesh(owners >= 0)
                points = Points(
                    submesh.rho,
                    submesh.z,
                    self.region_names(owners[submesh.cells]),
                    in_pml=~self.outside_pml[submesh.cells].repeat(len(submesh.weights)),
                )
                (self.subdomains if medium.unknowns(False) else self.background_layers).append(
                    Subdomain(number, medium, submesh, points, names, comm)
                )

    def region_names(self, owners: Array) -> Array:
        """Return the name of the region at each quadrature point, with shape (cells × points,).

        `owners` holds the index in `Scene.regions` of the region in each cell.
        """
        names = np.array([region.name for region in self.scene.regions])
        return np.repeat(names[owners], len(self.whole.weights))

    def _submesh(self, included: Array) -> Submesh:
        """Return the submesh of the cells of `meridian` that the mask `included` selects."""
        return Submesh(
            self.objects,
            functools.partial(_part_of_mesh, self.whole, included),
            self.meridian,
            included,
            self.whole.quadrature_degree,
            self._open_boundary if self.scene.stack else None,
        )

    def _open_boundary(self, ends: Array) -> Array:
        """Return a mask of the edges at which the electron fluid of a substrate has no wall.

        These edges lie where the fluid meets the PML at the side, or at a height where it gives way
        to the same metal treated as local. `ends` has the shape (edges, 2 ends, ρ and z), in bohr.
        """
        assert self.scene.stack and self.layout.box
        level = np.abs(ends[..., 1, None] - np.array(self.scene.stack.transparent_ends)) < 1e-6
        return (ends[..., 0] > self.layout.box.width - 1e-6).all(axis=1) | level.all(axis=1).any(
            axis=1
        )

    def stretch(self, submesh: Submesh) -> tuple[Expr, Expr]:
        """Return the tensors ε/ε_b and 1/μ that represent the PML, as UFL matrices on a submesh.

        Their rows and columns are (ρ, φ, z). Both are the identity outside the PML.
        """
        c = submesh.coefficient(np.vstack(self.layout.tensors(submesh.rho, submesh.z)))
        first, second = (
            ufl.as_matrix([[c[i], 0, c[i + 3]], [0, c[i + 1], 0], [c[i + 3], 0, c[i + 2]]])
            for i in (0, 4)
        )
        return first, second


def _whole_mesh(objects: DolfinxObjects, comm: Comm, scene: Scene, layout: Layout) -> _BuiltMesh:
    """Build the DOLFINx mesh of all cells. This is collective.

    Rank 0 supplies every cell, and divides the cells so that all ranks get about the same cost.
    """
    objects.reserve_communicators()
    meridian, given = layout.mesh, slice(None) if comm.rank == 0 else slice(0)

    def partitioner(*_: object) -> object:
        ranks = np.zeros(0, np.int32)
        if comm.rank == 0:
            ranks = ranks_of_cells(meridian, cell_costs(scene, layout), comm.size)
        return dolfinx.graph.adjacencylist(ranks[:, None])._cpp_object

    geometry = basix.ufl.element("Lagrange", "triangle", 2 if meridian.curved else 1, shape=(2,))
    mesh = dolfinx.mesh.create_mesh(
        comm,
        meridian.cells[given].astype(np.int64),
        ufl.Mesh(geometry),
        meridian.points[given],
        partitioner if comm.size > 1 else None,
    )
    cells = np.array(mesh.topology.original_cell_index)
    return _BuiltMesh(mesh, [], cells, np.arange(len(cells)))


def _part_of_mesh(whole: Submesh, included: Array) -> _BuiltMesh:
    """Build the DOLFINx submesh of the `included` cells."""
    chosen = np.flatnonzero(included[whole.cells]).astype(np.int32)
    mesh, entity_map, _, _ = dolfinx.mesh.create_submesh(whole.mesh, 2, chosen)
    parents = entity_map.sub_topology_to_topology(np.arange(len(chosen), dtype=np.int32), False)
    places = np.full(len(whole.cells), -1)
    places[parents] = np.arange(len(parents))
    return _BuiltMesh(mesh, [entity_map], whole.cells[parents], places)
