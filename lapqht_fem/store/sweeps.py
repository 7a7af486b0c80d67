"""The folder of a sweep: its manifest, the names of its cases, and its own table and picture."""

import contextlib
import tempfile
from pathlib import Path
from typing import Any

from ..errors import InputError, warn
from ..io.files import checksum, read_json, write_csv, write_json
from . import ownership
from .folders import ADVICE, discard, make_writable
from .ownership import recorded, result_files
from .results import CHECKSUMS, MANIFEST, Result, case_folders, edited_files, load, save


def stored_names(folder: Path, entries: dict[str, Any]) -> dict[str, str]:
    """For each case that an earlier sweep stored under another name, that name."""
    with contextlib.suppress(InputError, LookupError, TypeError, OSError):
        earlier = read_json(folder / MANIFEST)
        others = [name for name in case_folders(earlier) if name not in entries]
        free = {earlier["cases"][name]["fingerprint"]: name for name in others}
        return {
            name: free.pop(entry["fingerprint"])
            for name, entry in entries.items()
            if entry["fingerprint"] in free and name not in earlier["cases"]
        }
    return {}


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
            raise InputError(f"{error}. {ADVICE}") from None
    make_writable(folder)
    kept = {CHECKSUMS: _checksums(folder, earlier)} if earlier else {}
    ownership.check_free(folder, result_files("sweep", 0), inputs)
    for name in set(case_folders(earlier)) - manifest["cases"].keys() if overwrite else ():
        discard(folder / name, inputs)
    if not earlier:
        ownership.clear(folder, inputs)
    write_json(folder / MANIFEST, manifest | kept)


def _checksums(folder: Path, manifest: dict[str, Any]) -> dict[str, str]:
    """Releases before 0.4.0 kept none, but their table can be made again from their cases."""
    if CHECKSUMS not in manifest:
        with contextlib.suppress(InputError), tempfile.TemporaryDirectory() as scratch:
            write_csv(table := Path(scratch, "sweep.csv"), load(folder).table)
            return {table.name: checksum(table)}
    return dict(manifest.get(CHECKSUMS, {}))


def save_sweep(result: Result, folder: Path, overwrite: bool) -> None:
    """Its table and its picture, unless the user has edited one."""
    manifest = read_json(folder / MANIFEST)
    if not overwrite and (edited := edited_files(folder, manifest)):
        warn(f"{edited[0]} has been edited, so it is left as it is: move it to get a new one")
        return
    write_json(folder / MANIFEST, manifest | {CHECKSUMS: save(result, folder)})
