"""What relaxing the ground state does to the charge-transfer plasmon of a sodium dimer."""

import matplotlib.pyplot as plt
import numpy as np
from common import draw_spectrum, options, save, table

import lapqht_fem as lq

DENSITIES = {"self-consistent": "two spheres, added", "relaxed": "relaxed"}


def main() -> None:
    arguments = options("relaxation", __doc__)
    gaps = [0.1] if arguments.quick else [0.05, 0.15, 0.25]
    energies = np.linspace(0.2, 2.4, 23) if arguments.quick else np.linspace(0.1, 3.4, 166)
    case = lq.Case(
        lq.Dimer(electrons=92 if arguments.quick else 1074, gap_nm=0.1),
        lq.Spectrum(energies_ev=energies),
        lq.Model(functional="TFvW", density="relaxed"),
        solver=lq.Solver(max_harmonic=0, accuracy="draft" if arguments.quick else "standard"),
    )
    cases = lq.Sweep(case, gap_nm=gaps, density=list(DENSITIES))
    sweep = lq.run(cases, arguments.out, overwrite=arguments.overwrite, progress=True)
    if not lq.is_root():
        return
    figure, (grid,) = plt.subplots(
        1, len(gaps), figsize=(1 + 3.4 * len(gaps), 3.6), sharey=True, squeeze=False
    )
    results, rows = iter(sweep.cases.values()), []
    for axes, gap in zip(grid, gaps, strict=True):
        rows.append([gap])
        for label, result in zip(DENSITIES.values(), results, strict=False):
            draw_spectrum(axes, result, label)
            rows[-1].append(
                f"{lq.analysis.find_peaks(energies, result['absorption_nm2'])[0].energy_ev:.3f}"
            )
        axes.set_title(f"Gap {gap:g} nm")
        axes.label_outer()
    grid[0].legend()
    print("The lowest peak, in eV:", table(["gap_nm", *DENSITIES.values()], rows), sep="\n")
    save(figure, arguments.out / "relaxation.png")


if __name__ == "__main__":
    main()
