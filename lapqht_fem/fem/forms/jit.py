"""Form compilation that survives killed runs, lost files and other users of the cache.

FFCx claims a form by creating its .c file, and marks it done with a .c.cached file. It trusts
both for ever. Here compilers take turns under a lock, which the kernel frees on death, so any
entry that is not whole when the lock is held is stale.
"""

import contextlib
import fcntl
import functools
import os
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import ffcx
import numpy as np
import ufl
from dolfinx import fem, jit
from dolfinx.mesh import EntityMap
from ffcx.codegeneration.jit import compile_forms
from mpi4py import MPI
from ufl.core.expr import Expr

from ...errors import ComputationError
from ...runtime.cache import cache_folder
from ...units import Array

_PREFIX = "libffcx_"
_healed: dict[Path, int | None] = {}


def _folders() -> Iterator[Path]:
    """The chosen cache, and then ones of our own, should that be closed to us."""
    yield cache_folder()
    yield _private_folder()


@functools.cache
def _private_folder() -> Path:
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
            return ["-O2", "-g0", "-ftree-vectorize", "-mavx2", "-mfma"]
    return ["-O2", "-g0"]


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """Whether the lock is held: some cluster file systems have none."""
    path = folder / "lock"
    with contextlib.suppress(OSError):
        os.close(os.open(path, os.O_CREAT | os.O_EXCL))
    with contextlib.suppress(OSError):
        # The umask would keep other users out, and NFS locks only what is open for writing.
        path.chmod(0o666)
    try:
        lock = os.open(path, os.O_RDWR)
    except OSError:
        lock = os.open(path if path.exists() else folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
        except OSError:
            yield False
        else:
            yield True
    finally:
        os.close(lock)


def _discard(folder: Path, stem: str) -> None:
    for path in folder.glob(f"{stem}.*"):
        path.unlink(missing_ok=True)


def _heal(folder: Path) -> None:
    """Removes each entry that lacks its source, its library or its mark."""
    if _healed.get(folder) == (changed := folder.stat().st_mtime_ns):
        return
    # A clock may be too coarse to tell a change that follows at once.
    _healed[folder] = changed if time.time_ns() - changed > 5e9 else None
    endings: dict[str, set[str]] = {}
    for name in os.listdir(folder):
        if name.startswith(_PREFIX):
            endings.setdefault(name.partition(".")[0], set()).add(name.rpartition(".")[2])
    for stem, present in endings.items():
        if not present >= {"c", "so", "cached"}:
            _discard(folder, stem)


def _compiled[T](build: Callable[[dict[str, object]], T]) -> T:
    """Each rank does this alone, so that it can mend or leave a cache that only it sees broken."""
    failure: Exception | None = None
    for folder in _folders():
        options = {
            "cache_dir": folder,
            "timeout": 120,
            "cffi_extra_compile_args": _compiler_flags(),
        }
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with _locked(folder) as alone:
                if alone:
                    _heal(folder)
                try:
                    return build(options)
                except ImportError as error:
                    # A library that is empty, cut short or unreadable.
                    stem = Path(error.path or "").name.partition(".")[0]
                    if not stem.startswith(_PREFIX):
                        raise
                    _discard(folder, stem)
                    return build(options)
        except (OSError, ImportError) as error:
            failure = error
    raise ComputationError(
        f"no folder can hold the compiled forms ({failure}): set LAPQHT_CACHE_DIR"
    )


class Kernel(NamedTuple):
    """A real form of one integral, with the compiled function that gives its values on one cell."""

    form: ufl.Form
    compiled: Any
    ffi: Any


def compile_kernels(forms: Sequence[ufl.Form]) -> list[Kernel]:
    """As one library, since starting the compiler takes as long as compiling a form."""
    distinct = dict(sorted({form.signature(): form for form in forms}.items()))
    settings = ffcx.get_options({"scalar_type": np.float64})
    objects, module, _ = _compiled(
        lambda options: compile_forms([*distinct.values()], settings, **jit.get_options(options))
    )
    compiled = dict(zip(distinct, objects, strict=True))
    return [Kernel(form, compiled[form.signature()], module.ffi) for form in forms]


def compile_form(form: ufl.Form, entity_maps: list[EntityMap]) -> fem.Form:
    return _compiled(
        lambda options: fem.form(
            form,
            dtype=np.float64,
            jit_options=options,
            jit_comm=MPI.COMM_SELF,
            entity_maps=entity_maps,
        )
    )


def compile_expression(expression: Expr, points: Array) -> fem.Expression:
    return _compiled(
        lambda options: fem.Expression(
            expression, points, comm=MPI.COMM_SELF, jit_options=options, dtype=np.float64
        )
    )
