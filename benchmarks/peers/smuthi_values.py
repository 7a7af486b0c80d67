"""Writes tests/data/smuthi.csv: spheres on and in stacks, by SMUTHI's multipoles.

SMUTHI 2.2.4 needs Python 3.10, NumPy below 1.24 and gfortran, so it runs in an environment of its own.
"""

import csv
import sys

import numpy as np
import smuthi.initial_field
import smuthi.layers
import smuthi.particles
import smuthi.postprocessing.far_field as far_field
import smuthi.simulation

GOLD = {2.0: -10.7252 + 0.7079j, 2.3: -5.7977 + 0.4656j, 2.6: -2.4736 + 0.3224j}
BACKWARD = -0.72 + 0.149j
# The energy, the sphere's ε and radius, the height of its centre, the layers from the top down, the
# half-space, the angle and the polarisation.
CASES = [
    (2.3, GOLD[2.3], 20, 22, [], 2.25, 45, "s"),
    (2.3, GOLD[2.3], 20, 22, [], 2.25, 45, "p"),
    (2.6, GOLD[2.6], 20, 22, [], 2.25, 45, "p"),
    (2.3, GOLD[2.3], 20, 22, [], GOLD[2.3], 60, "p"),
    (2.0, GOLD[2.0], 40, 45, [(50, BACKWARD)], GOLD[2.0], 55, "p"),
    (0.93, -80 + 7j, 40, 45, [(50, BACKWARD)], -80 + 7j, 55, "p"),
    (1.26, -50 + 0.6j, 40, 50, [(60, -50 + 0.6j), (280, 2.25)], -50 + 0.6j, 30, "p"),
    (1.26, -50 + 0.6j, 40, -200, [(60, -50 + 0.6j), (280, 2.25)], -50 + 0.6j, 30, "s"),
    (2.0, GOLD[2.0], 30, 35, [(600, 2.25)], -1e4 + 1e3j, 40, "p"),
    (2.3, GOLD[2.3], 20, -40, [(100, 2.25)], 2.13, 0, "p"),
    (2.0, GOLD[2.0], 20, -30, [(54, 2.1)], GOLD[2.0], 55, "p"),
    (2.0, 12 + 0.1j, 60, -100, [], 2.25, 20, "s"),
]
APERTURE = 0.8


def scattering(energy, eps, radius, height, layers, below, angle, polarization):
    """Up, down and collected, in nm², over the irradiance across the beam."""
    indices = np.sqrt([below, *(layer for _, layer in layers[::-1]), 1 + 0j])
    thicknesses = [0, *(thickness for thickness, _ in layers[::-1]), 0]
    wavelength, opaque = 1239.841984 / energy, bool(np.imag(below))
    stack = smuthi.layers.LayerSystem(thicknesses, [n if n.imag else n.real for n in indices])
    sphere = smuthi.particles.Sphere([0, 0, sum(thicknesses) + height], np.sqrt(eps), radius, 18, 4)
    wave = smuthi.initial_field.PlaneWave(
        wavelength, np.radians(180 - angle), 0, int(polarization == "p")
    )
    # The contour stays near the real axis, so that no backward wave's pole lies between them.
    nearest = np.abs(height + np.cumsum(thicknesses[::-1])).min()
    far = 45 * wavelength / (2 * np.pi * 2 * nearest) + 10
    index = np.r_[0, np.arange(2e-3, 6, 5e-4) - 2e-3j, np.geomspace(6, far, 6000) - 2e-3j]
    simulation = smuthi.simulation.Simulation(
        stack, [sphere], wave, k_parallel=2 * np.pi / wavelength * index, log_to_terminal=False
    )
    simulation.run()

    def within(start, stop):
        polar, around = np.linspace(start, stop, 3001), np.linspace(0, 2 * np.pi, 25)
        pattern = far_field.scattering_cross_section(wave, [sphere], stack, polar, around)
        return float(np.sum(pattern.integral()))

    down = 0 if opaque else within(np.pi / 2 + 1e-7, np.pi)
    return within(0, np.pi / 2 - 1e-7), down, within(0, np.arcsin(APERTURE))


def main() -> None:
    with open(sys.argv[1], "w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        keys = "energy_ev permittivity radius_nm height_nm layers below incidence_deg polarization"
        table.writerow([*keys.split(), "up", "down", "collected"])
        for case in CASES:
            table.writerow([*map(repr, case), *(f"{value:.6g}" for value in scattering(*case))])
            file.flush()


if __name__ == "__main__":
    main()
