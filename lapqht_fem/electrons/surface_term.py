"""s(ω), the strength of the surface term that calibration adds to the inertia of QHT."""

from typing import NamedTuple

import numpy as np
from scipy.special import binom

from ..units import Array


class SurfaceTerm(NamedTuple):
    """s = Σ a_k B_k(u) + i x/(1 + x²)^(1/2) Σ b_k B_k(u), with x = ω/scale and u = x²/(1 + x²).

    The Bernstein polynomials B_k are positive, so that b_k ≥ 0 makes the term passive at every
    frequency. It is bounded, and analytic around the real axis, as the search for modes needs.
    """

    scale: float
    reactive: tuple[float, ...]
    """a_k, in hartree. The first is 0, so that a steady current meets no force."""
    lossy: tuple[float, ...]
    """b_k."""

    def __call__(self, omegas: Array) -> Array:
        basis = surface_basis(omegas / self.scale, len(self.reactive) - 1)
        return np.asarray(basis @ (self.reactive + self.lossy))


def surface_basis(x: Array, degree: int) -> Array:
    """Along a new last axis: the functions that the a_k multiply, and then those of the b_k."""
    x, k = np.asarray(x)[..., None], np.arange(degree + 1)
    u = x**2 / (1 + x**2)
    bernstein = binom(degree, k) * u**k * (1 - u) ** (degree - k)
    return np.concatenate([bernstein, 1j * x / np.sqrt(1 + x**2) * bernstein], axis=-1)


class Misfit(NamedTuple):
    """How far the flat d⊥ of the calibrated model is from that of TD-LDA, in bohr."""

    omegas: tuple[float, ...]
    distances: tuple[float, ...]
    allowed: tuple[float, ...]

    def at(self, omegas: Array) -> Array:
        """Return the distance at these frequencies, in bohr."""
        return np.asarray(np.interp(omegas, self.omegas, self.distances))

    def is_missed(self, omegas: Array) -> Array:
        """Return whether the distance is more than is allowed, at each of these frequencies."""
        return self.at(omegas) > np.interp(omegas, self.omegas, self.allowed)


def allowed_misfit(d_perp: Array) -> Array:
    """0.1 bohr + 5%."""
    return 0.1 + 0.05 * np.abs(d_perp)
