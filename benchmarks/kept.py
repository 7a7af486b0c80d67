"""What further questions to a kept solution cost, and how far the answers are from direct solves."""

import tempfile
import time
import warnings
from collections.abc import Callable

import numpy as np
from measure import write_case
from speed import LABORATORY, case

import lapqht_fem as lq

CASES = {"sodium dimer": case()} | {
    name: LABORATORY[name] for name in ("gold dimer", "sodium rod", "gold on a mirror, local")
}


def timed[T](question: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    return question(), time.perf_counter() - start


def row(whole: lq.Case) -> str:
    low, *_, high = whole.spectrum.energies_ev
    between = [low + share * (high - low) for share in (0.137, 0.41, 0.83)]
    direct = lq.run(
        whole.replace(energies_ev=[low, *between, high], field_energies_ev=between, sweep="direct")
    )
    solution, seconds = timed(lambda: lq.solve(whole))
    with solution:
        _, many = timed(lambda: solution.spectrum(np.linspace(low, high, 200)))
        absorption = solution.spectrum(direct["energy_ev"])["absorption_nm2"]
        maps, times = zip(*(timed(lambda e=e: solution.fields(e)) for e in between), strict=True)
    size = 1.2 * (whole.geometry.radius_nm or 2)
    points = np.random.default_rng(0).uniform(-size, size, (2000, 3))
    points = points[maps[0].covers(points)]
    exact = [direct.fields(energy).electric_field(points) for energy in between]
    field_error = max(
        np.linalg.norm(kept.electric_field(points) - own) / np.linalg.norm(own)
        for kept, own in zip(maps, exact, strict=True)
    )
    spectrum_error = np.abs(absorption / direct["absorption_nm2"] - 1).max()
    shares = f"{many / seconds:.2f}, {max(times) / seconds:.2f}"
    return f"{seconds:.1f}; {shares}; {spectrum_error:.0e}, {field_error:.0e}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", lq.AccuracyWarning)
    print("case: seconds; the share of 200 energies, and of the slowest field map; their errors")
    for name, tables in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            print(f"{name}: {row(lq.read_case(write_case(tables, folder)))}", flush=True)
