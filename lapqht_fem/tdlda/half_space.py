"""The TD-LDA response of semi-infinite jellium to a uniform field along its normal.

Deep inside, the field E_b moves all electrons by ξ = E_b/ω². In the frame that moves with them the
perturbation is confined to the surface, so no slab is needed, and there are no standing waves:

    n₁ = −ξ n₀′ + m,    m = χ₀ [f_xc m + ξ U δ(z) + ∫ (E − E_b − 4πξ (n₀ − n₊θ(−z))) dz],
    E = (D − 4πP)/ε(z),  P′ = n₁.

U is the depth of the well, and ε(z) that of bound charge. χ₀ comes from the Green's functions of the
continuum. What m leaves deep inside only oscillates, and is faded out over the lower part of the grid.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import erf

from ..electrons.lda import lda
from ..jellium.slab import SlabGroundState
from ..materials.material import bulk_density
from ..numerics.quadrature import gauss_panels
from ..units import Array

_THINNEST = 1e-13
"""Of the bulk density, where the grid ends."""
_ORDER = 20
"""Of each panel of the Gauss rule over the occupied wavenumbers."""


class Grid(NamedTuple):
    depth: float
    """In r_s."""
    stride: int
    """Among the slab's points. It is odd, so that the edge stays midway between two."""
    panels: int

    def holds_bulk_plasmon(self, rs: float, damped: Array, core: Array) -> Array:
        """Whether that wave dies within the grid, or is short enough to be faded out."""
        speed = np.sqrt(3 / 5) * np.cbrt(9 * np.pi / 4) / rs
        phase = np.sqrt(damped**2 - 3 / (rs**3 * core)) / speed * self.depth * rs
        return np.asarray(np.hypot(phase.real / 30, phase.imag / 14) > 1)


USUAL, DEEP = Grid(30, 3, 8), Grid(100, 5, 16)
"""The second is for frequencies near the bulk plasmon's, and takes ten times as long."""


class HalfSpace:
    def __init__(self, rs: float, slab: SlabGroundState, grid: Grid) -> None:
        self._bulk, self._well = bulk_density(rs), slab.well
        step, depth = slab.z[1] - slab.z[0], grid.depth * rs
        end = min(slab.z[slab.density > _THINNEST * self._bulk][-1], slab.z[-1] - 2 * rs)
        self._h = float(grid.stride * step)
        self._z = self._h * (np.arange(-round(depth / self._h), int(end / self._h)) + 0.5)
        self._fade = _fade(self._z, depth)
        deep = slab.z < -10 * rs
        bottom = np.average(slab.potential[deep], weights=np.hanning(deep.sum()))
        # The slab's Friedel oscillations give way to the uniform bulk.
        ripples = _fade(self._z, USUAL.depth * rs)
        self._potential = ripples * (np.interp(self._z, slab.z, slab.potential) - bottom)
        self._density = ripples * np.interp(self._z, slab.z, slab.density) + (
            1 - ripples
        ) * np.where(self._z < 0, self._bulk, 0)
        fermi = np.cbrt(3 * np.pi**2 * self._bulk)
        k, dk = gauss_panels(np.linspace(0, fermi, grid.panels + 1), _ORDER)
        self._energies = (1 - np.cos(k * self._h)) / self._h**2
        self._occupations = dk * (fermi**2 - k**2) / np.pi**2
        states = self._from_vacuum(self._energies + 0j).real
        states /= np.abs(states[:2]).max(axis=0)
        # Scaled to sin(kz + δ) in the bulk.
        below, above = states[:2]
        cosine = (above - below * np.cos(k * self._h)) / np.sin(k * self._h)
        self._states = states / np.hypot(below, cosine)

    def _outgoing(self, diagonal: Array, energies: Array) -> Array:
        """The solutions of the difference equation that leave, or decay, beyond its first point."""
        factors = 2 + 2 * self._h**2 * (diagonal[:, None] - energies)
        waves, root = np.empty_like(factors), np.sqrt(factors[0] ** 2 / 4 - 1)
        ratios = factors[0] / 2 + root
        waves[0] = 1e-150
        waves[1] = waves[0] * np.where(np.abs(ratios) > 1, ratios, 1 / ratios)
        for i in range(1, len(waves) - 1):
            waves[i + 1] = factors[i] * waves[i] - waves[i - 1]
        return waves

    def _from_vacuum(self, energies: Array) -> Array:
        return self._outgoing(self._potential[::-1], energies)[::-1]

    def _susceptibility(self, omega: complex) -> Array:
        """χ₀, as the matrix from a potential on the grid to the density that it induces."""
        energies = np.concatenate([self._energies + omega, self._energies - omega])
        lower, upper = self._outgoing(self._potential, energies), self._from_vacuum(energies)
        edge = np.searchsorted(self._z, 0)
        lower, upper = lower / lower[edge], upper / upper[edge]
        wronskians = (upper[edge + 1] - lower[edge + 1]) / self._h
        states = np.tile(self._states, 2)
        weights = 2 * self._h * np.tile(self._occupations, 2) / wronskians
        triangle = np.triu((states * lower * weights) @ (states * upper).T)
        return np.asarray(triangle + np.triu(triangle, 1).T)

    def d_perp(self, omega: complex, core: complex, inset: float, dielectric: complex) -> complex:
        """Feibelman's d⊥, from the jump of the potential. ε is 1 between the core and the edge."""
        z, h, fade = self._z, self._h, self._fade
        metal, shift = core - 4 * np.pi * self._bulk / omega**2, 1 / omega**2
        inside, in_core = z < 0, np.clip(0.5 - (z + inset) / h, 0, 1)
        screening = np.where(inside, in_core / core + 1 - in_core, 1 / dielectric)
        # With E_b = 1, the field is `rigid` plus `coulomb` times the charge m above each point.
        rigid = (metal + 4 * np.pi * shift * self._density) * screening
        coulomb = 4 * np.pi * screening
        force = rigid - 1 - 4 * np.pi * shift * (self._density - np.where(inside, self._bulk, 0))
        source = _running(fade * force, h) + np.where(
            np.abs(z) < h, shift * self._well / (2 * h), 0
        )
        # χ₀ times the integral from below, the screening, and the integral from above.
        chi = self._susceptibility(omega)
        hartree = _running(_running(chi[::-1], h)[::-1] * (fade * coulomb)[:, None], h)
        kernel = fade * lda(self._density).kernel
        potential = np.linalg.solve(np.eye(len(z)) - hartree - kernel[:, None] * chi, source)
        field = rigid + coulomb * _running((chi @ potential)[::-1], h)[::-1]
        excess = h * fade @ (field - np.where(inside, 1, metal / dielectric))
        return complex(excess / (1 - metal / dielectric))


def _fade(z: Array, depth: float) -> Array:
    """1 near the surface, and 0 at this depth."""
    return np.asarray((1 + erf(6 * (z / depth + 0.55))) / 2)


def _running(values: Array, h: float) -> Array:
    """The integral from the start of the grid up to each point, along the first axis."""
    return np.asarray(h * (np.cumsum(values, axis=0) - values / 2))
