"""Names the files in the folder of a result, and finds them there."""

from pathlib import Path
from typing import NamedTuple

SUMMARY, MANIFEST = "summary.json", "sweep.json"
RECORDS = (SUMMARY, MANIFEST)
"""The names of the two records: the summary of one case, and the manifest of a sweep."""


class ResultKind(NamedTuple):
    """The files that one kind of result has, besides its record."""

    stem: str
    """The name of its table and of its picture, without the suffix .csv or .png."""
    attachment: str | None = None
    """The name of one further file, if it has one."""
    draws_fields: bool = True
    """Whether each stored field also gets a picture."""

    @property
    def table(self) -> str:
        """The name of the table's file."""
        return f"{self.stem}.csv"

    @property
    def picture(self) -> str:
        """The name of the picture's file."""
        return f"{self.stem}.png"


KINDS = {
    "spectrum": ResultKind("spectrum"),
    "convergence": ResultKind("spectrum"),
    "ground-state": ResultKind("density"),
    "modes": ResultKind("modes", draws_fields=False),
    "surface": ResultKind("surface"),
    "tmatrix": ResultKind("spectrum", attachment="particle.tmat.h5"),
    "green": ResultKind("green", attachment="green.h5"),
    "fit": ResultKind("fit", attachment="best.toml"),
    "sweep": ResultKind("sweep"),
}
"""The files of each kind of result, by the entry "kind" of its record."""
SET_ASIDE = "set-aside"
"""The subfolder that keeps files which a run replaced, but which the user did not ask to delete."""
STAGING = ".lapqht-replacing"
"""The staging folder, which exists only while a result is being replaced, or if that was killed.

Its subfolder `new` holds the files that are to be moved in, and `old` those that have been moved
out. `replacement` describes the steps.
"""


def result_files(kind: str, fields: int) -> list[str]:
    """Return the names of all files that a result may have, given its kind and its number of fields.

    The name of the record comes first. A result need not have every picture.
    """
    files = KINDS[kind]
    endings = ("npz", "png") if files.draws_fields else ("npz",)
    return [
        MANIFEST if kind == "sweep" else SUMMARY,
        files.table,
        files.picture,
        *([files.attachment] if files.attachment else []),
        *(f"fields-{index}.{ending}" for index in range(fields) for ending in endings),
    ]


def is_half_replaced(folder: Path) -> bool:
    """Return whether a replacement has begun to move files, but has not yet moved in the new record.

    The old result is then still the valid one, although some of its files may be in the staging
    folder.
    """
    old, new = folder / STAGING / "old", folder / STAGING / "new"
    return old.is_dir() and any((new / record).exists() for record in RECORDS)


def stored_path(folder: Path, name: str) -> Path:
    """Return the path from which a file of the folder's valid result can be read.

    That is `folder / name`, unless an incomplete replacement has moved the file to the staging
    folder. A reader can therefore open the old result without repairing the folder.
    """
    moved = folder / STAGING / "old" / name
    return moved if moved.exists() and is_half_replaced(folder) else folder / name
