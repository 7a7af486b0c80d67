"""The face that a set of known fields shows to the solver.

Each stands for a known part of the solution, its *lifting*, and for the load that is left once that
part is taken away. By reciprocity, a detector reads the overlap of its own load with the solution.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ...units import Array
from ..media.medium import Medium
from ..sectors import Sector


class Site(NamedTuple):
    """Points at which a load acts. In a PML, their coordinates are complex."""

    role: Literal["matter", "field", "floor"]
    """On the unknowns of a medium, on E in the volume, or on E in a level plane."""
    rho: Array
    z: Array
    medium: Medium | None = None
    permittivity: Callable[[float], Array] | None = None
    """For "field": that of the background and the substrate at each point."""

    @property
    def flows(self) -> bool:
        """Whether a load may act through the divergence, in place of a gradient."""
        return self.medium is not None and self.medium.unknowns(False)[0].element == "flow"


class Waves:
    smooth = True
    """Whether they may be smooth functions of frequency, and are as many at each."""
    floors: tuple[float, ...] = ()
    """z of the planes in which they have loads."""
    in_field = False
    """Whether they have loads on E, and liftings."""
    ball: tuple[complex, float] | None = None
    """The centre, as ρ + iz, and the radius of a ball to which such loads are confined."""

    def count(self, omega: float) -> int:
        raise NotImplementedError

    def loads(self, sector: Sector, site: Site, omega: float, members: Array) -> Array:
        """Shape (members, rows, points): (ρ, φ, z) and, in matter, the divergence of each unknown."""
        raise NotImplementedError

    def liftings(self, sector: Sector, site: Site, omega: float, members: Array) -> Array:
        """Likewise. Rows that are left off are nil."""
        return np.zeros((len(members), 0, len(site.z)))


class Detectors(Waves):
    """Plane waves of unit E that come from the directions in which light is counted."""

    def weights(self, omegas: Array) -> Array:
        """n sin θ dθ of each, for all light, that sent down, and that collected.

        The shape is (frequencies, 3, most members).
        """
        raise NotImplementedError

    def at(self, sector: Sector, omegas: Array, rho: float, z: float) -> Array:
        """The harmonics of their E at one point, with shape (3, frequencies, most members)."""
        raise NotImplementedError


class Bare(NamedTuple):
    """What a source does apart from the sectors, as `Totals` count it, for each frequency."""

    scattered: Array
    """Shape (3, frequencies), as the weights of `Detectors`."""
    reaction: Array


def padded(arrays: list[Array], axis: int = 0) -> Array:
    """Stacked along a new first axis, with zeros after those that are shorter along `axis`."""
    shape = list(arrays[0].shape)
    shape[axis] = max(array.shape[axis] for array in arrays)
    stacked = np.zeros((len(arrays), *shape), np.result_type(*(a.dtype for a in arrays[:1])))
    for row, array in zip(stacked, arrays, strict=True):
        row[tuple(map(slice, array.shape))] = array
    return stacked
