"""What a set of known fields shows to the solver.

Each field stands for a known part of the solution, its *lifting*, and for the *load*, or right-hand
side, that is left once that part is taken away. By reciprocity, a detector reads the overlap of its
own load with the solution.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ..geometry.sectors import Sector
from ..media.medium import Medium
from ..units import Array


class QuadraturePoints(NamedTuple):
    """Points at which a load acts. In a PML, their coordinates are complex."""

    role: Literal["matter", "field", "ball", "plane"]
    """On the unknowns of a medium, or on E: in the whole volume, within some balls, or in a level plane."""
    rho: Array
    z: Array
    medium: Medium | None = None
    permittivity: Callable[[float], Array] | None = None
    """For "field": that of the background and the substrate: shape (in the plane and along z, points)."""

    @property
    def has_divergence(self) -> bool:
        """Whether a load may act through the divergence, in place of a gradient."""
        return self.medium is not None and self.medium.is_fluid


class Waves:
    """Some fields, its *members*, at any frequency."""

    smooth = True
    """Whether they may be smooth functions of frequency, and are as many at each."""
    roughness = 0.0
    """The relative size of kinks in frequency that may be smoothed over."""
    image_planes: tuple[float, ...] = ()
    """z of the planes in which they have loads."""
    in_field = False
    """Whether they have loads on E, and liftings."""
    balls: tuple[tuple[complex, float], ...] = ()
    """The centres, as ρ + iz, and the radii of any balls within which they have loads on E."""

    def count(self, omega: float) -> int:
        """The number of its members."""
        raise NotImplementedError

    def smooth_variable(self, omegas: Array) -> Array:
        """A rising function of frequency, in which they are smoother than in frequency itself."""
        return omegas

    def significance(self, sector: Sector) -> Array | None:
        """Return how much each member matters in a sector, from 0 to 1, or None if all matter fully.

        The relative error that a member's load may have is divided by this.
        """
        return None

    def drives(self, sector: Sector) -> Array | bool:
        """Return whether each member may have a load in a sector, or True if all may."""
        return True

    def loads(self, sector: Sector, at: QuadraturePoints, omega: float, members: Array) -> Array:
        """Shape (members, rows, points): (ρ, φ, z) and, in matter, the divergence of each unknown."""
        raise NotImplementedError

    def bare_fields(
        self, sector: Sector, at: QuadraturePoints, omega: float, members: Array
    ) -> Array:
        """Return their E without the bodies, with shape (members, ρ φ z, points). Only light has it."""
        return self.loads(sector, at, omega, members)[:, :3]

    def liftings(self, sector: Sector, at: QuadraturePoints, omega: float, members: Array) -> Array:
        """The same for the known parts. Rows that are left off are zero."""
        return np.zeros((len(members), 0, len(at.z)))


class Detectors(Waves):
    """Plane waves of unit E that come from the directions in which light is counted."""

    channels: tuple[str, ...]
    """The names of the totals that they count, such as all scattered light and that sent down."""

    def weights(self, omegas: Array) -> Array:
        """n sin θ dθ of each, with shape (frequencies, `channels`, most members)."""
        raise NotImplementedError

    def at(self, sector: Sector, omegas: Array, rho: float, z: float) -> Array:
        """The harmonics of their E at one point, with shape (3, frequencies, most members)."""
        raise NotImplementedError
