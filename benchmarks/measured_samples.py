"""Fits measured spectra of gold rods, and compares the fitted lengths with those from micrographs.

`rods FOLDER` fits the dark-field spectra of single rods on glass, and `colloid FOLDER` the absorbance of a
colloid. FOLDER holds spectra.csv or spectrum.csv, and sizes.csv with the columns length_nm and width_nm.
docs/validation.md names the source of the data that it reports. Only the mean width is given to the fit.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np

import lapqht_fem as lq

LOCAL = lq.Model(functional="local")


def timed_fit(case: lq.Case, out: Path | None, **keys) -> lq.Result:
    """Return a fit, and print its cost in runs of its first guess as a single particle."""
    single = lq.Case(**{name: one for name, one in case.sections.items() if name != "ensemble"})
    # So that neither time includes the compiling of forms.
    for degree in (3, 4):
        lq.run(single.replace(wavelengths_nm=700, degree=degree))
    start = time.process_time()
    lq.run(single)
    middle = time.process_time()
    found = lq.fit(case, out, overwrite=True, **keys)
    cost = (time.process_time() - middle) / (middle - start)
    print(f"The fit costs {cost:.1f} single runs of {middle - start:.1f} s.")
    return found


def rods(folder: Path, sizes: np.ndarray, out: Path | None) -> None:
    case = lq.Case(
        lq.Rod(radius_nm=sizes["width_nm"].mean() / 2, length_nm=80),
        lq.Spectrum(wavelengths_nm={"start": 540, "stop": 900, "count": 201}),
        LOCAL,
        lq.Material(name="Au"),
        lq.PlaneWave(incidence_deg=0, numerical_aperture=0.7),
        substrate=lq.Substrate(material=1.52**2, pose="lying"),
    )
    data = {
        "data": folder / "spectra.csv",
        "data_column": "all",
        "column": "scattering_collected_nm2",
    }
    found = timed_fit(case, out, **data, vary={"length_nm": [50, 120]})
    errors = found["fitted_length_nm"] - sizes["length_nm"]
    ratios = (
        found["fitted_length_nm"] / sizes["width_nm"].mean() * sizes["width_nm"]
        - sizes["length_nm"]
    )
    print(f"{found['spectra_solved'].sum():.0f} spectra were solved for {len(errors)} rods.")
    for name, own in (
        ("at the mean width", errors),
        ("with the fitted aspect ratio and each rod's own width", ratios),
    ):
        print(
            f"Length {name}: off by {own.mean():+.1f} ± {own.std(ddof=1):.1f} nm, "
            f"or {np.abs(own).mean():.1f} nm in the mean."
        )
    of_data, of_model = (
        found[f"{name}_of_length_nm"] for name in ("uncertainty", "model_uncertainty")
    )
    within = (np.abs(errors) < 2 * np.hypot(of_data, of_model)).sum()
    print(
        f"Median uncertainty {np.median(of_data):.2f} nm, and of the "
        f"model {np.median(of_model):.1f} nm: {within} rods are within twice their sum."
    )


def colloid(folder: Path, sizes: np.ndarray, out: Path | None) -> None:
    spheres = {"share": 0.1, "radius_nm": 15}
    case = lq.Case(
        lq.Rod(radius_nm=sizes["width_nm"].mean() / 2, length_nm=70),
        lq.Spectrum(wavelengths_nm={"start": 450, "stop": 1100, "count": 201}),
        LOCAL,
        lq.Material(name="Au", background_permittivity="water"),
        lq.PlaneWave(angle_deg="random"),
        ensemble=lq.Ensemble(
            length_nm={"deviation": 6, "distribution": "log-normal"}, spheres=spheres
        ),
    )
    vary = {
        "length_nm": [55, 100],
        "ensemble.length_nm": [2, 15],
        "ensemble.spheres.share": [0, 0.8],
    }
    summary = timed_fit(
        case, out, data=folder / "spectrum.csv", column="extinction_nm2", vary=vary
    ).summary
    print(
        f"Micrographs: {sizes['length_nm'].mean():.1f} nm, with a "
        f"deviation of {sizes['length_nm'].std(ddof=1):.1f} nm."
    )
    for key, one in summary["parameters"].items():
        print(f"{key}: {one}, and {summary['model_uncertainties'][key]} from the model")
    print({name: summary[name] for name in ("residual_rms", "spectra_solved", "warnings")})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sample", choices=["rods", "colloid"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, help="a folder for the result; default: none")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", lq.AccuracyWarning)
    measured = np.genfromtxt(arguments.folder / "sizes.csv", delimiter=",", names=True)
    {"rods": rods, "colloid": colloid}[arguments.sample](arguments.folder, measured, arguments.out)
