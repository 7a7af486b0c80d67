"""Manages the top folder of a sweep, which holds its manifest, its table and its picture.

Each case has a subfolder, which `folders.CaseFolder` manages. A stored sweep can be extended: a new
sweep may use its folder if it includes every case that is stored there.
"""

import contextlib
from typing import Any

from ..errors import InputError, warn
from ..version import __version__
from . import ownership
from .checksums import read_record, recorded_checksums, write_record
from .folders import ADVICE, Output, make_writable, warn_of_kept
from .layout import MANIFEST, SET_ASIDE, SUMMARY, result_files, stored_path
from .manifests import case_folders
from .ownership import file_names, recorded_files
from .records import OUTDATED, is_outdated
from .replacement import replace_files, set_aside
from .results import Result, save
from .text_files import FORMAT_VERSION, DamagedFile

_FILES = result_files("sweep", 0)
"""The names of the files in the top folder of a sweep."""


def new_manifest(entries: dict[str, Any]) -> dict[str, Any]:
    """Return the content of `sweep.json` for some cases, without the checksums.

    `entries` maps the subfolder of each case to {"keys": its swept keys, "fingerprint": its
    fingerprint}.
    """
    versions = {"lapqht_fem": __version__}
    return {
        "format_version": FORMAT_VERSION,
        "kind": "sweep",
        "versions": versions,
        "cases": entries,
    }


class SweepFolder:
    """The output folder of a sweep, with the manifest that it held when this object was made.

    A run calls `check` and `begin`, computes the missing cases, and calls `finish`. Only one MPI
    rank may call those three methods. The others only read the manifest that is in memory.
    """

    def __init__(self, output: Output) -> None:
        self._output, self._path = output, output.path
        self._earlier = self._stored_manifest()

    def _stored_manifest(self) -> dict[str, Any]:
        """Return the manifest that is on the disk, or an empty dictionary if it is missing or damaged."""
        with contextlib.suppress(DamagedFile):
            if (self._path / MANIFEST).is_file():
                return read_record(self._path / MANIFEST)
        return {}

    def _fingerprints(self) -> dict[str, str]:
        """Return the fingerprint of each case in the stored manifest, by the name of its subfolder."""
        return {n: self._earlier["cases"][n]["fingerprint"] for n in case_folders(self._earlier)}

    def stored_names(self, fingerprints: dict[str, str]) -> dict[str, str]:
        """Map the name of each case of a new sweep to the name of the subfolder that it is to use.

        `fingerprints` gives the fingerprint of each new case by its name. A case that the stored
        manifest lists under another name keeps that subfolder, so that its result is found, unless
        either name is in use in both sweeps.
        """
        earlier = self._fingerprints()
        free = {own: name for name, own in earlier.items() if name not in fingerprints}
        return {
            name: name if name in earlier else free.pop(own, name)
            for name, own in fingerprints.items()
        }

    def lists(self, name: str, fingerprint: str) -> bool:
        """Return whether the stored manifest gives the subfolder `name` to the case of this fingerprint."""
        entry = self._earlier.get("cases", {}).get(name, {})
        return bool(entry.get("fingerprint") == fingerprint)

    def check(self, manifest: dict[str, Any]) -> None:
        """Raise an `InputError` if the sweep with this manifest would hide a stored result.

        That is so if the folder holds the result of a single case, or a finished case that the new
        sweep does not list. Under --overwrite, both are allowed.
        """
        if self._output.overwrite:
            return
        if SUMMARY in recorded_files(self._path):
            raise InputError(f"{self._path} holds one case, and this is a sweep. {ADVICE}")
        for name in self._dropped_cases(manifest):
            if name not in manifest["cases"]:
                raise InputError(
                    f"{self._path} holds a different sweep, with the case {name}. {ADVICE}"
                )

    def _dropped_cases(self, manifest: dict[str, Any]) -> list[str]:
        """Return the subfolders of the finished cases that a new manifest omits or gives to others."""
        return [
            name
            for name, own in self._fingerprints().items()
            if manifest["cases"].get(name, {}).get("fingerprint") != own
            and stored_path(self._path / name, SUMMARY).exists()
        ]

    def begin(self, manifest: dict[str, Any]) -> None:
        """Write the new manifest, so that the sweep can be loaded while it is unfinished.

        The old record stays until `finish` if the new manifest would hide a stored result, or if
        the stored sweep is outdated. If the old manifest is lost or damaged, what remains of the
        sweep's own files is first moved to `set-aside/`.
        """
        path = self._path
        make_writable(path)
        unlisted = [name for name in _FILES if name in file_names(path)]
        has_cases = any(recorded_files(path / name) for name in manifest["cases"])
        if unlisted and not self._earlier and (has_cases or MANIFEST in recorded_files(path)):
            ownership.check_replaceable(path, _FILES, self._output.inputs, unlisted)
            warn(
                f"{path / MANIFEST} is missing or damaged: writing it again, and keeping the old "
                f"files in {path / SET_ASIDE}"
            )
            set_aside(unlisted, path, path / SET_ASIDE)
        ownership.check_replaceable(path, _FILES, self._output.inputs, recorded_files(path))
        outdated = self._earlier and is_outdated(self._earlier)
        if not (outdated or self._dropped_cases(manifest) or SUMMARY in recorded_files(path)):
            write_record(path / MANIFEST, manifest, recorded_checksums(self._earlier))

    def finish(self, result: Result) -> None:
        """Store the manifest, the table and the picture of the sweep.

        The folder is checked again first, since another run may have written to it. Without
        --overwrite, the old files are kept in a subfolder if they are outdated or were edited. With
        it, the results of stored cases that the new sweep does not list are deleted, but only if
        every new case has succeeded.
        """
        path, (_, overwrite, inputs) = self._path, self._output
        present = SweepFolder(self._output)
        present.check(result.summary)
        ownership.check_replaceable(path, _FILES, inputs, recorded_files(path))
        old = ownership.replaced_files(path, _FILES, inputs)
        outdated = present._earlier and is_outdated(present._earlier)
        kept = [] if overwrite else old if outdated else ownership.changed_files(path)
        keep_in = path / (OUTDATED if outdated else SET_ASIDE)
        replace_files(path, lambda folder: save(result, folder), old, kept, keep_in)
        if not outdated:
            warn_of_kept(path, kept, keep_in)
        ownership.remove_temporary_files(path)
        if overwrite and "missing" not in result["status"]:
            for name in set(case_folders(self._earlier)) - set(result.cases):
                ownership.delete_result(path / name, inputs)
