"""Fits the two constants of the tunnelling term, for each functional, to the TD-LDA of flat junctions.

A junction is two jellium surfaces that face each other across vacuum. It is described by the complex
width of the empty gap between local metals that has the same capacitance.
"""

import warnings
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

import lapqht_fem as lq
from lapqht_fem.media.calibrated import TUNNELLING
from lapqht_fem.numerics.quadrature import gauss_panels
from lapqht_fem.planar.nonlocal_slab import NonlocalSlab
from lapqht_fem.setup.problem import set_up
from lapqht_fem.units import BOHR_NM, HARTREE_EV

DATA = Path(__file__).parent.parent / "tests" / "data" / "tdlda-junctions.csv"
THICKNESS_NM = 4.0
"""Of the upper metal. Its own upper surface is left out."""


def junction(functional, rs, gap_bohr, energies):
    """A function that gives the widths, in bohr, with the constants as they then are."""
    layers = [{"thickness_nm": THICKNESS_NM}, {"thickness_nm": gap_bohr * BOHR_NM, "material": 1.0}]
    case = lq.Case(
        lq.Nothing(),
        lq.Spectrum(energies_ev=energies),
        lq.Model(functional=functional, calibration="tdlda"),
        lq.Material(rs_bohr=rs, damping_ev=0.2),
        lq.Dipole(z_nm=10),
        substrate=lq.Substrate(layers=layers),
    )
    sheet = next(
        part
        for part in set_up(case).scene.stack.multilayer.strata
        if isinstance(part, NonlocalSlab)
    )
    z, weights = gauss_panels(sheet.breaks[sheet.breaks < -THICKNESS_NM / 2 / BOHR_NM], 7)

    def width(omega):
        inverse = 1 / case.material.local_permittivity(np.array(omega))
        return weights @ (sheet.uniform_response(omega, z)[0] - inverse) / (1 - inverse)

    return lambda: [width(energy / HARTREE_EV) for energy in energies]


def main():
    warnings.simplefilter("ignore", lq.AccuracyWarning)
    rows = np.loadtxt(DATA, delimiter=",", skiprows=1)
    exact = rows[:, 3] + 1j * rows[:, 4]
    print(
        "| Functional | a, b in use | their misfit | a, b fitted | their misfit |\n|---|---|---|---|---|"
    )
    for functional, in_use in list(TUNNELLING.items()):
        models = [
            junction(functional, *group[0, :2], group[:, 2]) for group in rows.reshape(-1, 8, 5)
        ]

        def misfits(constants, functional=functional, models=models):
            """Relative, but for the widths near zero of a closed gap."""
            TUNNELLING[functional] = constants
            widths = np.concatenate([model() for model in models])
            return ((widths - exact) / (np.abs(exact) + 0.5)).view(float)

        fitted = least_squares(misfits, in_use, bounds=(0, 20), diff_step=1e-3, ftol=1e-5).x
        cells = [
            f"{a:.2f}, {b:.2f} | {np.linalg.norm(misfits((a, b))) / np.sqrt(len(rows)):.0%}"
            for a, b in (in_use, fitted)
        ]
        print(f"| {functional} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
