"""MPI helpers. Without mpi4py everything runs on a communicator of one."""

import contextlib
import functools
import os
import shutil
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from .errors import ComputationError, InputError
from .signals import handlers_kept

if TYPE_CHECKING:
    from mpi4py import MPI

type Comm = MPI.Intracomm
"""Or, without mpi4py, a stand-in for one rank."""

_PATIENCE_SECONDS = 8
_BOARD_PREFIX = ".lapqht-claims-"


class _Alone:
    rank, size = 0, 1

    def bcast[T](self, value: T, root: int = 0) -> T:
        return value

    def allgather[T](self, value: T) -> list[T]:
        return [value]


@functools.cache
def world() -> Comm:
    """MPI's world. From the first call on, an uncaught exception on one rank ends all ranks."""
    try:
        with handlers_kept():
            from mpi4py import MPI
    except (ImportError, RuntimeError):
        return _Alone()
    if MPI.COMM_WORLD.size > 1:
        report = sys.excepthook

        def report_and_abort(*exception: Any) -> None:
            report(*exception)
            abort(1)

        sys.excepthook = report_and_abort
    return MPI.COMM_WORLD


def started() -> bool:
    return bool(world.cache_info().currsize)


def is_root() -> bool:
    """True on the one rank that should print and draw."""
    return bool(world().rank == 0)


def abort(status: int) -> NoReturn:
    sys.stdout.flush()
    sys.stderr.flush()
    # The launcher needs a moment to forward the message before it tears the job down.
    time.sleep(0.3)
    world().Abort(status)
    os._exit(status)


def exit_status(error: BaseException) -> int:
    return (
        130 if isinstance(error, KeyboardInterrupt) else 2 if isinstance(error, InputError) else 1
    )


def describe(error: BaseException) -> str:
    """One line for a failure that has a known cause, and the traceback for a bug."""
    if isinstance(error, InputError | ComputationError):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return "interrupted. Finished work is kept: run the same command again to resume"
    if isinstance(error, MemoryError):
        return "out of memory: `lapqht run --dry-run` estimates what a case needs"
    if isinstance(error, OSError):
        return f"{error.filename or 'input/output'}: {error.strerror or error}"
    return "".join(traceback.format_exception(error))


def everywhere[T](comm: Comm, task: Callable[[], T]) -> T:
    """Runs a task that does not communicate. If it fails on any rank, it fails on all."""
    result, failure = None, None
    try:
        result = task()
    except Exception as error:
        failure = error
    for other in comm.allgather(failure):
        if other is not None:
            raise failure or other
    return result  # type: ignore[return-value]


def on_root[T](comm: Comm, task: Callable[[], T]) -> T:
    """Runs a task on the first rank, and hands its result or exception to all."""
    return comm.bcast(everywhere(comm, lambda: task() if comm.rank == 0 else None))


@contextlib.contextmanager
def failing_together(comm: Comm) -> Iterator[None]:
    """An exception leaves this block on every rank, or else the whole job is aborted."""
    if comm.size == 1:
        yield
        return
    meeting = comm.Dup()
    try:
        yield
    except Exception as error:
        arrived, deadline = meeting.Ibarrier(), time.monotonic() + _PATIENCE_SECONDS
        while not arrived.Test():
            if time.monotonic() > deadline:
                print(f"error on rank {world().rank}: {describe(error)}", file=sys.stderr)
                abort(exit_status(error))
            time.sleep(0.005)
        meeting.Free()
        raise
    meeting.Free()


@contextlib.contextmanager
def released(comm: Comm, release: Callable[[], object]) -> Iterator[None]:
    """A `finally` for a collective release, which a rank that failed alone must not enter."""
    try:
        yield
    except BaseException:
        if comm.size == 1:
            release()
        raise
    release()


class Groups:
    """Splits the ranks into groups of about `ranks` each, but no more than `most` groups."""

    def __init__(self, comm: Comm, ranks: int, most: int) -> None:
        self.parent, self.count = comm, max(min(comm.size // ranks, most), 1)
        self.index = comm.rank * self.count // comm.size
        self.comm = comm.Split(self.index, comm.rank) if self.count > 1 else comm

    def collect[T](self, value: T) -> list[T]:
        """Each group's value, on every rank."""
        offers = self.parent.allgather([value] if self.comm.rank == 0 else [])
        return [value for offer in offers for value in offer]

    def __enter__(self) -> "Groups":
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        if self.count > 1 and failure is None:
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
    """The next task that no other group has taken, or −1."""
    for index in waiting:
        with contextlib.suppress(FileExistsError):
            (board / str(index)).touch(exist_ok=False)
            return index
    return -1


@contextlib.contextmanager
def single_threaded() -> Iterator[None]:
    """One BLAS thread for each rank: the ranks fill the cores, and the blocks here are small."""
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield
