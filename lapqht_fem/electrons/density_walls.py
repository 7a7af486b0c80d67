"""Frees a tabulated density from the wall of the box in which it was computed.

In the tail u = r√n obeys u″ = (a + Λ/r² + 2v)u, where v is the potential that the density itself
makes. A wall changes only which solution is taken: so a and Λ are fitted with u = 0 at the wall,
and the equation is then solved again in open space.
"""

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..numerics.numerov import integrate_backwards, numerov_weights
from ..units import Array
from .density_tails import Rows
from .lda import lda

_SHALLOWEST_WALL = 5e-5
"""Of the maximum. A nearer wall raises the levels, and moves a small sphere's LSP by 1% or more."""
_WORST_FIT = 5e-3
_WINDOW = 4.0
"""In decay lengths."""


class _Tail(NamedTuple):
    level: float
    barrier: float
    wall: float
    interacting: bool

    def curvature(self, r: Array, log: Array) -> Array:
        """u″/u."""
        bare = self.level + self.barrier / r**2
        if not self.interacting:
            return bare
        n = np.exp(np.maximum(log, -200))
        return bare + 2 * (lda(n).potential - np.pi * n / np.maximum(np.abs(bare), 0.01))


def without_wall(source: str, rows: Rows) -> tuple[Rows, float]:
    """The rows, and the radius from which they are replaced: infinite if there is no wall."""
    outer = rows.below(0.1)
    if len(rows.r) < 16 or outer.sum() < 8:
        return rows, np.inf
    decay = float(np.median(rows.slopes[outer][: 2 * outer.sum() // 3]))
    # Right at the wall a table's digits and its grid matter most, so those rows are left out.
    last = rows.r[-1] - 0.3 / max(decay, 1e-3)
    near = rows.below(0.05) & (rows.r > last - _WINDOW / max(decay, 1e-3)) & (rows.r <= last)
    if decay <= 0 or rows.slopes[-2:].max() < 1.5 * decay or near.sum() < 6:
        return rows, np.inf
    misfit, tail = min(_fitted(rows, near, decay, interacting) for interacting in (True, False))
    if misfit > _WORST_FIT:
        return rows, np.inf
    freed = _freed(rows, tail, int(np.argmax(near)), decay)
    depth = np.interp(tail.wall, *freed) - freed.log.max()
    if depth > np.log(_SHALLOWEST_WALL):
        radius = freed.r[np.argmax(freed.below(1e-6))]
        raise InputError(
            f"{source} comes from a box that is too small: its wall at {tail.wall:.3g} bohr squeezes "
            f"the electrons. Compute it in a box of {np.ceil(radius):.0f} bohr in radius, or more"
        )
    return freed, float(rows.r[near][0])


def _inwards(r: Array, curvature: Array, ratio: float) -> Array:
    """Return u on an even grid, up to a factor, given its last value over the one before."""
    weights = numerov_weights(curvature, r[1] - r[0])
    return integrate_backwards(weights, ratio) / weights


def _walled(rows: Rows, tail: _Tail, at: Array) -> Array:
    """ln u with the wall, but for a constant."""
    from scipy.interpolate import CubicSpline

    r = np.linspace(at[0], tail.wall, 80)
    inside = rows.until(int(np.searchsorted(rows.r, tail.wall)))
    root = np.interp(r, np.append(inside.r, tail.wall), np.append(np.exp(inside.log / 2), 0))
    u = _inwards(r, tail.curvature(r, 2 * np.log(root + 1e-100)), 0.0)
    return np.log(np.maximum(CubicSpline(r, u)(at), 1e-100))


def _fitted(rows: Rows, near: Array, decay: float, interacting: bool) -> tuple[float, _Tail]:
    from scipy.optimize import least_squares

    r, end = rows.r[near], rows.r[-1]
    measured = rows.log[near] / 2 + np.log(r)

    def errors(p: Array) -> Array:
        differences = measured - _walled(rows, _Tail(p[0], p[1] * end**2, p[2], interacting), r)
        return np.asarray(differences - differences.mean())

    square = decay**2 / 4
    bounds = [square / 10, 0, r[-1] + 1e-6], [4 * square, square / 2, end + 3 / decay]
    fit = least_squares(errors, [square, square / 20, end + 0.1 / decay], bounds=bounds, gtol=1e-14)
    tail = _Tail(fit.x[0], fit.x[1] * end**2, fit.x[2], interacting)
    return float(np.abs(fit.fun).max()), tail


def _freed(rows: Rows, tail: _Tail, first: int, decay: float) -> Rows:
    """The density without its wall: its tail is solved anew from row `first`, and it is rescaled."""
    start = rows.r[first]
    step = min(max(start - rows.r[first - 1], 0.1 / decay), 0.5 / decay)
    r = np.arange(start, start + 40 / decay, step)
    inner = rows.until(first + 1)
    log = inner.log[-1] - decay * (r - start)
    for _ in range(6):
        u = _inwards(r, tail.curvature(r, log), float(np.exp(-step * np.sqrt(tail.level))))
        u /= u[0]
        # With the wall the solution is u ∫ dr/u², taken from r to the wall.
        fine = np.linspace(start, tail.wall, 400)
        bend = 1 / np.trapezoid(np.exp(-2 * np.interp(fine, r, np.log(u))), fine)
        # Further in, the bend is let die away at the rate at which it begins to.
        rate = bend - 2 * np.gradient(np.log(u[:3]), step, edge_order=2)[0]
        log = inner.log[-1] + 2 * bend / rate + 2 * np.log(u * start / r)
    straightened = inner.log + 2 * bend / rate * np.exp(rate * (inner.r - start))
    freed = Rows(np.append(inner.r, r[1:]), np.append(straightened, log[1:]))
    before, after = (np.trapezoid(x**2 * np.exp(y), x) for x, y in (rows, freed))
    return Rows(freed.r, freed.log + np.log(before / after))
