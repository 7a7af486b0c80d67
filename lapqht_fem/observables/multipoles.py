"""What spherical waves measure: the T-matrix, each of whose columns must converge by itself."""

from collections.abc import Iterator

import numpy as np

from ..excitation.totals import ABSORBED, REACTION, Name, Shapes, Totals
from ..geometry.sectors import Sector
from ..units import Array
from .observable import SectorValues
from .observable_set import ObservableSet

OVERLAPS = "overlaps"
"""With a harmonic m, the name of ∫ P·E* dV in that harmonic alone, for each incident field E."""


class Multipoles(ObservableSet):
    """The overlaps between all spherical waves. They make no columns of their own."""

    columns = ()
    needs_overlaps = True
    needs_every_harmonic = True
    power_of_arrays = 2

    def array_shapes(self, sector: Sector | None, fields: int) -> Shapes:
        return {(OVERLAPS, sector.m): (fields,)} if sector else {}

    def arrays(self, sector: Sector, values: SectorValues) -> dict[Name, Array]:
        assert values.overlaps is not None
        return {(OVERLAPS, sector.m): values.overlaps}

    def shares(self, part: Totals, total: Totals) -> Iterator[tuple[Array, Array]]:
        """A high multipole is weak, but a close neighbour in a cluster drives it strongly."""
        own = part.over(total.names).parts(OVERLAPS)
        for m, whole in total.parts(OVERLAPS).items():
            yield np.linalg.norm(own[m], axis=2), np.linalg.norm(whole, axis=2)
        # Where little is lost, the loss is a small part of those elements.
        yield np.abs(part[ABSORBED]), np.abs(total[ABSORBED]) + 1e-6 * np.abs(total[REACTION])
