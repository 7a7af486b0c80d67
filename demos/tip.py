"""A silver tip over a silver surface, with an emitter in the middle of the gap."""

import matplotlib.pyplot as plt
import numpy as np
from common import COLOURS, ENERGY, options, save, table

import lapqht_fem as lq

LENGTH_NM, GAP_NM = 30.0, 1.5
PANELS = {"total_rate": "Total rate / bare rate", "radiative_rate": "Radiated / bare rate"}


def main() -> None:
    arguments = options("tip", __doc__)
    models = ["local"] if arguments.quick else ["local", "hard-wall", "PGSLN"]
    energies = np.linspace(2, 2.6, 7) if arguments.quick else np.linspace(1.5, 3.3, 181)
    case = lq.Case(
        lq.Cone(radius_nm=12, length_nm=LENGTH_NM, tip_radius_nm=4, rounding_nm=3),
        lq.Spectrum(energies_ev=energies, field_energies_ev=[2.5]),
        material=lq.Material(name="Ag", damping_ev=0.06),
        source=lq.Dipole(z_nm=-(LENGTH_NM + GAP_NM) / 2),
        solver=lq.Solver(accuracy="draft" if arguments.quick else "standard"),
        substrate=lq.Substrate(gap_nm=GAP_NM),
    )
    sweep = lq.run(
        lq.Sweep(case, functional=models),
        arguments.out,
        overwrite=arguments.overwrite,
        progress=True,
    )
    if not lq.is_root():
        return
    (figure, grid), rows = plt.subplots(1, 3, figsize=(12, 3.8)), []
    for model, result in zip(models, sweep.cases.values(), strict=True):
        for axes, (name, label) in zip(grid, PANELS.items(), strict=False):
            axes.semilogy(energies, result[name], color=COLOURS[model], label=model)
            axes.set(xlabel=ENERGY, ylabel=label)
        names = [*PANELS, "absorption_rate", "substrate_rate"]
        rows.append([model, *(f"{np.interp(2.5, energies, result[name]):.1f}" for name in names)])
    grid[0].legend()
    lq.plot_fields(result.fields(2.5), "E", grid[2], bar=False)
    grid[2].set_title(f"|E| at 2.5 eV, {model}", size="medium")
    print("At 2.5 eV:", table(["model", *names], rows), sep="\n")
    save(figure, arguments.out / "tip.png")


if __name__ == "__main__":
    main()
