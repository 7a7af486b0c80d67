"""Where an incident field is singular, so that cells must be fine. A point is ρ + iz, in bohr."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.places import Solid
from ..units import Array


class Trajectory(NamedTuple):
    """The straight path of a beam, as the meridian plane shows it.

    It runs through `place`, either `along` the axis or else outwards from there, its nearest point.
    """

    place: complex
    along: bool
    radius: float
    slowness: float
    """The phase along it, per unit of length and of frequency."""

    def distance(self, points: Array) -> Array:
        offset = points - self.place
        return (
            np.abs(offset.real) if self.along else np.hypot(np.minimum(offset.real, 0), offset.imag)
        )

    def length_in(self, solid: Solid, except_in: Sequence[Solid] = ()) -> float:
        """How much of it lies in a solid, apart from what also lies in the others."""
        half_length = np.abs(solid.contour.points).max() + solid.outer + 1
        s = np.linspace(-half_length, half_length, 4001)
        level = np.hypot(self.place.real, s) + 1j * self.place.imag
        points = self.place.real + 1j * s if self.along else level
        depth = np.min([-solid.distance(points), *(s.distance(points) for s in except_in)], axis=0)
        ends = np.maximum(depth, 0)
        inside = np.abs(np.diff(ends)) / (np.abs(np.diff(depth)) + 1e-300)
        return float(np.where((depth[1:] > 0) & (depth[:-1] > 0), 1, inside).sum() * (s[1] - s[0]))


class Refinement(NamedTuple):
    """All that the mesher knows of the sources. Those that ask for the same can share a mesh."""

    positions: tuple[complex, ...] = ()
    """Of point sources."""
    trajectories: tuple[Trajectory, ...] = ()
    ball_radii: Mapping[complex, float] = {}
    """The radius of the ball over which a source is spread, by its position, for those that are spread.

    The cells must resolve the ball. For a spheroid, this is the shorter half-axis.
    """
    sheet_distance: float | None = None
    """The distance from the bodies at which the field is read on a sheet of molecules, if it is."""

    @property
    def has_near_field(self) -> bool:
        """If not, the incident field varies only over a wavelength."""
        return bool(self.positions or self.trajectories)

    def enters(self, solid: Solid) -> bool:
        """Whether a source lies inside, or passes through."""
        inside = (solid.distance(np.array(position)) < 0 for position in self.positions)
        return any(inside) or any(path.length_in(solid) for path in self.trajectories)
