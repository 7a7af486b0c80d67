"""Estimates the error of the mesh near a resonance that it may have moved by more than the line's
width.

Two solutions on different elements agree wherever both have moved such a line away, so their difference
does not show the error. The line's mode z is therefore found by inverse iteration, and the shift that
the mesh gives it is measured from its Ritz projection R z on the lower degree:

    Δ = eᵀT e,        e = z − R z,        with z scaled to unit energy, zᵀE z = 1

Here E = Σ |factor| M is the energy matrix, a sum over the affine terms M of the media. The line is then
moved by the rank-one change T → T − μ (E z)(E z)ᵀ, where |μ| is Δ times the saturation factor. The
error is the largest change of the results that this can make.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ....excitation.totals import ABSORBED, SCATTERED, Totals
from ....observables.error_factors import LINE_REACH
from ....units import Array
from ...forms.operator import Operator
from ..reduction.projection import Projection, leading_directions
from .lower_degree import LowerDegree

INVERSE_ITERATIONS = 3
"""The number of steps of inverse iteration."""
_FURTHEST_POLE = 0.02
"""The largest |zᵀT z| that counts, which is about twice the relative distance to the pole."""
_LINEAR_SHIFT = 0.1
"""Below this ratio of Δ to the distance from the pole, the lower degree's change shows the error."""
_ADDED_LOSS = 0.1
"""The projection is made in materials with this loss tangent, so that no line is sharp in it."""
_TYPICAL_SATURATION = 0.1
"""The saturation factor that is assumed in choosing the worst line, before its own has been measured."""


class _NearestModes(NamedTuple):
    """The mode nearest to each frequency, in the coordinates of a projection."""

    modes: Array
    """The real modes z, with shape (frequencies, basis size)."""
    responses: Array
    """The vectors T⁻¹E z, with shape (frequencies, basis size)."""
    detunings: Array
    """The values 1/(zᵀE T⁻¹E z), which vanish at the pole, with shape (frequencies,)."""
    amplitudes: Array
    """The amplitude zᵀE y of the mode in each solution y, with shape (frequencies, fields)."""


def with_line_errors(
    projection: Projection[Operator],
    omegas: Array,
    shares: Callable[[Totals], Array],
    lower: LowerDegree,
    by_mesh: Totals,
    indicators: Array,
) -> tuple[Totals, Array]:
    """Return the error of the mesh and its indicators, raised where a line may move. This is
    collective.

    Args:
        projection: A reduced model whose basis spans the solutions and the modes near them.
        omegas: The frequencies.
        shares: A function that returns the size of a change of the totals relative to the results, with
            shape (frequencies, fields).
        lower: The operator at one degree less.
        by_mesh: The error of the totals so far. It is replaced wherever moving a line changes more.
        indicators: The error indicators so far, with shape (cells, 3 edges). They are replaced by those
            of the worst line's mode if that line gives the largest error.
    """
    comm, solutions = projection.operator.comm, projection.solve(omegas)
    nearest: _NearestModes = comm.bcast(_nearest_modes(projection, omegas, solutions))
    near = np.abs(nearest.detunings) < _FURTHEST_POLE
    if not near.any():
        return by_mesh, indicators
    directions = comm.bcast(leading_directions(_unit_rows(nearest.modes[near])))
    vectors, modes = directions @ projection.basis, nearest.modes @ directions.T
    errors = vectors - _lossy_ritz_projection(lower, vectors, float(np.median(omegas[near])))
    on_errors = projection.on(errors)
    matrices = map(on_errors.matrix, projection.operator.coefficients(omegas))
    shifts = near * np.abs([z @ matrix @ z for z, matrix in zip(modes, matrices, strict=True)])

    shifts *= comm.bcast(shifts > _LINEAR_SHIFT * np.abs(nearest.detunings))
    if not comm.bcast(shifts.any()):
        return by_mesh, indicators

    def changes(saturation: float) -> Totals:
        return _largest_changes(projection, omegas, solutions, nearest, saturation * shifts, shares)

    worst = comm.bcast([int(shares(changes(_TYPICAL_SATURATION)).max(axis=1).argmax())])
    mode = modes[worst] @ vectors
    own_indicators, ratio = lower.cell_errors(
        mode + 0j, mode - modes[worst] @ errors + 0j, omegas[worst]
    )
    by_lines = changes(lower.saturation(ratio))
    sizes, others = comm.bcast((shares(by_lines), shares(by_mesh)))
    if sizes.max() > others.max():
        indicators = own_indicators * sizes.max() / (own_indicators.sum() + 1e-300)
    larger = np.where((sizes > others)[..., None], by_lines.values, by_mesh.values)
    return Totals(by_mesh.names, larger), indicators


