"""The field that a body's polarisation makes in a layer, far from the axis, by Hankel transforms.

The harmonic m of any vector is a sum over the wavenumber K of three amplitudes (X, Y, Z),

    (E_ρ + E_φ,  E_ρ − E_φ,  E_z) = ∫ K dK ((Y − X) J_(m+1),  (Y + X) J_(m−1),  iZ J_m),

where each J has the argument Kρ. These amplitudes behave as the Cartesian components of a plane wave
along x, so `LayeredWaves` gives those of E from those of P. By Parseval's theorem, the integral of |E|²
over a whole plane is ∫ K dK (|X|² + |Y|² + |Z|²). That includes guided modes, however far they run.

Seen from afar, the polarisation can be replaced by a few *rings* of dipoles. They lie at interpolation
nodes within the body, and carry the integral of P times each node's Lagrange polynomial.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfc, jv

from ..numerics.quadrature import gauss_panels, integrate_paths
from ..units import Array
from .fresnel import LocalLayers
from .green import LayeredWaves
from .sommerfeld import with_least_loss

_ORDERS = np.array([1, -1, 0])
"""The order of the Bessel function of E_ρ + E_φ, of E_ρ − E_φ and of E_z, less m."""
_TOLERANCE = 1e-4
_FADING = 6
"""The width in K over which short waves are faded out, times the distance that they must not reach."""


@dataclass(frozen=True, eq=False)
class Rings:
    """A grid of rings that stands for any polarisation within a cylinder. Lengths are in bohr."""

    width: float
    """The radius of the cylinder."""
    radii: Array
    faces: Array
    """The heights of its two ends, and of any interfaces between them."""
    heights: tuple[Array, ...]
    """The heights of the rings between each two faces."""

    @classmethod
    def filling(cls, width: float, faces: Array, wavenumber: float) -> "Rings":
        """Return enough rings for all waves up to this wavenumber."""
        count = 2 + int(wavenumber * width / 2)
        radii = width * np.sqrt((1 + chebyshev.chebpts1(count)) / 2)
        heights = (
            low + (high - low) * (1 + chebyshev.chebpts1(3 + int(wavenumber * (high - low)))) / 2
            for low, high in itertools.pairwise(faces)
        )
        return cls(width, radii, faces, tuple(heights))

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of their moments: (heights, the three `_ORDERS`, radii)."""
        return sum(map(len, self.heights)), 3, len(self.radii)

    def density(self, m: int, index: tuple[int, ...], rho: Array, z: Array) -> Array:
        """Return the vector (ρ, φ, z) at some points whose integral with P is the moment of this index."""
        level, component, ring = index
        panel = int(np.searchsorted(np.cumsum([*map(len, self.heights)]), level, "right"))
        nodes, height = self.heights[panel], np.concatenate(self.heights)[level]
        inside = (z > self.faces[panel]) & (z <= self.faces[panel + 1]) & (rho < self.width)
        weight = inside * (rho / self.radii[ring]) ** abs(m + _ORDERS[component])
        weight *= _lagrange(nodes, height, z) * _lagrange(
            self.radii**2, self.radii[ring] ** 2, rho**2
        )
        return np.outer([[1, 1, 0], [1, -1, 0], [0, 0, 1]][component], weight)


def _lagrange(nodes: Array, own: float, x: Array) -> Array:
    """Return the polynomial that is 1 at its `own` node and 0 at the others."""
    return np.asarray(np.prod([(x - node) / (own - node) for node in nodes if node != own], axis=0))


class RingFields:
    """The field of some rings at some heights, for waves that each have a frequency and a K."""

    def __init__(self, rings: Rings, layers: LocalLayers, K: Array, heights: Array) -> None:
        """`layers` has one wave for each entry of `K`."""
        self._rings, self._K, waves = rings, K, LayeredWaves(layers, K)
        sources = np.concatenate(rings.heights)
        tensors = [[waves.tensor(z, source, direct=True) for source in sources] for z in heights]
        self._tensors = 4 * np.pi * layers.k0**2 * np.moveaxis(np.array(tensors), 2, 0)
        """The elements of 4πk₀²G, with shape (5, heights, heights of the rings, waves)."""
        self._bessel = functools.cache(lambda order: jv(order, np.outer(rings.radii, K)))

    def polarisation(self, m: int, moments: Array) -> Array:
        """Return (X, Y, Z) of P, with shape (3, heights of the rings, waves).

        `moments` has the shape (waves, *`Rings.shape`).
        """
        plus, minus, along = (
            np.einsum("whr,rw->hw", moments[:, :, i], self._bessel(m + order))
            for i, order in enumerate(_ORDERS.tolist())
        )
        return np.array([(minus - plus) / 2, (minus + plus) / 2, -1j * along])

    def amplitudes(self, m: int, moments: Array) -> Array:
        """Return (X, Y, Z) of E, with shape (3, heights, waves)."""
        (xx, xz, zx, zz, yy), (X, Y, Z) = self._tensors, self.polarisation(m, moments)
        return np.array([xx * X + xz * Z, yy * Y, zx * X + zz * Z]).sum(axis=2)


