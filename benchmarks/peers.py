"""Local gold in water, by us and by two other codes, each at its cheapest setting within 0.2%.

NGSolve is installed into a temporary environment, since it brings its own BLAS.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from measure import measure

import lapqht_fem as lq

NGSOLVE = "ngsolve==6.2.2608"
WATER, TOLERANCE = 1.77, 2e-3
ENERGIES = np.linspace(1.2, 2.6, 201)
CHECKED = slice(40, None, 50)
"""A slow peer is checked on these alone, and its time extrapolated: it solves each on its own."""
HARTREE_EV, HBAR_C_EV_NM = 27.211386246, 197.3269804


def peer(python: str, script: str, part: slice, **keys: Any) -> tuple[np.ndarray, float]:
    """A part of the spectrum, and the seconds that the whole process took."""
    gold = lq.Material(name="Au").local_permittivity(ENERGIES / HARTREE_EV)
    points = [
        (e / HBAR_C_EV_NM, (eps.real, eps.imag)) for e, eps in zip(ENERGIES, gold, strict=True)
    ][part]
    start = time.perf_counter()
    output = subprocess.check_output(
        [python, Path(__file__).with_suffix("") / script],
        input=json.dumps({"points": points, "keys": keys | {"background": WATER}}),
        text=True,
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
    )
    return np.array(json.loads(output.splitlines()[-1])), time.perf_counter() - start


def compare(
    structure: dict, python: str, script: str, settings: list[dict], checked: slice, **keys: Any
) -> None:
    """`settings` go from the cheapest to the converged one, which is the reference for both codes."""
    tables = structure | {
        "material": {"name": "Au", "background_permittivity": WATER},
        "model": {"functional": "local"},
        "spectrum": {"energies_ev": ENERGIES.tolist()},
    }
    ours = measure(tables, repeats=3)
    converged = peer(python, script, checked, **keys, **settings[-1])[0]
    error = np.abs(ours.results[0]["absorption_nm2"][checked] / converged - 1).max()
    print(f"{structure}\n    ours: {ours.seconds:.1f} s, within {error:.3%}", flush=True)
    for setting in settings[:-1]:
        spectrum, seconds = peer(python, script, checked, **keys, **setting)
        if (error := np.abs(spectrum / converged - 1).max()) < TOLERANCE:
            start, seconds = (
                min(peer(python, script, part, **keys, **setting)[1] for _ in range(2))
                for part in (slice(0), checked)
            )
            each = (seconds - start) / len(spectrum)
            seconds = start + each * len(ENERGIES)
            print(f"    {script} {setting}: {seconds:.1f} s, within {error:.3%}")
            print(
                f"    it takes {seconds / ours.seconds:.2f} × our time, and {each:.3g} s an energy",
                flush=True,
            )
            return
        print(f"    {script} {setting} is off by {error:.2%}", flush=True)


def dimers() -> None:
    for gap, orders in ((2.0, (16, 20, 24, 28, 36)), (0.5, (48, 56, 64))):
        settings = [{"orders": n, "last_harmonic": 3 if n == orders[-1] else 2} for n in orders]
        geometry = {"shape": "dimer", "radius_nm": 40, "gap_nm": gap}
        keys = {"radius": 40, "gap": gap}
        compare(
            {"geometry": geometry}, sys.executable, "treams_dimer.py", settings, CHECKED, **keys
        )


def rod(python: str) -> None:
    settings = [
        {"order": order, "size": size, "last_harmonic": 2 if order == 6 else 1}
        for order, size in ((2, 10), (3, 15), (3, 10), (4, 15), (4, 10), (5, 10), (6, 5))
    ]
    structure = {"geometry": {"shape": "rod", "radius_nm": 10, "length_nm": 70}}
    compare(structure, python, "ngsolve_rod.py", settings, slice(None), radius=10, length=70)


def mirror(python: str) -> None:
    settings = [
        {"order": order, "size": size}
        for order, size in ((2, 15), (3, 25), (3, 15), (4, 25), (4, 15), (5, 15), (6, 10))
    ]
    structure = {
        "geometry": {"shape": "sphere", "radius_nm": 40},
        "substrate": {"gap_nm": 2, "material": "Au"},
        "source": {"incidence_deg": 0},
    }
    compare(structure, python, "ngsolve_mirror.py", settings, slice(0, None, 5), radius=40, gap=2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        subprocess.check_call([sys.executable, "-m", "venv", folder])
        subprocess.check_call(
            [python := f"{folder}/bin/python", "-m", "pip", "install", "-q", NGSOLVE]
        )
        rod(python)
        mirror(python)
    dimers()
