"""Defines `Result`, which every computation returns, and writes and reads the files of one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.emitter_couplings import projected_green
from ..errors import InputError, warn
from ..fields.emitters import couplings, mode_volumes
from ..fields.fields import Fields
from ..fields.radial import RadialFields
from ..keys.canonical import digest
from ..keys.checks import suggestion
from ..runtime.atomic_files import atomic
from ..units import Array
from .checksums import damaged_files, read_record, verify, write_record
from .field_files import read_fields, write_fields
from .green_files import GreenTensors, read_green
from .layout import KINDS, MANIFEST, SUMMARY, stored_path
from .manifests import REFUSAL, case_folders, read_manifest
from .migrations import migrate
from .sweep_tables import sweep_table
from .text_files import DamagedFile, read_csv, write_csv
from .tmatrix_files import read_tmatrix

# Matplotlib is loaded only to draw, since it takes half a second.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_SCAN_DRAWN = 10
"""The greatest number of source positions or fits, computed together, for which each is drawn."""


@dataclass(repr=False, eq=False)
class Result:
    """The outcome of a computation: a table, a summary, and any fields. `load` reads a stored one.

    `result["energy_ev"]` is a column of the table. A name that has a dimension ends in its unit.

    Args:
        summary: The content of summary.json: scalar results such as "lsp_ev", the keys of the case,
            and its warnings.
        table: The columns, as arrays by name. A sweep's table has one row for each case.
        stored_fields: The fields, or the files that hold them. Default: none.
        cases: The finished cases of a sweep, by the name of their folder. Default: none.
        attachment: The file particle.tmat.h5, green.h5 or best.toml of those results. It is given by
            its path, or by its bytes if the result is not stored. Default: None.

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
        """The kind of result: "spectrum", "convergence", "ground-state", "modes", "surface",
        "tmatrix", "green", "fit" or "sweep"."""
        return str(self.summary["kind"])

    def __getitem__(self, column: str) -> Array:
        if column not in self.table:
            raise KeyError(f"no column {column!r}: {suggestion(column, self.table)}")
        return self.table[column]

    def __repr__(self) -> str:
        return f"<{self.kind} result with columns {', '.join(self.table)}>"

    def fields(self, energy_ev: float | str = "lsp") -> Fields | RadialFields:
        """Return the stored `Fields` at one of the case's `field_energies_ev`.

        The radial solvers give `RadialFields` instead.

        Args:
            energy_ev: The photon energy in eV, to within 1 meV, or "lsp" for the energy of the
                highest peak, the localised surface plasmon. Default: "lsp".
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
        """Return the stored fields that have this position among all that are stored.

        Args:
            index: The position in summary["field_energies_ev"], from 0. For modes it is also the row
                of the table.
        """
        stored = self.stored_fields[index]
        if isinstance(stored, Path):
            stored = read_fields(verify(stored, self.summary))
        return with_summary(stored, self)

    def mode_volume(self, point_nm: ArrayLike, direction: ArrayLike | None = None) -> Array:
        """Return the volume of each mode in nm³, for an emitter at a point, with shape (modes,).

        The volume is 1/|2ε (n·Ẽ)²|, where Ẽ is the normalised field and n the direction. For m > 0 the
        square is summed over the two degenerate modes. The volume is NaN in a metal.

        Args:
            point_nm: (x, y, z) in nm. Points of shape (..., 3) give the shape (modes, ...).
            direction: The emitter's direction (x, y, z), of any length. Default: along the field of
                each mode, which gives the least volume.
        """
        return np.array([mode_volumes(one, point_nm, direction) for one in self._mode_fields()])

    def coupling(self, point_nm: ArrayLike, moment_debye: ArrayLike) -> Array:
        """Return the coupling ħg of each mode to one emitter, in eV, with shape (modes,).

        A resonant emitter splits a mode by 2g, or at weak coupling decays into it at the rate 4g²/κ,
        where κ is the mode's linewidth. For m > 0, g² is summed over the two degenerate modes. The
        coupling is NaN in a metal.

        Args:
            point_nm: (x, y, z) in nm. Points of shape (..., 3) give the shape (modes, ...).
            moment_debye: The transition dipole moment (x, y, z), in debye.
        """
        return np.array([couplings(one, point_nm, moment_debye) for one in self._mode_fields()])

    def _mode_fields(self) -> Iterator[Fields | RadialFields]:
        """Return an iterator over the fields of each mode, or refuse another kind of result."""
        if self.kind != "modes":
            raise InputError(
                f"a {self.kind} result has no modes: use that of find_modes, or one of its cases"
            )
        return map(self.fields_at_index, range(len(self.stored_fields)))

    @property
    def tmatrix(self) -> Array:
        """The T-matrix that `tmatrix` computed, with the shape (energies, scattered, incident).

        The last two axes run over the spherical waves: l from 1 upwards, within that m from −l to
        l, and within that the electric wave and then the magnetic one.
        """
        if self.kind != "tmatrix":
            raise InputError(f"a {self.kind} result has no T-matrix")
        return read_tmatrix(_attachment_bytes(self))

    @property
    def _green_tensors(self) -> GreenTensors:
        if self.kind != "green":
            raise InputError(f"a {self.kind} result has no Green's tensor")
        return read_green(_attachment_bytes(self))

    @property
    def green(self) -> Array:
        """The scattered Green's tensor that `green` computed, in 1/nm, as [energy, at, source, i, j].

        It belongs to ∇×∇×G − k₀²εG = δ. For two points in one medium, the tensor of that uniform
        medium is left out. For two points in different media, nothing is.
        """
        return self._green_tensors.scattered

    def spectral_density(self, moments_debye: ArrayLike) -> Array:
        """Return J = ω² μ·Im G·μ/(πε₀c²) in eV, with shape (energies, emitters, emitters).

        G is the whole tensor, with its free part, so that the rates of decay are ħΓ = 2πJ.

        Args:
            moments_debye: The transition moment (x, y, z) at each point, with shape (points, 3), or
                one moment for all.
        """
        tensors = self._green_tensors
        return projected_green(tensors.total, tensors.energies_ev, moments_debye).imag / np.pi

    def dipole_coupling(self, moments_debye: ArrayLike) -> Array:
        """Return ħΩ = −ω² μ·Re G·μ/(ε₀c²) in eV, with shape (energies, emitters, emitters).

        Between two emitters it is their coherent coupling, with the direct interaction. On the
        diagonal it is the shift of an emitter's energy by the structure.

        Args:
            moments_debye: The transition moment (x, y, z) at each point, with shape (points, 3), or
                one moment for all.
        """
        tensors = self._green_tensors
        return -projected_green(tensors.total, tensors.energies_ev, moments_debye).real

    def plot(self, path: str | Path | None = None, *, column: str | None = None) -> "Figure":
        """Draw the result, and return the Matplotlib figure.

        Args:
            path: A file to save it to, ending in .png, .pdf, .svg, .eps or .jpg. Default: None.
            column: The column of a spectrum, or of a sweep's spectra, to draw. Default: the main
                column for the case's source.
        """
        from ..plots.results import plot_results

        return plot_results([self], path, column=column)


def _attachment_bytes(result: Result) -> bytes:
    """Return the content of a result's attachment. A stored one is checked against its checksum."""
    assert result.attachment is not None
    if isinstance(result.attachment, Path):
        return verify(result.attachment, result.summary).read_bytes()
    return result.attachment