class OuterIntegral:
    """The integral of |E|² ρ dρ from some radius to infinity, for the field of some rings.

    Waves that are too short to reach that radius are faded out. The integral is then Parseval's over the
    whole plane, less the integral of the same field within the radius.
    """

    def __init__(self, rings: Rings, radius: float, longest: float) -> None:
        """No guided mode that reaches the `radius` may have a wavenumber above `longest`."""
        self._rings, self._longest = rings, longest
        self._fading = _FADING / (radius - rings.width)
        self._end = longest + 6 * self._fading
        self._degree = int(self._end * radius / 2) + 12
        self._rho, steps = gauss_panels(np.array([0, radius]), self._degree + 4)
        self._areas = self._rho * steps
        self._series = functools.cache(self._bessel_series)

    def _bessel_series(self, order: int) -> Array:
        """Return the Chebyshev series in K of J(Kρ) at each inner radius, with shape (terms, radii)."""
        return np.asarray(
            chebyshev.chebinterpolate(
                lambda t: jv(order, np.outer(self._end * (1 + t) / 2, self._rho)), self._degree
            )
        )

    def rule(self, layers: LocalLayers, height: float) -> tuple[Array, Array]:
        """Return K and K dK for each wave of `layers`, padded to the shape (frequencies, points).

        The points crowd about the poles of guided modes, as the field at this height shows them.
        """
        lines = np.sqrt(layers.permittivities[[0, -1]]).real * layers.k0
        rest = np.outer(
            self._longest + self._fading * np.array([0, 2, 4, 6]), np.ones(len(layers.k0))
        )
        corners = np.sort([0 * layers.k0, *np.minimum(lines, self._longest), *rest], axis=0).T
        source = float(np.median(np.concatenate(self._rings.heights)))

        def squares(owners: Array, K: Array) -> Array:
            own = self.lossy(layers.take(owners), K)
            return K * np.abs(self.fade(K) * LayeredWaves(own, K).tensor(height, source, True)) ** 2

        def allowed(sums: Array) -> Array:
            return np.tile(_TOLERANCE * sums.sum(axis=0), (len(sums), 1))

        panels = 1 + int(layers.optical_thickness.max() / 10 + self._longest * self._rho[-1] / 20)
        found = integrate_paths(squares, corners, panels, allowed)
        order = np.argsort(found.paths, kind="stable")
        paths, counts = found.paths[order], np.bincount(found.paths)
        places = np.arange(len(paths)) - (np.cumsum(counts) - counts)[paths]
        K, steps = (
            np.full((len(counts), counts.max()), self._end),
            np.zeros((len(counts), counts.max())),
        )
        K[paths, places], steps[paths, places] = found.places[order], found.steps[order]
        return K, K * steps

    def lossy(self, layers: LocalLayers, K: Array) -> LocalLayers:
        """Return the layers with the trace of loss that keeps every pole off the real axis."""
        return with_least_loss(layers, K, np.full(len(K), self._longest))

    def fade(self, K: Array) -> Array:
        """Return the factor that fades the short waves out."""
        return np.asarray(erfc((K - self._longest) / self._fading - 3) / 2)

    def transform(self, K: Array, weights: Array) -> Array:
        """Return the matrices from amplitudes to their Chebyshev moments in K, for `__call__`."""
        return chebyshev.chebvander(2 * K / self._end - 1, self._degree) * weights[..., None]

    def __call__(self, m: int, amplitudes: Array, weights: Array, transform: Array) -> Array:
        """Return the integrals of |E|² in the plane and of |E_z|², with shape (2, frequencies, heights).

        `amplitudes` holds the faded (X, Y, Z) at the points of the `rule`, whose `weights` are given. Its
        shape is (3, frequencies, heights, points).
        """
        X, Y, Z = amplitudes
        parts = np.array([Y - X, Y + X, Z])
        whole = ((parts.real**2 + parts.imag**2) @ weights[..., None])[..., 0]
        moments = parts.real @ transform + 1j * (parts.imag @ transform)
        fields = (
            own @ self._series(m + order)
            for own, order in zip(moments, _ORDERS.tolist(), strict=True)
        )
        plus, minus, along = whole - [np.abs(field) ** 2 @ self._areas for field in fields]
        return np.array([(plus + minus) / 2, along])
