"""Sizes a plate of 96 synthetic gold colloids, 8 to 100 nm across, and measures the errors and the cost."""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parent.parent / "tests"))

from colloids import CASE, FIT, plate

import lapqht_fem as lq

if __name__ == "__main__":
    warnings.simplefilter("ignore", lq.AccuracyWarning)
    radii = np.random.default_rng(0).permutation(np.geomspace(4, 50, 96))
    # So that neither time includes the compiling of forms.
    for degree in (3, 4):
        lq.run(CASE.replace(wavelengths_nm=500, degree=degree))
    with tempfile.TemporaryDirectory() as folder:
        numbers, start = plate(data := Path(folder, "plate.csv"), radii), time.process_time()
        lq.run(CASE, Path(folder, "one"))
        middle = time.process_time()
        found = lq.fit(CASE, Path(folder, "all"), data=data, **FIT)
    cost = (time.process_time() - middle) / (middle - start)
    print(
        f"{found['spectra_solved'].sum():.0f} spectra, "
        f"and the time of {cost:.1f} runs of {middle - start:.2f} s"
    )
    for name, spread, truth in (
        ("fitted_radius_nm", "uncertainty_of_radius_nm", radii),
        ("concentration_per_ml", "concentration_uncertainty_per_ml", numbers),
    ):
        errors = np.abs(found[name] - truth)
        within = (errors < 2 * found[spread]).sum()
        print(
            f"{name}: median {np.median(errors / truth):.2%}, "
            f"worst {(errors / truth).max():.2%}, {within} within two uncertainties"
        )
    print(f"{(found['warnings'] != '').sum()} wells have warnings.")
