"""The fields outside a sphere by Mie's series: under a plane wave, and Green's tensor between two points.

The waves M and N are those of Bohren and Huffman, Absorption and Scattering of Light by Small Particles,
ch. 4. `coefficients` maps l to (a_l, b_l), as in `mie`. Lengths are in nm, and energies in eV.
"""

import mpmath as mp
import numpy as np
from scipy.special import legendre_p

from independent.mie import HBAR_C, _riccati


def _waves(order, cos, ratio, slope, x):
    """(r, θ, φ) of N_e0l, of M_o1l and of N_e1l, the last two without their factors cos φ and sin φ.

    `ratio` and `slope` stand for h_l(x) and for [x h_l(x)]′/x.
    """
    sin, (P, pi, bend) = np.sqrt(1 - cos**2), legendre_p(order, cos, diff_n=2)
    tau, radial = cos * pi - sin**2 * bend, order * (order + 1) * ratio / x
    return (
        np.array([radial * P, -slope * sin * pi, 0 * P]),
        np.array([0 * P, ratio * pi, -ratio * tau]),
        np.array([radial * sin * pi, slope * tau, -slope * pi]),
    )


def near_field(coefficients, energy, distance, background, orders=14):
    """The total E as (r, θ, φ) on a sphere, with shape (3, θ, φ), and the share of the area of each θ.

    The wave travels along z, and is polarised along x.
    """
    x = energy / HBAR_C * np.sqrt(background) * distance
    (cos, weights), phi = np.polynomial.legendre.leggauss(40), np.arange(16) * np.pi / 8
    sin = np.sqrt(1 - cos**2)
    total = np.array([sin, cos, -1 + 0 * cos]) * np.exp(1j * x * cos)
    for order in range(1, orders):
        (a, b), (xi, dxi) = (
            map(complex, coefficients(order)),
            map(complex, _riccati(order, x, True)),
        )
        _, M, N = _waves(order, cos, xi / x, dxi / x, x)
        total += 1j**order * (2 * order + 1) / (order * (order + 1)) * (1j * a * N - b * M)
    return total[:, :, None] * np.array([np.cos(phi), np.cos(phi), np.sin(phi)])[
        :, None
    ], weights / 2


def green(coefficients, energy, point, source, background, orders=60):
    """The scattered tensor in 1/nm, for ∇×∇×G − k²G = δ."""
    k, r, s = energy / HBAR_C * np.sqrt(background), np.linalg.norm(point), np.linalg.norm(source)
    # In this frame the source lies on the z axis, and the point in the plane y = 0.
    z = np.array(source) / s
    across = np.array(point) - (z @ point) * z
    x = across if np.linalg.norm(across) > 1e-9 else np.cross(z, [0.3, 0.5, 0.8])
    frame = np.array([x := x / np.linalg.norm(x), np.cross(z, x), z])
    cos = np.clip(z @ point / r, -1, 1)
    sin, radial, tangential = np.sqrt(1 - cos**2), 0, 0
    for order in range(1, orders):
        (a, b), weight = coefficients(order), 2 * order + 1
        (xi, dxi), (eta, deta) = (_riccati(order, mp.mpf(k * one), True) for one in (r, s))

        def waves(factor, order=order, xi=xi, dxi=dxi):
            return _waves(order, cos, *(complex(factor * f / (k * r)) for f in (xi, dxi)), k * r)

        radial -= weight * waves(a * eta / (k * s) ** 2)[0]
        both = waves(b * eta / (k * s))[1] + waves(a * deta / (k * s))[2]
        tangential -= weight / (order * (order + 1)) * both
    spherical = np.array([tangential * [1, 1, 0], -tangential * [0, 0, 1], radial]).T
    cartesian = np.array([[sin, cos, 0], [0, 0, 1], [cos, -sin, 0]]) @ spherical
    return 1j * k / (4 * np.pi) * frame.T @ cartesian @ frame
