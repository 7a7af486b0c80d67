"""The unknowns that cells of several ranks touch. Only their values ever pass between ranks."""

import numpy as np
from mpi4py import MPI

from ...runtime.parallel import Comm
from ...units import Array


class GhostDofs:
    def __init__(self, comm: Comm, owned: slice, size: int, touched: Array) -> None:
        """`touched` are the unknowns of this rank's cells. A fixed one has the number `size`."""
        self._comm, self._owned, self._size = comm, owned, size
        foreign = touched[(touched < size) & ~self._is_own(touched)]
        self._numbers = np.unique(np.concatenate(comm.allgather(np.unique(foreign))))
        self.count, self._own = len(self._numbers), self._is_own(self._numbers)
        self.rows = self._numbers[self._own] - owned.start
        """Those of this rank's rows that lie on a border."""

    def _is_own(self, numbers: Array) -> Array:
        return (numbers >= self._owned.start) & (numbers < self._owned.stop)

    def places(self, numbers: Array) -> Array:
        """Of some unknowns in a widened vector."""
        beyond = self._owned.stop - self._owned.start + np.searchsorted(self._numbers, numbers)
        return np.where(self._is_own(numbers), numbers - self._owned.start, beyond)

    def with_ghosts(self, columns: Array) -> Array:
        """This rank's rows, then those of every border, and a nil one for what is fixed."""
        borders = np.zeros((self.count + 1, *columns.shape[1:]), columns.dtype)
        borders[:-1][self._own] = columns[self.rows]
        if self.count:
            self._comm.Allreduce(MPI.IN_PLACE, borders)
        return np.concatenate([columns, borders])

    def collected(self, sent: Array) -> Array:
        """What the ranks add to `rows`, given what this one adds to every border."""
        summed = np.array(sent, complex)
        if self.count:
            self._comm.Allreduce(MPI.IN_PLACE, summed)
        return summed[self._own]
