"""Green's tensor among local layers: for one wavenumber K along x, and by Sommerfeld's integral in space.

It solves ∇×∇×G − k₀²εG = δ, and is in 1/bohr. For one K it follows from two scalar functions of z and z′,

    G_yy = g_s,        G_ij = D_i D′_j g_p/k₀²  for i, j in (x, z),

with D = (∂_z/ε, −iK/ε_z) at the point and D′ = (∂_z′/ε, iK/ε_z) at the source. In a uniform medium,
g_s = i exp(iq|z − z′|)/2q, and g_p is ε times that. Within the source's own layer, this direct wave is left
out.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import j0, j1, jv

from ..numerics.quadrature import integrate_paths
from ..units import Array
from .fresnel import LocalLayers
from .sommerfeld import guided_end, integration_path, with_least_loss

_TOLERANCE = 1e-6
_LARGEST_PHASE = 1000
"""Beyond the guided modes, waves are faded out once Kρ exceeds this. They only cancel each other."""
_FREQUENCIES_AT_ONCE = 10


class SpectralTensor(NamedTuple):
    """The elements of G for one K that are not zero. Each has the shape (waves,)."""

    xx: Array
    xz: Array
    zx: Array
    zz: Array
    yy: Array


class _ScalarWaves:
    """The waves of one polarisation, with the reflections at the two faces of each medium."""

    def __init__(self, layers: LocalLayers, K: Array, p: bool) -> None:
        self._layers, self.q = layers, layers.normal_wavenumbers(K, p)
        self._faces = np.r_[-np.inf, layers.faces, np.inf]
        Y, count = layers.admittances(self.q, p), len(self.q)
        self.strengths = 0.5j / Y
        """The amplitude of the direct wave from a source in each medium."""
        self._crossings = [self._phase(n, np.diff(self._faces)[n]) for n in range(count)]
        # Each list is indexed by the direction of the wave, −1 or 1, and then by the medium.
        self._reflections = {side: [0 * K + 0j] * count for side in (-1, 1)}
        for side, own in self._reflections.items():
            for n in range(1, count) if side < 0 else range(count - 2, -1, -1):
                fresnel = (Y[n] - Y[n + side]) / (Y[n] + Y[n + side])
                beyond = own[n + side] * self._crossings[n + side] ** 2
                own[n] = (fresnel + beyond) / (1 + fresnel * beyond)

    def _phase(self, medium: int, distance: float) -> Array:
        """Return exp(iq · distance) in a medium. Nothing returns from the far end of a half-space."""
        return np.exp(1j * self.q[medium] * distance) if distance < np.inf else 0 * self.q[medium]

    def _to_face(self, z: float, side: int) -> Array:
        """Return the phase between a height and the lower (−1) or upper (1) face of its medium."""
        medium = self._layers.medium_at(z)
        return self._phase(medium, abs(self._faces[medium + (side > 0)] - z))

    def between(self, z: float, source: float) -> dict[tuple[int, int], Array]:
        """Return the waves at z, by their direction there and by the one in which the source sent them."""
        here, there = self._layers.medium_at(z), self._layers.medium_at(source)
        R, T = self._reflections, self._crossings
        echoes = self.strengths[there] / (1 - R[-1][there] * R[1][there] * T[there] ** 2)
        waves = {}
        for sent, side in ((sent, side) for sent in (-1, 1) for side in (-1, 1)):
            # This is the wave that falls on the face at `side` of the source's medium.
            wave = (
                echoes
                * self._to_face(source, sent)
                * (1 if sent == side else R[sent][there] * T[there])
            )
            if (here - there) * side < 0:
                continue
            for n in range(there + side, here + side, side):
                entering = wave * (1 + R[side][n - side]) / (1 + R[side][n] * T[n] ** 2)
                wave = entering * T[n]
                if n == here:
                    waves[side, sent] = entering * self._to_face(z, -side)
            waves[-side, sent] = wave * R[side][here] * self._to_face(z, side)
        return waves


class LayeredWaves:
    """Green's tensor of some local layers, for the wavenumber K that each of their waves has."""

    def __init__(self, layers: LocalLayers, K: Array) -> None:
        self._layers, self._K = layers, K
        self._p, self._s = (_ScalarWaves(layers, K, p) for p in (True, False))

    def tensor(self, z: float, source: float, direct: bool = False) -> SpectralTensor:
        """Return G between two heights. With `direct`, the wave that meets no interface is included."""
        layers, K = self._layers, self._K
        here, there = layers.medium_at(z), layers.medium_at(source)
        p, s = (waves.between(z, source) for waves in (self._p, self._s))
        if direct and here == there:
            way = 1 if z > source else -1
            for own, waves in ((p, self._p), (s, self._s)):
                wave = waves.strengths[here] * np.exp(1j * waves.q[here] * abs(z - source))
                own[way, way] = own[way, way] + wave
        along = self._p.q / layers.permittivities / layers.k0
        normal = -K / layers.axial_permittivities / layers.k0
        xx, xz, zx, zz = (
            sum(wave * arriving**i * sent**j for (arriving, sent), wave in p.items())
            * (along if i else normal)[here]
            * (along if j else normal)[there]
            for i in (1, 0)
            for j in (1, 0)
        )
        return SpectralTensor(xx, xz, zx, zz, np.sum(list(s.values()), axis=0))


