"""The names of the files in the folder of a result."""

from pathlib import Path

SUMMARY, MANIFEST = "summary.json", "sweep.json"
RECORDS = (SUMMARY, MANIFEST)
"""The file that describes one case's result, and the file that describes a sweep."""
STEMS = {
    "spectrum": "spectrum",
    "convergence": "spectrum",
    "ground-state": "density",
    "modes": "modes",
    "surface": "surface",
    "tmatrix": "spectrum",
    "fit": "fit",
    "sweep": "sweep",
}
"""The file name, without its suffix, of the table and the picture of each kind of result."""
ATTACHMENTS = {"tmatrix": "particle.tmat.h5", "fit": "best.toml"}
"""The further file that some kinds have."""
SET_ASIDE = "set-aside"
"""The folder for files that had to give way, but that the user did not ask to delete."""
WORKSPACE = ".lapqht-replacing"
"""The folder that exists while a result is being replaced. See `replacement`."""


def result_files(kind: str, fields: int) -> list[str]:
    """Return the names that a result with this many fields may have, with its record first."""
    endings = ("npz",) if kind == "modes" else ("npz", "png")
    return [
        MANIFEST if kind == "sweep" else SUMMARY,
        *(f"{STEMS[kind]}.{ending}" for ending in ("csv", "png")),
        *([ATTACHMENTS[kind]] if kind in ATTACHMENTS else []),
        *(f"fields-{index}.{ending}" for index in range(fields) for ending in endings),
    ]


def is_half_replaced(folder: Path) -> bool:
    """Return whether a replacement has begun to move files, and has not moved in its record."""
    old, new = folder / WORKSPACE / "old", folder / WORKSPACE / "new"
    return old.is_dir() and any((new / record).exists() for record in RECORDS)


def stored_path(folder: Path, name: str) -> Path:
    """Return where a file of the folder's result lies, even after a replacement was killed."""
    moved = folder / WORKSPACE / "old" / name
    return moved if moved.exists() and is_half_replaced(folder) else folder / name
