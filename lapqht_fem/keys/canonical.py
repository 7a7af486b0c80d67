"""Values as plain JSON: the one form by which sections are compared, merged, named and stored."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..errors import InputError


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


class PinnedPath(Path):
    """A file with the checksum that it had when a run began. Its reader must check that."""

    sha256: str

    @classmethod
    def of(cls, path: Path) -> Self:
        if isinstance(path, cls):
            return path
        pinned = cls(path)
        try:
            pinned.sha256 = digest(path.read_bytes())
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}") from None
        return pinned


def plain(value: Any) -> Any:
    """Tables, files and functions are given by a checksum. A class may have its own `as_plain`."""
    if isinstance(value, complex):
        return [value.real, value.imag] if value.imag else value.real
    if isinstance(value, tuple):
        return [plain(part) for part in value]
    if hasattr(value, "as_plain"):
        return value.as_plain()
    if isinstance(value, Path):
        return {"source": str(value), "sha256": PinnedPath.of(value).sha256}
    if callable(value):
        return {"source": getattr(value, "__name__", "a function"), "sha256": _probe(value)}
    return value


def plain_table(source: str, *columns: tuple[complex, ...]) -> dict[str, str]:
    return {"source": source, "sha256": digest(np.array(columns).tobytes())}


def without_sources(value: Any) -> Any:
    """What a file holds decides a result, and not where it lay."""
    if isinstance(value, dict):
        return value.get("sha256") or {key: without_sources(part) for key, part in value.items()}
    return [without_sources(part) for part in value] if isinstance(value, list) else value


def _probe(density: Callable[..., Any]) -> str:
    """A function is told from another by its values, on lines of every scale."""
    steps, samples = np.linspace(0.03, 1, 40), []
    for scale in 2.0 ** np.arange(-2, 10):
        rho, z = np.meshgrid(scale * steps, scale * (2 * steps - 1))
        # It need not be defined outside the mesh.
        with np.errstate(all="ignore"), contextlib.suppress(Exception):
            samples.append(np.asarray(density(rho.ravel(), z.ravel()), np.float32).tobytes())
    return digest(b"".join(samples))
