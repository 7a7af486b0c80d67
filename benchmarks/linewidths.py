"""Whole spectra of four models against TD-LDA, mostly on cases that surface_damping was not fitted to."""

import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import lapqht_fem as lq

# The fit was made on sodium spheres of 556 to 3404 electrons.
CASES = {
    "sphere, 138": (lq.Sphere(electrons=138), 4),
    "sphere, 338": (lq.Sphere(electrons=338), 4),
    "sphere, 1074 (fitted)": (lq.Sphere(electrons=1074), 4),
    "sphere, 6174": (lq.Sphere(electrons=6174), 4),
    "sphere, 1074, r_s = 3": (lq.Sphere(electrons=1074), 3),
    "sphere, 1074, r_s = 5": (lq.Sphere(electrons=1074), 5),
    "shell, 1 nm wall": (lq.Shell(radius_nm=2.6, inner_radius_nm=1.6), 4),
    "shell, 0.5 nm wall": (lq.Shell(radius_nm=2.6, inner_radius_nm=2.1), 4),
} | {
    f"sphere in shell, gap {gap:g} nm": (
        lq.Shell(radius_nm=2 + gap, inner_radius_nm=[1.2 + gap, 1.2]),
        4,
    )
    for gap in (1.0, 0.5, 0.3, 0.05)
}
MODELS = {
    "local": {"functional": "local", "angle_deg": 0},
    "hard-wall": {"functional": "hard-wall", "angle_deg": 0},
    "QHT": {"method": "radial"},
    "damped QHT": {"method": "radial", "surface_damping": 0.175},
}


def main() -> None:
    warnings.simplefilter("ignore", lq.AccuracyWarning)
    figure, grid = plt.subplots(4, 3, figsize=(11, 10), layout="constrained")
    print("| Case |", " | ".join(MODELS), "|\n|---|---|---|---|---|")
    for axes, (name, (shape, rs)) in zip(grid.flat, CASES.items(), strict=True):
        energies = lq.Material(rs_bohr=rs).plasma_energy_ev * np.linspace(0.1, 0.9, 121)
        case = lq.Case(shape, lq.Spectrum(energies_ev=energies), material=lq.Material(rs_bohr=rs))
        exact = lq.run(case.replace(method="tdlda", broadening_ev=0.1))["absorption_efficiency"]
        axes.fill_between(energies, exact, color="0.8", label="TD-LDA")
        errors = []
        for model, keys in MODELS.items():
            spectrum = lq.run(case.replace(damping_ev=0.2, **keys))["absorption_efficiency"]
            axes.plot(energies, spectrum, label=model, linewidth=1.8 if "damped" in model else 0.9)
            errors.append(f"{np.abs(spectrum - exact).sum() / exact.sum():.0%}")
        axes.set(title=name, xlabel="Photon energy (eV)", ylim=(0, 2.2 * exact.max()))
        print(f"| {name} |", " | ".join(errors), "|", flush=True)
    grid[0, 0].legend(frameon=False)
    figure.supylabel("Absorption efficiency")
    figure.savefig(path := Path(sys.argv[1] if sys.argv[1:] else "linewidths.png"), dpi=90)
    print(f"Wrote {path}")


if __name__ == "__main__":
    main()
