"""The time and memory that a run takes."""

import atexit
import contextlib
import ctypes
import gc
import time
from collections import defaultdict
from collections.abc import Iterator

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_SELDOM, _CASES_PER_FULL_COLLECTION = 1_000_000, 10


def collect_seldom() -> None:
    """Imports make objects by the hundred thousand, and none of them is garbage, even at exit."""
    gc.set_threshold(_SELDOM)
    atexit.register(gc.freeze)


def collect_garbage(last: bool = False) -> None:
    """After a case: DOLFINx frees its communicators on collection, and MPI has only so many.

    Where collections are seldom, nearly all that a case leaves is young, and the `last` needs none.
    """
    if gc.get_threshold()[0] < _SELDOM:
        gc.collect()
    elif not last:
        gc.collect(2 if gc.get_count()[2] >= _CASES_PER_FULL_COLLECTION else 1)


def reuse_free_memory() -> None:
    """Otherwise glibc takes fresh pages from the kernel for each temporary array."""
    with contextlib.suppress(AttributeError, OSError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 128 * 2**20)


def return_free_memory() -> None:
    """glibc keeps freed blocks, which MUMPS's large arrays would come on top of."""
    with contextlib.suppress(AttributeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)


class Stopwatch:
    """Wall time by phase. Time spent in a nested phase does not count in the one around it."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.entries: dict[str, int] = defaultdict(int)
        self._nested = [0.0]

    @contextlib.contextmanager
    def __call__(self, phase: str) -> Iterator[None]:
        start = time.perf_counter()
        self._nested.append(0.0)
        try:
            yield
        finally:
            elapsed = time.perf_counter() - start
            self.seconds[phase] += elapsed - self._nested.pop()
            self._nested[-1] += elapsed
            self.entries[phase] += 1
