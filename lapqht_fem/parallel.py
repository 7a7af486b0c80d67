"""MPI helpers. Without mpi4py everything runs on a communicator of one."""

import contextlib
import functools
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

from .errors import ComputationError, InputError

_PATIENCE_SECONDS = 8


class _Alone:
    rank, size = 0, 1

    def bcast(self, value: Any, root: int = 0) -> Any:
        return value

    def allgather(self, value: Any) -> list[Any]:
        return [value]


@functools.cache
def world() -> Any:
    """MPI's world. From the first call on, an uncaught exception on one rank ends all ranks."""
    try:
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


def everywhere[T](comm: Any, task: Callable[[], T]) -> T:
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


def on_root[T](comm: Any, task: Callable[[], T]) -> T:
    """Runs a task on the first rank, and hands its result or exception to all."""
    return comm.bcast(everywhere(comm, lambda: task() if comm.rank == 0 else None))


@contextlib.contextmanager
def failing_together(comm: Any) -> Iterator[None]:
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
def released(comm: Any, release: Callable[[], Any]) -> Iterator[None]:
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

    def __init__(self, comm: Any, ranks: int, most: int) -> None:
        self.parent, self.count = comm, max(min(comm.size // ranks, most), 1)
        self.index = comm.rank * self.count // comm.size
        self.comm = comm.Split(self.index, comm.rank) if self.count > 1 else comm

    def collect(self, value: Any) -> list[Any]:
        """Each group's value, on every rank."""
        offers = self.parent.allgather([value] if self.comm.rank == 0 else [])
        return [value for offer in offers for value in offer]

    def __enter__(self) -> "Groups":
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        if self.count > 1 and failure is None:
            self.comm.Free()

    def tickets(self, total: int) -> Iterator[int]:
        """Yields each of range(total) to exactly one group: whichever is free first."""
        if self.count == 1:
            yield from range(total)
            return
        import numpy as np
        from mpi4py import MPI

        counter, number = MPI.Win.Allocate(8, 8, comm=self.parent), np.zeros(1, np.int64)
        # One epoch throughout: taking a lock would wait until the first rank left its solver.
        counter.Lock_all(MPI.MODE_NOCHECK)
        counter.Put(np.array([self.count], np.int64), self.parent.rank)
        counter.Flush_all()
        self.parent.Barrier()
        ticket = self.index
        while ticket < total:
            yield ticket
            if self.comm.rank == 0:
                counter.Fetch_and_op(np.ones(1, np.int64), number, 0)
                counter.Flush(0)
            ticket = self.comm.bcast(int(number[0]))
        counter.Unlock_all()
        counter.Free()


@contextlib.contextmanager
def single_threaded() -> Iterator[None]:
    """One BLAS thread for each rank: the ranks fill the cores, and the blocks here are small."""
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield
