"""Computes again the fixed values of the tests that are too slow to be computed there.

The solvers in tests/independent/ share no code with the package. Only the Kohn-Sham density and the
library's silver are taken from it. Each line gives a fixed value, and the one found here.
"""

import csv
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline

TESTS = Path(__file__).parent.parent / "tests"
sys.path.append(str(TESTS))

from independent import mie, point_electron, quasistatic, t_matrix  # noqa: E402

import lapqht_fem as lq  # noqa: E402
from lapqht_fem.units import BOHR_NM, HARTREE_EV, Array  # noqa: E402

RADIUS = 4 * np.cbrt(1074)


def rows(name: str) -> list[dict[str, str]]:
    with (TESTS / "data" / name).open() as file:
        return list(csv.DictReader(file))


def show(label: str, fixed: dict[str, str] | dict[str, float], **found: float) -> None:
    pairs = (f"{name} {float(fixed[name]):.5g} | {value:.5g}" for name, value in found.items())
    print(f"{label:18}", *pairs, sep="  ", flush=True)


def kohn_sham_density() -> Callable[[Array], Array]:
    state = lq.ground_state(lq.Case(lq.Sphere(electrons=1074), model=lq.Model(density="kohn-sham")))
    log = make_interp_spline(state["radius_bohr"], np.log(state["density_per_bohr3"]), 5)
    return lambda r: np.exp(log(r)) * np.array([1 + 0 * r, log(r, 1), log(r, 2) + log(r, 1) ** 2])


def sphere(row: dict[str, str], density: Callable[[Array], Array]) -> None:
    alpha, sharp = (
        quasistatic.sphere(RADIUS, row["functional"], density=density, gamma_ev=gamma)
        for gamma in (0.066, 1e-7)
    )

    def efficiency(energy: float) -> float:
        return quasistatic.efficiency(alpha(energy), energy, RADIUS)

    lsp, height = quasistatic.peak(efficiency, 3.1, 3.45)
    pole, following = quasistatic.mode(sharp, 3.1, 3.45), float(row["next_mode_ev"])
    residue = (sharp(pole - 1e-4) - sharp(pole + 1e-4)).real * 1e-4 * pole / HARTREE_EV**2
    name = f"{row['density']}/{row['functional']}"
    show(
        name,
        row,
        lsp_ev=pole,
        lsp_strength_electrons=residue * RADIUS**3,
        peak_efficiency=height,
        re_d_bohr=quasistatic.sphere(RADIUS, row["functional"], density=density, centroid=True)(
            lsp
        ).real,
        next_mode_ev=quasistatic.peak(lambda e: sharp(e).imag, following - 0.02, following + 0.02)[
            0
        ],
    )
    spectrum = rows("sphere-1074-efficiency.csv")[:49]
    ratios = [efficiency(float(line["energy_ev"])) / float(line[name]) for line in spectrum]
    print(f"{'':20}the spectrum differs by at most {np.abs(np.subtract(ratios, 1)).max():.2%}")


def dimer_peak(gap_nm: float, functional: str, guess: float) -> dict[str, float]:
    """The inverse of a line is a parabola, which three energies fix."""
    response = quasistatic.dimer(RADIUS, gap_nm / BOHR_NM, functional)
    energies = guess + np.array([-0.008, 0.003, 0.014])
    alphas, fields = zip(*map(response, energies), strict=True)
    curves = {
        "peak_efficiency": quasistatic.efficiency(np.array(alphas), energies, RADIUS) ** -1,
        "gap_field_centre": np.array(fields)[:, 0] ** -2,
        "gap_field_mean": np.trapezoid(fields, dx=0.01) ** -2,
    }
    fits = {
        name: np.polynomial.Polynomial.fit(energies, curve, 2) for name, curve in curves.items()
    }
    lsp = fits["peak_efficiency"].deriv().roots()[0]
    powers = zip(fits.items(), (-1, -0.5, -0.5), strict=True)
    return {"lsp_ev": lsp} | {name: fit(lsp) ** power for (name, fit), power in powers}


def main() -> None:
    densities = {"model": quasistatic.fermi_density(RADIUS, 4), "kohn-sham": kohn_sham_density()}
    for row in rows("sphere-1074-modes.csv"):
        sphere(row, densities[row["density"]])
    print("The dimers' values are retarded, which lowers each plasmon by 2 to 4 meV.")
    for row in rows("dimer-1074.csv"):
        found = dimer_peak(float(row["gap_nm"]), row["functional"], float(row["lsp_ev"]))
        show(f"{row['functional']}, {row['gap_nm']} nm", row, **found)
    for fixed in (0.41, 2.714):
        show("PGSLN, 0.4 nm", {"lsp_ev": fixed}, lsp_ev=dimer_peak(0.4, "PGSLN", fixed)["lsp_ev"])
    for energy, fixed in ((3.2, 0.00551318), (3.5, 0.0162919), (3.6, 0.0279467)):
        silver = complex(lq.Material(name="Ag").local_permittivity(np.array(energy / HARTREE_EV)))
        loss = point_electron.singular_azimuth(energy, 200, 77, [75], [silver, 1], 200)[0]
        show("grazing beam", {"loss": fixed}, loss=loss)
    for energy, *sections in ((2.2, 214.18, 100.81), (2.5, 5490.7, 1522.2), (3.2, 640.00, 144.50)):
        gold, silver = mie.drude(energy, 9, 0.07, 9.5), mie.drude(energy, 8.98, 0.1, 4.5)
        pair = t_matrix.cross_sections(
            energy, [(-21.5, [20], [gold]), (16.5, [15], [silver])], orders=14
        )
        fixed_pair = {"absorption": sections[0], "scattering": sections[1]}
        show("gold and silver", fixed_pair, absorption=pair[0], scattering=pair[1])


if __name__ == "__main__":
    main()
