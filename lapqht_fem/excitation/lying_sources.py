"""What the solver of a lying body needs to know of its sources, whether they are light or emitters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.sectors import FAMILIES, Parity, Sector
from ..units import Array
from .cylindrical_waves import Amounts
from .environment import Environment
from .lying_detectors import COLLECTED_COS, COLLECTED_SIN, LyingDetectors
from .lying_stack import LyingStack
from .totals import COLLECTED, DOWN, SCATTERED


class Symmetry(NamedTuple):
    """The symmetry of some sectors that the substrate couples."""

    family: int
    """The index in `FAMILIES`. The first family is even in y, and the second is odd."""
    parity: Parity

    def sector(self, m: int) -> Sector:
        """Return the sector that is solved for a harmonic. Above m = 0, both families share one."""
        return Sector(m, FAMILIES[0 if m else self.family], self.parity)

    def own_sector(self, m: int) -> Sector:
        """Return the sector whose dependence on the azimuth its fields truly have."""
        return Sector(m, FAMILIES[self.family], self.parity)


class DirectFields(NamedTuple):
    """The fields that some emitters would make without the substrate, in the frame of the body."""

    environment: Environment
    """It has one field for each emitter, which lies at the azimuth 0 there."""
    azimuths: Array
    """The true azimuth of each emitter about the body's axis."""
    factors: Array
    """The real factor with which each field reaches the body. It is 1 above the substrate."""
    tolerance: float
    """The relative error that their loads may have."""


class LyingSources:
    """Some coherent incident fields, and the weights with which their powers add up to each source.

    Each field is scaled so that its powers come out in the unit of its `Totals`.
    """

    direct: DirectFields | None = None
    """The part of the fields that is not expanded in cylindrical waves. Light has none."""
    known_names: tuple[str, ...] = ()
    """The names of further totals, which only `known_totals` gives."""
    heights: Sequence[float] = (0.0,)
    """The heights from which light leaves."""

    def __init__(
        self, substrate: LyingStack, weights: Array, extent: float, aperture: float | None
    ) -> None:
        """`extent` is the radius in bohr of all that radiates, and `aperture` is that of any objective."""
        self.substrate, self._extent, self._aperture = substrate, extent, aperture
        self.weights = weights
        """The weight of each field's power in each source, with shape (sources, fields)."""
        self.count = weights.shape[1]
        """The number of fields."""
        collected = [COLLECTED, COLLECTED_COS, COLLECTED_SIN]
        self.channels = [SCATTERED, DOWN] + collected * bool(aperture)
        """The names of the scattered powers that are reported. Without an objective, none is collected."""

    def incident(self, omega: float, returning: bool = False) -> Amounts:
        """Return the amounts of the cylindrical waves in each field.

        With `returning`, return those of the field whose overlap with the body's polarisation is the
        reaction: the complex conjugate of light, or the field of an electron that runs the other way.
        """
        raise NotImplementedError

    def combinations(self, omegas: Array, mirror: bool, least: float) -> dict[Symmetry, Array]:
        """Return the combinations of the fields that are solved, for each symmetry that has any.

        They are orthonormal columns, with shape (fields, combinations). They serve the frequencies
        `omegas`, and may leave out a part of the amplitude below `least`. `mirror` says whether the
        body has a mirror plane.
        """
        raise NotImplementedError

    def pooling(self, combinations: Array) -> Array:
        """Return which `combinations` are judged by their sum, as a mask of shape (combinations, sums)."""
        return np.ones((combinations.shape[1], 1))

    def normalisation(self, omega: float) -> Array:
        """Return the factor by which each `IncidentField` has been scaled, with shape (fields,)."""
        raise NotImplementedError

    def detectors(self, omega: float) -> LyingDetectors:
        """Return the detectors of one frequency."""
        return LyingDetectors.of(self.substrate, omega, self._extent, self._aperture, self.heights)

    def direct_light(self, omega: float, detectors: LyingDetectors) -> dict[tuple[int, int], Array]:
        """Return the far field that the sources have without the body, by family and parity.

        Each array has the shape (x and y in the pupil, directions, fields). Light is not counted so.
        """
        return {}

    def known_totals(self, omegas: Array) -> dict[str, Array]:
        """Return what the fields add to the totals without any solve, with shape (frequencies, fields)."""
        return {}
