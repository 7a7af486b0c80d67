"""The distributed mesh, its submeshes, and coefficients at their quadrature points."""

from dataclasses import dataclass, field, replace
from typing import Any

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import fem

from ..model.meridian import CORE, EDGES, INNER, MeridianMesh
from ..units import Array


@dataclass
class Region:
    """A DOLFINx mesh over the cells of `meridian` that are `included`."""

    mesh: Any
    meridian: MeridianMesh
    included: Array
    cells: Array
    """The index in `meridian` of each cell on this rank."""
    quadrature_degree: int
    _spaces: dict[int, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.reference, self.weights = basix.make_quadrature(
            basix.CellType.triangle, self.quadrature_degree
        )
        points, jacobians = self.meridian.map(self.reference, self.cells)
        self.rho, self.z = points.reshape(2, -1)
        self.volumes = self.rho * (np.abs(jacobians) * self.weights).ravel()
        self.dx = ufl.dx(self.mesh, metadata={"quadrature_degree": self.quadrature_degree})
        self.x = ufl.SpatialCoordinate(self.mesh)

    def coefficient(self, values: Array) -> Any:
        """A quadrature-element function, from values of shape (components, points)."""
        size = len(values)
        if size not in self._spaces:
            element = basix.ufl.quadrature_element(
                "triangle", (size,), degree=self.quadrature_degree
            )
            self._spaces[size] = fem.functionspace(self.mesh, element)
        function = fem.Function(self._spaces[size], dtype=values.dtype)
        self.assign(function, values)
        return function

    def assign(self, function: Any, values: Array) -> None:
        dofs = function.function_space.dofmap.list.ravel()
        function.x.array.reshape(-1, len(values))[dofs] = values.T

    def boundary(self) -> dict[str, tuple[Array, Array]]:
        """(local cell, local edge) on the axis, on the mirror plane and on the remaining rim."""
        whole = self.meridian
        cells, edges = replace(whole, cells=whole.cells[self.included]).boundary_edges()
        cells = np.flatnonzero(self.included)[cells]
        ends = whole.points[whole.cells[cells[:, None], EDGES[edges]]]
        axis = (ends[..., 0] == 0).all(axis=1)
        plane = (ends[..., 1] == 0).all(axis=1) & whole.mirror
        local = np.full(len(whole.cells), -1)
        local[self.cells] = np.arange(len(self.cells))
        parts = {"axis": axis, "plane": plane, "rim": ~(axis | plane)}
        here = local[cells] >= 0
        return {name: (local[cells[on & here]], edges[on & here]) for name, on in parts.items()}


class Domain:
    """`whole` carries E, `inner` the electron fluid, and `core` the bound polarisation."""

    def __init__(self, comm: Any, meridian: MeridianMesh, degree: int) -> None:
        self.comm, self.meridian, self.degree = comm, meridian, degree
        geometry = basix.ufl.element("Lagrange", "triangle", 1 + meridian.curved, shape=(2,))
        given = slice(None) if comm.rank == 0 else slice(0)
        mesh = dolfinx.mesh.create_mesh(
            comm, meridian.cells[given].astype(np.int64), ufl.Mesh(geometry), meridian.points[given]
        )
        cells = np.array(mesh.topology.original_cell_index)
        # Exact for the coupling of E with P, which keeps charge-free currents at ω = 0.
        self.whole = Region(
            mesh, meridian, np.ones(len(meridian.cells), bool), cells, 2 * degree + 2
        )
        self.entity_maps: list[Any] = []
        self._parts: dict[tuple[int, ...], Region] = {}

    @property
    def inner(self) -> Region:
        return self._part(CORE, INNER)

    @property
    def core(self) -> Region:
        return self._part(CORE)

    def _part(self, *regions: int) -> Region:
        if regions not in self._parts:
            whole, included = self.whole, np.isin(self.meridian.regions, regions)
            chosen = np.flatnonzero(included[whole.cells]).astype(np.int32)
            mesh, entity_map, _, _ = dolfinx.mesh.create_submesh(whole.mesh, 2, chosen)
            parents = entity_map.sub_topology_to_topology(
                np.arange(len(chosen), dtype=np.int32), False
            )
            self.entity_maps.append(entity_map)
            self._parts[regions] = Region(
                mesh, self.meridian, included, whole.cells[parents], whole.quadrature_degree
            )
        return self._parts[regions]
