"""What a search for modes costs with a dye, relative to the same case without its oscillator."""

import time
import warnings
from typing import Any

import lapqht_fem as lq

GOLD = {"plasma_ev": 9.0, "damping_ev": 0.07, "core_permittivity": 9.5}


def dye(energy_ev: float, strength: float) -> dict[str, Any]:
    line = {"energy_ev": energy_ev, "strength": strength, "width_ev": 0.05}
    return {"oscillators": [line]} if strength else {}


def coated(strength: float) -> lq.Case:
    coating = {"thickness_nm": 3, "material": {"permittivity": 2.1} | dye(2.42, strength)}
    return lq.Case(
        lq.Sphere(radius_nm=20, coatings=[coating]),
        lq.Spectrum(energies_ev=[2.2, 2.55]),
        lq.Model(functional="local"),
        lq.Material(**GOLD, background_permittivity=1.77),
    )


def on_mirror(strength: float) -> lq.Case:
    layer = {"thickness_nm": 1, "material": {"permittivity": 2.1} | dye(1.7, strength)}
    return lq.Case(
        lq.Sphere(radius_nm=40),
        lq.Spectrum(energies_ev=[1.4, 2.0]),
        lq.Model(functional="local"),
        lq.Material(**GOLD),
        lq.PlaneWave(incidence_deg=55),
        lq.Solver(accuracy="draft"),
        substrate=lq.Substrate(layers=[layer]),
    )


def cost(case: lq.Case) -> tuple[float, int]:
    """Return the CPU time of a search in seconds, and the number of its modes."""
    start = time.process_time()
    modes = lq.find_modes(case)
    return time.process_time() - start, modes.summary["modes"]


def main() -> None:
    warnings.simplefilter("ignore", lq.AccuracyWarning)
    # The first search pays for the imports.
    cost(coated(0))
    print("| Case | Without the dye | With it | Ratio |\n|---|---|---|---|")
    for name, case in ("coated sphere", coated), ("sphere on a mirror", on_mirror):
        both = cost(case(0)), cost(case(0.05))
        cells = " | ".join(f"{seconds:.1f} s, {count} modes" for seconds, count in both)
        print(f"| {name} | {cells} | {both[1][0] / both[0][0]:.2f} |", flush=True)


if __name__ == "__main__":
    main()
