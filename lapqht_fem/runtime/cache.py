"""Where generated code, and the responses of flat surfaces, are kept between runs."""

import contextlib
import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path


def cache_folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("LAPQHT_CACHE_DIR") or Path(home, "lapqht_fem"))


def remembered(key: str, make: Callable[[], str]) -> str:
    """The text for a key. It is made again if its file is missing, damaged or out of reach."""
    path = cache_folder() / "formulas" / _digest(key)
    with contextlib.suppress(OSError, UnicodeError):
        seal, _, text = path.read_text(encoding="utf-8").partition("\n")
        if seal == _digest(key + text):
            return text
    text = make()
    # A file that is read half written fails its seal.
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{_digest(key + text)}\n{text}", encoding="utf-8")
    return text


@functools.cache
def source_digest() -> str:
    """Of the code that computes flat surfaces, so that no change of it meets an old result."""
    package = Path(__file__).parent.parent
    folders = ("calibration", "electrons", "jellium", "materials", "numerics", "setup", "tdlda")
    files = sorted(file for name in folders for file in (package / name).glob("*.py"))
    return _digest("".join(file.read_text(encoding="utf-8") for file in files))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