def _unit_rows(rows: Array) -> Array:
    """Return the vectors scaled to unit length along the last axis."""
    return np.asarray(rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + 1e-300))


def _nearest_modes(
    projection: Projection[Operator], omegas: Array, solutions: Array
) -> _NearestModes:
    """Return the mode nearest to each frequency, by inverse iteration from the solutions there.

    `solutions` holds coordinates, with shape (frequencies, fields, basis size).
    """
    operator, found = projection.operator, []
    mixture = np.random.default_rng(0).uniform(1, 2, solutions.shape[1])
    for factors, own in zip(operator.coefficients(omegas), solutions, strict=True):
        energy = projection.matrix(energy_factors(operator, factors)).real
        lu = scipy.linalg.lu_factor(projection.matrix(factors))
        z = mixture @ _unit_rows(own)
        for _ in range(INVERSE_ITERATIONS):
            z = _unit_rows(scipy.linalg.lu_solve(lu, energy @ z))
        # A mode of little loss is real, but for a constant phase.
        z = (z * np.exp(-0.5j * np.angle(z @ z))).real
        z /= np.sqrt(abs(z @ energy @ z)) + 1e-300
        response = scipy.linalg.lu_solve(lu, energy @ z)
        found.append((z, response, 1 / (z @ energy @ response + 1e-100), own @ energy @ z))
    return _NearestModes(*map(np.array, zip(*found, strict=True)))


def _lossy_ritz_projection(lower: LowerDegree, vectors: Array, omega: float) -> Array:
    """Return the real part of R v for real vectors v of shape (vectors, local rows).

    R is formed with added loss in the materials. Without that, it would rescale a mode that it moves.
    """
    operator = lower.operator
    factors = operator.coefficients(np.array([omega]))[0]
    lossy = factors - 1j * _ADDED_LOSS * energy_factors(operator, factors)
    return lower.projected(vectors, omega, lossy).real


def energy_factors(operator: Operator, factors: Array) -> Array:
    """Return the factors of the terms in the energy E = Σ |factor| M, from their factors in T."""
    return np.asarray(np.abs(factors) * [name in operator.affine_terms for name in operator.names])


def _largest_changes(
    projection: Projection[Operator],
    omegas: Array,
    solutions: Array,
    nearest: _NearestModes,
    shifts: Array,
    shares: Callable[[Totals], Array],
) -> Totals:
    """Move each line in three ways, and return the largest change of the totals that results.

    `shifts` holds |μ|, with shape (frequencies,). The line is moved down by that much, up by that much,
    and onto the frequency itself if that lies within `LINE_REACH` shifts.
    """
    base, detunings = projection.totals(omegas, solutions), nearest.detunings
    towards = np.where(np.abs(detunings.real) < LINE_REACH * shifts, detunings.real, 0)
    changes = []
    for mu in (-shifts, shifts, towards):
        # The formula of Sherman and Morrison.
        weights = (mu / (1 - mu / detunings))[:, None] * nearest.amplitudes
        moved = solutions + weights[..., None] * nearest.responses[:, None]
        changes.append(projection.totals(omegas, moved) - base)
    best = np.argmax([shares(change) for change in changes], axis=0)
    largest = Totals(base.names, np.choose(best[..., None], [one.values for one in changes]))
    # The direction of a shift is not known, so the changes of different sectors must not cancel.
    lost = np.sum([largest[name] for name in (ABSORBED, SCATTERED) if name in largest], axis=0)
    signs = np.where(lost.real < 0, -1, 1)
    return Totals(base.names, signs[..., None] * largest.values)
