"""A triangulation of the half-plane ρ ≥ 0, as plain arrays."""

from dataclasses import dataclass

import numpy as np

from ..units import Array

CORE, INNER, AIR, PML, SUBSTRATE = 1, 2, 3, 4, 5
REGIONS = {"core": CORE, "inner": INNER, "air": AIR, "pml": PML}

# Edge i lies opposite vertex i, and holds node 3 + i of a curved cell: the order of Basix.
EDGES = np.array([[1, 2], [0, 2], [0, 1]])


@dataclass(frozen=True)
class MeridianMesh:
    points: Array
    """(ρ, z) in bohr."""
    cells: Array
    """Three nodes for each cell, or six if any edge is curved."""
    regions: Array
    """The kind of each cell. CORE lies in a body with a sharp edge, INNER in an electron tail alone."""
    mirror: bool
    """Whether only z ≥ 0 is meshed."""

    @property
    def curved(self) -> bool:
        return bool(self.cells.shape[1] == 6)

    @property
    def copies(self) -> int:
        """How many of it make up the whole half-plane."""
        return 2 if self.mirror else 1

    def shape_functions(self, reference: Array) -> tuple[Array, Array]:
        """Values (points, nodes) and gradients (2, points, nodes) of the geometry's basis."""
        x, y = reference.T
        values = np.column_stack([1 - x - y, x, y])
        slopes = np.broadcast_to(np.array([[[-1.0, 1, 0]], [[-1, 0, 1]]]), (2, *values.shape))
        if not self.curved:
            return values, slopes
        a, b = EDGES.T
        mixed = slopes[..., a] * values[:, b] + values[:, a] * slopes[..., b]
        return (
            np.hstack([values * (2 * values - 1), 4 * values[:, a] * values[:, b]]),
            np.concatenate([slopes * (4 * values - 1), 4 * mixed], axis=2),
        )

    def map(self, reference: Array, cells: Array) -> tuple[Array, Array]:
        """(ρ, z) with shape (2, cells, points), and the signed Jacobian determinants."""
        values, slopes = self.shape_functions(reference)
        nodes = self.points[self.cells[cells]].transpose(2, 0, 1)
        (rho_x, z_x), (rho_y, z_y) = nodes @ slopes[0].T, nodes @ slopes[1].T
        return nodes @ values.T, rho_x * z_y - rho_y * z_x

    def distortion(self) -> Array:
        """Each cell's smallest Jacobian over its largest: 1 if it is straight, negative if folded."""
        nodes = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0.5], [0, 0.5], [0.5, 0]]) * 0.97 + 0.01
        _, determinants = self.map(nodes, np.arange(len(self.cells)))
        a, b, c = (self.points[self.cells[:, :3]] @ [1, 1j]).T
        determinants *= np.sign(((b - a).conj() * (c - a)).imag)[:, None]
        return determinants.min(axis=1) / np.maximum(np.abs(determinants).max(axis=1), 1e-300)

    def volume(self, cells: Array) -> float:
        """Of the solid that these cells sweep out, with its mirror image."""
        nodes, weights = np.polynomial.legendre.leggauss(4)
        x, y = np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2)
        (rho, _), jacobians = self.map(np.column_stack([x.ravel(), (y * (1 - x)).ravel()]), cells)
        rings = rho * np.abs(jacobians) @ (np.outer(weights, weights) * (1 - x)).ravel()
        return float(np.pi / 2 * self.copies * rings.sum())

    def neighbours(self) -> Array:
        """The cell across each edge of each cell, or −1."""
        ends = np.sort(self.cells[:, EDGES], axis=2).reshape(-1, 2).astype(np.int64)
        keys = ends[:, 0] * len(self.points) + ends[:, 1]
        order, across = np.argsort(keys), np.full(len(keys), -1)
        shared = np.diff(keys[order]) == 0
        first, second = order[:-1][shared], order[1:][shared]
        across[first], across[second] = second // 3, first // 3
        return across.reshape(-1, 3)

    def boundary_edges(self) -> tuple[Array, ...]:
        """The cell and local index of each edge that belongs to one cell only."""
        return np.nonzero(self.neighbours() < 0)
