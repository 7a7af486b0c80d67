"""Keeps the checkpoints of a running case, so that a run that was stopped can resume."""

import contextlib
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.sectors import Sector
from ..keys.canonical import digest
from ..units import Array
from ..version import __version__
from .results import Result

JOURNAL = re.compile(r"unfinished-[0-9a-f]{16}\.jsonl")
"""The pattern of a journal's file name, which contains the fingerprint of its case."""
KEPT_SPECTRA = "solved-spectra.jsonl"
"""The name of the journal that holds the solved spectra of all fits in a folder. It outlasts the run."""


class Journal:
    """A file to which a run appends each piece of work as soon as it is finished.

    A piece of work is one frequency of a spectrum that is solved frequency by frequency, or one
    whole spectrum of an ensemble or a fit. Each is one line of JSON, {KIND: content, "sha256":
    checksum}, where KIND is "frequency" or "spectrum". The first entry has the kind "version", and
    names the version of the package. A line that was cut short or damaged is ignored, so its work
    is done again.
    """

    def __init__(self, path: Path) -> None:
        self.path = path

    def begin(self, afresh: bool) -> None:
        """Start an empty journal, or keep the present one if this version of the package wrote it.

        With `afresh`, the journal is emptied in any case.
        """
        if afresh or __version__ not in self._entries("version"):
            self._append("version", __version__, "w")

    def has_work(self) -> bool:
        """Return whether the journal holds any finished frequency or spectrum."""
        return bool(self._entries("frequency") or self._entries("spectrum"))

    def load(self, sector: Sector, attempt: int) -> dict[int, Array]:
        """Return the rows that `save` has kept for this sector and attempt, by frequency index."""
        return {
            index: np.array(pairs, float).view(complex)
            for key, index, pairs in self._entries("frequency")
            if key == [sector.m, sector.family, sector.parity, attempt]
        }

    def save(self, sector: Sector, attempt: int, index: int, row: Array) -> None:
        """Append what the solve of one sector gave at one frequency.

        Args:
            sector: The azimuthal harmonic and the symmetry that were solved for.
            attempt: The number of refinements so far. Rows of different attempts must not be mixed.
            index: The position of the frequency among those that are solved.
            row: The complex numbers that the solve gave, as a one-dimensional array.
        """
        key = [sector.m, sector.family, sector.parity, attempt]
        self._append("frequency", [key, index, row.view(float).tolist()])

    def spectra(self) -> dict[str, Result]:
        """Return the spectra that `save_spectrum` has kept, by the names that they were given."""
        return {
            name: Result(summary, {column: np.array(values) for column, values in table.items()})
            for name, summary, table in self._entries("spectrum")
        }

    def save_spectrum(self, name: str, result: Result) -> None:
        """Append the summary and the table of one spectrum of an ensemble or a fit."""
        table = {column: values.tolist() for column, values in result.table.items()}
        self._append("spectrum", [name, result.summary, table])

    def _entries(self, kind: str) -> list[Any]:
        """Return the content of each intact line of this kind, in the order in which they were written."""
        entries = []
        for line in self.path.read_bytes().splitlines() if self.path.exists() else []:
            with contextlib.suppress(ValueError, LookupError, TypeError):
                entry = json.loads(line)
                if entry["sha256"] == _checksum(entry[kind]):
                    entries.append(entry[kind])
        return entries

    def _append(self, kind: str, content: object, mode: str = "a") -> None:
        """Write one entry with its checksum. The mode "w" first discards all earlier entries."""
        line = json.dumps({kind: content, "sha256": _checksum(content)})
        try:
            with self.path.open(mode) as file:
                # The first line break ends any half line that a killed run has left.
                file.write(f"\n{line}\n")
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from None


def open_kept_spectra(folder: Path, afresh: bool) -> Journal:
    """Return the journal of the fits in a folder. With `afresh` it is emptied first."""
    journal = Journal(folder / KEPT_SPECTRA)
    # A file that was cut short within its first line is still ours.
    first = b'\n{"version"'
    if journal.path.is_dir() or (
        journal.path.exists() and not first.startswith(journal.path.read_bytes()[: len(first)])
    ):
        raise InputError(
            f"{journal.path} was not written by a run of lapqht, and is never replaced: move it, or "
            "choose another --out"
        )
    journal.begin(afresh)
    return journal


def _checksum(content: object) -> str:
    """Return the SHA-256 checksum of an entry's content, as it is written in JSON."""
    return digest(json.dumps(content).encode())
