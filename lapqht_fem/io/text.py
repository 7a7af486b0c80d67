"""Reads a text file as an editor, a spreadsheet or an instrument saved it."""

import re
from pathlib import Path

from charset_normalizer import from_bytes

from ..errors import InputError

MAX_BYTES = 200_000_000
# Numbers and keys are ASCII in every code page, and µ, Å and ³ are in the Western ones.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_CONTROLS = re.compile("[\x01-\x08\x0e-\x19]")


def read_bytes(path: Path) -> bytes:
    """Return the content of a file, which may hold MAX_BYTES at most."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB")
    return data


def read_text(path: Path) -> str:
    """Return the text of a file, with plain newlines and spaces."""
    return as_text(str(path), read_bytes(path))


def as_text(source: str, data: bytes) -> str:
    """Decode the bytes of a file, and drop the invisible characters that programs leave in it."""
    # The library judges how much a text looks like prose, and so prefers "dâŠ¥" to "d⊥". With a
    # sample of one character, it takes the first encoding in which the whole file is valid.
    best = from_bytes(
        data,
        steps=1,
        chunk_size=1,
        threshold=10,
        cp_isolation=_ENCODINGS,
        preemptive_behaviour=False,
    ).best()
    text = str(best)
    # Instruments pad text with NULs. A binary format has many other control characters as well.
    if best is None or ("\0" in text and len(_CONTROLS.findall(text)) > 5 + len(text) / 1000):
        raise InputError(f"{source} is not a text file: save it as CSV, plain text or .xlsx")
    text = re.sub("[\0\ufeff\u200b]", "", text).rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
