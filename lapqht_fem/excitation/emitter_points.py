"""The dipoles with which Green's tensor between some points is found, and the sum over their harmonics.

Points that differ only in azimuth lie on one *ring*. Each ring has three dipoles at azimuth 0, along ρ, φ
and z. Let O be what one dipole reads of another's field in the harmonic m. If the reader is turned about
the axis by Δφ, that becomes

    O cos mΔφ,        if both or neither of the two lie along φ,
    ± O sin mΔφ,      if only the source (+) or only the reader (−) does.
"""

import numpy as np

from ..units import Array
from .dipole import DipoleField

_ALONG_PHI = np.array([0, 1, 0])


class EmitterPoints:
    """Some Cartesian points, grouped into rings."""

    def __init__(self, points: Array) -> None:
        """`points` has the shape (points, 3), and is in bohr."""
        self.points = points
        x, y, z = points.T
        places = np.column_stack([np.hypot(x, y), z]).round(7) + 0.0
        self._azimuths = np.where(places[:, 0] > 0, np.arctan2(y, x), 0.0)
        distinct, self.rings = np.unique(places, axis=0, return_inverse=True)
        """The index of each point's ring."""
        self.dipoles = [
            DipoleField((rho, height), tuple(moment), turned=bool(moment[1]))
            for rho, height in distinct.tolist()
            for moment in np.eye(3).tolist()
        ]
        """The three dipoles of each ring in turn."""
        self._places_on_ring = np.tril(self.rings[:, None] == self.rings, -1).sum(axis=1)
        self._points_of_rings = np.empty((len(distinct), self._places_on_ring.max() + 1), int)
        """The points of each ring. One with fewer points than another repeats one of them."""
        self._points_of_rings[self.rings] = np.arange(len(points))[:, None]
        self._points_of_rings[self.rings, self._places_on_ring] = np.arange(len(points))

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of one dipole's field: (its places on its ring, points, ρ φ z of the point)."""
        return self._points_of_rings.shape[1], len(self.points), 3

    def turned(self, overlaps: Array, m: int) -> Array:
        """Return the harmonic m of each dipole's field, with shape (frequencies, dipoles, *`shape`).

        `overlaps` holds O, with shape (frequencies, dipoles as sources, dipoles as readers).
        """
        angles = m * (self._azimuths - self._azimuths[self._points_of_rings][..., None])
        signs = (_ALONG_PHI[:, None] - _ALONG_PHI)[:, None, None, :]
        angles = angles[:, None, :, :, None]
        factors = np.where(signs, signs * np.sin(angles), np.cos(angles)).reshape(-1, *self.shape)
        return np.asarray(overlaps[:, :, None, 3 * self.rings[:, None] + np.arange(3)] * factors)

    @property
    def _axes(self) -> Array:
        """The Cartesian components of ρ̂, φ̂ and ẑ at each point, with shape (points, x y z, ρ φ z)."""
        cos, sin, zero = np.cos(self._azimuths), np.sin(self._azimuths), 0 * self._azimuths
        return np.transpose(
            [[cos, -sin, zero], [sin, cos, zero], [zero, zero, 1 + zero]], (2, 0, 1)
        )

    def cartesian(self, fields: Array) -> Array:
        """Return the tensor [frequency, at, source, i, j], from fields in the shape that `turned` gives."""
        by_ring = fields.reshape(len(fields), -1, 3, *self.shape).swapaxes(2, 3)
        local = by_ring[:, self.rings, self._places_on_ring].transpose(0, 3, 1, 4, 2)
        return np.asarray(self._axes[:, None] @ local @ self._axes.swapaxes(1, 2))

    def by_dipole(self, tensor: Array) -> Array:
        """Return the fields of the dipoles that a Cartesian tensor stands for. It undoes `cartesian`."""
        local = self._axes.swapaxes(1, 2)[:, None] @ tensor @ self._axes
        by_ring = local.transpose(0, 2, 4, 1, 3)[:, self._points_of_rings].swapaxes(2, 3)
        return np.asarray(by_ring.reshape(len(tensor), -1, *self.shape))
