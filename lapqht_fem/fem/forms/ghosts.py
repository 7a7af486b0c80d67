"""Ghost degrees of freedom: those that cells of several ranks touch. Only they pass between ranks."""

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
        """Those of this rank's rows that are ghosts on another."""

    def _is_own(self, numbers: Array) -> Array:
        return (numbers >= self._owned.start) & (numbers < self._owned.stop)

    def places(self, numbers: Array) -> Array:
        """Where some unknowns lie in a vector from `with_ghosts`."""
        beyond = self._owned.stop - self._owned.start + np.searchsorted(self._numbers, numbers)
        return np.where(self._is_own(numbers), numbers - self._owned.start, beyond)

    def with_ghosts(self, columns: Array) -> Array:
        """This rank's rows, then those of every ghost, and a row of zeros for what is fixed."""
        whole = np.empty((len(columns) + self.count + 1, *columns.shape[1:]), columns.dtype)
        whole[: len(columns)], ghosts = columns, whole[len(columns) :]
        ghosts[:] = 0
        ghosts[:-1][self._own] = columns[self.rows]
        if self.count:
            self._comm.Allreduce(MPI.IN_PLACE, ghosts)
        return whole

    def collected(self, sent: Array) -> Array:
        """What the ranks add to `rows`, given what this one adds to every ghost."""
        summed = np.array(sent, complex)
        if self.count:
            self._comm.Allreduce(MPI.IN_PLACE, summed)
        return summed[self._own]
