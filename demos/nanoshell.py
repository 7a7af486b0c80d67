"""A silica core in a gold shell, in water: the plasmon moves to the infrared as the shell thins."""

import matplotlib.pyplot as plt
import numpy as np
from common import options, save, table

import lapqht_fem as lq

PHOTON_EV_NM = 1239.84


def main() -> None:
    arguments = options("nanoshell", __doc__)
    shells = [10.0] if arguments.quick else [5.0, 7.0, 10.0, 20.0]
    energies = np.linspace(1.3, 1.8, 11) if arguments.quick else np.linspace(0.9, 2.6, 171)
    case = lq.Case(
        lq.Sphere(radius_nm=60, coatings=[{"thickness_nm": 10, "material": "Au"}]),
        lq.Spectrum(energies_ev=energies),
        lq.Model(functional="local"),
        lq.Material(name="silica", background_permittivity=1.77),
        lq.PlaneWave(angle_deg=0),
    )
    cases = lq.Sweep(case, **{"coatings.1.thickness_nm": shells})
    sweep = lq.run(cases, arguments.out, overwrite=arguments.overwrite, progress=True)
    if not lq.is_root():
        return
    (figure, axes), rows = plt.subplots(figsize=(6.5, 4)), []
    for shell, result in zip(shells, sweep.cases.values(), strict=True):
        wavelengths, extinction = PHOTON_EV_NM / energies, result["extinction_efficiency"]
        (line,) = axes.plot(wavelengths, extinction, label=f"{shell:g} nm of gold")
        axes.plot(wavelengths, result["absorption_efficiency"], "--", color=line.get_color(), lw=1)
        peak = lq.analysis.lsp_peak(energies, extinction)
        rows.append([shell, f"{PHOTON_EV_NM / peak.energy_ev:.1f}", f"{peak.height:.3f}"])
    axes.set(xlabel="Wavelength (nm)", ylabel="Extinction and absorption (dashed) efficiency")
    axes.legend()
    print(table(["shell_nm", "peak_nm", "extinction_efficiency"], rows))
    save(figure, arguments.out / "nanoshell.png")


if __name__ == "__main__":
    main()
