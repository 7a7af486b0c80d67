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

from ..errors import ComputationError, describe, exit_status
from .signals import handlers_kept

if TYPE_CHECKING:
    from mpi4py import MPI

type Comm = "MPI.Intracomm"
"""Or, without mpi4py, a stand-in for one rank."""

_PATIENCE_SECONDS = 8
"""How long a rank that has failed waits for the others to fail too, before it aborts the job."""

_LAUNCHER_SIZES = (
    "OMPI_COMM_WORLD_SIZE",  # Open MPI
    "PMI_SIZE",  # MPICH, Intel MPI, Flux, and srun with PMI-2
    "MV2_COMM_WORLD_SIZE",  # MVAPICH
    "SLURM_STEP_NUM_TASKS",  # srun. SLURM_NTASKS will not do, since a serial batch script has it too.
)
_LAUNCHER_RANKS = ("PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE")
"""Launchers that publish no size at least tell each process its rank."""


class _Alone:
    rank, size = 0, 1

    def bcast[T](self, value: T, root: int = 0) -> T:
        return value

    def allgather[T](self, value: T) -> list[T]:
        return [value]


@functools.cache
def world() -> Comm:
    """Return MPI's world. From the first call on, an uncaught exception on one rank ends all ranks."""
    try:
        with handlers_kept():
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        reason = str(error).partition("\n")[0]
        _refuse_unconnected_ranks(f"mpi4py cannot be loaded ({reason}). Install mpi4py and an MPI")
        return _Alone()
    if MPI.COMM_WORLD.size == 1:
        _refuse_unconnected_ranks(
            f"mpi4py uses {MPI.get_vendor()[0]}, which does not recognise this launcher. Use the "
            "mpirun of that MPI, build mpi4py for the launcher's MPI, or try srun --mpi=pmi2"
        )
    else:
        report = sys.excepthook

        def report_and_abort(*exception: Any) -> None:
            report(*exception)
            abort(1)

        sys.excepthook = report_and_abort
    return MPI.COMM_WORLD


def _refuse_unconnected_ranks(cause: str) -> None:
    """Raise if a launcher has started several processes, although this one believes itself alone.

    Each of them would do all the work, and they would overwrite each other's files.
    """
    # An MPI launcher may itself run under srun, so only the first variable that is set counts.
    for name in (*_LAUNCHER_SIZES, *_LAUNCHER_RANKS):
        if (value := os.environ.get(name, "")).isdecimal():
            if int(value) > (1 if name in _LAUNCHER_SIZES else 0):
                raise ComputationError(
                    f"several processes were launched ({name}={value}), but they cannot reach each "
                    f"other: {cause}. If they are meant to be independent runs, set {name}=0"
                )
            return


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
    """Run a task that does not communicate. If it fails on any rank, it fails on all."""
    failure: BaseException | None = None
    result, shared = None, list[BaseException]()
    try:
        result = task()
    except Exception as error:
        shared.append(failure := error)
    except BaseException as error:
        # The other ranks must leave too, and must not report success even after sys.exit(0).
        failure = error
        shared.append(SystemExit(f"rank {comm.rank} was stopped by {error!r}"))
    if failures := [one for own in comm.allgather(shared) for one in own]:
        raise failure or failures[0]
    return result  # type: ignore[return-value]


def on_root[T](comm: Comm, task: Callable[[], T]) -> T:
    """Runs a task on the first rank, and hands its result or exception to all."""
    return comm.bcast(everywhere(comm, lambda: task() if comm.rank == 0 else None))


@contextlib.contextmanager
def failing_together(comm: Comm) -> Iterator[None]:
    """Let an exception leave this block only if every rank has one, and otherwise abort the job.

    That includes `sys.exit` and Ctrl-C, after which the other ranks would wait for ever.
    """
    if comm.size == 1:
        yield
        return
    meeting = comm.Dup()
    try:
        yield
    except BaseException as error:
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
