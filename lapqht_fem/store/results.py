"""What a computation returns, and how it is stored and loaded again."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, warn
from ..fields.fields import Fields
from ..fields.radial import RadialFields
from ..io.field_files import read_fields, write_fields
from ..io.files import atomic, checksum, read_csv, read_json, write_csv, write_json
from ..io.tmatrix_files import read_tmatrix
from ..keys.checks import suggestion
from ..units import Array

# Matplotlib is loaded only to draw, since it takes half a second.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUMMARY, MANIFEST = "summary.json", "sweep.json"
CHECKSUMS = "files_sha256"
STEMS = {
    "spectrum": "spectrum",
    "convergence": "spectrum",
    "ground-state": "density",
    "modes": "modes",
    "surface": "surface",
    "tmatrix": "spectrum",
    "fit": "fit",
    "sweep": "sweep",
}
"""For each kind of result, the name of its table and of its picture."""
ATTACHMENTS = {"tmatrix": "particle.tmat.h5", "fit": "best.toml"}
"""The further file that some kinds have."""
_NOT_FIGURES = {"format_version", "rows", "scan_size"}
_LONGEST_SCAN_DRAWN = 10


@dataclass(repr=False, eq=False)
class Result:
    """What a computation returns: a table, a summary, and any fields. `load` reads a stored one.

    `result["energy_ev"]` is a column of the table. A name that has a dimension ends in its unit.

    Args:
        summary: Single figures, such as "lsp_ev", with the case and its warnings: summary.json.
        table: The columns, as arrays by name. Those of a sweep have one row for each case.
        stored_fields: The fields, or the files that hold them. Default: none.
        cases: The finished cases of a sweep, by the name of their folder. Default: none.
        attachment: The tmat.h5 of a T-matrix, or the best case of a fit: its path, or its bytes if it is
            not stored. Default: None.

    Examples:
        >>> import lapqht_fem as lq
        >>> case = lq.Case(lq.Sphere(electrons=138), lq.Spectrum(energies_ev=[3.0, 3.1]))
        >>> result = lq.run(case.replace(method="radial"))
        >>> result["absorption_nm2"].shape, result.summary["warnings"]
        ((2,), [])
    """

    summary: dict[str, Any]
    table: dict[str, Array]
    stored_fields: Sequence[Fields | RadialFields | Path] = ()
    cases: dict[str, "Result"] = field(default_factory=dict)
    attachment: bytes | Path | None = None

    @property
    def kind(self) -> str:
        """What it holds: "spectrum", "convergence", "ground-state", "modes", "surface",
        "tmatrix", "fit" or "sweep"."""
        return str(self.summary["kind"])

    def __getitem__(self, column: str) -> Array:
        if column not in self.table:
            raise KeyError(f"no column {column!r}: {suggestion(column, self.table)}")
        return self.table[column]

    def __repr__(self) -> str:
        return f"<{self.kind} result with columns {', '.join(self.table)}>"

    def fields(self, energy_ev: float | str = "lsp") -> Fields | RadialFields:
        """The stored `Fields` at one of the case's `field_energies_ev`.

        Radial solvers give `RadialFields`.

        Args:
            energy_ev: In eV, to within 1 meV, or "lsp". Default: "lsp".
        """
        energies = self.summary.get("field_energies_ev", [])
        wanted = self.summary.get("lsp_ev") if energy_ev == "lsp" else energy_ev
        if energies and isinstance(wanted, int | float):
            index = int(np.argmin(np.abs(np.subtract(energies, wanted))))
            if abs(energies[index] - wanted) < 1e-3:
                return self.fields_at_index(index)
        raise InputError(
            f"no fields are stored at {energy_ev}, only at {energies} eV: "
            "list the energy under [spectrum] field_energies_ev"
        )

    def fields_at_index(self, index: int) -> Fields | RadialFields:
        """Stored fields by their position.

        Args:
            index: In summary["field_energies_ev"]. For modes it is the row of the table.
        """
        stored = self.stored_fields[index]
        return with_summary(read_fields(stored) if isinstance(stored, Path) else stored, self)

    @property
    def tmatrix(self) -> Array:
        """That of `tmatrix`, with the shape (energies, scattered, incident).

        Modes run over l, then m from −l to l, and then electric and magnetic.
        """
        if self.kind != "tmatrix":
            raise InputError(f"a {self.kind} result has no T-matrix")
        return read_tmatrix(_attached(self))

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draws it, and returns the Matplotlib figure.

        Args:
            path: A file to save it to, ending in .png, .pdf, .svg, .eps or .jpg. Default: None.
        """
        from ..plots.results import plot_results

        return plot_results([self], path)


def _attached(result: Result) -> bytes:
    assert result.attachment is not None
    try:
        return (
            result.attachment.read_bytes()
            if isinstance(result.attachment, Path)
            else result.attachment
        )
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}") from None


def with_summary(fields: Fields | RadialFields, result: Result) -> Fields | RadialFields:
    """So that a map of them can name their structure."""
    return replace(fields, summary=result.summary) if isinstance(fields, Fields) else fields


