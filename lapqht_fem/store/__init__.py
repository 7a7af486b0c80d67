"""Results, and the folders that keep them.

A result is a table, pictures, any fields and a record: `summary.json` for one case, and `sweep.json`
for a sweep, whose cases each have a folder of their own. The record holds the checksum of every file.

A run finds the folder of a case in one of the states below. `--overwrite` computes the case in each
of them but "busy", and deletes the old result once the new one is in place.

| State | The folder holds | Without `--overwrite`, a run of this case |
|---|---|---|
| empty | no record | computes it |
| busy | a lock that another run holds | is refused |
| unfinished | this case's journal, `unfinished-*.jsonl` | resumes from the journal |
| finished | this case's result, with every checksum right | reuses it |
| undrawn | the same, but a picture is missing or changed | reuses it, and draws the pictures again |
| damaged | the same, but another file is missing or changed | computes it again |
| outdated | this case's result, from a version before `OLDEST_REUSED` | computes it again |
| unverifiable | a result that rests on the user's own classes | computes it again |
| foreign | the result or journal of another case, or an unreadable record | is refused |
| interrupted | `.lapqht-replacing/`, left by a killed write | restores the old result, and looks again |

A run that computes again deletes nothing. It moves an outdated result to `before-VERSION/`, and any
other to `set-aside/`. Within a sweep, a lost or unreadable `summary.json` counts as damaged, because
`sweep.json` still says which case the folder held. A file that no record lists belongs to the user:
if a result needs its name, the run is refused even with `--overwrite`.

`folders` and `sweeps` decide between these states, and `replacement` alone moves a result into place.
"""
