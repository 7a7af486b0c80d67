"""Mie series that share no code with the solver. Lengths in nm, energies in eV, exp(−iωt)."""

import itertools

import mpmath as mp
import numpy as np
from scipy.special import hankel1, jv

HBAR_C = 197.3269804
HBAR_M_PER_S = 6.582119569e-7
"""ħ times 1 m/s, in eV nm."""


def drude(energy, plasma, damping, core=1.0):
    return core - plasma**2 / (energy * (energy + 1j * damping))


def _riccati(order, x, outgoing=False):
    """x j_l(x), or x h_l(x), and its derivative."""
    bessel = mp.hankel1 if outgoing else mp.besselj
    value, lower = (mp.sqrt(mp.pi * x / 2) * bessel(order + shift, x) for shift in (0.5, -0.5))
    return value, lower - order * value / x


def _match(order, x, ratio):
    """c for which ψ − c ξ has the logarithmic derivative `ratio` at x."""
    (psi, dpsi), (xi, dxi) = _riccati(order, x), _riccati(order, x, True)
    return (dpsi - ratio * psi) / (dxi - ratio * xi)


def layered(energy, radii, permittivities):
    """l → (a_l, b_l). Radii ascend, and the last permittivity is the background's."""
    indices = [mp.sqrt(mp.mpc(eps)) for eps in permittivities]

    def coefficient(order, power):
        c = 0
        for radius, inside, outside in zip(radii, indices, indices[1:], strict=False):
            x = energy / HBAR_C * radius
            (psi, dpsi), (xi, dxi) = _riccati(order, x * inside), _riccati(order, x * inside, True)
            ratio = (dpsi - c * dxi) / (psi - c * xi) * (outside / inside) ** power
            c = _match(order, x * outside, ratio)
        return c

    return lambda order: (coefficient(order, 1), coefficient(order, -1))


def hard_wall(energy, radius, plasma, damping, speed, core=1.0, background=1.0):
    """l → (a_l, b_l) of a hydrodynamic sphere with no normal current at its surface."""
    eps = drude(energy, plasma, damping, core)
    local = layered(energy, [radius], [eps, background])
    x, inside, outside = energy / HBAR_C * radius, mp.sqrt(eps), mp.sqrt(background)
    longitudinal = (
        radius * mp.sqrt(plasma**2 * eps / (core * (core - eps))) / (speed * HBAR_M_PER_S)
    )

    def coefficients(order):
        (psi, dpsi), (chi, dchi) = _riccati(order, x * inside), _riccati(order, longitudinal)
        correction = order * (order + 1) * (eps - core) / core / (longitudinal * dchi / chi - 1)
        ratio = (dpsi / psi + correction / (x * inside)) * outside / inside
        return _match(order, x * outside, ratio), local(order)[1]

    return coefficients


def efficiencies(coefficients, energy, radius, background=1.0):
    """Absorption and scattering over πR²."""
    x, extinction, scattering = energy / HBAR_C * radius * np.sqrt(background), 0, 0
    for order in range(1, int(x + 4 * np.cbrt(x) + 4)):
        for c in coefficients(order):
            extinction += (2 * order + 1) * c.real
            scattering += (2 * order + 1) * abs(c) ** 2
    return float(2 * (extinction - scattering) / x**2), float(2 * scattering / x**2)


def dipole_rates(coefficients, energy, distance, radial, background=1.0, orders=40):
    """Total rate, radiative rate and frequency shift, at a distance from the centre."""
    x, returned, radiative = mp.mpf(energy / HBAR_C * distance * np.sqrt(background)), 0, 0
    with mp.workdps(30):
        for order in range(1, orders):
            (a, b), (psi, dpsi), (xi, dxi) = (
                coefficients(order),
                _riccati(order, x),
                _riccati(order, x, True),
            )
            if radial:
                weight = 1.5 * (2 * order + 1) * order * (order + 1) / x**4
                returned -= weight * a * xi**2
                radiative += weight * abs(psi - a * xi) ** 2
            else:
                weight = 0.75 * (2 * order + 1) / x**2
                returned -= weight * (a * dxi**2 + b * xi**2)
                radiative += weight * (abs(dpsi - a * dxi) ** 2 + abs(psi - b * xi) ** 2)
    return float(1 + returned.real), float(radiative), float(returned.imag / 2)


def feibelman(energy, radius, permittivity, across, along=0.0):
    """l → (a_l, b_l) to first order in d, as Gonçalves et al., Nat. Commun. 11, 366 (2020) have it."""
    x, eps = mp.mpf(energy / HBAR_C * radius), mp.mpc(permittivity)
    y = x * mp.sqrt(eps)

    def coefficients(order):
        inside, dinside = _riccati(order, y)
        a, b = [], []
        for outside, doutside in (_riccati(order, x), _riccati(order, x, True)):
            j, h = inside / y, outside / x
            surface = j * h * order * (order + 1) * across + dinside * doutside * along
            a.append(eps * j * doutside - h * dinside + (eps - 1) * surface / radius)
            b.append(j * doutside - h * dinside + (y * y - x * x) * j * h * along / radius)
        return a[0] / a[1], b[0] / b[1]

    return coefficients


def sphere_modes(band, radius, permittivity, background=1.0, orders=12):
    """(complex energy, l) at each pole of a_l and b_l with Q ≥ 2, by Newton's method from a grid.

    `permittivity` is a function of the energy.
    """
    low, high = band
    starts = np.outer(
        np.geomspace(0.9 * low, 1.1 * high, 60), 1 - 1j * np.array([0.005, 0.1, 0.25])
    )

    def denominator(energy, order, electric):
        x, ratio = energy / HBAR_C * radius * np.sqrt(background), permittivity(energy) / background
        y = x * np.sqrt(ratio)
        outside = x * hankel1(order - 0.5, x) / hankel1(order + 0.5, x) - order
        lower, own = (jv(order + shift, y) / y ** (order + 0.5) for shift in (-0.5, 0.5))
        return y * lower - order * own - (ratio if electric else 1) * outside * own

    found = []
    for order, electric in itertools.product(range(1, orders + 1), (True, False)):
        roots, own = starts.ravel(), []
        for _ in range(50):
            with np.errstate(all="ignore"):
                value, beside = (denominator(roots * f, order, electric) for f in (1, 1 + 1e-7))
                step = 1e-7 * value / (beside - value)
                roots = roots * (1 - step / np.maximum(1, 10 * np.abs(step)))
            for root in roots[np.abs(step) < 1e-10]:
                wanted = low < root.real < high and -root.real / 4 < root.imag < 1e-9
                if wanted and all(abs(root - other) > 1e-6 for other in own):
                    own.append(root)
            roots = roots[(np.abs(step) >= 1e-10) & (np.abs(roots - high) < high - low / 2)]
        found += [(root, order) for root in own]
    return sorted(found, key=lambda pair: pair[0].real)


def extinction_nm2(series, energy, radius):
    return np.pi * radius**2 * sum(efficiencies(series, energy, radius))
