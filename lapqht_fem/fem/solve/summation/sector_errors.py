"""Estimates the change that each cause of error makes in the totals of one sector."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ....excitation.totals import Totals
from ....units import Array
from ...forms.operator import Operator
from ..reduction.projection import Projection, leading_directions
from .lower_degree import LowerDegree
from .margin_error import margin_products
from .sharp_lines import with_line_errors

CAUSES = ("mesh", "margin", "sweep")
"""The causes of error that are measured in each sector: the finite elements, the truncated tail of the
electron density, and the reduced model."""
PERTURBATION_STEP = 1e-4
"""The fraction of a perturbation that is applied, to find its first-order effect by a finite
difference."""
_SNAPSHOTS = 4
"""The greatest number of solutions from which a reduced model's error indicators are computed."""


class SectorErrors(NamedTuple):
    """The estimated errors of one sector's totals, and the cells from which they come."""

    changes: Totals
    """The change that each of the `CAUSES` makes in the totals. Their values have the shape
    (causes, frequencies, fields, entries)."""
    indicators: Array
    """The error indicators, with shape (cells of the whole mesh, 3 edges). See `CellErrors`."""


def projected_errors(
    projection: Projection[Operator],
    omegas: Array,
    shares: Callable[[Totals], Array],
    previous_size: int,
    ritz: Callable[[Array], Array],
    lower: LowerDegree,
) -> SectorErrors:
    """Return the errors of a reduced model's totals at these frequencies. This is collective.

    All solutions lie near the span of a few leading directions, so the model is first compressed to
    those. For the error of the mesh, it is compared with a model on the Ritz projections of the same
    directions. The error of the compression cancels in that difference. For the error of the margin, δT
    is added to the compressed model.

    Args:
        projection: The reduced model.
        omegas: The frequencies.
        shares: A function that returns the size of some totals relative to the results, with shape
            (frequencies, fields).
        previous_size: An earlier size of the basis. The change since then is the error of the sweep.
        ritz: A function that returns the Ritz projections of vectors of shape (vectors, local rows).
        lower: The operator at one degree less.
    """
    operator, comm = projection.operator, projection.operator.comm
    coordinates, earlier = projection.solve_nested(omegas, previous_size)
    totals = projection.totals(omegas, coordinates)
    by_sweep = projection.totals(omegas, earlier) - totals
    weights = np.sqrt(shares(totals))[..., None]
    every = weights * coordinates / (np.linalg.norm(coordinates, axis=2, keepdims=True) + 1e-300)
    directions = comm.bcast(leading_directions(every.reshape(-1, projection.size)))
    compressed = projection.within(directions)
    projected = ritz(compressed.basis)
    # Only the real part is used. A model on a complex basis is not passive, and may have false sharp
    # poles.
    coarse, own = compressed.on(projected.real), compressed.solve(omegas)
    base = compressed.totals(omegas, own)
    by_mesh = coarse.totals(omegas, coarse.solve(omegas)) - base

    own_weighted = (weights * own / np.sqrt(compressed.energies(omegas, own))[..., None]).reshape(
        -1, compressed.size
    )
    chosen = comm.bcast(_most_distinct(own_weighted))
    indicators, ratio = lower.cell_errors(
        compressed.expand(own_weighted[chosen]),
        own_weighted[chosen] @ projected,
        omegas[chosen // own.shape[1]],
    )
    saturation = lower.guarded_saturation(ratio, indicators, shares(by_mesh))
    by_mesh = Totals(by_mesh.names, saturation * by_mesh.values)
    if operator.scene.has_sharp_lines:
        by_mesh, indicators = with_line_errors(
            projection, omegas, shares, lower, by_mesh, indicators
        )
    by_margin = np.zeros_like(base.values)
    if operator.scene.quantum_fluids:
        change = operator.allreduce(
            compressed.basis @ margin_products(operator, compressed.basis).T
        )
        moved = compressed.with_static_change(PERTURBATION_STEP * change)
        by_margin = (moved.totals(omegas, moved.solve(omegas)) - base).values / PERTURBATION_STEP
    changes = np.array([by_mesh.values, by_margin, by_sweep.values])
    return SectorErrors(Totals(base.names, changes), indicators)


def _most_distinct(rows: Array) -> Array:
    """Return the indices of the few rows that best span all rows, by QR with column pivoting."""
    return np.sort(scipy.linalg.qr(rows.T, mode="r", pivoting=True)[1][:_SNAPSHOTS])
