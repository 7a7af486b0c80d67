"""A dipole among flat layers, by Sommerfeld's integral. Lengths in nm, energies in eV."""

import numpy as np

HBAR_C = 197.3269804


def _normal(eps, u):
    w = np.sqrt(eps - u * u + 0j)
    return np.where(w.imag >= 0, w, -w)


def _fresnel(u, k0, permittivities, thicknesses, p, surface=None):
    """r and t of H (p) or E (s), from the first medium, for the wavenumber u k₀ along the layers."""
    w = [_normal(eps, u) for eps in permittivities]
    y = [x / (eps if p else 1) for x, eps in zip(w, permittivities, strict=True)]
    y[-1] += surface(u) if p and surface else 0
    r, t = 0, 1
    for i in reversed(range(len(y) - 1)):
        own = (y[i] - y[i + 1]) / (y[i] + y[i + 1])
        phase = np.exp(1j * k0 * w[i + 1] * thicknesses[i]) if i < len(thicknesses) else 1
        r = r * phase**2
        r, t = (own + r) / (1 + own * r), t * phase * (1 + own) / (1 + own * r)
    return r, t


def reflection(*arguments):
    return _fresnel(*arguments)[0]


def _gauss(ends):
    nodes, weights = np.polynomial.legendre.leggauss(6)
    half = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def _echo(u, k0, host, side, p, surface=None):
    """What one side returns to the dipole."""
    if not side:
        return 0
    distance, permittivities, thicknesses = side
    r = reflection(u, k0, [host, *permittivities], thicknesses, p, surface)
    return r * np.exp(2j * k0 * _normal(host, u) * distance)


def hard_wall(energy, plasma, damping, speed):
    """What a hydrodynamic half-space with no core adds to w/ε. The speed is in m/s."""
    eps = 1 - plasma**2 / (energy * (energy + 1j * damping))
    square = (energy * (energy + 1j * damping) - plasma**2) / (speed / 299792458 * energy) ** 2
    return lambda u: u * u * (1 / eps - 1) / (1j * np.sqrt(u * u - square))


def rate_and_shift(energy, host, down, up=None, vertical=True, surface=None):
    """Relative to vacuum. `down` and `up` are (distance, permittivities, thicknesses).

    The path runs just beneath the real axis: clear of forward poles, and above backward ones.
    Its panels are no longer than that depth, so it needs no knowledge of where the poles are.
    """
    k0, depth = energy / HBAR_C, 2e-4
    nearest = min(side[0] for side in (down, up) if side)
    ends = [[0], np.arange(depth, 5, depth), np.geomspace(5, 30 / (k0 * nearest) + 10, 8000)]
    ends = np.concatenate(ends)
    u, du = _gauss(ends - 1j * depth * (ends > 0))
    w = _normal(host, u)

    def returned(p, sign):
        a, b = (sign * _echo(u, k0, host, side, p, surface) for side in (down, up))
        return (a + b + 2 * a * b) / (1 - a * b)

    if vertical:
        total = du @ (1.5 * u**3 / (w * host) * returned(True, 1))
    else:
        total = du @ (0.75 * u / w * (returned(False, 1) + w * w / host * returned(True, -1)))
    return np.sqrt(host) + total.real, total.imag / 2


def upward_rate(energy, host, down, up=None, vertical=True):
    """The power that reaches the top medium, wave by wave, relative to the dipole's in vacuum."""
    k0, up = energy / HBAR_C, up or (0, [host], [])
    top = np.real(up[1][-1])
    angles, weights = _gauss(np.linspace(0, np.pi / 2, 20001))
    u, w_top = np.sqrt(top) * np.sin(angles), np.sqrt(top) * np.cos(angles)
    w = _normal(host, u)

    def sent(p, sign):
        a, b = (_echo(u, k0, host, side, p) for side in (down, up))
        t = _fresnel(u, k0, [host, *up[1]], up[2], p)[1] * np.exp(1j * k0 * w * up[0])
        return np.abs(t * (1 + sign * a) / (1 - a * b) / w) ** 2 * w_top / (top if p else 1)

    if vertical:
        flux = 0.75 * u**3 * sent(True, 1)
    else:
        flux = 0.375 * u * (sent(False, 1) + np.abs(w) ** 2 * sent(True, -1))
    return float(weights * w_top @ flux)
