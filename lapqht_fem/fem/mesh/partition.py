"""Shares cells between ranks by their cost: one that holds a fluid is worth ten of air."""

import numpy as np
import scipy.sparse as sparse

from ...geometry.meridian import MeridianMesh
from ...scene.scene import Scene
from ...units import Array
from .layout import Layout


def cell_costs(scene: Scene, layout: Layout) -> Array:
    """Relative to that of a cell of air."""
    counts = [len(medium.unknowns(True)) for medium in scene.media]
    return np.asarray((1.0 + counts @ (layout.owners >= 0).astype(int)) ** 1.7)


def ranks_of_cells(mesh: MeridianMesh, costs: Array, ranks: int) -> Array:
    """By spectral bisection. DOLFINx's own partitioners take no weights."""
    across = mesh.neighbours()
    cells, edges = np.nonzero(across >= 0)
    others = across[cells, edges]
    shared = np.sqrt(np.minimum(costs[cells], costs[others]))
    links = sparse.csr_array((shared, (cells, others)), (len(costs),) * 2)
    owners = np.zeros(len(costs), np.int32)

    def share(cells: Array, first: int, count: int) -> None:
        if count == 1 or len(cells) < 4:
            owners[cells] = first
            return
        order = cells[np.argsort(_slowest_mode(links[cells][:, cells], costs[cells]))]
        summed, half = np.cumsum(costs[order]), count // 2
        cut = int(np.searchsorted(summed, summed[-1] * half / count))
        share(order[:cut], first, half)
        share(order[cut:], first + half, count - half)

    share(np.arange(len(costs)), 0, ranks)
    return owners


def _slowest_mode(links: sparse.csr_array, masses: Array) -> Array:
    # Imported late, so that a run on one rank does without.
    from scipy.sparse.linalg import eigsh

    laplacian = sparse.diags_array(links.sum(axis=1)) - links
    start = np.random.default_rng(0).random(len(masses))
    values, modes = eigsh(
        laplacian.tocsc(), 2, sparse.diags_array(masses, format="csc"), -1e-6, v0=start, tol=1e-4
    )
    return np.asarray(modes[:, values.argmax()])
