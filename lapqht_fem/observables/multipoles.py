"""What spherical waves measure: the T-matrix, each of whose columns must converge by itself."""

from collections.abc import Iterator

import numpy as np

from ..excitation.totals import ABSORBED, REACTION, Totals
from ..units import Array
from .observable_set import ObservableSet


class Multipoles(ObservableSet):
    columns = ()
    needs_overlaps = True

    def shares(self, part: Totals, total: Totals) -> Iterator[tuple[Array, Array]]:
        """A high multipole is weak, but a close neighbour in a cluster drives it strongly."""
        own, whole = (
            np.linalg.norm(one.overlaps, axis=3).transpose(2, 0, 1) for one in (part, total)
        )
        yield from zip(own, whole, strict=True)
        # Where little is lost, the loss is a small part of those elements.
        yield np.abs(part[ABSORBED]), np.abs(total[ABSORBED]) + 1e-6 * np.abs(total[REACTION])
