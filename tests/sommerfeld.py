"""A dipole among flat layers, by Sommerfeld's integral. Lengths in nm, energies in eV."""

import itertools

import numpy as np
from scipy.integrate import quad

HBAR_C = 197.3269804


def reflection(u, k0, permittivities, thicknesses, p, surface=None):
    """Of H (p) or E (s), seen from the first medium, for the wavenumber u k₀ along the layers."""
    w = [np.sqrt(eps - u * u + 0j) for eps in permittivities]
    w = [x if x.imag >= 0 else -x for x in w]
    y = [x / (eps if p else 1) for x, eps in zip(w, permittivities, strict=True)]
    y[-1] += surface(u) if p and surface else 0
    r = 0
    for i in reversed(range(len(y) - 1)):
        own = (y[i] - y[i + 1]) / (y[i] + y[i + 1])
        r *= np.exp(2j * k0 * w[i + 1] * thicknesses[i]) if i < len(thicknesses) else 0
        r = (own + r) / (1 + own * r)
    return r


def hard_wall(energy, plasma, damping, speed):
    """What a hydrodynamic half-space with no core adds to w/ε. The speed is in m/s."""
    eps = 1 - plasma**2 / (energy * (energy + 1j * damping))
    square = (energy * (energy + 1j * damping) - plasma**2) / (speed / 299792458 * energy) ** 2
    return lambda u: u * u * (1 / eps - 1) / (1j * np.sqrt(u * u - square))


def rate_and_shift(energy, host, down, up=None, vertical=True, surface=None):
    """Relative to vacuum. `down` and `up` are (distance, permittivities, thicknesses)."""
    k0 = energy / HBAR_C

    def integrand(u):
        w = np.sqrt(host - u * u + 0j)
        w = w if w.imag >= 0 else -w

        def returned(p, sign):
            a, b = (
                sign
                * reflection(u, k0, [host, *side[1]], side[2], p, surface)
                * np.exp(2j * k0 * w * side[0])
                if side
                else 0
                for side in (down, up)
            )
            return (a + b + 2 * a * b) / (1 - a * b)

        if vertical:
            return 1.5 * u**3 / (w * host) * returned(True, 1)
        return 0.75 * u / w * (returned(False, 1) + w * w / host * returned(True, -1))

    nearest = min(side[0] for side in (down, up) if side)
    # Beneath the real axis, the path keeps clear of every pole and branch point.
    corners = [0, 1 - 0.3j, 8 - 0.3j, *np.geomspace(9, 30 / (k0 * nearest) + 10, 8)]
    total = sum(
        (b - a)
        * quad(lambda t, a=a, b=b: integrand(a + t * (b - a)), 0, 1, complex_func=True, limit=400)[
            0
        ]
        for a, b in itertools.pairwise(corners)
    )
    return np.sqrt(host) + total.real, total.imag / 2
