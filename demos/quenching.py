"""An emitter in the middle of a sodium dimer's gap: decay rates from QHT and from a local metal."""

import matplotlib.pyplot as plt
import numpy as np
from common import COLOURS, ENERGY, options, save, table

import lapqht_fem as lq

PANELS = {"total_rate": "Total rate / bare rate", "quantum_yield": "Quantum yield"}


def main() -> None:
    arguments = options("quenching", __doc__)
    gaps = [2.0] if arguments.quick else [1.0, 2.0, 4.0]
    energies = np.linspace(2, 2.6, 7) if arguments.quick else np.linspace(1.5, 4, 126)
    case = lq.Case(
        lq.Dimer(radius_nm=3, gap_nm=2), lq.Spectrum(energies_ev=energies), source=lq.Dipole()
    )
    cases = lq.Sweep(case, gap_nm=gaps, functional=["PGSLN", "local"])
    sweep = lq.run(cases, arguments.out, overwrite=arguments.overwrite, progress=True)
    if not lq.is_root():
        return
    figure, grid = plt.subplots(
        2, len(gaps), figsize=(1 + 3.3 * len(gaps), 6), sharey="row", squeeze=False
    )
    rows = []
    for gap, model, result in zip(
        sweep["gap_nm"], sweep["functional"], sweep.cases.values(), strict=True
    ):
        for axes, (name, label) in zip(grid[:, gaps.index(gap)], PANELS.items(), strict=True):
            axes.semilogy(energies, result[name], color=COLOURS[model], label=model)
            axes.set(
                xlabel=ENERGY, ylabel=label, title=f"Gap {gap:g} nm" if name == "total_rate" else ""
            )
            axes.label_outer()
        rows.append([gap, model, *(f"{np.interp(2.5, energies, result[n]):.3g}" for n in PANELS)])
    grid[0, 0].legend()
    print("At 2.5 eV:", table(["gap_nm", "model", *PANELS], rows), sep="\n")
    save(figure, arguments.out / "quenching.png")


if __name__ == "__main__":
    main()
