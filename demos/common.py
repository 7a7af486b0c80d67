"""The options, colours and printing that the demos share."""

import argparse
import sys
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

import lapqht_fem as lq
from lapqht_fem.errors import describe

COLOURS = {"TFvW": "#d55e00", "PGS": "#e69f00", "PGSL": "#009e73", "PGSLN": "#0072b2"}
COLOURS |= {"TD-LDA": "black", "local": "0.5", "hard-wall": "#cc79a7"}
COLOURS |= {"calibrated PGSLN": "#0072b2", "the paper's PGSLN": "#d55e00"}
ENERGY = "Photon energy (eV)"
EFFICIENCY = "Absorption efficiency"

plt.switch_backend("agg")
plt.rcParams.update(
    {"figure.constrained_layout.use": True, "legend.frameon": False, "font.size": 10}
)
warnings.formatwarning = lambda message, *_: f"warning: {message}\n"


def _report(kind: type[BaseException], error: BaseException, traceback: Any) -> None:
    print(f"error: {describe(error)}", file=sys.stderr)


sys.excepthook = _report


def options(name: str, description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, help=f"default: results/{name}")
    parser.add_argument("--quick", action="store_true", help="a small version, to try it out")
    parser.add_argument("--overwrite", action="store_true", help="recompute stored results")
    arguments = parser.parse_args()
    arguments.out = arguments.out or Path("results", f"{name}-quick" if arguments.quick else name)
    return arguments


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """In Markdown, which reads well in a terminal too."""
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.rjust, line, widths))} |" for line in lines)


def draw_spectrum(axes: Any, result: lq.Result, label: str, **style: Any) -> None:
    style = {"color": COLOURS.get(label), "linewidth": 1.3} | style
    axes.semilogy(result["energy_ev"], result["absorption_efficiency"], label=label, **style)
    axes.set(xlabel=ENERGY, ylabel=EFFICIENCY)
    axes.margins(x=0)


def save(figure: Any, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=150)
    plt.close(figure)
    print(f"Wrote {path}")
