"""Form compilation that survives killed and concurrent runs.

FFCx claims a form by creating its .c file and marks it done with a .c.cached file. A killed
compiler leaves the claim behind, and every later run times out waiting for it. Here compilers
take turns under a lock, which the kernel frees on death, so any claim that we find is stale.
"""

import contextlib
import fcntl
import functools
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dolfinx import fem

from ..units import Array


@functools.cache
def cache_folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("LAPQHT_CACHE_DIR") or Path(home, "lapqht_fem"))
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if os.access(folder, os.W_OK):
        return folder
    # Compiled forms are code, so a fallback in the shared temporary folder must be our own.
    private = Path(tempfile.gettempdir(), f"lapqht_fem-{os.getuid()}")
    private.mkdir(mode=0o700, exist_ok=True)
    return private if private.lstat().st_uid == os.getuid() else Path(tempfile.mkdtemp())


@functools.cache
def _compiler_flags() -> list[str]:
    """The flags are part of a cached form's name, so unlike nodes can share one cache."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        features = next((line.split() for line in lines if line.startswith("flags")), [])
        if {"avx2", "fma"} <= set(features):
            return ["-O2", "-g0", "-ftree-vectorize", "-fcx-limited-range", "-mavx2", "-mfma"]
    return ["-O2", "-g0"]


@contextlib.contextmanager
def _turn(comm: Any) -> Iterator[dict[str, Any]]:
    """The JIT options. Only a group's first rank compiles, so only it needs the lock."""
    folder = cache_folder()
    with contextlib.ExitStack() as stack:
        if comm.rank == 0:
            lock = os.open(folder / "lock", os.O_RDWR | os.O_CREAT, 0o666)
            stack.callback(os.close, lock)
            # Some cluster file systems have no locks; FFCx's own waiting then has to do.
            with contextlib.suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
                names = set(os.listdir(folder))
                for name in names:
                    if name.endswith(".c") and f"{name}.cached" not in names:
                        (folder / name).unlink()
        yield {"cache_dir": folder, "timeout": 120, "cffi_extra_compile_args": _compiler_flags()}


def compile_form(form: Any, comm: Any, dtype: type, entity_maps: list[Any]) -> Any:
    with _turn(comm) as options:
        return fem.form(form, dtype=dtype, jit_options=options, entity_maps=entity_maps)


def compile_expression(expression: Any, points: Array, comm: Any) -> Any:
    with _turn(comm) as options:
        return fem.Expression(expression, points, comm=comm, jit_options=options)
