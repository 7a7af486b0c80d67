"""Scales the unknowns of an operator, so that the largest entry in each of its rows is about one."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
from mpi4py import MPI

from ...numerics.equilibration import equilibrated
from ...units import Array
from .assembly import STATIC, Piece
from .numbering import Numbering

_STEPS = 3


def equilibrate(
    numbering: Numbering,
    pieces: list[Piece],
    sides: Callable[[], Iterable[Piece]],
    factors: Mapping[str, float],
) -> tuple[Array, Array]:
    """Scales the pieces in place, and gives them their signs.

    Returns the scale of this rank's unknowns, and the further weights of their equations.
    `sides` gives the pieces with their transposes spelt out, and `factors` the size of each term.
    """
    spaces, weights = numbering.discretisation.spaces, _definition_weights(numbering, pieces)

    def row_maxima(scale: Array) -> Array:
        sizes = (
            Piece(block, np.abs(matrices) * factors[block.term]) for block, matrices in sides()
        )
        return weights * _row_maxima(numbering, sizes, scale)

    scale = equilibrated(row_maxima, np.append(np.ones(numbering.size), 0), _STEPS)
    for block, matrices in pieces:
        rows, columns = (
            own[numbering.dofs(name, block.cells)]
            * spaces[name].oriented[1][spaces[name].submesh.places[block.cells]]
            for name, own in ((block.test, scale * weights), (block.trial, scale))
        )
        matrices *= rows[:, :, None]
        matrices *= columns[:, None]
    return scale[numbering.owned], weights[numbering.owned]


def _row_maxima(numbering: Numbering, sizes: Iterable[Piece], columns: Array) -> Array:
    """max_j |a_ij| columns_j for every row, and a last entry for the fixed unknowns."""
    maxima = np.zeros(numbering.size + 1)
    for block, matrices in sizes:
        rows, others = (numbering.dofs(name, block.cells) for name in (block.test, block.trial))
        scaled = matrices * columns[others][:, None].astype(matrices.dtype)
        np.maximum.at(maxima, rows, scaled.max(axis=2))
    numbering.comm.Allreduce(MPI.IN_PLACE, maxima, MPI.MAX)
    maxima[-1] = 1
    return maxima


def _definition_weights(numbering: Numbering, pieces: list[Piece]) -> Array:
    """Gives the rows that define other unknowns the size of P's, or a tail drowns in rounding.

    Only the paper's form needs that, and only its matrix has no symmetry to lose.
    """
    weights, slices = np.ones(numbering.local_size), numbering.slices
    if not numbering.discretisation.symmetric:
        static = [Piece(b, np.abs(matrices)) for b, matrices in pieces if b.term == STATIC]
        maxima = _row_maxima(numbering, static, np.append(np.ones(numbering.size), 0))[
            numbering.owned
        ]
        for subdomain, (own, *others) in numbering.discretisation.names.items():
            for name in () if subdomain.medium.symmetric else others:
                weights[slices[name]] = maxima[slices[own]] / maxima[slices[name]]
    return np.append(numbering.gather(weights), 1)
