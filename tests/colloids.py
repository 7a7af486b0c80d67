"""Synthetic colloids of gold spheres, by Mie's series, with the case that fits them."""

import numpy as np
from scipy.special import spherical_jn, spherical_yn

import lapqht_fem as lq

WAVELENGTHS = np.linspace(400, 750, 176)
WATER, KREIBIG = 1.333**2, 1.0
CASE = lq.Case(
    lq.Sphere(radius_nm=15),
    lq.Spectrum(wavelengths_nm=WAVELENGTHS),
    lq.Model(functional="local"),
    lq.Material(name="Au", background_permittivity=WATER, size_damping=KREIBIG),
    lq.PlaneWave(angle_deg=0),
)
FIT = {"column": "extinction_nm2", "data_column": "all", "path_cm": 0.5}
FIT |= {"vary": {"radius_nm": [3, 60]}}


def _riccati(order, x, function=spherical_jn):
    return np.array([x * function(order, x), function(order, x) + x * function(order, x, True)])


def extinction_nm2(radius):
    """Only the constants of bulk gold are the package's. Kreibig's damping is added here."""
    gold, omega = lq.Material(name="Au"), 45.56335 / WAVELENGTHS
    bulk = gold.damping(omega)
    damped = bulk + KREIBIG * gold.fermi_velocity / (radius / 0.0529177)
    drude = [gold.plasma_frequency**2 / (omega * (omega + 1j * rate)) for rate in (bulk, damped)]
    ratio = np.sqrt((gold.local_permittivity(omega) + drude[0] - drude[1]) / WATER)
    k, total = 2 * np.pi * np.sqrt(WATER) / WAVELENGTHS, 0
    for order in range(1, 7):
        inner, psi = _riccati(order, ratio * k * radius), _riccati(order, k * radius)
        xi = psi + 1j * _riccati(order, k * radius, spherical_yn)
        for slope in (inner[1] / inner[0] / ratio, inner[1] / inner[0] * ratio):
            total += (2 * order + 1) * ((psi[1] - slope * psi[0]) / (xi[1] - slope * xi[0])).real
    return 2 * np.pi / k**2 * total


def plate(path, radii, seed=0):
    """Write the absorbance of one well for each radius, and return the concentrations per ml.

    Each peak is near 1, with a noise of 0.002 and a baseline of 0.04.
    """
    rng, sections = np.random.default_rng(seed), np.array([extinction_nm2(r) for r in radii])
    per_particle = sections * 1e-14 * FIT["path_cm"] / np.log(10)
    numbers = rng.uniform(0.5, 1.5, len(radii)) / per_particle.max(axis=1)
    values = rng.normal(numbers[:, None] * per_particle + 0.04, 0.002)
    names = [f"{'ABCDEFGH'[i // 12]}{i % 12 + 1}" for i in range(len(radii))]
    header = ",".join(["Wavelength (nm)", *names])
    np.savetxt(path, np.vstack([WAVELENGTHS, values]).T, "%.4f", ",", header=header, comments="")
    return numbers
