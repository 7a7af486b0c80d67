"""Groups of MPI ranks, each of which takes its own share of some tasks."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from .parallel import Comm, on_root

_BOARD_PREFIX = ".lapqht-claims-"


class RankGroups:
    """Splits the ranks into groups of about `ranks` each, but no more than `most` groups."""

    def __init__(self, comm: Comm, ranks: int, most: int) -> None:
        self.parent, self.count = comm, max(min(comm.size // ranks, most), 1)
        self.index = comm.rank * self.count // comm.size
        self.comm = comm.Split(self.index, comm.rank) if self.count > 1 else comm

    def collect[T](self, value: T) -> list[T]:
        """Return the value of each group's first rank, on every rank."""
        offers = self.parent.allgather([value] if self.comm.rank == 0 else [])
        return [value for offer in offers for value in offer]

    def __enter__(self) -> "RankGroups":
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        if failure is None:
            self.close()

    def close(self) -> None:
        """Free the groups' communicators. All ranks must make this call."""
        if self.count > 1:
            self.comm.Free()

    def tickets(self, costs: Sequence[float], shared: Path | None) -> Iterator[int]:
        """Yields the index of each task, costliest first, to exactly one group.

        No group ever waits for another, which may be deep in a solver where MPI makes no progress.
        With a folder that all can see, a free group claims the next task by creating a file there.
        Without one, the tasks are dealt out beforehand so that the costs are even.
        """
        order = sorted(range(len(costs)), key=lambda index: -costs[index])
        board = self._board(shared) if shared and self.count > 1 else None
        if board is None:
            loads = [0.0] * self.count
            for index in order:
                lightest = loads.index(min(loads))
                loads[lightest] += costs[index] or 1
                if lightest == self.index:
                    yield index
            return
        yield order[self.index]
        waiting = iter(order[self.count :])
        while (index := on_root(self.comm, lambda: _claim(board, waiting))) >= 0:
            yield index
        self.parent.Barrier()
        if self.parent.rank == 0:
            shutil.rmtree(board, ignore_errors=True)

    def _board(self, shared: Path) -> Path | None:
        def make() -> Path:
            for stale in shared.glob(f"{_BOARD_PREFIX}*"):
                shutil.rmtree(stale, ignore_errors=True)
            return Path(tempfile.mkdtemp(prefix=_BOARD_PREFIX, dir=shared))

        board = on_root(self.parent, make)
        if all(self.parent.allgather(board.is_dir())):
            return board
        on_root(self.parent, board.rmdir)
        return None


def _claim(board: Path, waiting: Iterator[int]) -> int:
    """Claim the next task that no other group has taken. Return its index, or −1 if none is left."""
    for index in waiting:
        with contextlib.suppress(FileExistsError):
            (board / str(index)).touch(exist_ok=False)
            return index
    return -1
