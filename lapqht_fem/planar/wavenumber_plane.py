"""A rule of integration over the quadrant k_x, k_y > 0, for the waves that a stack reflects.

The integrands have branch points and poles on circles about the origin. Both wavenumbers therefore follow
a path that dips below the real axis, so that K² = k_x² + k_y² does too. The rule is the same at all
frequencies. It is accepted once it reproduces Sommerfeld's integral for Green's tensor.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..numerics.quadrature import gauss_rule
from ..units import Array
from .fresnel import LocalLayers
from .green import LayeredWaves, layered_green
from .slabs import Slab
from .sommerfeld import guided_end

_SLOPE = 0.45
"""The path leaves the origin with this ratio of its imaginary to its real part."""
_GREATEST_GROWTH = 3.0
"""Along the body, a wave of the path grows by no more than so many e-folds."""
_ATTEMPTS = ((5, 1), (7, 1), (7, 4), (10, 12), (16, 1), (16, 12))
"""The order of the panels, and the factor by which the dip reaches beyond the modes of the dielectrics.
The plasmon of a metal film lies farther out than those."""
_FREQUENCIES_CHECKED = 10
_MOST_NODES = 400
"""A panel that needs more nodes is split, since a Gauss rule costs the cube of their number."""


class PathRule(NamedTuple):
    """The complex nodes and weights of an integral from 0 along one wavenumber."""

    nodes: Array
    weights: Array


class PlaneRule(NamedTuple):
    """The product of a rule along x and a rule along y."""

    x: PathRule
    y: PathRule
    error: float = 0.0
    """The relative error of the reflected Green's tensor that it gives."""
    radial: Callable[[float, float], PathRule] | None = None
    """Returns a rule along K on the same kind of path, given its end and the greatest distance."""


def reflections(layers: LocalLayers, K: Array) -> tuple[Array, Array, Array]:
    """Return q in the upper half-space, and the reflections of p and s waves as they are at z = 0."""
    q = {p: layers.normal_wavenumbers(K, p) for p in (True, False)}
    r_p, r_s = (layers.side(0.0, q[p], p, upwards=False).reflection for p in (True, False))
    return q[False][-1], r_p, r_s


def plane_rule(
    slabs: Sequence[Slab],
    omegas: Array,
    sources: Sequence[Array],
    ends: tuple[float, float],
    tolerance: float,
) -> PlaneRule:
    """Return a rule for the field that the slabs add at the origin to that of some `sources`.

    The origin lies above the slabs, and the sources are Cartesian points. The rule then serves all pairs
    of points that are no farther apart. `ends` holds the greatest k_x and k_y that matter.

    Raises:
        InputError: If no rule meets the relative `tolerance`.
    """
    checked = np.unique(np.linspace(omegas.min(), omegas.max(), _FREQUENCIES_CHECKED))
    layers, height = LocalLayers.of(slabs, checked), -slabs[-1].bottom
    exact = np.array([layered_green(layers, np.zeros(3), point)[0] for point in sources])
    exact, (length, width, _) = exact.diagonal(axis1=2, axis2=3), np.abs(sources).max(axis=0)
    first, dip = 0.5 * layers.k0.min(), 1.3 * guided_end(layers).max()
    # Over a stack that reflects next to nothing, only an error beside the free tensor matters.
    size = np.abs(exact).max(axis=(0, 2)) + 1e-3 * layers.k0
    for order, reach in _ATTEMPTS:
        rule = PlaneRule(
            _path(first, reach * dip, ends[0], length, order),
            _path(first, reach * dip, ends[1], max(2 * height, width), order),
        )
        found = np.array(
            [_green_diagonals(layers.take(np.array([i])), rule, sources) for i in range(len(size))]
        )
        error = float((np.abs(found.swapaxes(0, 1) - exact).max(axis=(0, 2)) / size).max())
        if error < tolerance:
            return rule._replace(
                error=error, radial=functools.partial(_path, first, reach * dip, order=order + 3)
            )
    raise InputError(
        f'[substrate] the layers guide waves too sharply for pose = "lying": the integral over them is '
        f"still off by {error:.2%}. Give the layers their true loss, or narrow the band"
    )


def _path(first: float, dip: float, end: float, length: float, order: int) -> PathRule:
    """Return a rule from 0 to `end`, for an integrand that varies like exp(ik · `length`).

    Its first panel ends at `first`, and it returns to the real axis at `dip`.
    """
    depth, corners = _GREATEST_GROWTH / length, [0.0, first]
    while corners[-1] < dip:
        corners.append(corners[-1] + min(0.9 * corners[-1], 2 * depth))
    edges = np.array(corners) - 1j * np.minimum(_SLOPE * np.array(corners), depth)
    real = [1.4 * corners[-1]]
    while real[-1] < min(4 / length, end / 2):
        real.append(2 * real[-1])
    edges = np.r_[edges, real, max(end, 2 * real[-1])]
    # One long panel needs the fewest nodes for the part that only oscillates.
    needed = abs(edges[-1] - edges[-2]) * length / 4
    pieces = 1 + int(needed / _MOST_NODES)
    counts = [order] * (len(edges) - 2) + [int(needed / pieces + 1.5 * order)] * pieces
    edges, panels = np.r_[edges[:-2], np.linspace(edges[-2], edges[-1], pieces + 1)], []
    for start, step, count in zip(edges, np.diff(edges), counts, strict=False):
        nodes, weights = gauss_rule(count)
        panels.append((start + step * (nodes + 1) / 2, step * weights / 2))
    return PathRule(*np.hstack(panels))


def _green_diagonals(layers: LocalLayers, rule: PlaneRule, sources: Sequence[Array]) -> Array:
    """Return the added G_xx, G_yy and G_zz at the origin for one frequency, with shape (sources, 3)."""
    kx, ky = (k.ravel() for k in np.meshgrid(rule.x.nodes, rule.y.nodes, indexing="ij"))
    square, weights = kx**2 + ky**2, np.outer(rule.x.weights, rule.y.weights).ravel() / np.pi**2
    waves, found = LayeredWaves(layers, np.sqrt(square)), []
    tensors = {z: waves.tensor(0.0, z) for z in {float(point[2]) for point in sources}}
    for x, y, z in sources:
        g = tensors[z]
        rows = [g.xx * kx**2 + g.yy * ky**2, g.xx * ky**2 + g.yy * kx**2, g.zz * square]
        found.append(rows @ (weights * np.cos(x * kx) * np.cos(y * ky) / square))
    return np.array(found)
