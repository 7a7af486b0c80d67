"""Which files in an output folder a run of ours wrote. No other is ever removed or replaced."""

import contextlib
import json
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..io.files import DRAFT_PREFIX, checksum, read_json
from .results import ATTACHMENTS, MANIFEST, STEMS, SUMMARY

JOURNAL = re.compile(r"unfinished-[0-9a-f]{16}\.jsonl")
_DRAFT = re.compile(rf"{re.escape(DRAFT_PREFIX)}(?:[0-9a-f]{{8}}-.+|probe-\d+)")
_FIELD_FILE = re.compile(r"fields-\d+\.(npz|png)")
_OUR_START = re.compile(rb'\{\s*"format_version": \d+,\s*"kind": "([a-z-]+)"')


def result_files(kind: str, fields: int) -> list[str]:
    """The summary first, so that a half-cleared folder never looks complete."""
    endings = ("npz",) if kind == "modes" else ("npz", "png")
    return [
        MANIFEST if kind == "sweep" else SUMMARY,
        *(f"{STEMS[kind]}.{ending}" for ending in ("csv", "png")),
        *([ATTACHMENTS[kind]] if kind in ATTACHMENTS else []),
        *(f"fields-{index}.{ending}" for index in range(fields) for ending in endings),
    ]


def listing(folder: Path) -> list[str]:
    return sorted(os.listdir(folder)) if folder.is_dir() else []


def recorded(folder: Path) -> list[str]:
    """What a summary, a sweep's manifest or a journal says was written, if it is still there."""
    present, names = listing(folder), []
    for record in (SUMMARY, MANIFEST):
        names += _in_summary(folder / record, present) if record in present else []
    for journal in filter(JOURNAL.fullmatch, present):
        names += [
            name
            for entry in journal_entries(folder / journal)
            if isinstance(entry, dict)
            for name in entry.get("files", [])
        ]
    return [name for name in dict.fromkeys(names) if name in present]


def _in_summary(path: Path, present: list[str]) -> list[str]:
    try:
        summary = read_json(path)
        return result_files(summary["kind"], len(summary.get("field_energies_ev", [])))
    except (InputError, LookupError, TypeError):
        # One that was cut short still begins as ours do.
        with contextlib.suppress(OSError), path.open("rb") as file:
            if (start := _OUR_START.match(file.read(200))) and start[1].decode() in STEMS:
                fields = sum(
                    name.endswith(".npz") for name in filter(_FIELD_FILE.fullmatch, present)
                )
                return result_files(start[1].decode(), fields)
    return []


def journal_entries(path: Path) -> list[Any]:
    entries = []
    for line in path.read_bytes().splitlines():
        # A killed run may have left half a line.
        with contextlib.suppress(ValueError):
            entries.append(json.loads(line))
    return [entry for entry in entries if isinstance(entry, list | dict)]


def is_input(path: Path, inputs: Iterable[Path]) -> bool:
    return path.exists() and any(other.exists() and path.samefile(other) for other in inputs)


def check_free(folder: Path, names: list[str], inputs: list[Path]) -> None:
    """Refuses to write these over an input, or over a file that no run of ours recorded."""
    ours = recorded(folder)
    for path in (folder / name for name in names):
        if is_input(path, inputs):
            raise InputError(
                f"{path} is an input of this case, and its result would replace it: choose another --out"
            )
        if os.path.lexists(path) and path.name not in ours:
            raise InputError(
                f"{path} was not written by a run of lapqht, and is never replaced, even with "
                "--overwrite: move it, or choose another --out"
            )


def clear(folder: Path, inputs: list[Path], kept: Iterable[str] = ()) -> None:
    """Removes a result and its leftovers. A table that has been edited since is the user's."""
    spared = set(kept)
    with contextlib.suppress(InputError, LookupError, OSError):
        summary = read_json(folder / SUMMARY)
        table = folder / f"{STEMS[summary['kind']]}.csv"
        spared |= {table.name} if summary["table_sha256"] != checksum(table) else set()
    leftovers = [
        name for name in listing(folder) if JOURNAL.fullmatch(name) or _DRAFT.fullmatch(name)
    ]
    for name in recorded(folder) + leftovers:
        if name not in spared and (folder / name).is_file() and not is_input(folder / name, inputs):
            (folder / name).unlink()
