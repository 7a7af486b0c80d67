"""Which medium lies just outside a surface."""

from collections.abc import Sequence

import numpy as np

from ..units import Array
from .places import Solid, in_substrate

_PROBE_BOHR = 2.0
"""How far outside it is looked for: about as far as the induced charge reaches."""


def probes_around(solid: Solid) -> Array:
    """Points just outside all of its faces."""
    contour = solid.contour
    offsets = [solid.outer + _PROBE_BOHR, *([solid.inner - _PROBE_BOHR] if solid.hollow else [])]
    return _unfolded(np.concatenate([contour.at(contour.samples, offset) for offset in offsets]))


def nearest_probes(solid: Solid, points: Array) -> Array:
    """For each point, the one just outside the nearest face."""
    along, level = solid.contour.project(points)
    outer = level - solid.outer > solid.inner - level
    offsets = np.where(outer, solid.outer + _PROBE_BOHR, solid.inner - _PROBE_BOHR)
    return _unfolded(solid.contour.at(along, offsets))


def _unfolded(points: Array) -> Array:
    """A probe may cross the axis."""
    return np.abs(points.real) + 1j * points.imag


def occupancies(solids: Sequence[Solid], probes: Array) -> Array:
    """Shape (solids, probes): from 1 well inside each to 0 well outside.

    The step is smooth, since the cells of a mesh do not follow it. A sunk body displaces its layer.
    """
    depths = np.array([-solid.distance(probes) for solid in solids])
    inside = (1 + np.sin(np.pi / 2 * np.clip(depths / _PROBE_BOHR, -1, 1))) / 2
    layers = np.array([in_substrate(solid) for solid in solids])
    room = np.maximum(1 - inside[~layers].sum(axis=0), 0)
    inside[layers] *= np.minimum(room / np.maximum(inside[layers].sum(axis=0), 1e-12), 1)
    return np.asarray(inside)
