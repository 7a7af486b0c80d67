"""The DOLFINx objects of a mesh, which are dropped and built again when communicators run short.

Every DOLFINx mesh, function space and function duplicates MPI communicators. One solved case takes
about 40, and MPICH has only 2,048, beyond which DOLFINx aborts the process. A kept solution needs
these objects only to assemble and to sample fields, since its matrices and its reduced models are
NumPy arrays. So a mesh that finds too few communicators takes them from the other meshes.
"""

import functools
import gc
import weakref
from collections.abc import Callable
from typing import Any, Protocol

from mpi4py import MPI

from ...errors import ComputationError
from ...runtime.parallel import Comm

_RESERVE = 256
"""The communicators that must be free before building a mesh or its forms, with room to spare."""


class DolfinxObjects:
    """Holds all DOLFINx objects that belong to one mesh and its submeshes."""

    def __init__(self, comm: Comm) -> None:
        self._comm, self._ranks = comm, set(comm.allgather(MPI.COMM_WORLD.rank))
        self._by_owner = weakref.WeakKeyDictionary[object, dict[object, Any]]()
        _OF_ALL_MESHES.add(self)

    def get[T](self, owner: object, name: object, build: Callable[[], T]) -> T:
        """Return the owner's object of this name. Building a missing one is collective."""
        held: dict[object, T] = self._by_owner.setdefault(owner, {})
        if name not in held:
            held[name] = build()
        return held[name]

    def reserve_communicators(self) -> None:
        """Make sure that enough communicators are free, at the cost of other meshes. Collective."""
        if all(self._comm.allgather(_has_reserve())):
            return
        for other in list(_OF_ALL_MESHES):
            # All ranks of a mesh must drop its objects together, since they rebuild them together.
            if other is not self and other._ranks <= self._ranks:
                other._by_owner.clear()
        gc.collect()
        if not all(self._comm.allgather(_has_reserve())):
            raise ComputationError(
                "MPI has too few communicators left: close some of the solutions that you keep, "
                "or free communicators that your program has made"
            )


_OF_ALL_MESHES = weakref.WeakSet[DolfinxObjects]()


def _has_reserve() -> bool:
    """Return whether `_RESERVE` communicators are free. MPI tells that only by handing them out."""
    taken: list[Comm] = []
    try:
        while len(taken) < _RESERVE:
            taken.append(MPI.COMM_SELF.Dup())
    except MPI.Exception:
        return False
    finally:
        for comm in taken:
            comm.Free()
    return True


class _Owner(Protocol):
    @property
    def objects(self) -> DolfinxObjects: ...


class rebuildable[T]:
    """A cached property that holds DOLFINx objects, and so is stored in its owner's `objects`.

    Reading it may build it again, so all ranks of the mesh must read it together.
    """

    def __init__(self, build: Callable[[Any], T]) -> None:
        self._build, self.__doc__ = build, build.__doc__

    def __get__(self, owner: _Owner, kind: type | None = None) -> T:
        return owner.objects.get(owner, self, functools.partial(self._build, owner))


def require_same_numbering(comm: Comm, same: bool) -> None:
    """Refuse to go on if a rebuilt object is numbered otherwise than the arrays that were kept."""
    if not all(comm.allgather(same)):
        raise ComputationError(
            "DOLFINx numbered the mesh of a kept solution differently when it was built again: "
            "solve this case again, and close the solutions that you do not need"
        )
