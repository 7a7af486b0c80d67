"""Reads `sweep.json`, the manifest of a sweep.

Its entry "cases" maps the name of each case's subfolder to {"keys": the values of the swept keys,
"fingerprint": the fingerprint of the case}.
"""

import contextlib
import re
from pathlib import Path
from typing import Any

from ..errors import InputError, warn
from .checksums import read_record
from .layout import MANIFEST, SUMMARY, stored_path
from .records import identifying_keys
from .text_files import FORMAT_VERSION, DamagedFile

REFUSAL = "refusal"
"""The further entry of a spectrum that could not be fitted, which says why. It has no result."""


def case_folders(manifest: dict[str, Any]) -> list[str]:
    """Return the names of the subfolders that a manifest lists.

    A name such as "../other" is left out, so that an edited manifest cannot make a run read or
    delete files outside the sweep's folder.
    """
    return [name for name in manifest.get("cases", {}) if re.fullmatch(r"\w[\w=.+-]*", name)]


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return the manifest of the sweep in this folder.

    A lost or damaged manifest is rebuilt in memory from the summaries of the cases, with a warning.
    Raise `DamagedFile` if there is no such summary either.
    """
    path = stored_path(folder, MANIFEST)
    try:
        if not path.exists():
            raise DamagedFile(f"{path} is missing")
        return read_record(path)
    except DamagedFile as error:
        if not (cases := _cases_present(folder)):
            raise
        warn(f"{error}, so the sweep is listed from the folders of its cases")
        return {"format_version": FORMAT_VERSION, "kind": "sweep", "cases": cases}


def _cases_present(folder: Path) -> dict[str, Any]:
    """Return the entry "cases" of a manifest, rebuilt from the subfolders that have an intact summary.

    The swept keys are taken to be those whose values are numbers or words, and differ between the
    cases.
    """
    fingerprints, keys = {}, {}
    for path in sorted(folder.glob("*=*")):
        with contextlib.suppress(InputError, LookupError):
            summary = read_record(stored_path(path, SUMMARY))
            fingerprints[path.name] = summary["fingerprint"]
            keys[path.name] = identifying_keys(summary["case"])
            # The fingerprint leaves out the default pose, but a sweep may vary it.
            keys[path.name].setdefault("pose", "standing")
    values = [value for own in keys.values() for value in own.items()]
    swept = [
        key
        for key in dict(values)
        if all(isinstance(own.get(key), int | float | str) for own in keys.values())
        and len({own[key] for own in keys.values()}) > 1
    ]
    return {
        name: {"keys": {key: own[key] for key in swept}, "fingerprint": fingerprints[name]}
        for name, own in keys.items()
    }
