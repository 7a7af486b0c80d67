"""The folder in which compiled forms, formulas and results for flat surfaces outlast a run."""

import functools
import hashlib
import os
import warnings
from collections.abc import Callable
from pathlib import Path

import platformdirs

FLAT_SURFACE_SOURCES = (
    "calibration/*.py",
    "case/model.py",
    "electrons/*.py",
    "jellium/*.py",
    "materials/**/*.py",
    "materials/library/*.csv",
    "numerics/derivatives.py",
    "numerics/numerov.py",
    "numerics/quadrature.py",
    "numerics/splines.py",
    "setup/calibrations.py",
    "setup/ground_states.py",
    "setup/margins.py",
    "tdlda/flat.py",
    "tdlda/half_space.py",
    "units.py",
)
"""The code and data on which the ground state, TD-LDA and calibration of a flat surface depend."""


def cache_folder() -> Path:
    """Return the folder that LAPQHT_CACHE_DIR names, or else the user's usual cache folder."""
    return Path(os.environ.get("LAPQHT_CACHE_DIR") or platformdirs.user_cache_path("lapqht_fem"))


def remembered(key: str, make: Callable[[], str]) -> str:
    """Return the text that is cached under `key`, after calling `make` for it if need be.

    The key must cover everything that the text depends on. A damaged entry is made again, and a
    cache that cannot be written costs only time.
    """
    # Imported late, so that runs of the classical models do without it.
    import joblib

    make = functools.cache(make)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="joblib")
            # Compression adds the checksum by which a damaged entry is found.
            memory = joblib.Memory(cache_folder() / "results", verbose=0, compress=True)
            return str(memory.cache(_text, ignore=["make"])(key, make))
    except OSError:
        return make()


def _text(key: str, make: Callable[[], str]) -> str:
    return make()


@functools.cache
def source_digest() -> str:
    """Return a checksum of `FLAT_SURFACE_SOURCES`, for the keys of results that depend on them."""
    package = Path(__file__).parent.parent
    files = sorted(file for pattern in FLAT_SURFACE_SOURCES for file in package.glob(pattern))
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()