def has_picture(result: Result) -> bool:
    """Drawing each case of a long scan would take longer than solving it. The sweep has their map."""
    return bool(result.summary.get("scan_size", 1) <= _LONGEST_SCAN_DRAWN)


def save(result: Result, folder: Path) -> dict[str, str]:
    """The checksum of each file. The summary comes last: a folder that has one is complete."""
    from ..plots.figures import save_figure
    from ..plots.maps import field_figure

    write_csv(table := folder / f"{STEMS[result.kind]}.csv", result.table)
    written = [table]
    if result.kind in ATTACHMENTS:
        written.append(folder / ATTACHMENTS[result.kind])
        with atomic(written[-1]) as draft:
            draft.write_bytes(_attached(result))
    for index in range(len(result.stored_fields)):
        fields = result.fields_at_index(index)
        written.append(folder / f"fields-{index}.npz")
        write_fields(written[-1], fields)
        if result.kind != "modes":
            written.append(folder / f"fields-{index}.png")
            save_figure(field_figure(fields, result), written[-1])
    if has_picture(result):
        written.append(folder / f"{STEMS[result.kind]}.png")
        result.plot(written[-1])
    sums = {path.name: checksum(path) for path in written}
    if result.kind != "sweep":
        own = {"table_sha256": sums[table.name], CHECKSUMS: sums}
        write_json(folder / SUMMARY, result.summary | own)
    return sums


def edited_files(folder: Path, summary: dict[str, Any]) -> list[Path]:
    """Those that are there, but not as they were written. The table comes first."""
    sums = {f"{STEMS[summary['kind']]}.csv": summary.get("table_sha256")} | summary.get(
        CHECKSUMS, {}
    )
    present = {
        folder / name: own for name, own in sums.items() if own and (folder / name).is_file()
    }
    return [path for path, own in present.items() if checksum(path) != own]


def load(folder: str | Path) -> Result:
    """Reads a stored result, or as much of a sweep as is finished. DOLFINx is not needed.

    Args:
        folder: The `out` of the run that made it.

    Examples:
        >>> import lapqht_fem as lq
        >>> case = lq.Case(lq.Sphere(electrons=138), lq.Spectrum(energies_ev=[3.0, 3.1]))
        >>> _ = lq.run(case.replace(method="radial"), "results/sphere")
        >>> lq.load("results/sphere")["energy_ev"]
        array([3. , 3.1])
    """
    folder = Path(folder)
    try:
        if (folder / MANIFEST).is_file():
            manifest = read_json(folder / MANIFEST)
            return gather(manifest, _finished_cases(folder, manifest))
        if not (folder / SUMMARY).is_file():
            raise InputError(f"{folder} holds no finished result: it has no {SUMMARY}")
        summary = read_json(folder / SUMMARY)
        table = read_csv(folder / f"{STEMS[summary['kind']]}.csv", summary["rows"])
        count = len(summary["field_energies_ev"])
        for path in edited_files(folder, summary | {CHECKSUMS: {}}):
            warn(f"{path} has been edited since it was computed")
    except (KeyError, TypeError) as error:
        raise InputError(f"{folder} has a damaged summary ({error!r})") from None
    fields = [folder.absolute() / f"fields-{i}.npz" for i in range(count)]
    attached = ATTACHMENTS.get(summary["kind"])
    return Result(
        summary, table, fields, attachment=folder.absolute() / attached if attached else None
    )


def case_folders(manifest: dict[str, Any]) -> list[str]:
    """Only plain names, so that an edited manifest cannot point outside its folder."""
    return [name for name in manifest.get("cases", {}) if re.fullmatch(r"\w[\w=.+-]*", name)]


def _finished_cases(folder: Path, manifest: dict[str, Any]) -> dict[str, Result]:
    present = [name for name in case_folders(manifest) if (folder / name / SUMMARY).is_file()]
    return {
        name: result
        for name in present
        if (result := load(folder / name)).summary["fingerprint"]
        == manifest["cases"][name]["fingerprint"]
    }


def gather(manifest: dict[str, Any], finished: dict[str, Result]) -> Result:
    """A sweep's table: the swept keys, then every number at the top of its cases' summaries."""
    rows = []
    for name, entry in manifest["cases"].items():
        summary = finished[name].summary if name in finished else {}
        figures = {k: v for k, v in summary.items() if isinstance(v, int | float | None)}
        for key, fitted in summary.get("parameters", {}).items():
            figures |= {
                f"fitted_{key}": fitted["value"],
                f"uncertainty_of_{key}": fitted["uncertainty"],
            }
        rows.append(entry["keys"] | {k: v for k, v in figures.items() if k not in _NOT_FIGURES})
    table = {
        column: np.array([np.nan if row.get(column) is None else row[column] for row in rows])
        for column in dict.fromkeys(column for row in rows for column in row)
    }
    table["status"] = np.array(["done" if n in finished else "missing" for n in manifest["cases"]])
    table["folder"] = np.array(list(manifest["cases"]))
    cases = {name: finished[name] for name in manifest["cases"] if name in finished}
    return Result(manifest, table, cases=cases)
