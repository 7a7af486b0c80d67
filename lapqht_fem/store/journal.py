"""The journal of a running case, from which a run that was stopped resumes."""

import contextlib
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..geometry.sectors import Sector
from ..keys.canonical import digest
from ..units import Array
from ..version import __version__
from .results import Result

JOURNAL = re.compile(r"unfinished-[0-9a-f]{16}\.jsonl")


class Journal:
    """Holds the finished frequencies of a direct sweep, or the spectra of an ensemble or a fit.

    Each line is one JSON entry with its checksum. A line that was cut short or damaged is ignored,
    so its work is done again.
    """

    def __init__(self, path: Path) -> None:
        self.path = path

    def begin(self, afresh: bool) -> None:
        """Create the journal, or keep it if this version of the package wrote it."""
        if afresh or __version__ not in self._entries("version"):
            self._append("version", __version__, "w")

    def has_work(self) -> bool:
        """Return whether anything would be lost with this journal."""
        return bool(self._entries("frequency") or self._entries("spectrum"))

    def load(self, sector: Sector, attempt: int) -> dict[int, Array]:
        """Return the rows that `save` has kept for a sector, by the index of their frequency."""
        return {
            index: np.array(pairs, float).view(complex)
            for owner, index, pairs in self._entries("frequency")
            if owner == [sector.m, sector.family, sector.parity, attempt]
        }

    def save(self, sector: Sector, attempt: int, index: int, row: Array) -> None:
        """Keep the complex row that a sector gave at one frequency."""
        owner = [sector.m, sector.family, sector.parity, attempt]
        self._append("frequency", [owner, index, row.view(float).tolist()])

    def spectra(self) -> dict[str, Result]:
        """Return the spectra that `save_spectrum` has kept, by their names."""
        return {
            name: Result(summary, {column: np.array(values) for column, values in table.items()})
            for name, summary, table in self._entries("spectrum")
        }

    def save_spectrum(self, name: str, result: Result) -> None:
        """Keep one of the spectra of an ensemble or a fit."""
        table = {column: values.tolist() for column, values in result.table.items()}
        self._append("spectrum", [name, result.summary, table])

    def _entries(self, kind: str) -> list[Any]:
        entries = []
        for line in self.path.read_bytes().splitlines() if self.path.exists() else []:
            with contextlib.suppress(ValueError, LookupError, TypeError):
                entry = json.loads(line)
                if entry["sha256"] == _checksum(entry[kind]):
                    entries.append(entry[kind])
        return entries

    def _append(self, kind: str, content: object, mode: str = "a") -> None:
        line = json.dumps({kind: content, "sha256": _checksum(content)})
        try:
            with self.path.open(mode) as file:
                # The first line break ends any half line that a killed run has left.
                file.write(f"\n{line}\n")
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from None


def _checksum(content: object) -> str:
    return digest(json.dumps(content).encode())
