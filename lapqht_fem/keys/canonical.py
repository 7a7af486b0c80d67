"""Values as plain JSON: the one form by which sections are compared, merged, named and stored."""

import hashlib
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..errors import InputError


def digest(data: bytes) -> str:
    """Return the SHA-256 checksum of some bytes, in hexadecimal."""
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
    """Return a value as JSON. A class may define its own form, by a method `as_plain`.

    Tables and files are given by their checksums. A function is given only by its name, which does
    not identify it: `store.records` adds a checksum of its values on the case's mesh.
    """
    if isinstance(value, complex):
        return [value.real, value.imag] if value.imag else value.real
    if isinstance(value, tuple):
        return [plain(part) for part in value]
    if hasattr(value, "as_plain"):
        return value.as_plain()
    if isinstance(value, Path):
        return {"source": str(value), "sha256": PinnedPath.of(value).sha256}
    if callable(value):
        return {"source": getattr(value, "__name__", "a function")}
    return value


def plain_table(source: str, *columns: tuple[complex, ...]) -> dict[str, str]:
    """Return the name of a table, and the checksum of its columns."""
    return {"source": source, "sha256": digest(np.array(columns).tobytes())}


def without_sources(value: Any) -> Any:
    """Return a plain value with each file reduced to its checksum, since its path decides nothing."""
    if isinstance(value, dict):
        return value.get("sha256") or {key: without_sources(part) for key, part in value.items()}
    return [without_sources(part) for part in value] if isinstance(value, list) else value
