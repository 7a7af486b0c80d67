"""Our TD-LDA against the values in tests/data, with its time and memory."""

import itertools
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import measure

import lapqht_fem as lq

DATA = Path(__file__).parent.parent / "tests" / "data"
KEYS = (
    "rs_bohr",
    "work_function_ev",
    "core_permittivity",
    "core_inset_bohr",
    "background_permittivity",
)
SOLVER = {"method": "tdlda", "broadening_ev": 0.1}


def flat():
    rows = np.genfromtxt(DATA / "tdlda-flat.csv", delimiter=",", skip_header=1, filling_values=0)
    for values, group in itertools.groupby(rows, lambda row: row[:5].tolist()):
        energies, real, imaginary = np.array(list(group))[:, 5:].T
        metal = lq.Material(**{key: value or None for key, value in zip(KEYS, values, strict=True)})
        case = lq.Case(
            lq.Flat(), lq.Spectrum(energies_ev=energies), material=metal, solver=lq.Solver(**SOLVER)
        )
        start = time.perf_counter()
        lq.surface(case.replace(energies_ev=np.linspace(energies[0], energies[-1], 401)))
        seconds, result = time.perf_counter() - start, lq.surface(case)
        distance = np.hypot(result["re_d_perp_bohr"] - real, result["im_d_perp_bohr"] - imaginary)
        beyond = distance > 0.1 + 0.05 * np.hypot(real, imaginary)
        print(f"{values}: 401 energies in {seconds:.1f} s; off by up to {distance.max():.2f} bohr,")
        print(f"    and by more than 0.1 bohr + 5% at {energies[beyond].tolist()} eV", flush=True)


def dimers():
    energies, *columns = np.loadtxt(DATA / "tdlda-dimers.csv", delimiter=",", skiprows=1).T
    for gap, expected in zip((1, 0.7, 0.5, 0.4, 0.3, 0.2, 0.1, 0), columns, strict=True):
        geometry = {"shape": "dimer", "electrons": 338, "gap_nm": gap}
        run = measure(
            {"geometry": geometry, "spectrum": {"energies_ev": energies.tolist()}, "solver": SOLVER}
        )
        error = np.abs(run.results[0]["absorption_nm2"] - expected).sum() / expected.sum()
        print(
            f"gap {gap:g} nm: {error:.1%}, {run.seconds:.0f} s, {run.megabytes:.0f} MB", flush=True
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["LAPQHT_CACHE_DIR"]:
        flat()
        dimers()
