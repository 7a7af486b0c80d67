"""Who owns an output folder, and what may be reused or replaced there."""

import contextlib
import errno
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..io.files import DRAFT_PREFIX, read_json, write_json
from ..model.case import Case
from ..model.sectors import Sector
from ..units import Array
from ..version import __version__
from . import ownership
from .corrections import release_of
from .ownership import JOURNAL, journal_entries, recorded, result_files
from .records import case_record, essentials, fingerprint
from .results import MANIFEST, STEMS, SUMMARY, Result, case_folders, has_picture, load, save

_ADVICE = "Choose another --out, or pass --overwrite to replace it"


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
                _discard(folder / name, inputs)
    ownership.clear(folder, inputs, kept)


def _discard(folder: Path, inputs: list[Path]) -> None:
    _clear(folder, inputs)
    with contextlib.suppress(OSError):
        folder.rmdir()


class CaseFolder:
    """While a case runs, a journal named after it marks the folder and holds direct solves."""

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
                raise InputError(f"{error}. {_ADVICE}") from None
            if summary.get("fingerprint") != self.fingerprint:
                raise InputError(f"{self.path} holds {self._difference(summary)}. {_ADVICE}")
            with contextlib.suppress(InputError):
                result = load(self.path)
                picture = [self.path / f"{STEMS[self._kind]}.png"] * has_picture(result)
                if all(os.path.exists(str(path)) for path in [*picture, *result.stored_fields]):
                    return result
        elif present and not self._journal.exists():
            raise InputError(f"{self.path} holds {present[0]} of a different run. {_ADVICE}")
        for name in filter(JOURNAL.fullmatch, ownership.listing(self.path)):
            entries = journal_entries(self.path / name) if name != self._journal.name else []
            if any(isinstance(entry, list) for entry in entries):
                raise InputError(f"{self.path} holds a different, unfinished case. {_ADVICE}")
        return None

    def _difference(self, summary: dict[str, Any]) -> str:
        if summary.get("kind") != self._kind or "case" not in summary:
            return f"a different kind of result ({summary.get('kind')})"
        theirs = essentials(summary["case"])
        keys = [k for k, v in essentials(case_record(self._case)).items() if theirs.get(k) != v]
        release = release_of(Result(summary, {}))
        return (
            "results of a different case"
            + f" (they differ in {', '.join(keys)})" * bool(keys)
            + f", as version {release} read it" * (release != __version__)
        )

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

    def load(self, sector: Sector) -> dict[int, Array]:
        rows = (entry for entry in journal_entries(self._journal) if isinstance(entry, list))
        return {
            index: np.array(pairs, float).view(complex)
            for owner, index, pairs in rows
            if Sector(*owner) == sector
        }

    def save(self, sector: Sector, index: int, row: Array) -> None:
        self._append([[sector.m, sector.family, sector.parity], index, row.view(float).tolist()])

    def _append(self, entry: object, mode: str = "a") -> None:
        try:
            with self._journal.open(mode) as file:
                file.write(f"\n{json.dumps(entry)}\n")
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._journal)) from None


def claim_sweep(
    folder: Path, manifest: dict[str, Any], overwrite: bool, inputs: list[Path]
) -> None:
    """A sweep may add cases to an earlier one, but may not orphan any without `overwrite`."""
    earlier, present = {}, recorded(folder)
    try:
        if MANIFEST in present:
            earlier = read_json(folder / MANIFEST)
        elif present:
            raise InputError(f"{folder} holds {present[0]} of a different run")
        dropped = [name for name in case_folders(earlier) if name not in manifest["cases"]]
        for name in dropped:
            if recorded(folder / name):
                raise InputError(f"{folder} holds a different sweep, with the case {name}")
    except InputError as error:
        if not overwrite:
            raise InputError(f"{error}. {_ADVICE}") from None
    make_writable(folder)
    ownership.check_free(folder, result_files("sweep", 0), inputs)
    for name in set(case_folders(earlier)) - manifest["cases"].keys() if overwrite else ():
        _discard(folder / name, inputs)
    if not earlier:
        ownership.clear(folder, inputs)
    write_json(folder / MANIFEST, manifest)
