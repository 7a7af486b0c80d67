"""Who owns an output folder, and what may be reused or replaced there."""

import contextlib
import errno
import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..case.case import Case
from ..errors import InputError
from ..geometry.sectors import Sector
from ..io.files import DRAFT_PREFIX, read_json
from ..units import Array
from ..version import __version__
from . import ownership
from .corrections import release_of
from .ownership import JOURNAL, journal_entries, recorded, result_files
from .records import differences, fingerprint
from .results import (
    MANIFEST,
    STEMS,
    SUMMARY,
    Result,
    case_folders,
    edited_files,
    has_picture,
    load,
    save,
)

ADVICE = "Choose another --out, or pass --overwrite to replace it"


def make_writable(folder: Path) -> None:
    probe = folder / f"{DRAFT_PREFIX}probe-{os.getpid()}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.write_bytes(bytes(1 << 16))
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise OSError(error.errno, error.strerror, str(folder)) from None
        raise InputError(f"cannot write to the output folder {folder}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            probe.unlink()


def _clear(folder: Path, inputs: list[Path], kept: tuple[str, ...] = ()) -> None:
    """Removes a result, or a sweep with its cases."""
    if MANIFEST in recorded(folder):
        with contextlib.suppress(InputError):
            for name in case_folders(read_json(folder / MANIFEST)):
                discard(folder / name, inputs)
    ownership.clear(folder, inputs, kept)


def discard(folder: Path, inputs: list[Path]) -> None:
    _clear(folder, inputs)
    with contextlib.suppress(OSError):
        folder.rmdir()


class CaseFolder:
    """While a case runs, a journal named after it marks the folder, and holds finished work.

    That is the frequencies of a direct sweep, or the spectra of an ensemble or a fit.
    """

    def __init__(self, path: Path, kind: str, case: Case, inputs: list[Path]) -> None:
        self.path, self._kind, self._case, self._inputs = path, kind, case, inputs
        self.fingerprint = fingerprint(kind, case)
        self._journal = path / f"unfinished-{self.fingerprint}.jsonl"

    def finished(self) -> Result | None:
        """This case's stored result, if it is whole. Another case's is an error."""
        present = recorded(self.path)
        if SUMMARY in present:
            try:
                summary = read_json(self.path / SUMMARY)
            except InputError as error:
                raise InputError(f"{error}. {ADVICE}") from None
            if difference := self._difference(summary):
                raise InputError(f"{self.path} holds {difference}. {ADVICE}")
            if result := self._whole(summary):
                return result
        elif present and not self._journal.exists():
            raise InputError(f"{self.path} holds {present[0]} of a different run. {ADVICE}")
        for name in filter(JOURNAL.fullmatch, ownership.listing(self.path)):
            entries = journal_entries(self.path / name) if name != self._journal.name else []
            if any(isinstance(entry, list) or "spectrum" in entry for entry in entries):
                raise InputError(f"{self.path} holds a different, unfinished case. {ADVICE}")
        return None

    def _whole(self, summary: dict[str, Any]) -> Result | None:
        table = self.path / f"{STEMS[self._kind]}.csv"
        self._refuse_edited([path for path in self._edited(summary) if path == table])
        try:
            result = load(self.path)
        except InputError:
            # Release 0.1.0 kept no checksum.
            if table.exists() and "table_sha256" not in summary:
                self._refuse_edited([table])
            return None
        picture = [self.path / f"{STEMS[self._kind]}.png"] if has_picture(result) else []
        attached = [result.attachment] if result.attachment else []
        present = all(
            os.path.exists(str(path)) for path in [*picture, *attached, *result.stored_fields]
        )
        return result if present and summary.get("fingerprint") == self.fingerprint else None

    def _edited(self, summary: dict[str, Any]) -> list[Path]:
        changed = edited_files(self.path, summary)
        return [p for p in changed if not (p.suffix == ".csv" and _is_cut_off(p, summary))]

    @staticmethod
    def _refuse_edited(paths: list[Path]) -> None:
        for path in paths:
            raise InputError(
                f"{path} has been edited or damaged since it was written. Move it away, or pass "
                "--overwrite to replace it"
            )

    def _difference(self, summary: dict[str, Any]) -> str | None:
        if summary.get("kind") != self._kind or "case" not in summary:
            return f"a different kind of result ({summary.get('kind')})"
        keys, release = differences(summary["case"], self._case), release_of(Result(summary, {}))
        # An earlier release may have given the same case another fingerprint.
        if not keys and (summary.get("fingerprint") == self.fingerprint or release != __version__):
            return None
        which = f" (they differ in {', '.join(keys)})" if keys else ""
        whose = f", as version {release} read it" if release != __version__ else ""
        return f"results of a different case{which}{whose}"

    def begin(self, afresh: bool) -> None:
        make_writable(self.path)
        names = result_files(self._kind, len(self._case.spectrum.field_energies_ev))
        notes = self._notes()
        # Release 0.1.0 kept no notes: under its journal, whatever a result consists of is its own.
        written = names if self._journal.exists() and not notes else []
        written += [name for note in notes for name in note.get("files", [])]
        if written:
            self._append({"files": written})
        ownership.check_free(self.path, names, self._inputs)
        if not afresh and SUMMARY in recorded(self.path):
            self._refuse_edited(self._edited(read_json(self.path / SUMMARY)))
        # Frequencies that another release solved are not mixed with ours.
        if afresh or not any(note.get("version") == __version__ for note in notes):
            self._append({"version": __version__, "files": written}, "w")

    def finish(self, result: Result) -> None:
        """An earlier result gives way only now that there is a new one."""
        names = result_files(self._kind, len(result.stored_fields))
        ownership.check_free(self.path, names, self._inputs)
        self._append({"files": names})
        _clear(self.path, self._inputs, kept=(self._journal.name,))
        save(result, self.path)
        self._journal.unlink(missing_ok=True)

    def _notes(self) -> list[dict[str, Any]]:
        entries = journal_entries(self._journal) if self._journal.exists() else []
        return [entry for entry in entries if isinstance(entry, dict)]

    def load(self, sector: Sector, attempt: int) -> dict[int, Array]:
        rows = (entry for entry in journal_entries(self._journal) if isinstance(entry, list))
        return {
            index: np.array(pairs, float).view(complex)
            for owner, index, pairs in rows
            if owner == [sector.m, sector.family, sector.parity, attempt]
        }

    def save(self, sector: Sector, attempt: int, index: int, row: Array) -> None:
        self._append(
            [[sector.m, sector.family, sector.parity, attempt], index, row.view(float).tolist()]
        )

    def spectra(self) -> dict[str, Result]:
        """Those that `save_spectrum` has kept, by their names."""
        return {
            note["spectrum"]: Result(
                note["summary"], {k: np.array(v) for k, v in note["table"].items()}
            )
            for note in self._notes()
            if "spectrum" in note
        }

    def save_spectrum(self, name: str, result: Result) -> None:
        table = {column: values.tolist() for column, values in result.table.items()}
        self._append({"spectrum": name, "summary": result.summary, "table": table})

    def _append(self, entry: object, mode: str = "a") -> None:
        try:
            with self._journal.open(mode) as file:
                file.write(f"\n{json.dumps(entry)}\n")
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._journal)) from None


def _is_cut_off(table: Path, summary: dict[str, Any]) -> bool:
    """Whether it ends within a row of numbers, as after a copy that failed. No edit leaves that."""
    heading, *rows = table.read_bytes().split(b"\n")
    if not 0 < len(rows) <= summary.get("rows", 0):
        return not heading
    *whole, last = (row.split(b",") for row in rows)
    if not re.fullmatch(rb"[-+.,e0-9]+", rows[-1]):
        return False
    # Numbers are written in full, so one that is far shorter than those above it has lost digits.
    usual = min((len(row[-1]) for row in whole), default=0)
    return len(last) <= heading.count(b",") or len(last[-1]) < usual - 3
