"""Writes results to folders, reads them again, and decides whether a stored result may be reused.

## What a folder holds

The result of one case is a table (.csv), pictures (.png), any fields (.npz), and `summary.json`. The
result of a sweep is a table, a picture and `sweep.json`, with a subfolder for each of its cases. The
code uses these words:

| Word | Meaning |
|---|---|
| summary | `summary.json`: the scalar results of one case, its warnings, and all of its keys |
| manifest | `sweep.json`: the subfolder, the swept keys and the fingerprint of each case of a sweep |
| record | a summary or a manifest. It holds the SHA-256 checksums of the result's files |
| fingerprint | a hash of the kind of computation and of all keys that decide its result |
| journal | `unfinished-FINGERPRINT.jsonl`: the checkpoint file of a case that is being computed |
| staging folder | `.lapqht-replacing/`, in which new files wait until all of them are written |

## The states of a case's folder

A run finds the folder of its case in one of these states.

| State | The folder holds | Without `--overwrite`, the run |
|---|---|---|
| busy | a lock that another run holds | waits five seconds, and is then refused |
| interrupted | a staging folder, left by a killed run | clears it, and looks again |
| empty | no record | computes the case |
| unfinished | no record, but this case's journal | resumes from the journal |
| finished | this case's result, with every checksum right | reuses the result |
| undrawn | the same, but a picture is missing or changed | reuses it, and draws the pictures again |
| damaged | the same, but a data file is missing or changed | computes the case again |
| outdated | this case's result, from a version before `OLDEST_REUSED` | computes the case again |
| unverifiable | a result with this case's keys, which nothing can vouch for | computes the case again |
| foreign | another case's result or work, a sweep, or a damaged summary | is refused |

A result is unverifiable if its case holds a class that the user wrote, or if its summary has no
checksums or another fingerprint. Within a sweep, a lost or damaged summary counts as "damaged" and not
as "foreign", provided that the manifest still says which case the folder held.

## What moves a folder from one state to another

| From | Event | To |
|---|---|---|
| any | a run takes the lock (`replacement.locked`) | busy, for all other runs, until it ends |
| empty | the run opens its journal (`CaseFolder.begin`) | unfinished |
| unfinished | the run fails or is killed while it computes | unfinished |
| unfinished | the run stores its result, and deletes the journal (`CaseFolder.finish`) | finished |
| damaged, outdated, unverifiable | the same, and the old files are moved to a subfolder | finished |
| undrawn | the run stores the result again (`CaseFolder.redraw`) | finished |
| any but busy | a run with `--overwrite` stores its result, and deletes the old one | finished |
| any | a run is killed while it stores (`replacement.replace_files`) | interrupted |
| interrupted | the next run finds that the new record had not arrived | the state before the write |
| interrupted | the next run finds that the new record had arrived | finished |
| finished | a file is edited, lost or corrupted | undrawn, damaged or foreign |
| finished | a later release raises `OLDEST_REUSED` above the result's version | outdated |

Without `--overwrite`, no result is ever lost. An outdated one is moved to `before-VERSION/`, and any
other to `set-aside/`. A file that belongs to no record is the user's: if a result needs its name, the
run is refused even with `--overwrite`.

## Where to read on

| Modules | Job |
|---|---|
| `results` | the `Result` that users get, with `save` and `load` |
| `folders`, `sweeps` | decide the state of the folder of a case or a sweep, and act on it |
| `replacement` | locks a folder, and moves a new result into place |
| `ownership`, `checksums` | tell a run's files from the user's, and intact files from changed ones |
| `records`, `density_samples` | describe a case as JSON, and compute its fingerprint |
| `migrations` | bring the summary of an earlier release up to date as it is read |
| `layout`, `manifests`, `journal` | name the files; read a manifest; keep checkpoints |
| `text_files`, `field_files`, `tmatrix_files`, `paraview` | the file formats |
"""
