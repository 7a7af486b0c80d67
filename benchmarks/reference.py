"""Every row of the independent sphere and dimer references, at default settings.

It exits with status 1 if any figure is out of tolerance.
"""

import csv
import sys
import warnings
from pathlib import Path

import numpy as np

import lapqht_fem as lq

DATA = Path(__file__).parent.parent / "tests" / "data"
ABSOLUTE = {"lsp_ev": 1.5e-3, "re_d_bohr": 0.03}
RELATIVE = {"peak_efficiency": 5e-3, "gap_field_centre": 0.01, "gap_field_mean": 0.01}


def check(name: str, key: str, case: lq.Case, retardation: float) -> bool:
    with (DATA / name).open() as file:
        rows = list(csv.DictReader(file))
    passed = True
    for row in rows:
        value = float(row[key]) if key == "gap_nm" else row[key]
        summary = lq.run(case.replace(functional=row["functional"], **{key: value})).summary
        summary["lsp_ev"] /= 1 - retardation * summary["lsp_ev"] ** 2
        errors = {k: summary[k] - float(row[k]) for k in ABSOLUTE if k in row}
        errors |= {k: summary[k] / float(row[k]) - 1 for k in RELATIVE if k in row}
        good = all(abs(error) < (ABSOLUTE | RELATIVE)[k] for k, error in errors.items())
        passed &= good
        if lq.is_root():
            cells = (
                f"{k} {e:+.2%}" if k in RELATIVE else f"{k} {e:+.5f}" for k, e in errors.items()
            )
            print(f"{row['functional']:6} {row[key]:10}", *cells, "ok" if good else "OUT", sep="  ")
    return passed


def main() -> None:
    warnings.filterwarnings("ignore", "above the critical")
    band, solver = (
        lq.Spectrum(energies_ev=np.linspace(2.7, 3.5, 41)),
        lq.Solver(margin_bohr=25, max_harmonic=0),
    )
    sphere, dimer = lq.Sphere(electrons=1074), lq.Dimer(electrons=1074, gap_nm=1)
    # The sphere's reference is quasistatic, and retardation lowers the LSP by 0.4 (kR)².
    retardation = 0.4 * (2.168 / 197.327) ** 2
    spheres = check(
        "sphere-1074-modes.csv", "density", lq.Case(sphere, band, solver=solver), retardation
    )
    dimers = check("dimer-1074.csv", "gap_nm", lq.Case(dimer, band, solver=solver), 0)
    sys.exit(0 if spheres and dimers else 1)


if __name__ == "__main__":
    main()
