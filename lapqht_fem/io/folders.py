"""Who owns an output folder, and what may be reused or replaced there."""

import contextlib
import errno
import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.case import Case
from ..model.sectors import Sector
from ..units import Array
from .files import DRAFT_PREFIX, read_json, write_json
from .records import case_record, essentials, fingerprint
from .results import MANIFEST, STEMS, SUMMARY, Result, case_folders, load, save

_RESULT_FILE = re.compile(
    rf"({'|'.join(STEMS.values())})\.(csv|png)|fields-\d+\.(npz|png)|summary\.json|sweep\.json"
)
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


def _result_files(folder: Path) -> list[Path]:
    """The summary first, so that a half-cleared folder never looks complete."""
    names = os.listdir(folder) if folder.is_dir() else []
    ours = sorted(filter(_RESULT_FILE.fullmatch, names), key=lambda name: name != SUMMARY)
    return [folder / name for name in ours]


def _clear(folder: Path, kept: Path | None = None) -> None:
    """Removes a result and its leftovers, and no other file."""
    if (folder / MANIFEST).is_file():
        with contextlib.suppress(InputError):
            for name in case_folders(read_json(folder / MANIFEST)):
                _discard(folder / name)
    leftovers = [*folder.glob("unfinished-*.jsonl"), *folder.glob(f"{DRAFT_PREFIX}*")]
    for path in _result_files(folder) + leftovers:
        if path != kept:
            path.unlink(missing_ok=True)


def _discard(folder: Path) -> None:
    _clear(folder)
    with contextlib.suppress(OSError):
        folder.rmdir()


class CaseFolder:
    """While a case runs, a journal named after it marks the folder and holds direct solves."""

    def __init__(self, path: Path, kind: str, case: Case) -> None:
        self.path, self._kind, self._case = path, kind, case
        self.fingerprint = fingerprint(kind, case)
        self._journal = path / f"unfinished-{self.fingerprint}.jsonl"

    def finished(self) -> Result | None:
        """This case's stored result, if it is whole. Another case's is an error."""
        present = _result_files(self.path)
        if self.path / SUMMARY in present:
            try:
                summary = read_json(self.path / SUMMARY)
            except InputError as error:
                raise InputError(f"{error}. {_ADVICE}") from None
            if summary.get("fingerprint") != self.fingerprint:
                raise InputError(f"{self.path} holds {self._difference(summary)}. {_ADVICE}")
            with contextlib.suppress(InputError):
                result = load(self.path)
                picture = self.path / f"{STEMS[self._kind]}.png"
                if all(os.path.exists(str(path)) for path in [picture, *result.stored_fields]):
                    return result
        elif present and not self._journal.exists():
            raise InputError(f"{self.path} holds {present[0].name} of a different run. {_ADVICE}")
        for journal in self.path.glob("unfinished-*.jsonl"):
            if journal != self._journal and journal.stat().st_size:
                raise InputError(f"{self.path} holds a different, unfinished case. {_ADVICE}")
        return None

    def _difference(self, summary: dict[str, Any]) -> str:
        if summary.get("kind") != self._kind or "case" not in summary:
            return f"a different kind of result ({summary.get('kind')})"
        theirs = essentials(summary["case"])
        keys = [k for k, v in essentials(case_record(self._case)).items() if theirs.get(k) != v]
        return "results of a different case" + f" (they differ in {', '.join(keys)})" * bool(keys)

    def begin(self, afresh: bool) -> None:
        make_writable(self.path)
        with self._journal.open("w" if afresh else "a"):
            pass

    def finish(self, result: Result) -> None:
        """An earlier result gives way only now that there is a new one."""
        _clear(self.path, kept=self._journal)
        save(result, self.path)
        self._journal.unlink(missing_ok=True)

    def load(self, sector: Sector) -> dict[int, Array]:
        rows = {}
        for line in self._journal.read_bytes().splitlines():
            # A killed run may have left half a line.
            with contextlib.suppress(ValueError, TypeError):
                owner, index, pairs = json.loads(line)
                if Sector(*owner) == sector:
                    rows[index] = np.array(pairs, float).view(complex)
        return rows

    def save(self, sector: Sector, index: int, row: Array) -> None:
        line = json.dumps(
            [[sector.m, sector.family, sector.parity], index, row.view(float).tolist()]
        )
        try:
            with self._journal.open("a") as file:
                file.write(f"\n{line}\n")
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._journal)) from None


def claim_sweep(folder: Path, manifest: dict[str, Any], overwrite: bool) -> None:
    """A sweep may add cases to an earlier one, but may not orphan any without `overwrite`."""
    earlier, present = {}, _result_files(folder)
    try:
        if folder / MANIFEST in present:
            earlier = read_json(folder / MANIFEST)
        elif present:
            raise InputError(f"{folder} holds {present[0].name} of a different run")
        dropped = [name for name in case_folders(earlier) if name not in manifest["cases"]]
        for name in dropped:
            if _result_files(folder / name):
                raise InputError(f"{folder} holds a different sweep, with the case {name}")
    except InputError as error:
        if not overwrite:
            raise InputError(f"{error}. {_ADVICE}") from None
    make_writable(folder)
    for name in set(case_folders(earlier)) - manifest["cases"].keys() if overwrite else ():
        _discard(folder / name)
    for path in present if not earlier else ():
        path.unlink()
    write_json(folder / MANIFEST, manifest)
