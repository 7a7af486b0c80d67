"""The errors of complex eigenfrequencies. A change δT moves one by δω = −xᵀδT x / xᵀT′x."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...units import Array
from ..solve.lower_degree import LowerDegree
from ..solve.margin_error import margin_images
from .search import Mode


class ModeErrors(NamedTuple):
    shifts: Array
    """Shape (modes, the mesh and the margin)."""
    blame: Array
    """Of each edge of each cell, for the sum of those by the mesh."""


def mode_errors(lower: LowerDegree, modes: Sequence[Mode]) -> ModeErrors:
    """Collective. Any frequency above the real axis serves to project, so one that is factorised does."""
    operator = lower.operator
    omegas, slopes = np.array([m.omega for m in modes]), np.array([m.slope for m in modes])
    # So scaled, xᵀT′x = −1, and x is real but for its losses.
    vectors = np.array([mode.vector for mode in modes]) / np.sqrt(-slopes)[:, None]
    coarse = lower.projected(vectors, lower.factors.shift or omegas.mean().real * (1 + 0.1j))
    # Projecting mixes the modes a little, so the part along the others is taken out again.
    overlaps = operator.total(
        operator.apply(_slopes(lower, omegas), vectors) @ (coarse - vectors).T
    )
    errors = coarse - vectors + overlaps.T @ vectors
    # The imaginary part comes from the shift, and would pass for an error of the linewidth.
    errors = errors.real + 0j
    images = operator.apply(operator.coefficients(omegas).T, errors)
    by_mesh = operator.total((errors * images).sum(axis=1))
    weights = np.abs(omegas)[:, None] ** -0.5
    blame, fall = lower.cell_errors(weights * vectors, weights * (vectors + errors), omegas)
    by_mesh *= lower.guarded_fall(fall, blame / len(modes), np.abs(by_mesh / omegas))
    by_margin = operator.total((vectors * margin_images(operator, vectors)).sum(axis=1))
    blame = blame / (blame.sum() + 1e-300) * np.abs(by_mesh).sum()
    return ModeErrors(np.column_stack([by_mesh, by_margin]), blame)


def _slopes(lower: LowerDegree, omegas: Array) -> Array:
    """Of the factor of each term, with shape (terms, frequencies)."""
    step = 1e-6j * np.abs(omegas)
    above, below = (lower.operator.coefficients(omegas + sign * step) for sign in (1, -1))
    return np.asarray((above - below).T / (2 * step))
