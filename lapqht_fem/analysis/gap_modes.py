"""Names the modes of a gap by their pattern of E_z in its mid-plane.

The names (ℓm) follow the spherical harmonics, as Kongsuwan et al., ACS Photonics 7, 463 (2020) proposed
for a particle on a mirror. Here m is the azimuthal harmonic, and ℓ counts the lobes along a radius,
starting from 1 for m = 0 and from m otherwise.

A mode of m = 0 leaves the particle neutral, so it has one more ring of E_z, which returns its flux. That
ring is faint around a sphere and strong under a wide facet, and no threshold could leave it out for
both. For m = 0 the lobes are therefore counted in the flux through the disc of radius ρ, which that
ring only brings back to zero.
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
_RADII = 600
"""The number of points at which a radius of the mid-plane is sampled."""
_LEAST_SHARE = 0.1
"""A mode lives in a gap if E_z there holds this part of its electric energy outside the metals."""
_FAINTEST_LOBE = 0.15
"""A lobe counts if it reaches this part of the highest."""


class GapMode(NamedTuple):
    """The name of a gap's mode, and the point (ρ, 0, z) in nm of its greatest |E_z| in the mid-plane."""

    name: str
    antinode_nm: Array


def cell_samples(fields: Fields) -> tuple[Array, Array, Array]:
    """Return points throughout each cell of a mode, their volumes, and the amplitudes of E there.

    The points are in bohr, with shape (ρ and z, cells, points). The volumes have the shape
    (cells, points) and an arbitrary scale. The amplitudes have the shape (cells, points, ρ φ z).
    """
    grid = np.array([(i, j) for i in range(_STEPS + 1) for j in range(_STEPS + 1 - i)]) / _STEPS
    reference = 1 / 3 + (grid - 1 / 3) * 0.998
    points, jacobians = fields.mesh.map(reference, np.arange(len(fields.mesh.cells)))
    field = fields.coefficients[0][:, E_ROWS] @ monomials(reference, fields.degree).T
    return points, points[0] * np.abs(jacobians), field.swapaxes(1, 2)


def has_open_gap(fields: Fields) -> bool:
    """Return whether two surfaces face each other on the axis without touching."""
    return bool(fields.gap_bohr and fields.gap_bohr[1] - fields.gap_bohr[0] > 1e-6)


def mid_plane(fields: Fields) -> Array:
    """Return points along x in the gap's mid-plane, from the axis to the widest ρ of the bodies.

    They are Cartesian and in nm, with shape (points, 3), and lie closer together near the axis.
    """
    assert fields.gap_bohr
    mesh = fields.mesh
    width = mesh.points[mesh.cells[mesh.regions < AIR], 0].max()
    rho = width * np.linspace(0, 1, _RADII) ** 1.5
    points = BOHR_NM * np.column_stack([rho, 0 * rho, 0 * rho + np.mean(fields.gap_bohr)])
    return np.asarray(points[fields.covers(points)])


def gap_mode(fields: Fields, permittivities: Array) -> GapMode | None:
    """Return the name and the antinode of a mode, or None if it does not live in a gap.

    `permittivities` has the shape (cells, in the plane and along z), and is 0 in metals.
    """
    if not has_open_gap(fields):
        return None
    points = mid_plane(fields)
    permittivity = permittivities[fields.cells_at(points), 1]
    field = amplitudes(fields, points) * (permittivity > 0)[:, None]
    peak = np.abs(field[:, 2]).argmax()
    across = abs(field[peak, 2]) > np.abs(field[:, :2]).max()
    if not across or _share_of_gap(fields, permittivities, points[-1, 0] / BOHR_NM) < _LEAST_SHARE:
        return None
    m, rho = fields.sectors[0].m, points[:, 0]
    profile = permittivity * field[:, 2]
    if m == 0:
        profile = np.cumsum(profile * rho * np.gradient(rho))
    order = max(m, 1) + _sign_changes(profile)
    return GapMode(f"({order}{m})" if order < 10 else f"({order},{m})", points[peak])


def _sign_changes(profile: Array) -> int:
    """Return the number of nodes between the lobes of a complex standing wave."""
    values = (profile / profile[np.abs(profile).argmax()]).real
    return int(np.count_nonzero(np.diff(np.sign(values[np.abs(values) > _FAINTEST_LOBE]))))


def _share_of_gap(fields: Fields, permittivities: Array, width: float) -> float:
    """Return the part of ∫ ε|E|² outside the metals that E_z holds in the gap.

    The gap reaches to the radius `width` in bohr, and to two of its own widths from its mid-plane. The
    whole is taken near the bodies, since the field of a mode grows without bound far from them.
    """
    assert fields.gap_bohr
    (rho, z), volumes, field = cell_samples(fields)
    energies = volumes[..., None] * permittivities[:, None, [0, 0, 1]] * np.abs(field) ** 2
    height, bodies = np.abs(z - np.mean(fields.gap_bohr)), fields.mesh.regions < AIR
    in_gap = (rho < width) & (height < 2 * np.ptp(fields.gap_bohr))
    near = (rho < 2 * width) & (height < height[bodies].max() + width)
    return float(energies[in_gap, 2].sum() / energies[near].sum())