def with_summary(fields: Fields | RadialFields, result: Result) -> Fields | RadialFields:
    """Return the fields together with the result's summary, from which a map of them takes its title.

    `RadialFields` hold no summary, and are returned as they are.
    """
    return replace(fields, summary=result.summary) if isinstance(fields, Fields) else fields


def save(result: Result, folder: Path) -> None:
    """Write the files of a result to an empty folder, and then its record with their checksums.

    The cases of a sweep are not written here, since each is stored as soon as it is finished. To
    write to a folder that may hold an older result, go through `replacement.replace_files`.
    """
    from ..plots.figures import save_figure
    from ..plots.maps import field_figure

    files = KINDS[result.kind]
    write_csv(folder / files.table, result.table)
    if files.attachment:
        with atomic(folder / files.attachment) as draft:
            draft.write_bytes(_attachment_bytes(result))
    for index in range(len(result.stored_fields)):
        fields = result.fields_at_index(index)
        write_fields(folder / f"fields-{index}.npz", fields)
        if files.draws_fields:
            save_figure(field_figure(fields, result), folder / f"fields-{index}.png")
    # Drawing each case of a long scan would take longer than solving it. The sweep's own picture
    # shows them all.
    if result.summary.get("scan_size", 1) <= _LONGEST_SCAN_DRAWN:
        result.plot(folder / files.picture)
    sums = {path.name: digest(path.read_bytes()) for path in sorted(folder.iterdir())}
    if result.kind == "sweep":
        write_record(folder / MANIFEST, result.summary, sums)
    else:
        table = {"table_sha256": sums[files.table]}
        write_record(folder / SUMMARY, result.summary | table, sums)


