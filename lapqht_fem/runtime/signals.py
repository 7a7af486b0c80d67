"""Keeps the process's signal handlers from libraries that install their own on loading."""

import contextlib
import ctypes
import signal
from collections.abc import Iterator

_CATCHABLE = sorted(set(range(1, 32)) - {signal.SIGKILL, signal.SIGSTOP})
_ENDING = {signal.SIGHUP, signal.SIGTERM, signal.SIGQUIT, signal.SIGUSR1, signal.SIGUSR2}


@contextlib.contextmanager
def handlers_kept() -> Iterator[None]:
    """UCX takes SIGHUP, PETSc a dozen signals, and gmsh resets them all, unseen by Python."""
    sigaction = ctypes.CDLL(None).sigaction
    # A struct sigaction is kept as bytes, since its layout differs between systems.
    saved = {number: ctypes.create_string_buffer(512) for number in _CATCHABLE}
    for number, action in saved.items():
        sigaction(number, None, action)
    # A signal that the caller handles or ignores waits until their handler is back.
    waiting = {number for number in _ENDING if signal.getsignal(number) != signal.SIG_DFL}
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, waiting)
    try:
        yield
    finally:
        for number, action in saved.items():
            sigaction(number, action, None)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
