"""Compiles forms into a cache that several runs may share, and that survives a killed run.

FFCx claims a form by creating its .c file, and marks it done with a .c.cached file. It trusts
both for ever. Here the compilers take turns under a lock, which is freed when its holder dies. So
an entry that is incomplete while we hold the lock has been abandoned, and can be deleted.
"""

import contextlib
import functools
import os
import sys
import sysconfig
import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cffi
import ffcx
import numpy as np
import ufl
from dolfinx import fem, jit
from dolfinx.mesh import EntityMap
from ffcx.codegeneration.jit import compile_forms
from filelock import FileLock
from mpi4py import MPI
from ufl.core.expr import Expr

from ...errors import ComputationError
from ...runtime.cache import cache_folder
from ...units import Array

type Build[T] = Callable[[dict[str, object]], T]
"""Compiles or loads something, given DOLFINx's `jit_options`."""


@functools.cache
def _compiler_flags() -> list[str]:
    """Return the flags for this processor. They enter a form's name, so unlike nodes can share a cache."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        features = next((line.split() for line in lines if line.startswith("flags")), [])
        if {"avx2", "fma"} <= set(features):
            return ["-O2", "-g0", "-ftree-vectorize", "-mavx2", "-mfma"]
    return ["-O2", "-g0"]


def _compiled[T](build: Build[T]) -> T:
    """Build in the cache, or in a temporary folder if the cache cannot take a new form.

    Each rank does this alone, because the ranks on different nodes may see different caches.
    """
    try:
        try:
            return _built_in(cache_folder(), build)
        except (OSError, ImportError):
            return _built_in(Path(_temporary_folder().name), build)
    except cffi.VerificationError as error:
        raise ComputationError(_compiler_failure(error)) from None
    except (OSError, ImportError) as error:
        raise ComputationError(
            f"no folder can hold the compiled forms ({error}): set LAPQHT_CACHE_DIR"
        ) from None


def _built_in[T](folder: Path, build: Build[T]) -> T:
    # FFCx waits `timeout` seconds for an incomplete entry. Under the lock, nobody will complete it.
    options = {"cache_dir": folder, "timeout": 1, "cffi_extra_compile_args": _compiler_flags()}
    with contextlib.ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            held.enter_context(FileLock(folder / "lock", mode=0o666))
        except OSError:
            # A read-only cache has no lock, and still serves the forms that it holds.
            return build(options | {"timeout": 120 if os.access(folder, os.W_OK) else 1})
        try:
            return build(options)
        except (OSError, ImportError) as error:
            _delete_broken_entries(folder, error)
            return build(options)


def _delete_broken_entries(folder: Path, error: Exception) -> None:
    """Delete the entry that the error names, and each that lacks its source, library or mark."""
    for stem in {path.name.partition(".")[0] for path in folder.glob("libffcx_*")}:
        files = list(folder.glob(f"{stem}.*"))
        if stem in str(error) or not {file.suffix for file in files} >= {".c", ".so", ".cached"}:
            for file in files:
                file.unlink(missing_ok=True)


@functools.cache
def _temporary_folder() -> tempfile.TemporaryDirectory[str]:
    warnings.warn(
        f"the cache {cache_folder()} cannot take new forms, so every run compiles them again: "
        "set LAPQHT_CACHE_DIR to a folder of your own",
        stacklevel=1,
    )
    return tempfile.TemporaryDirectory(prefix="lapqht-forms-")


def _compiler_failure(error: Exception) -> str:
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC")
    has_header = Path(sysconfig.get_path("include"), "Python.h").exists()
    cause = " ".join(str(error).split()) if has_header else "Python.h is missing"
    return (
        f"the C compiler `{compiler}` could not build the finite-element forms ({cause:.200}). It "
        "must be installed, with Python's headers, or be named by the variable CC. On Debian or "
        f"Ubuntu: apt-get install gcc libc6-dev python3.{sys.version_info.minor}-dev"
    )


class Kernel(NamedTuple):
    """A real form of one integral, with the compiled function that gives its values on one cell."""

    form: ufl.Form
    compiled: Any
    ffi: Any


def compile_kernels(forms: Sequence[ufl.Form]) -> list[Kernel]:
    """Compile forms as one library, since starting the compiler takes as long as compiling a form."""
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
