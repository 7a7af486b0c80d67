"""MPI's world, and ways to make a failure on one rank a failure on all.

Without mpi4py everything runs on a communicator of one.
"""

import contextlib
import functools
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NoReturn

from ..errors import describe, exit_status
from .signals import handlers_kept

if TYPE_CHECKING:
    from mpi4py import MPI

type Comm = MPI.Intracomm
"""Or, without mpi4py, a stand-in for one rank."""

_PATIENCE_SECONDS = 8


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
    """Whether MPI has been asked for yet."""
    return bool(world.cache_info().currsize)


def is_root() -> bool:
    """True on the one MPI rank that should print and draw, and always in a serial run.

    Examples:
        >>> import lapqht_fem as lq
        >>> if lq.is_root():
        ...     print("once, however many ranks there are")
        once, however many ranks there are
    """
    return bool(world().rank == 0)


def abort(status: int) -> NoReturn:
    """Ends every rank with this exit status."""
    sys.stdout.flush()
    sys.stderr.flush()
    # The launcher needs a moment to forward the message before it tears the job down.
    time.sleep(0.3)
    world().Abort(status)
    os._exit(status)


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
def closed_on_failure(comm: Comm, close: Callable[[], object]) -> Iterator[None]:
    """A collective `close` after an exception, unless this rank may be the only one that has it."""
    try:
        yield
    except BaseException:
        if comm.size == 1:
            close()
        raise


@contextlib.contextmanager
def released(comm: Comm, release: Callable[[], object]) -> Iterator[None]:
    """A `finally` for a collective release, which a rank that failed alone must not enter."""
    with closed_on_failure(comm, release):
        yield
    release()


@contextlib.contextmanager
def single_threaded() -> Iterator[None]:
    """One BLAS thread for each rank: the ranks fill the cores, and the blocks here are small."""
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield
