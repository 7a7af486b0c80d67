"""Two sodium spheres from a gap of 1 nm to contact: TD-LDA, the paper's QHT and calibrated QHT."""

import matplotlib.pyplot as plt
import numpy as np
from common import COLOURS, EFFICIENCY, ENERGY, options, save, table

import lapqht_fem as lq

# A broadening of 0.1 eV gives lines as wide as a damping of 0.2 eV does.
MODELS = {
    "TD-LDA": {"method": "tdlda", "broadening_ev": 0.1},
    "the paper's PGSLN": {"functional": "PGSLN", "damping_ev": 0.2, "max_harmonic": 0},
    "calibrated PGSLN": {
        "functional": "PGSLN",
        "damping_ev": 0.2,
        "max_harmonic": 0,
        "calibration": "tdlda",
    },
}


def main() -> None:
    arguments = options("closing-gap", __doc__)
    gaps = [0.3] if arguments.quick else [1.0, 0.5, 0.4, 0.3, 0.2, 0.0]
    energies = np.linspace(0.3, 3.2, 12) if arguments.quick else np.linspace(0.2, 5, 161)
    case = lq.Case(
        lq.Dimer(electrons=8 if arguments.quick else 338, gap_nm=1.0),
        lq.Spectrum(energies_ev=energies),
        solver=lq.Solver(accuracy="draft" if arguments.quick else "standard"),
    )
    spectra = {}
    for index, (name, keys) in enumerate(MODELS.items(), 1):
        cases, out = lq.Sweep(case.replace(**keys), gap_nm=gaps), arguments.out / f"model-{index}"
        sweep = lq.run(cases, out, overwrite=arguments.overwrite, progress=True)
        spectra[name] = [result["absorption_efficiency"] for result in sweep.cases.values()]
    if not lq.is_root():
        return
    columns = min(len(gaps), 3)
    figure, grid = plt.subplots(
        len(gaps) // columns, columns, sharex=True, sharey=True, figsize=(11, 6.5), squeeze=False
    )
    rows = []
    for axes, gap, exact, *others in zip(grid.flat, gaps, *spectra.values(), strict=True):
        axes.fill_between(energies, exact, color="0.8", label="TD-LDA")
        for name, spectrum in zip(list(MODELS)[1:], others, strict=True):
            axes.semilogy(energies, spectrum, color=COLOURS[name], label=name)
        axes.set(title=f"Gap of {gap:g} nm", ylim=(1e-3, 3))
        rows.append(
            [gap, *(f"{np.abs(other - exact).sum() / exact.sum():.0%}" for other in others)]
        )
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.supxlabel(ENERGY)
    figure.supylabel(EFFICIENCY)
    print(
        "Error of the spectrum against TD-LDA:",
        table(["gap_nm", *list(MODELS)[1:]], rows),
        sep="\n",
    )
    save(figure, arguments.out / "closing_gap.png")


if __name__ == "__main__":
    main()
