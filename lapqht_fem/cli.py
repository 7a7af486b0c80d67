"""The `lapqht` command. Numerical libraries are imported only once a command needs them."""

import argparse
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from .errors import AccuracyWarning, InputError
from .runtime import parallel
from .runtime.profiling import collect_seldom, reuse_free_memory
from .version import __version__

_COMMANDS = {
    "run": ("spectrum", "compute a spectrum, or a sweep of spectra"),
    "ground-state": ("ground-state", "compute the ground-state density alone"),
    "modes": ("modes", "find the resonances between the lowest and highest of energies_ev"),
    "surface": ("surface", "compute the Feibelman parameters of a flat surface"),
    "converge": ("convergence", "compute a spectrum with error bars"),
    "tmatrix": ("tmatrix", "write the T-matrix as tmat.h5, with the share of each multipole"),
    "green": ("green", "write Green's tensor between the points of [emitters] as green.h5"),
    "fit": ("fit", "vary the keys under [fit] until the case matches a measured spectrum"),
}
"""This maps each command that computes to its name in `tasks.catalogue`, and to its help."""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lapqht",
        description="Optical response of nanoparticles from quantum hydrodynamic theory.",
        epilog="Exit status: 0 done, 1 a failed computation, 2 bad input, 130 interrupted.",
    )
    parser.add_argument("--version", action="version", version=f"lapqht {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str, purpose: str, action: Callable[[argparse.Namespace], None]
    ) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=purpose, description=purpose)
        subparser.set_defaults(action=action)
        return subparser

    for name, (kind, purpose) in _COMMANDS.items():
        sub = command(name, purpose, _compute)
        sub.set_defaults(kind=kind)
        sub.add_argument("case", type=Path, metavar="CASE.toml")
        sub.add_argument("--out", type=Path, metavar="DIR", help="folder for the results")
        sub.add_argument("--overwrite", action="store_true", help="recompute, replacing results")
        sub.add_argument("--dry-run", action="store_true", help="print the cases and their cost")
        sub.add_argument("--quiet", action="store_true", help="show no progress")
    sub = command("init", "write a commented case file", _init)
    sub.add_argument("path", type=Path, nargs="?", default=Path("case.toml"), metavar="CASE.toml")
    sub.add_argument("--overwrite", action="store_true", help="replace an existing file")
    sub = command("plot", "redraw a stored result, or overlay several", _plot)
    sub.add_argument("folders", type=Path, nargs="+", metavar="DIR")
    sub.add_argument("--out", type=Path, help="default: in place for one DIR, else plot.png")
    sub.add_argument("--column", metavar="NAME", help="default: what the set-up measures")
    sub.add_argument(
        "--field", metavar="NAME", help="map the stored fields instead: E, Ez, P, n1, n0 or current"
    )
    sub.add_argument(
        "--energy-ev",
        metavar="EV",
        help="of a map: one energy, or lsp with --field; default: all, or the peaks of a sweep "
        "over x_nm and y_nm",
    )
    _add_window(sub, "with --field: the part to show")
    sub = command("export", "write stored fields as .vtu files for ParaView", _export)
    sub.add_argument("folder", type=Path, metavar="DIR")
    sub.add_argument("--out", type=Path, metavar="DIR", help="default: the result's own folder")
    sub.add_argument("--azimuth-deg", type=float, default=0.0, help="of the cut; default: 0")
    sub = command("preview", "draw the regions, the mesh and the source of a case", _preview)
    sub.add_argument("case", type=Path, metavar="CASE.toml")
    sub.add_argument("--out", type=Path, default=Path("preview.png"), help="default: preview.png")
    _add_window(sub, "the part to enlarge")
    sub = command("materials", "list and plot the built-in materials", _materials)
    sub.add_argument("names", nargs="*", metavar="NAME", help="default: all")
    sub.add_argument(
        "--out", type=Path, default=Path("materials.png"), help="default: materials.png"
    )
    return parser


