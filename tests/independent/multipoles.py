"""Layered spheres in many-digit arithmetic: any order, and a dipole in any of the layers.

Lengths are in nm and energies in eV. Radii ascend, and the last permittivity is the background's.
"""

import mpmath as mp
import numpy as np

HBAR_C = 197.3269804


def _riccati(x, orders):
    """ψ, ψ′, ξ and ξ′ of orders 1 to `orders`, by recurrence."""
    psi, xi = [mp.cos(x), mp.sin(x)], [mp.expj(x), -1j * mp.expj(x)]
    for n in range(orders):
        for f in (psi, xi):
            f.append((2 * n + 1) / x * f[-1] - f[-2])
    n, rows = np.arange(1, orders + 1), []
    for f in map(np.array, (psi, xi)):
        rows += [f[2:], f[1:-1] - n * f[2:] / x]
    return rows


def _across(amounts, k0, radius, here, there, electric, orders):
    """The amounts of ψ and ξ on the far side of an interface, between two refractive indices."""
    psi, dpsi, xi, dxi = _riccati(k0 * here * radius, orders)
    value, slope = amounts[0] * psi + amounts[1] * xi, amounts[0] * dpsi + amounts[1] * dxi
    value, slope = (value, slope * (there / here)) if electric else (value * (there / here), slope)
    psi, dpsi, xi, dxi = _riccati(k0 * there * radius, orders)
    return (value * dxi - slope * xi) / 1j, (slope * psi - value * dpsi) / 1j


def _solutions(k0, radii, indices, layer, electric, orders):
    """The regular solution in a layer and outside, and the outgoing one in that layer."""
    regular, outgoing = [(1, 0)], (0, 1)
    for i, radius in enumerate(radii):
        regular.append(_across(regular[-1], k0, radius, *indices[i : i + 2], electric, orders))
    for i in range(len(radii), layer, -1):
        outgoing = _across(outgoing, k0, radii[i - 1], indices[i], indices[i - 1], electric, orders)
    return regular[layer], regular[-1], outgoing


def _digits(orders):
    # The upward recurrence of ψ loses a few digits with each order.
    return mp.workdps(60 + 12 * orders)


def _setting(energy, permittivities):
    return mp.mpmathify(energy) / HBAR_C, [mp.sqrt(mp.mpc(e)) for e in permittivities]


def coefficients(energy, radii, permittivities, orders, dtype=complex):
    """Mie's a_l and b_l, with shape (2, orders). The energy may be complex."""
    with _digits(orders):
        k0, indices = _setting(energy, permittivities)
        pairs = (_solutions(k0, radii, indices, 0, e, orders)[1] for e in (True, False))
        return np.array([-xi / psi for psi, xi in pairs], dtype)


def cross_sections(energy, radii, permittivities):
    """Absorption and scattering, in nm²."""
    k = energy / HBAR_C * np.sqrt(permittivities[-1])
    orders = int(k * radii[-1] + 4 * np.cbrt(k * radii[-1]) + 12)
    both = coefficients(energy, radii, permittivities, orders)
    weights = 2 * np.pi / k**2 * (2 * np.arange(1, orders + 1) + 1)
    scattering = weights @ (np.abs(both) ** 2).sum(axis=0)
    return weights @ both.real.sum(axis=0) - scattering, scattering


def absorption_by_layer(energy, radii, permittivities, orders=8):
    """In nm², from the power that flows in through each interface."""
    inflow, n = np.zeros(len(radii)), np.arange(1, orders + 1)
    with _digits(orders):
        k0, indices = _setting(energy, permittivities)
        for layer, radius in enumerate(radii):
            psi, dpsi, xi, dxi = _riccati(k0 * indices[layer] * radius, orders)
            for electric in (True, False):
                (a, b), (incident, _), _ = _solutions(k0, radii, indices, layer, electric, orders)
                value, slope = (a * psi + b * xi) / incident, (a * dpsi + b * dxi) / incident
                ratio = indices[-1] / indices[layer]
                flux = np.conj(value) * slope * (ratio if electric else mp.conj(ratio))
                inflow[layer] -= (2 * n + 1) @ flux.astype(complex).imag
        return 2 * np.pi / float(abs(k0 * indices[-1])) ** 2 * np.diff(inflow, prepend=0)


def dipole_rates(energy, radii, permittivities, distance, radial, orders=60):
    """The total and the radiative rate, relative to the background's.

    The first comes from the Green function, and the second from reciprocity.
    """
    layer, n = int(np.searchsorted(radii, distance)), np.arange(1, orders + 1)
    with _digits(orders):
        k0, indices = _setting(energy, permittivities)
        x, total, radiated = k0 * indices[layer] * distance, 0, 0
        riccati = _riccati(x, orders)
        for electric in (True, False)[: 2 - radial]:
            weights = (
                1.5 * n * (n + 1) * (2 * n + 1) / x**4 if radial else 0.75 * (2 * n + 1) / x**2
            )
            psi, xi = riccati[int(electric and not radial) :: 2]
            (a, b), (incident, _), (c, d) = _solutions(k0, radii, indices, layer, electric, orders)
            regular = a * psi + b * xi
            total += sum(weights * regular * (c * psi + d * xi) / (a * d - b * c))
            radiated += sum(weights * np.abs(regular / incident) ** 2)
        return float((total * indices[layer] / indices[-1]).real), float(radiated.real)
