"""Names the modes of a gap by their pattern of E_z in its mid-plane.

The names (ℓm) follow the spherical harmonics, as Kongsuwan et al., ACS Photonics (2020) proposed
for a particle on a mirror. Here m is the azimuthal harmonic, and ℓ counts the lobes along a radius,
starting from 1 for m = 0 and from m otherwise.

The outer lobes of E_z are faint, because a curved gap widens as ρ². They are counted in ρ²E_z, which
resembles the voltage across the gap.

A mode of m = 0 leaves the particle neutral, so it has one more ring, which returns its flux, and ℓ is
the number of its nodes. Under a wide facet that ring may be too faint to see. The lobes of the flux
through the disc of radius ρ then give ℓ, since the ring only brings that flux back to zero.
"""

from typing import NamedTuple

import numpy as np

from ..fields.emitters import amplitudes
from ..fields.fields import E_ROWS, Fields
from ..geometry.meridian import AIR
from ..numerics.polynomials import monomials
from ..units import BOHR_NM, Array

_STEPS = 6
"""The number of intervals along each edge of a cell at which its field is sampled."""
_RADII = 900
"""The number of points at which a radius of the mid-plane is sampled."""
_LEAST_SHARE = 0.1
"""A mode lives in a gap if E_z there holds this part of its electric energy outside the metals."""
_REACH = 2.0
"""The length of that radius, relative to the greatest ρ of the bodies."""
_FAINTEST_LOBE = 0.04
"""The outermost lobe of the weighted E_z counts if it reaches this part of the highest."""
_FAINTEST_FLUX = 0.2
"""The outermost lobe of the flux counts if it reaches this part of the highest. It may overshoot zero."""


class GapMode(NamedTuple):
    """The name of a gap's mode, and the point (ρ, 0, z) in nm of its greatest |E_z| in the mid-plane."""

    name: str
    antinode_nm: Array


def sample_grid() -> Array:
    """Return the points of the reference cell at which a mode is sampled, with shape (points, 2)."""
    grid = np.array([(i, j) for i in range(_STEPS + 1) for j in range(_STEPS + 1 - i)]) / _STEPS
    return np.asarray(1 / 3 + (grid - 1 / 3) * 0.998)


def sampled_permittivities(fields: Fields) -> Array:
    """Return `mode_permittivities` at the points of `cell_samples`, with shape (cells, points, 2)."""
    assert fields.normalisation
    cells = np.arange(len(fields.mesh.cells))[:, None]
    return fields.normalisation.permittivities_at(cells, monomials(sample_grid(), fields.degree))


def cell_samples(fields: Fields) -> tuple[Array, Array, Array]:
    """Return points throughout each cell of a mode, their volumes, and the amplitudes of E there.

    The points are in bohr, with shape (ρ and z, cells, points). The volumes have the shape
    (cells, points) and an arbitrary scale. The amplitudes have the shape (cells, points, ρ φ z).
    """
    reference = sample_grid()
    points, jacobians = fields.mesh.map(reference, np.arange(len(fields.mesh.cells)))
    field = fields.coefficients[0][:, E_ROWS] @ monomials(reference, fields.degree).T
    return points, points[0] * np.abs(jacobians), field.swapaxes(1, 2)


def _has_open_gap(fields: Fields) -> bool:
    """Return whether two surfaces face each other on the axis without touching."""
    return bool(fields.gap_bohr and fields.gap_bohr[1] - fields.gap_bohr[0] > 1e-6)


def _mid_plane(fields: Fields, length: float) -> Array:
    """Return points along x in the gap's mid-plane, from the axis to a `length` in bohr.

    They are Cartesian and in nm, with shape (points, 3), and lie closer together near the axis.
    """
    assert fields.gap_bohr
    rho = length * np.linspace(0, 1, _RADII) ** 1.5
    points = BOHR_NM * np.column_stack([rho, 0 * rho, 0 * rho + np.mean(fields.gap_bohr)])
    return np.asarray(points[fields.covers(points)])


def gap_mode(fields: Fields) -> GapMode | None:
    """Return the name and the antinode of a mode, or None if it does not live in a gap."""
    if not _has_open_gap(fields):
        return None
    mesh = fields.mesh
    width = mesh.points[mesh.cells[mesh.regions < AIR], 0].max()
    points = _mid_plane(fields, _REACH * width)
    permittivity = fields.mode_permittivities(points)[:, 1]
    field = amplitudes(fields, points) * (permittivity > 0)[:, None]
    peak = np.abs(field[:, 2]).argmax()
    across = abs(field[peak, 2]) > np.abs(field[:, :2]).max()
    if not across or _share_of_gap(fields, width) < _LEAST_SHARE:
        return None
    m, rho = fields.sectors[0].m, points[:, 0]
    profile = permittivity * field[:, 2]
    # Beyond the bodies the weight levels off, so that the field which they radiate stays faint.
    order = m + _nodes(profile * rho**2 / (1 + (rho / (width * BOHR_NM)) ** 2), _FAINTEST_LOBE)
    if m == 0:
        order = max(order, 1 + _nodes(np.cumsum(profile * rho * np.gradient(rho)), _FAINTEST_FLUX))
    return GapMode(f"({order}{m})" if order < 10 else f"({order},{m})", points[peak])


def _nodes(profile: Array, faintest: float) -> int:
    """Return the number of nodes between the lobes of a complex standing wave.

    The wave ends with its last lobe that reaches the part `faintest` of the highest. The lobes within
    may be ten times fainter.
    """
    values = (profile / profile[np.abs(profile).argmax()]).real
    values = values[: 1 + np.flatnonzero(np.abs(values) > faintest)[-1]]
    return int(np.count_nonzero(np.diff(np.sign(values[np.abs(values) > faintest / 10]))))


def _share_of_gap(fields: Fields, width: float) -> float:
    """Return the part of ∫ ε|E|² outside the metals that E_z holds in the gap.

    The gap reaches to the radius `width` in bohr, and to two of its own widths from its mid-plane. The
    whole is taken near the bodies, since the field of a mode grows without bound far from them.
    """
    assert fields.gap_bohr
    (rho, z), volumes, field = cell_samples(fields)
    energies = (
        volumes[..., None] * sampled_permittivities(fields)[..., [0, 0, 1]] * np.abs(field) ** 2
    )
    height, bodies = np.abs(z - np.mean(fields.gap_bohr)), fields.mesh.regions < AIR
    in_gap = (rho < width) & (height < 2 * np.ptp(fields.gap_bohr))
    near = (rho < 2 * width) & (height < height[bodies].max() + width)
    return float(energies[in_gap, 2].sum() / energies[near].sum())
