"""The limits on this process's memory, and whether the ranks that share them fit."""

import os
import socket
from collections import Counter
from pathlib import Path, PurePosixPath

from ..errors import InputError
from .parallel import Comm

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def memory_limits() -> dict[str, float]:
    """In MB: the machine's, and that of each control group above this process, as SLURM sets them."""
    limits = {"machine": os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**20}
    for file in _limit_files():
        if os.access(file, os.R_OK) and (text := file.read_text().strip()).isdigit():
            limits[str(file)] = int(text) / 2**20
    return limits


def _limit_files() -> list[Path]:
    lines = _MEMBERSHIP.read_text().splitlines() if os.access(_MEMBERSHIP, os.R_OK) else []
    files = []
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers:
            root, name = _CGROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            root, name = _CGROUPS / "memory", "memory.limit_in_bytes"
        else:
            continue
        own = PurePosixPath(group.lstrip("/"))
        files += [root / folder / name for folder in (own, *own.parents)]
    return files


def check_shared_memory(comm: Comm, megabytes: float) -> None:
    """Collective. Each rank says what it will need, and those under one limit must fit together."""
    limits: dict[tuple[str, str], float] = {}
    needed, ranks = dict[tuple[str, str], float](), Counter[tuple[str, str]]()
    for host, own_limits, need in comm.allgather(
        (socket.gethostname(), memory_limits(), megabytes)
    ):
        for name, limit in own_limits.items():
            limits[host, name] = limit
            needed[host, name] = needed.get((host, name), 0) + need
            ranks[host, name] += 1
    for key, limit in limits.items():
        if needed[key] > limit:
            raise InputError(
                f"{ranks[key]} rank(s) on one node need about {needed[key] / 1024:.1f} GB of memory "
                f"together, and may use {limit / 1024:.1f} GB. Start fewer ranks on each node, or "
                "let more of them share each solve with ranks_per_solve"
            )
