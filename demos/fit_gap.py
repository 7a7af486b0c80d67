"""Fits the gap of a gold dimer to a spectrometer's file, under the local and the default model.

The file, dimer_synthetic.txt, is synthetic. It holds the scattering of calibrated PGSLN for a gap of
0.8 nm, with a background and shot noise. `--make-data` writes it again.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from common import COLOURS, options, save, table

import lapqht_fem as lq

DATA, TRUE_GAP_NM = Path(__file__).with_name("dimer_synthetic.txt"), 0.8
MODELS = {"local": {"functional": "local"}, "calibrated PGSL": {}}
"""The keys that select each model. Calibrated PGSL is the default."""
COLOURS_OF_MODELS = {"local": COLOURS["local"], "calibrated PGSL": COLOURS["PGSL"]}
# The polariser lies along the axis, and so small a pair then scatters only through m = 0.
CASE = lq.Case(
    lq.Dimer(radius_nm=20, gap_nm=2.0),
    lq.Spectrum(wavelengths_nm=[520, 780]),
    material=lq.Material(name="Au", background_permittivity="water"),
    solver=lq.Solver(max_harmonic=0),
)


def make_data() -> None:
    wavelengths = np.linspace(500, 800, 301)
    case = CASE.replace(gap_nm=TRUE_GAP_NM, wavelengths_nm=wavelengths)
    case = case.replace(functional="PGSLN", calibration="tdlda")
    scattering = lq.run(case)["scattering_nm2"][::-1]
    counts = np.random.default_rng(0).poisson(2000 * scattering / scattering.max() + 150)
    rows = (f"{x:.1f}\t{y}".replace(".", ",") for x, y in zip(wavelengths, counts, strict=True))
    header = ["SYNTHETIC data, not a measurement: see fit_gap.py", "Wavelength (nm)\tCounts"]
    DATA.write_text("\n".join([*header, *rows]) + "\n")


def main() -> None:
    if "--make-data" in sys.argv:
        return make_data()
    arguments, fits = options("fit-gap", __doc__), {}
    for index, (name, keys) in enumerate(list(MODELS.items())[: 1 if arguments.quick else None]):
        fits[name] = lq.fit(
            CASE.replace(**keys),
            arguments.out / f"model-{index + 1}",
            overwrite=arguments.overwrite,
            progress=True,
            data=DATA,
            column="scattering_nm2",
            vary={"gap_nm": [0.4, 4.0]},
        )
    if not lq.is_root():
        return
    figure, (upper, lower) = plt.subplots(2, sharex=True, height_ratios=[3, 1], figsize=(6.5, 5))
    wavelengths, rows = fits["local"]["wavelength_nm"], []
    upper.plot(wavelengths, fits["local"]["measured"], "k.", markersize=2, label="synthetic data")
    for name, fit in fits.items():
        gap = fit.summary["parameters"]["gap_nm"]
        value, uncertainty = f"{gap['value']:.3f}", f"{gap['uncertainty']:.3f}"
        label = f"{name}: {value} ± {uncertainty} nm"
        upper.plot(wavelengths, fit["fitted"], color=COLOURS_OF_MODELS[name], label=label)
        lower.plot(wavelengths, fit["residual"], color=COLOURS_OF_MODELS[name], linewidth=0.8)
        rows.append(
            [
                name,
                value,
                uncertainty,
                f"{fit.summary['residual_rms'] / fit.summary['noise_rms']:.2f}",
            ]
        )
    upper.set(ylabel="Counts", title=f"A gold dimer in water, made with a gap of {TRUE_GAP_NM} nm")
    upper.legend(loc="upper left", fontsize="x-small")
    lower.set(xlabel="Wavelength (nm)", ylabel="Residual")
    print(table(["model", "gap_nm", "uncertainty", "residual/noise"], rows))
    save(figure, arguments.out / "fit_gap.png")


if __name__ == "__main__":
    main()
