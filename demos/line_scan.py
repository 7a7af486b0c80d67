"""An electron beam scanned along a sodium dimer. It finds the dark modes that light does not."""

import matplotlib.pyplot as plt
import numpy as np
from common import ENERGY, options, save, table

import lapqht_fem as lq


def main() -> None:
    arguments = options("line-scan", __doc__)
    heights = np.linspace(0, 7, 3 if arguments.quick else 36).round(2)
    energies = np.linspace(2.6, 3.7, 23) if arguments.quick else np.linspace(2.5, 4.2, 171)
    light = lq.Case(
        lq.Dimer(electrons=1074, gap_nm=1.0),
        lq.Spectrum(energies_ev=energies),
        lq.Model(functional="local" if arguments.quick else "PGSLN"),
        solver=lq.Solver(accuracy="draft"),
    )
    beam = lq.Electron(energy_kev=80, path="across", rho_nm=3.2)
    cases = lq.Sweep(
        lq.Case(light.geometry, light.spectrum, light.model, source=beam, solver=light.solver),
        z_nm=heights,
    )
    keys = {"overwrite": arguments.overwrite, "progress": True}
    scan, bright = (
        lq.run(cases, arguments.out / "beam", **keys),
        lq.run(light, arguments.out / "light", **keys),
    )
    if not lq.is_root():
        return
    loss = np.array([result["loss_per_ev"] for result in scan.cases.values()])
    figure, (upper, lower) = plt.subplots(2, sharex=True, figsize=(6.5, 5.5), height_ratios=[3, 1])
    image = upper.pcolormesh(
        energies, np.r_[-heights[:0:-1], heights], np.vstack([loss[:0:-1], loss]), cmap="magma"
    )
    figure.colorbar(image, label="Loss probability (1/eV)")
    upper.set_ylabel("Position along the dimer (nm)")
    lower.plot(energies, bright["absorption_efficiency"], color="k")
    lower.set(xlabel=ENERGY, ylabel="Absorption of light")
    rows = [
        [
            heights[i],
            ", ".join(
                f"{peak.energy_ev:.2f}" for peak in lq.analysis.find_peaks(energies, loss[i])
            ),
        ]
        for i in (0, len(heights) // 2, -1)
    ]
    print(table(["z_nm", "peaks_ev"], [*rows, ["light", f"{bright.summary['lsp_ev']:.2f}"]]))
    save(figure, arguments.out / "line_scan.png")


if __name__ == "__main__":
    main()
