"""Regenerates the figures and tables of Phys. Rev. X 11, 011049 (2021) and its supplement."""

import warnings

import paper_figures
import paper_tables
from common import options, save

import lapqht_fem as lq


def main() -> None:
    arguments = options("paper", __doc__)
    # That these peaks depend on the domain is what several of the figures show.
    warnings.filterwarnings("ignore", "above the critical")
    for draw in paper_figures.FIGURES[: 1 if arguments.quick else None]:
        figure = draw()
        if lq.is_root():
            save(figure, arguments.out / f"{draw.__name__}.png")
    benchmark = paper_tables.Benchmark(paper_tables.SIZES[: 1 if arguments.quick else None])
    tables = [paper_tables.kinetic_energies(), benchmark.fits(), benchmark.table_one()]
    if not arguments.quick:
        tables += [paper_tables.gap_fields(), paper_tables.short_margin()]
    if lq.is_root():
        save(benchmark.figure(), arguments.out / "sizes.png")
        (arguments.out / "tables.md").write_text("\n\n".join(tables) + "\n", encoding="utf-8")
        print(*tables, f"Wrote {arguments.out / 'tables.md'}", sep="\n\n")


if __name__ == "__main__":
    main()
