"""A faceted gold particle of 80 nm on a gold mirror: dark-field spectra as the spacer thins."""

import matplotlib.pyplot as plt
import numpy as np
from common import COLOURS, options, save, table

import lapqht_fem as lq

PHOTON_EV_NM = 1239.84
# The local (10) mode of this structure, from the fit at github.com/nanophotonics/NPoM-QNMs.
PUBLISHED_NM = {1.0: 833, 2.0: 743, 3.0: 703}
LABELS = {"PGSLN": "calibrated PGSLN"}


def main() -> None:
    arguments = options("mirror", __doc__)
    spacers = [2.0] if arguments.quick else list(PUBLISHED_NM)
    models = ["local"] if arguments.quick else ["local", "hard-wall", "PGSLN"]
    energies = np.linspace(1.4, 1.9, 11) if arguments.quick else np.linspace(1.3, 2.3, 101)
    case = lq.Case(
        lq.Sphere(radius_nm=40, facet_nm=24, rounding_nm=5),
        lq.Spectrum(energies_ev=energies),
        lq.Model(functional="PGSLN", calibration="tdlda"),
        lq.Material(name="Au"),
        source=lq.PlaneWave(incidence_deg=55, numerical_aperture=0.8),
        solver=lq.Solver(accuracy="draft"),
        substrate=lq.Substrate(layers=[{"thickness_nm": 1, "material": 1.45**2}]),
    )
    if arguments.quick:
        case = case.replace(calibration=None)
    cases = lq.Sweep(case, **{"layers.1.thickness_nm": spacers, "functional": models})
    sweep = lq.run(cases, arguments.out, overwrite=arguments.overwrite, progress=True)
    if not lq.is_root():
        return
    figure, grid = plt.subplots(
        len(spacers), sharex=True, figsize=(6.5, 1 + 2 * len(spacers)), squeeze=False
    )
    results, rows = iter(sweep.cases.values()), []
    for (axes,), spacer in zip(grid, spacers, strict=True):
        rows.append([spacer, PUBLISHED_NM[spacer]])
        for model, result in zip(models, results, strict=False):
            collected = result["scattering_collected_nm2"]
            axes.plot(
                PHOTON_EV_NM / energies,
                collected,
                color=COLOURS[model],
                label=LABELS.get(model, model),
            )
            rows[-1].append(
                f"{PHOTON_EV_NM / lq.analysis.lsp_peak(energies, collected).energy_ev:.1f}"
            )
        axes.axvline(PUBLISHED_NM[spacer], color="k", linestyle=":", label="published, local")
        axes.set(title=f"Spacer of {spacer:g} nm", ylabel="Into NA 0.8 (nm²)")
    axes.set_xlabel("Wavelength (nm)")
    grid[0, 0].legend()
    print(
        "Peak wavelengths in nm:",
        table(["spacer_nm", "published", *(LABELS.get(m, m) for m in models)], rows),
        sep="\n",
    )
    save(figure, arguments.out / "mirror.png")


if __name__ == "__main__":
    main()
