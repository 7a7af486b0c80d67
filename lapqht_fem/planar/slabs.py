"""The strata of a substrate that have solutions in closed form: local slabs, and bare interfaces.

A wave varies as exp(iKx). It is carried by a pair (a, b) that is continuous from one stratum to the
next: (H_y, E_x) for p, and (E_y, −H_x) for s. In a slab, a = exp(±iqz) with q² = εω²/c² − K². For p in a
uniaxial slab, K² has the further factor ε/ε_z.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..media.medium import OfFrequency
from ..units import LIGHT_SPEED, Array


class Stratum(Protocol):
    """Anything between two heights that has two independent solutions for each K."""

    @property
    def bottom(self) -> float: ...

    @property
    def top(self) -> float: ...

    def ends(self, omega: float, K: Array, p: bool) -> Array:
        """Shape (waves, bottom and top, a and b, its two independent solutions)."""

    def profiles(self, omega: float, K: Array, p: bool, amounts: Array, z: Array) -> Array:
        """Shape (waves, rows, z), for these amounts of its solutions. It may lack the last rows."""


@dataclass(frozen=True, eq=False)
class Slab:
    """A local medium. Its solutions go up and down, each of size 1 where it enters."""

    bottom: float
    top: float
    permittivity: OfFrequency
    axial_permittivity: OfFrequency | None = None
    """That along z, if it is uniaxial. Only p waves see it."""

    @functools.cache  # noqa: B019  (a slab holds nothing large)
    def at(self, omega: float) -> complex:
        """Its permittivity at one frequency."""
        return complex(self.permittivity(np.array([omega]))[0])

    @functools.cache  # noqa: B019
    def axial_at(self, omega: float) -> complex:
        return complex((self.axial_permittivity or self.permittivity)(np.array([omega]))[0])

    def normal_wavenumber(self, omega: float, K: Array, p: bool) -> Array:
        anisotropy = self.at(omega) / self.axial_at(omega) if p and self.axial_permittivity else 1
        # At exactly 0 the two solutions would be one.
        q = np.sqrt((self.at(omega) + 1e-18j) * (omega / LIGHT_SPEED) ** 2 - anisotropy * K**2)
        return np.where(q.imag < 0, -q, q)

    def _waves(self, omega: float, K: Array, p: bool, z: Array) -> tuple[Array, Array]:
        """a and b, with shape (waves, solutions, z)."""
        q = self.normal_wavenumber(omega, K, p)[:, None, None]
        start = self.bottom if np.isfinite(self.bottom) else self.top
        stop = self.top if np.isfinite(self.top) else self.bottom
        phase = 1j * q * np.array([z - start, stop - z])
        # A wave that comes out of an opaque half-space has no amplitude, and must not overflow.
        a = np.exp(np.minimum(phase.real, 50) + 1j * phase.imag)
        return a, a * q * [[1], [-1]] * LIGHT_SPEED / omega / (self.at(omega) if p else 1)

    def ends(self, omega: float, K: Array, p: bool) -> Array:
        z = np.array([self.bottom, self.top])
        z = np.where(np.isfinite(z), z, z[::-1])
        return np.array(self._waves(omega, K, p, z)).transpose(1, 3, 0, 2)

    def profiles(self, omega: float, K: Array, p: bool, amounts: Array, z: Array) -> Array:
        a, b = (np.einsum("ws,wsz->wz", amounts, x) for x in self._waves(omega, K, p, z))
        normal = -K[:, None] * a * LIGHT_SPEED / (omega * self.axial_at(omega))
        return np.stack([b, 0 * a, normal] if p else [0 * a, a, 0 * a], axis=1)


@dataclass(frozen=True, eq=False)
class Interface:
    """A surface with a response of its own, as Feibelman's parameters give it, and no thickness."""

    bottom: float
    top: float
    excesses: Callable[[Array], tuple[Array, Array]]
    """Those of 1/ε and of ε, integrated across it."""

    def ends(self, omega: float, K: Array, p: bool) -> Array:
        (across, along), k0 = self.excesses(np.array([omega])), omega / LIGHT_SPEED
        half = np.zeros((len(K), 2, 2), complex)
        if p:
            half[:, 0, 1], half[:, 1, 0] = 0.5j * k0 * along, -0.5j * K * K * across / k0
        else:
            half[:, 1, 0] = 0.5j * k0 * along
        return np.stack([np.eye(2) - half, np.eye(2) + half], axis=1)

    def profiles(self, omega: float, K: Array, p: bool, amounts: Array, z: Array) -> Array:
        return np.zeros((len(K), 3, len(z)))
