"""Predicts the dark-field lines of gold rods on glass from their sizes, beside the measured lines.

The argument is a CSV file with the columns length_nm, width_nm, lorentz_peak_ev and lorentz_fwhm_ev.
docs/choosing/measurements.md names the source of the rods that it reports.
"""

import sys

import numpy as np
from scipy.optimize import curve_fit

import lapqht_fem as lq

GLASS, LIGAND = 1.52**2, 1.45**2


def lorentzian(energy: np.ndarray, height: float, peak: float, width: float) -> np.ndarray:
    return height / (1 + (2 * (energy - peak) / width) ** 2)


def line(length: float, width: float, ligand_nm: float = 0.0, gold: str = "Au") -> np.ndarray:
    """Return the peak and the full width of a Lorentzian that is fitted to a rod's signal, in eV."""
    coatings = [{"thickness_nm": ligand_nm, "material": LIGAND}] if ligand_nm else None
    result = lq.run(
        lq.Case(
            lq.Rod(radius_nm=width / 2, length_nm=length, coatings=coatings),
            lq.Spectrum(energies_ev=np.linspace(1.45, 2.2, 51)),
            lq.Model(functional="local"),
            lq.Material(name=gold),
            lq.PlaneWave(incidence_deg=0, numerical_aperture=0.7),
            lq.Solver(accuracy="draft"),
            substrate=lq.Substrate(material=GLASS, pose="lying"),
        )
    )
    energies, signal = result["energy_ev"], result["scattering_collected_nm2"]
    start = signal.max(), energies[signal.argmax()], 0.1
    return np.abs(curve_fit(lorentzian, energies, signal, start)[0][1:])


if __name__ == "__main__":
    rods = np.genfromtxt(sys.argv[1], delimiter=",", names=True)
    measured = np.column_stack([rods["lorentz_peak_ev"], rods["lorentz_fwhm_ev"]])
    errors = 1e3 * (np.array([line(rod["length_nm"], rod["width_nm"]) for rod in rods]) - measured)
    for name, own in zip(("peak", "width"), errors.T, strict=True):
        print(
            f"{name}, computed less measured: {own.mean():+.0f} ± {own.std(ddof=1):.0f} meV",
            flush=True,
        )
    size = rods["length_nm"].mean(), rods["width_nm"].mean()
    bare = line(*size)
    for name, other in (
        ("1 nm of ligand", line(*size, ligand_nm=1)),
        ("single-crystal gold", line(*size, gold="Au-crystal")),
        ("1 nm more width", line(size[0], size[1] + 1)),
    ):
        peak, width = 1e3 * (other - bare)
        print(f"{name} moves the mean rod's peak by {peak:+.0f} meV, and its width by {width:+.0f}")
