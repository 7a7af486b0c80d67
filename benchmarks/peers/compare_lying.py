"""Time a gold rod that lies over glass, by us and by NGSolve in three dimensions, each within 0.5%.

Each code takes the first of its settings whose absorption is that close to ours at a tolerance of
2e-4. The peer's finest setting checks that reference. Times are processor times of whole processes.

NGSolve is installed into a temporary environment, unless the argument names a Python that has it.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from measure import measure
from peers import HARTREE_EV, HBAR_C_EV_NM, NGSOLVE

import lapqht_fem as lq

RADIUS, LENGTH, GAP, GLASS = 15, 80, 1, 2.25
GOLD = {"plasma_ev": 9.0, "damping_ev": 0.07, "core_permittivity": 9.5}
THREE, BAND = np.array([1.90, 1.96, 2.02]), np.linspace(1.5, 2.6, 201)
CHECKED = slice(None, None, 10)
"""Over the band, the peer solves only these energies, and its time is scaled to all of them."""
ACCURACY, REFERENCE, REPEATS = 5e-3, 2e-4, 3
TOLERANCES = (0.05, 0.02, 0.01, 0.005, 0.002)
*SETTINGS, FINEST = (
    {"order": order, "split": 1, "near": near, "far": far}
    for order, near, far in (
        (1, 3, 5),
        (2, 1, 2),
        (2, 2, 2),
        (2, 2, 3),
        (2, 2, 5),
        (3, 1, 2),
        (3, 2, 3),
        (3, 3, 5),
    )
)


@dataclass
class Timed:
    absorption: np.ndarray
    seconds: float
    megabytes: float

    def error(self, reference: np.ndarray) -> float:
        return np.abs(self.absorption / reference - 1).max()


def children_seconds() -> float:
    """Return the processor time of all the child processes that have ended."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def ours(energies: np.ndarray, tolerance: float) -> Timed:
    """Run `lapqht`, with its error estimate and its plot."""
    start = children_seconds()
    run = measure(
        {
            "geometry": {"shape": "rod", "radius_nm": RADIUS, "length_nm": LENGTH},
            "material": GOLD,
            "model": {"functional": "local"},
            "substrate": {"material": GLASS, "pose": "lying", "gap_nm": GAP},
            "source": {"incidence_deg": 0},
            "spectrum": {"energies_ev": energies.tolist()},
            "solver": {"tolerance": tolerance},
        }
    )
    return Timed(run.results[0]["absorption_nm2"], children_seconds() - start, run.megabytes)


def peer(python: str, energies: np.ndarray, setting: dict[str, int]) -> Timed:
    """Run NGSolve. With no energies, it only starts, meshes and assembles."""
    gold = lq.Material(**GOLD).local_permittivity(energies / HARTREE_EV)
    points = [
        (e / HBAR_C_EV_NM, (eps.real, eps.imag)) for e, eps in zip(energies, gold, strict=True)
    ]
    keys = setting | {"substrate": GLASS, "radius": RADIUS, "length": LENGTH, "gap": GAP}
    words = [python, Path(__file__).with_name("ngsolve_lying.py")]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:
        json.dump({"points": points, "keys": keys}, child.stdin)
        child.stdin.close()
        output = child.stdout.read()
        _, child.returncode, usage = os.wait4(child.pid, 0)
    if child.returncode:
        raise SystemExit(f"NGSolve failed with {setting}")
    absorption = np.array(json.loads(output.splitlines()[-1]))
    return Timed(absorption, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def fastest(solve: Callable[[], Timed]) -> Timed:
    return min((solve() for _ in range(REPEATS)), key=lambda run: run.seconds)


def cheapest(
    name: str, solve: Callable[[Any], Timed], settings: Any, reference: np.ndarray
) -> tuple[Any, Timed]:
    """Return the first setting that is accurate enough, and the fastest of some runs with it."""
    for setting in settings:
        error = solve(setting).error(reference)
        print(f"    {name} {setting} is off by {error:.2%}", flush=True)
        if error < ACCURACY:
            return setting, fastest(partial(solve, setting))
    raise SystemExit(f"no {name} is within {ACCURACY:.1%}")


def compare(python: str, energies: np.ndarray, checked: slice) -> None:
    """Print both costs for these energies, of which the peer solves only the `checked` ones."""
    print(f"{len(energies)} energies from {energies[0]} to {energies[-1]} eV", flush=True)
    reference, solved = ours(energies, REFERENCE).absorption, energies[checked]
    error = peer(python, solved, FINEST).error(reference[checked])
    print(f"    the peer's finest, {FINEST}, is within {error:.3%} of the reference", flush=True)
    _, own = cheapest("tolerance", partial(ours, energies), TOLERANCES, reference)
    setting, other = cheapest(
        "NGSolve setting", partial(peer, python, solved), SETTINGS, reference[checked]
    )
    start = fastest(partial(peer, python, solved[:0], setting)).seconds
    each = (other.seconds - start) / len(solved)
    other = replace(other, seconds=start + each * len(energies))
    scaled = f", scaled from {len(solved)} energies" if len(solved) < len(energies) else ""
    print(f"    ours: {own.seconds:.1f} s, {own.megabytes:.0f} MB")
    print(f"    NGSolve: {other.seconds:.1f} s{scaled}, {other.megabytes:.0f} MB")
    print(f"    it takes {start:.2f} s to start, and {each:.2f} s an energy")
    print(
        f"    it takes {other.seconds / own.seconds:.2f} × our processor time{scaled},"
        f" and {other.megabytes / own.megabytes:.2f} × our memory",
        flush=True,
    )


if __name__ == "__main__":
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        python = sys.argv[1] if sys.argv[1:] else f"{folder}/bin/python"
        if not sys.argv[1:]:
            subprocess.check_call([sys.executable, "-m", "venv", folder])
            subprocess.check_call([python, "-m", "pip", "install", "-q", NGSOLVE, "numpy"])
        compare(python, THREE, slice(None))
        compare(python, BAND, CHECKED)