def load(folder: str | Path) -> Result:
    """Read a stored result, or as much of a sweep as is finished. DOLFINx is not needed.

    A result whose summary or table has been damaged or edited is refused. A sweep then opens without
    that case. A damaged file of fields gives a warning, and the rest of its result opens.

    Args:
        folder: The folder that was given as `out` to the run that made the result.

    Examples:
        >>> import lapqht_fem as lq
        >>> case = lq.Case(lq.Sphere(electrons=138), lq.Spectrum(energies_ev=[3.0, 3.1]))
        >>> _ = lq.run(case.replace(method="radial"), "results/sphere")
        >>> lq.load("results/sphere")["energy_ev"]
        array([3. , 3.1])
    """
    folder = Path(folder)
    if stored_path(folder, MANIFEST).is_file():
        return _load_sweep(folder)
    if stored_path(folder, SUMMARY).is_file():
        return _load_case(folder)
    if (folder / KINDS["sweep"].table).is_file():
        return _load_sweep(folder)
    raise InputError(f"{folder} holds no finished result: it has no {SUMMARY}")


def _load_case(folder: Path) -> Result:
    """Read the result of one case. Its fields and its attachment are read only when they are asked for.

    A damaged summary or table raises `DamagedFile`. Damaged fields or a damaged attachment give a
    warning, and the rest of the result opens.
    """
    summary = read_record(stored_path(folder, SUMMARY))
    files = KINDS[summary["kind"]]
    try:
        migrate(summary)
        path = verify(stored_path(folder, files.table), summary)
        table = read_csv(path, summary["rows"])
        names = [f"fields-{index}.npz" for index in range(len(summary["field_energies_ev"]))]
    except (KeyError, TypeError) as error:
        raise DamagedFile(f"{folder / SUMMARY} is damaged ({error!r})") from None
    attached = [files.attachment] if files.attachment else []
    for fault in damaged_files(folder, summary, names + attached).values():
        warn(f"{fault}, so the result opens without that file")
    fields = [stored_path(folder, name).absolute() for name in names]
    attachment = stored_path(folder, attached[0]).absolute() if attached else None
    return Result(summary, table, fields, attachment=attachment)


def _load_sweep(folder: Path) -> Result:
    """Read the finished cases of a sweep, and build its table from their summaries.

    A case that is damaged, or that is not the one which the manifest lists, is left out with a
    warning.
    """
    manifest, finished = read_manifest(folder), {}
    for name in case_folders(manifest):
        path = folder / name
        files = [SUMMARY, *(kind.table for kind in KINDS.values())]
        # A case with neither a summary nor a table is unfinished, which needs no warning.
        if REFUSAL in manifest["cases"][name] or not any(
            stored_path(path, file).exists() for file in files
        ):
            continue
        try:
            result = _load_case(path)
            if result.summary.get("fingerprint") != manifest["cases"][name]["fingerprint"]:
                raise InputError(f"{path} holds another case than {MANIFEST} lists")
            finished[name] = result
        except InputError as error:
            warn(f"{error}, so the sweep opens without that case")
    return sweep_result(manifest, finished)


def sweep_result(manifest: dict[str, Any], finished: dict[str, Result]) -> Result:
    """Return the result of a sweep, from its manifest and its finished cases by their folder names."""
    cases = {name: finished[name] for name in manifest["cases"] if name in finished}
    table = sweep_table(manifest["cases"], {name: case.summary for name, case in cases.items()})
    return Result(manifest, table, cases=cases)
