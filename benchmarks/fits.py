"""Measures whether the uncertainties of a fit are right, and what it costs, on noisy synthetic data.

Each trial is the dark-field spectrum of a faceted gold particle on a mirror, whose radius, facet and
spacer are drawn at random, as is the first guess. Each MPI rank takes trials of its own.
"""

import argparse
import time
import warnings

import numpy as np
from mpi4py import MPI

import lapqht_fem as lq

COLUMN = "scattering_collected_nm2"
BOUNDS = {"radius_nm": (25, 50), "facet_nm": (10, 40), "layers.1.thickness_nm": (0.5, 3.0)}
TRUTHS = {"radius_nm": (30, 45), "facet_nm": (14, 28), "layers.1.thickness_nm": (0.8, 2.2)}
NOISE = 0.02
"""The shot noise at the peak, as a share of the peak. The background is a tenth of the peak."""
CASE = lq.Case(
    lq.Sphere(radius_nm=40, facet_nm=20),
    lq.Spectrum(wavelengths_nm={"start": 500, "stop": 950, "count": 201}),
    lq.Model(functional="local"),
    lq.Material(name="Au"),
    lq.PlaneWave(incidence_deg=60, numerical_aperture=0.8),
    substrate=lq.Substrate(layers=[{"thickness_nm": 1.0, "material": 2.1}]),
)


def trial(seed: int) -> tuple[list[float], float]:
    """Return the error of each key in its own uncertainties, and the cost of the fit in spectra."""
    rng = np.random.default_rng(seed)
    truth, guess = (
        {key: rng.uniform(*ends) for key, ends in own.items()} for own in (TRUTHS, BOUNDS)
    )
    start = time.process_time()
    exact = lq.run(CASE.replace(**truth), comm=MPI.COMM_SELF)
    middle = time.process_time()
    signal = exact[COLUMN] / exact[COLUMN].max() + 0.1
    data = lq.MeasuredSpectrum(rng.normal(signal, NOISE * np.sqrt(signal)), exact["energy_ev"])
    found = lq.fit(CASE.replace(**guess), comm=MPI.COMM_SELF, data=data, column=COLUMN, vary=BOUNDS)
    cost, fitted = (time.process_time() - middle) / (middle - start), found.summary["parameters"]
    # A figure that was left empty becomes NaN, and counts as a miss.
    rows = np.array([[fitted[key]["value"], fitted[key]["uncertainty"]] for key in BOUNDS], float)
    errors = ((rows[:, 0] - [truth[key] for key in BOUNDS]) / rows[:, 1]).tolist()
    shown = ", ".join(
        f"{truth[key]:.2f} ({error:+.1f})" for key, error in zip(BOUNDS, errors, strict=True)
    )
    print(f"{seed}: {shown}; {cost:.1f}; {found.summary['warnings']}", flush=True)
    return errors, cost


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20, help="of spectra; default: 20")
    count, world = parser.parse_args().count, MPI.COMM_WORLD
    warnings.simplefilter("ignore", lq.AccuracyWarning)
    # So that neither time includes the compiling of forms.
    for degree in (3, 4):
        lq.run(CASE.replace(wavelengths_nm=700, degree=degree), comm=MPI.COMM_SELF)
    if lq.is_root():
        print(
            "seed: each true value (error in uncertainties); cost in spectra; warnings", flush=True
        )
    own = [trial(seed) for seed in range(world.rank, count, world.size)]
    errors, costs = map(
        np.array, zip(*(one for part in world.allgather(own) for one in part), strict=True)
    )
    if lq.is_root():
        for bound, expected in ((1, 0.683), (2, 0.954)):
            within = (np.abs(errors) < bound).sum(axis=0)
            print(
                f"Within {bound}: {within.tolist()} of {count}, where {expected * count:.1f} are expected"
            )
        print(f"Cost: median {np.median(costs):.1f}, most {costs.max():.1f}")