def layered_green(layers: LocalLayers, point: Array, source: Array) -> tuple[Array, Array]:
    """Return G between two Cartesian points, with shape (frequencies, 3, 3), and its relative error.

    Each wave of `layers` is one frequency. Within one layer, the direct field is left out.
    """
    count = len(layers.k0)
    parts = np.array_split(np.arange(count), -(-count // _FREQUENCIES_AT_ONCE))
    x, y, _ = point - source
    found = [_integrals(layers.take(part), np.hypot(x, y), point[2], source[2]) for part in parts]
    (xx, xz, zx, zz, yy), errors = (np.hstack(part) for part in zip(*found, strict=True))
    along_x = np.transpose([[xx, 0 * xx, xz], [0 * xx, yy, 0 * xx], [zx, 0 * xx, zz]], (2, 0, 1))
    cos, sin = np.cos(np.arctan2(y, x)), np.sin(np.arctan2(y, x))
    turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    return turn @ along_x @ turn.T, errors


def _integrals(layers: LocalLayers, rho: float, z: float, source: float) -> tuple[Array, Array]:
    """Return the elements of `SpectralTensor` in space, at the distance ρ along x, and their error."""
    end = guided_end(layers)
    corners = max(
        (integration_path(layers, own, 0.0) for own in (z, source)), key=lambda c: c[0, -1].real
    )
    fade = np.maximum(_LARGEST_PHASE / max(rho, 1e-9), 8 * end)
    # A Bessel function grows as exp(|Im K| ρ), so the path may dip the less, the farther the point is.
    dip = np.minimum(1, 2 / (rho * np.abs(corners.imag).max(axis=1, keepdims=True) + 1e-300))
    corners = np.minimum(corners.real, 1.6 * fade[:, None]) + 1j * dip * corners.imag

    def integrand(owners: Array, K: Array) -> Array:
        g = LayeredWaves(with_least_loss(layers.take(owners), K, end[owners]), K).tensor(z, source)
        J0, J1, J2 = bessel_functions(K * rho)
        mean, half = (g.xx + g.yy) / 2 * J0, (g.yy - g.xx) / 2 * J2
        rows = np.array([mean + half, 1j * g.xz * J1, 1j * g.zx * J1, g.zz * J0, mean - half])
        rows *= K / (2 * np.pi) * np.exp(-((K / fade[owners]) ** 8))
        return rows

    def allowed(sums: Array) -> Array:
        sizes = np.abs(sums if rho or z != source else sums.imag).max(axis=0)
        return np.tile(_TOLERANCE * (sizes + 1e-3 * layers.k0), (len(sums), 1))

    panels = 1 + int(layers.optical_thickness.max() / 20 + (end * rho).max() / 20)
    sums, errors, *_ = integrate_paths(integrand, corners, panels, allowed)
    return sums, (errors / allowed(sums)).max(axis=0) * _TOLERANCE


def bessel_functions(x: Array) -> Array:
    """Return J₀, J₁ and J₂ of complex arguments, most of which are real and so take far less time."""
    values = np.array([j0(x.real), j1(x.real), 0 * x])
    slow = (x.imag != 0) | (x.real < 0.1)
    values[2, ~slow] = 2 * values[1, ~slow] / x[~slow] - values[0, ~slow]
    values[:, slow] = jv(np.arange(3)[:, None], x[slow])
    return values
