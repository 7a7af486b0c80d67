"""The value of a key as one would write it in Python, cut short if it is long."""

from pathlib import Path
from typing import Any

import numpy as np

_MOST_LISTED = 6


def short_repr(value: Any) -> str:
    if isinstance(value, complex) and not value.imag:
        return repr(value.real)
    if isinstance(value, Path):
        return repr(str(value))
    if not isinstance(value, tuple):
        return repr(value)
    if len(value) <= _MOST_LISTED:
        return f"[{', '.join(map(short_repr, value))}]"
    if is_evenly_spaced(value):
        return repr({"start": value[0], "stop": value[-1], "count": len(value)})
    return f"<{len(value)} values from {short_repr(value[0])} to {short_repr(value[-1])}>"


def is_evenly_spaced(values: tuple[Any, ...]) -> bool:
    return all(isinstance(v, float) for v in values) and bool(np.ptp(np.diff(values)) < 1e-11)
