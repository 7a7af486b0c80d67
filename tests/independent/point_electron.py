"""A point electron and a sphere, by multipoles. Lengths in nm, energies in eV, results per eV.

Each wave of order (l, m) couples as I = ∫ E_z exp(iωz/v) dz along the path, and carries away
4αk|I|²/ħc. See García de Abajo, Phys. Rev. B 59, 3095 (1999).
"""

import mpmath as mp
import numpy as np
from scipy.special import hankel1, spherical_jn

from independent import multipoles
from independent.multipoles import HBAR_C

FINE_STRUCTURE, REST_KEV = 7.2973525693e-3, 510.99895


def _wavenumbers(energy, kev, background):
    """Of light, and ω/v."""
    beta = np.sqrt(1 - (1 + kev / REST_KEV) ** -2)
    return energy / HBAR_C * np.sqrt(background), energy / HBAR_C / beta


def _step(n, m):
    return np.sqrt(max(n * n - m * m, 0) / abs(4 * n * n - 1))


def _harmonics(m, cos, sin, orders):
    """Y_lm for l = 0 to orders + 1, at any complex angle."""
    first = sin**m * np.sqrt(np.prod(1 + 0.5 / np.arange(1, m + 1)) / (4 * np.pi))
    Y = [0 * first] * (m + 1) + [first]
    for n in range(m + 1, orders + 2):
        Y.append((cos * Y[-1] - _step(n - 1, m) * Y[-2]) / _step(n, m))
    return Y[1:]


def _along_z(n, m, waves):
    """E_z of the electric and the magnetic wave, from the scalar ones of every order."""
    electric = (n + 1) * _step(n, m) * waves[n - 1] + n * _step(n + 1, m) * waves[n + 1]
    return electric / np.sqrt(n * (n + 1)), m * waves[n] / np.sqrt(n * (n + 1))


def singular_azimuth(energy, kev, distance, radii, permittivities, orders):
    """Loss and emission, for a path outside a layered sphere."""
    mie = multipoles.coefficients(energy, radii, permittivities, orders, object)
    return passing_any_sphere(energy, kev, distance, mie, permittivities[-1])


def passing_any_sphere(energy, kev, distance, mie, background=1.0):
    """The same, from Mie's coefficients of shape (2, orders)."""
    k, q = _wavenumbers(energy, kev, background)
    orders, decay = mie.shape[1], np.sqrt(q * q - k * k)
    loss = emission = 0
    for m in range(orders + 1):
        Y, K = (
            _harmonics(m, mp.mpf(q / k), mp.mpf(decay / k), orders),
            mp.besselk(m, decay * distance),
        )
        waves = [(-1) ** (n // 2) * y for n, y in enumerate(Y)]
        for n in range(max(m, 1), orders + 1):
            for a, coupling in zip(mie[:, n - 1], _along_z(n, m, waves), strict=True):
                strength = (2 if m else 1) * (2 * K * coupling / k) ** 2
                loss, emission = loss + a.real * strength, emission + abs(a) ** 2 * strength
    return [float(4 * FINE_STRUCTURE * k / HBAR_C * part) for part in (loss, emission)]


def _path(*corners):
    nodes, weights = np.polynomial.legendre.leggauss(24)
    ends = np.concatenate(corners)
    half = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def emission_through(energy, kev, distance, radius, permittivity, background=1.0):
    """For a path through a plain sphere. Its two ends turn off the real axis, where they decay."""
    k, q = _wavenumbers(energy, kev, background)
    index, x, half = (
        np.sqrt(permittivity / background + 0j),
        k * radius,
        np.sqrt(radius**2 - distance**2),
    )
    orders = int(x + 4 * np.cbrt(x) + 5)
    every = np.arange(orders + 2)[:, None]
    a, b = multipoles.coefficients(energy, [radius], [permittivity, background], orders)

    def outgoing(n, x):
        return np.sqrt(np.pi / (2 * x)) * hankel1(n + 0.5, x)

    n = every[1:-1, 0]
    inside = [
        (spherical_jn(n, x) - c * outgoing(n, x)) / spherical_jn(n, index * x) / factor
        for c, factor in ((a, index), (b, 1))
    ]
    flat, up = (
        np.linspace(half, 2 * radius, 8),
        1j * np.geomspace(radius / 4, radius + 40 / (q - k), 30),
    )
    pieces = [
        (_path(np.linspace(-half, half, 12)), spherical_jn, index, inside),
        (_path(np.linspace(-half, half, 12)), spherical_jn, 1, -np.ones((2, orders))),
        (_path(flat, 2 * radius + up), outgoing, 1, (-a, -b)),
        (_path(up[::-1] - 2 * radius, -flat[::-1]), outgoing, 1, (-a, -b)),
    ]
    couplings = np.zeros((orders + 1, orders, 2), complex)
    for (z, dz), radial, ratio, amounts in pieces:
        r = np.sqrt(distance**2 + z * z)
        weights = radial(every, ratio * k * r) * np.exp(1j * q * z) * dz
        for m in range(orders + 1):
            waves = (weights * _harmonics(m, z / r, distance / r, orders)).sum(axis=1)
            for n in range(max(m, 1), orders + 1):
                couplings[m, n - 1] += np.array(amounts)[:, n - 1] * _along_z(n, m, waves)
    squares = (np.abs(couplings) ** 2).sum(axis=(1, 2))
    return float(4 * FINE_STRUCTURE * k / HBAR_C * (2 * squares.sum() - squares[0]))
