"""An aplanatic objective and condenser, ray by ray. Lengths in nm, energies in eV, exp(−iωt).

A far field is a function that maps unit vectors of shape (rays, 3) to Cartesian amplitudes f, where
E = f exp(ikr)/r. No azimuthal harmonics are used.
"""

import numpy as np

from .mie import HBAR_C


def cone(low, high, count=10, turns=16):
    """Return θ, φ and the solid angle of rays between two polar angles."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    theta = low + (high - low) * (nodes + 1) / 2
    weights = weights * (high - low) / 2 * np.sin(theta) * 2 * np.pi / turns
    phi = 2 * np.pi * (np.arange(turns) + 0.3) / turns
    return theta.repeat(turns), np.tile(phi, count), weights.repeat(turns)


def frame(theta, phi):
    """Return the unit vectors along r, θ and φ."""
    sin, cos, sine, cosine = np.sin(theta), np.cos(theta), np.sin(phi), np.cos(phi)
    return (
        np.stack([sin * cosine, sin * sine, cos], -1),
        np.stack([cos * cosine, cos * sine, -sin], -1),
        np.stack([-sine, cosine, 0 * sine], -1),
    )


def analysed(far_field, widest, degrees, **rule):
    """Return ∫ |f|² dΩ within the angle `widest` of +z, behind an analyser at each of some angles."""
    theta, phi, weights = cone(0, widest, **rule)
    outwards, polar, around = frame(theta, phi)
    f = far_field(outwards)
    turn = np.radians(degrees)[:, None] - phi
    passed = (f * polar).sum(1) * np.cos(turn) + (f * around).sum(1) * np.sin(turn)
    return np.abs(passed) ** 2 @ weights


def condensed(theta, phi, degrees):
    """Return the direction and the E of a ray that a lens has bent from the axis, behind a polariser."""
    travel, polar, around = frame(theta, phi)
    turn = (np.radians(degrees) - phi)[:, None]
    return travel, np.sign(travel[:, 2:]) * np.cos(turn) * polar + np.sin(turn) * around


def mie_far_field(coefficients, energy, background, travel, field, orders=7):
    """Return the far field of a sphere in a plane wave. See Bohren and Huffman, section 4.4."""
    k = np.sqrt(background) * energy / HBAR_C
    terms = [coefficients(order) for order in range(1, orders + 1)]

    def far_field(outwards):
        cos, across = outwards @ travel, np.cross(travel, outwards)
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        s1, s2, before, pi = 0, 0, 0, np.ones_like(cos)
        for n, (a, b) in enumerate(terms, 1):
            tau, factor = n * cos * pi - (n + 1) * before, (2 * n + 1) / (n * (n + 1))
            s1, s2 = s1 + factor * (a * pi + b * tau), s2 + factor * (a * tau + b * pi)
            before, pi = pi, ((2 * n + 1) * cos * pi - (n + 1) * before) / n
        within = (s2 * (np.cross(across, travel) @ field))[:, None] * np.cross(across, outwards)
        return 1j / k * (within + (s1 * (across @ field))[:, None] * across)

    return far_field


def dipole_over_half_space(moment, height, energy, permittivity):
    """Return the far field over k² of a dipole in vacuum, with its reflection by Fresnel's formulas."""

    def far_field(outwards):
        cos, phi = outwards[:, 2], np.arctan2(outwards[:, 1], outwards[:, 0])
        _, polar, around = frame(np.arccos(cos), phi)
        q = np.sqrt(permittivity - 1 + cos**2 + 0j)
        delay = np.exp(2j * energy / HBAR_C * height * cos)
        r_s, r_p = (cos - q) / (cos + q), (permittivity * cos - q) / (permittivity * cos + q)
        p = polar @ moment + r_p * delay * (polar @ (moment * np.array([-1, -1, 1])))
        s = (1 + r_s * delay) * (around @ moment)
        return p[:, None] * polar + s[:, None] * around

    return far_field