def _add_window(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument(
        "--window-nm", nargs="+", metavar="NM", help=f"{purpose}: gap, whole, or X0 X1 Z0 Z1"
    )


def _window(arguments: argparse.Namespace) -> str | list[float] | None:
    """Return `--window-nm` as the value of `window_nm`."""
    if not (words := arguments.window_nm):
        return None
    try:
        return [float(word) for word in words]
    except ValueError:
        return " ".join(words)


def _compute(arguments: argparse.Namespace) -> None:
    from .io.case_file import read_case

    comm = parallel.world()
    from .tasks.catalogue import COMPUTATIONS

    computation = COMPUTATIONS[arguments.kind]
    subject = parallel.everywhere(comm, lambda: read_case(arguments.case, flat=computation.is_flat))
    if not (arguments.out or arguments.dry_run):
        raise InputError("--out DIR is required, unless --dry-run is given")
    from . import reports
    from .study import Study

    if arguments.dry_run:
        text = reports.plan(computation, subject, comm, not arguments.quiet)
    else:
        study = Study(computation, arguments.out, arguments.overwrite, not arguments.quiet, comm)
        text = f"{reports.outcome(study.execute(subject))}\nResults are in {arguments.out}"
    if comm.rank == 0:
        print(text)


def _init(arguments: argparse.Namespace) -> None:
    from .io.template import commented_case

    path = arguments.path
    if path.exists() and not arguments.overwrite:
        raise InputError(f"{path} exists: name another file, or pass --overwrite")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(commented_case(), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}. Next: lapqht run {path} --out results/{path.stem}")


def _plot(arguments: argparse.Namespace) -> None:
    from .plots.results import plot_results
    from .plots.titles import models_of
    from .store.layout import KINDS
    from .store.results import load

    folders, out = arguments.folders, arguments.out
    if arguments.field is not None:
        _plot_fields(arguments)
        return
    results, column = [load(folder) for folder in folders], arguments.column
    if arguments.energy_ev and not (arguments.window_nm or folders[1:]) and results[0].cases:
        from .plots.figures import save_figure
        from .plots.rasters import plot_raster

        out = out or folders[0] / "raster.png"
        out = out / "raster.png" if out.is_dir() else out
        save_figure(plot_raster(results[0], column, energies_ev=arguments.energy_ev), out)
        print(f"Wrote {out}")
        return
    if arguments.window_nm or arguments.energy_ev:
        raise InputError("--window-nm and --energy-ev apply only to a map: add --field NAME")
    if out is None:
        stem = KINDS[results[0].kind].stem + (f"-{column}" if column else "")
        out = Path("plot.png") if folders[1:] else folders[0] / f"{stem}.png"
    out = out / "plot.png" if out.is_dir() else out
    models = models_of(results)
    labels = [
        f"{f}, {model}" if model else str(f) for f, model in zip(folders, models, strict=True)
    ]
    plot_results(results, out, labels if folders[1:] else None, column=column)
    print(f"Wrote {out}")


def _plot_fields(arguments: argparse.Namespace) -> None:
    from .tasks.stored_maps import draw_stored_fields

    folder, *others = arguments.folders
    if others or arguments.column is not None:
        raise InputError("--field maps the fields of one DIR, and takes no --column")
    try:
        energy = arguments.energy_ev
        energy = energy if energy in (None, "lsp") else float(energy)
    except ValueError:
        raise InputError(f"--energy-ev must be a number or lsp, not {energy!r}") from None
    for path in draw_stored_fields(
        folder, arguments.field, _window(arguments), energy, arguments.out
    ):
        print(f"Wrote {path}")


def _picture(out: Path, name: str) -> Path:
    """`--out` may name the picture, or a folder for it."""
    return out / name if out.is_dir() or not out.suffix else out


def _preview(arguments: argparse.Namespace) -> None:
    from .io.case_file import read_case
    from .tasks.preview import preview

    out = _picture(arguments.out, "preview.png")
    preview(read_case(arguments.case), out, window_nm=_window(arguments))
    print(f"Wrote {out}")


def _materials(arguments: argparse.Namespace) -> None:
    from .materials import library
    from .plots.figures import save_figure
    from .plots.materials import library_figure

    try:
        entries = [library.ENTRIES[library.spelling(n)] for n in arguments.names or library.ENTRIES]
    except InputError as error:
        raise InputError(f"NAME {error}") from None
    print(library.catalogue(entries))
    save_figure(library_figure(entries), out := _picture(arguments.out, "materials.png"))
    print(f"Wrote {out}")


def _export(arguments: argparse.Namespace) -> None:
    from .store.folders import make_writable
    from .store.paraview import export_fields
    from .store.results import load

    result, out = load(arguments.folder), arguments.out or arguments.folder
    parts = {name: r for name, r in (result.cases or {"": result}).items() if r.stored_fields}
    if not parts:
        raise InputError(f"{arguments.folder} holds no fields: set [spectrum] field_energies_ev")
    for name, part in parts.items():
        make_writable(out / name)
        for index in range(len(part.stored_fields)):
            path = out / name / f"fields-{index}.vtu"
            export_fields(part.fields_at_index(index), path, arguments.azimuth_deg)
            print(f"Wrote {path}")


def _interrupt(*_: object) -> None:
    """Leaves at once: files are written atomically, and unwinding could wait on other ranks."""
    os.write(2, f"\nlapqht: {parallel.describe(KeyboardInterrupt())}\n".encode())
    if parallel.started() and parallel.world().size > 1:
        parallel.abort(130)
    os._exit(130)


def _show_warning(message: object, category: type[Warning], *_: object) -> None:
    label = "warning" if issubclass(category, AccuracyWarning) else category.__name__
    print(f"lapqht: {label}: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    # Idle BLAS threads spin, and would take cores from the other ranks.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    collect_seldom()
    reuse_free_memory()
    # A job in the background has Ctrl-C ignored, and a program may have a handler of its own.
    ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours := ours and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, _interrupt)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning  # type: ignore[assignment]
            arguments.action(arguments)
    except Exception as error:
        if not parallel.started() or parallel.is_root():
            print(f"lapqht: error: {parallel.describe(error)}", file=sys.stderr, flush=True)
        return parallel.exit_status(error)
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    return 0
