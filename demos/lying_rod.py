"""The polarised dark-field spectrum of a gold rod that lies on glass."""

import matplotlib.pyplot as plt
import numpy as np
from common import options, save, table

import lapqht_fem as lq

SIGNAL = "scattering_collected_nm2"


def main() -> None:
    arguments = options("lying-rod", __doc__)
    case = lq.Case(
        lq.Rod(radius_nm=13.5, length_nm=85),
        lq.Spectrum(wavelengths_nm=[520, 680] if arguments.quick else np.linspace(480, 820, 171)),
        lq.Model(functional="local"),
        lq.Material(name="Au"),
        lq.Condenser(illumination_na=0.95, inner_na=0.8, numerical_aperture=0.7),
        lq.Solver(accuracy="draft" if arguments.quick else "standard"),
        substrate=lq.Substrate(material="glass", pose="lying", gap_nm=10 if arguments.quick else 0),
    )
    angles = np.arange(0, 181, 30 if arguments.quick else 10)
    turned = lq.Sweep(case, analyzer_deg=angles)
    sweep = lq.run(turned, arguments.out / "sweep", overwrite=arguments.overwrite, progress=True)
    if not lq.is_root():
        return
    results = list(sweep.cases.values())
    signals, wavelengths = np.array([one[SIGNAL] for one in results]), results[0]["wavelength_nm"]
    along, across = signals[angles == 0][0], signals[angles == 90][0]
    figure = plt.figure(figsize=(10, 4.3))
    spectra, polar = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2, projection="polar")
    for signal, label in ((along, "along the rod"), (across, "across the rod")):
        peak = signal.argmax()
        spectra.semilogy(wavelengths, signal, label=f"analyser {label}")
        pattern = np.tile(signals[:, peak] / signals[:, peak].max(), 2)
        polar.plot(
            np.radians([*angles, *(angles + 180)]), pattern, label=f"{wavelengths[peak]:.0f} nm"
        )
    spectra.set(xlabel="Wavelength (nm)", ylabel="Collected scattering (nm²)")
    spectra.set_title("A gold rod of 27 × 85 nm on glass")
    spectra.legend()
    polar.set_title("Signal against the analyser's angle")
    figure.legend(*polar.get_legend_handles_labels(), loc="outside right center")
    rows = (
        [angle, f"{wavelengths[own.argmax()]:.0f}", f"{own.max():.1f}"]
        for angle, own in zip(angles, signals, strict=True)
    )
    print(table(["analyzer_deg", "peak_nm", "height_nm2"], rows))
    save(figure, arguments.out / "lying_rod.png")


if __name__ == "__main__":
    main()
