"""A dye under a gold particle on a mirror: the anticrossing of its line with the (10) gap plasmon."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from common import ENERGY, options, save, table

import lapqht_fem as lq

KEY = "layers.1.material.oscillators.1.energy_ev"


def main() -> None:
    arguments = options("anticrossing", __doc__)
    # The dye's own modes are left out on purpose.
    warnings.filterwarnings("ignore", ".*endlessly many modes of their own")
    lines = [1.95] if arguments.quick else np.linspace(1.75, 2.15, 17).round(3).tolist()
    energies = np.linspace(1.65, 2.25, 31 if arguments.quick else 201)
    oscillator = {"energy_ev": 1.95, "strength": 0.05, "width_ev": 0.04}
    dye = {"permittivity": 2.1, "oscillators": [oscillator]}
    case = lq.Case(
        lq.Sphere(radius_nm=30),
        lq.Spectrum(energies_ev=energies),
        lq.Model(functional="local"),
        lq.Material(plasma_ev=9.0, damping_ev=0.07, core_permittivity=9.5),
        source=lq.PlaneWave(incidence_deg=55),
        solver=lq.Solver(accuracy="draft", max_harmonic=0),
        substrate=lq.Substrate(layers=[{"thickness_nm": 1.5, "material": dye}]),
    )
    spectra, modes = (
        compute(
            lq.Sweep(case, **{KEY: values}),
            arguments.out / name,
            overwrite=arguments.overwrite,
            progress=True,
        )
        for compute, name, values in (
            (lq.run, "spectra", lines),
            (lq.find_modes, "modes", lines[::2]),
        )
    )
    if not lq.is_root():
        return
    figure, axes = plt.subplots(figsize=(6.5, 4.8))
    scattering = np.transpose([one["scattering_nm2"] for one in spectra.cases.values()])
    extent = lines[0] - 0.0125, lines[-1] + 0.0125, energies[0], energies[-1]
    image = axes.imshow(scattering, "Greys", origin="lower", extent=extent, aspect="auto")
    figure.colorbar(image, label="Scattering by m = 0 (nm²)")
    axes.plot(extent[:2], extent[:2], ":", color="0.4", label="dye")
    points = np.array(
        [
            (line, one["energy_ev"][row], one["linewidth_ev"][row], one["oscillator_fraction"][row])
            for line, one in zip(lines[::2], modes.cases.values(), strict=True)
            for row in np.flatnonzero(one["name"] == "(10)")
        ]
    )
    dots = axes.scatter(
        *points.T[:2],
        c=points[:, 3],
        cmap="coolwarm",
        vmin=0,
        vmax=1,
        edgecolors="k",
        label="(10) polaritons",
    )
    figure.colorbar(dots, label="Oscillator fraction")
    axes.set(xlabel="Energy of the dye (eV)", ylabel=ENERGY)
    axes.legend(loc="upper left")
    header = ["dye_ev", "energy_ev", "linewidth_ev", "oscillator_fraction"]
    print(table(header, [[f"{value:.3f}" for value in row] for row in points]))
    save(figure, arguments.out / "anticrossing.png")


if __name__ == "__main__":
    main()
