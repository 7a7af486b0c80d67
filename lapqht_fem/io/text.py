"""Text as editors and spreadsheets save it."""

import codecs
import re
from pathlib import Path

from ..errors import InputError

MAX_BYTES = 200_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


_CONTROLS = re.compile("[\x01-\x08\x0e-\x19]")


def read_text(path: Path, padded: bool = False) -> str:
    """The decoded file, with plain newlines and spaces. An instrument may have `padded` it with NULs."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB")
    try:
        text = data.decode(_encoding(data))
    except UnicodeError:
        # A legacy code page. Numbers and keys are ASCII in all of them; µ, Å and ³ are Western.
        text = data.decode("cp1252", errors="replace")
    # Unlike padding, a binary format has many other control characters.
    if padded and len(_CONTROLS.findall(text)) <= 5 + len(text) / 1000:
        text = text.replace("\0", "")
    if "\0" in text:
        raise InputError(f"{path} is not a text file: save it as CSV or plain text")
    text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    for start, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if data[start:400:2].count(0) > len(data[:400]) / 3:
            return encoding
    return "utf-8"
