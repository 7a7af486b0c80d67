"""Flat layers as a chain of parts, and the response of that chain to a plane wave.

A wave varies as exp(iKx). It is carried by a pair (a, b) that is continuous across every interface:
(H_y, E_x) for p, and (E_y, −H_x) for s. Its profile has the rows E_x, E_y, E_z, and then the three
components and the divergence of each unknown of each electron fluid.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...units import LIGHT_SPEED, Array
from ..geometry.places import GRAZING_BOHR
from ..media.medium import Medium, OfFrequency

_MOST_ABSORBED = 1e-3
"""The largest k of an index n + ik at which a half-space still counts as transparent."""


def is_transparent(permittivity: Array | complex) -> Array:
    return np.abs(np.sqrt(permittivity + 0j).imag) <= _MOST_ABSORBED


class Part(Protocol):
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

    @functools.cache  # noqa: B019  (a slab holds nothing large)
    def at(self, omega: float) -> complex:
        return complex(self.permittivity(np.array([omega]))[0])

    def normal_wavenumber(self, omega: float, K: Array) -> Array:
        # At exactly 0 the two solutions would be one.
        q = np.sqrt((self.at(omega) + 1e-18j) * (omega / LIGHT_SPEED) ** 2 - K**2)
        return np.where(q.imag < 0, -q, q)

    def _waves(self, omega: float, K: Array, p: bool, z: Array) -> tuple[Array, Array]:
        """a and b, with shape (waves, solutions, z)."""
        q = self.normal_wavenumber(omega, K)[:, None, None]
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
        normal = -K[:, None] * a * LIGHT_SPEED / (omega * self.at(omega))
        return np.stack([b, 0 * a, normal] if p else [0 * a, a, 0 * a], axis=1)


@dataclass(frozen=True, eq=False)
class Interface:
    """A surface with a response of its own, and no thickness."""

    bottom: float
    top: float
    excesses: Callable[[Array], tuple[Array, Array]]
    """Those of 1/ε and of ε, integrated across it."""

    def ends(self, omega: float, K: Array, p: bool) -> Array:
        (across, along), k0 = self.excesses(np.array([omega])), omega / LIGHT_SPEED
        half = np.zeros((len(K), 2, 2), complex)
        half[:, 0, 1], half[:, 1, 0] = (
            p * 0.5j * k0 * along,
            0.5j * (-K * K * across / k0 if p else k0 * along),
        )
        return np.stack([np.eye(2) - half, np.eye(2) + half], axis=1)

    def profiles(self, omega: float, K: Array, p: bool, amounts: Array, z: Array) -> Array:
        return np.zeros((len(K), 3, len(z)))


class Solved(NamedTuple):
    """Plane waves of one frequency and polarisation."""

    omega: float
    K: Array
    p: bool
    amounts: Array
    """Shape (waves, parts, 2)."""

    def only(self, chosen: Array) -> "Solved":
        return self._replace(K=self.K[chosen], amounts=self.amounts[chosen])


@dataclass(eq=False)
class Chain:
    parts: Sequence[Part]
    """From the bottom up. The first and the last are half-spaces."""
    below: Slab
    above: Slab
    rows: int = 3

    def solve(self, omega: float, K: Array, p: bool, from_above: Array, amplitude: Array) -> Solved:
        """`amplitude` is a of the incident wave, where it meets the stack."""
        count, ends = len(self.parts), [part.ends(omega, K, p) for part in self.parts]
        matrix = np.zeros((len(K), 2 * count, 2 * count), complex)
        for i in range(count - 1):
            rows = slice(2 * i + 1, 2 * i + 3)
            matrix[:, rows, 2 * i : 2 * i + 2] = ends[i][:, 1]
            matrix[:, rows, 2 * i + 2 : 2 * i + 4] = -ends[i + 1][:, 0]
        matrix[:, 0, 0] = matrix[:, -1, -1] = 1
        incident = np.zeros((len(K), 2 * count, 1), complex)
        incident[:, 0, 0], incident[:, -1, 0] = amplitude * ~from_above, amplitude * from_above
        return Solved(omega, K, p, np.linalg.solve(matrix, incident).reshape(len(K), count, 2))

    def profiles(self, waves: Solved, z: Array) -> Array:
        """Shape (waves, rows, z)."""
        values = np.zeros((len(waves.K), self.rows, len(z)), complex)
        for i, part in enumerate(self.parts):
            if (inside := (z >= part.bottom) & (z < part.top)).any():
                own = part.profiles(*waves[:3], waves.amounts[:, i], z[inside])
                values[:, : own.shape[1], inside] = own
        return values

    def index(self, omega: float, above: bool) -> float:
        """Of a half-space, or 0 if it is opaque."""
        permittivity = (self.above if above else self.below).at(omega)
        return float(np.sqrt(permittivity).real * is_transparent(permittivity))

    def travelling(self, omega: float, theta: Array, p: bool) -> Solved:
        """Waves of unit E that travel along (sin θ, 0, cos θ), with their phase 0 at the origin.

        For p, E lies along (−cos θ, 0, sin θ).
        """
        down = np.cos(theta) < 0
        index = np.where(down, self.index(omega, True), self.index(omega, False))
        k, face = index * omega / LIGHT_SPEED, np.where(down, self.above.bottom, self.below.top)
        amplitude = (-index if p else 1) * np.exp(1j * k * np.cos(theta) * face)
        return self.solve(omega, k * np.sin(theta), p, down, amplitude)


@dataclass(eq=False)
class Stack:
    slabs: Sequence[Slab]
    """The substrate if all of it were local, from the bottom up, and then the background."""
    chain: Chain
    """As it is, with its electron fluids."""
    fluids: dict[Medium, slice]
    """The rows of each in a profile."""
    ramp: tuple[float, float]
    """ρ between which the fluids' unknowns turn from total into scattered ones."""
    transparent_ends: tuple[float, ...] = ()
    """z at which a fluid gives way to the same metal, treated as local."""
    mirrors: tuple[float, ...] = ()
    """z of the top of each metal."""
    lowest_body: float = np.inf
    """z of the bottom of the bodies."""

    @functools.cached_property
    def local(self) -> Chain:
        return Chain(self.slabs, self.slabs[0], self.slabs[-1])

    @property
    def is_local(self) -> bool:
        return all(isinstance(part, Slab) for part in self.chain.parts)

    @property
    def top(self) -> float:
        return self.slabs[-1].bottom

    def in_sheets(self, z: Array) -> Array:
        sheets = [part for part in self.chain.parts if not isinstance(part, Slab | Interface)]
        return np.any([z < -np.inf] + [(z > s.bottom) & (z < s.top) for s in sheets], axis=0)

    def slab_at(self, z: float) -> Slab:
        return next(slab for slab in self.slabs if z < slab.top)

    def floor(self, z: float) -> float:
        """The top of the first metal below z, or −∞."""
        return max((top for top in self.mirrors if top < z), default=-np.inf)

    @property
    def mirror(self) -> float:
        """The top of the first metal beneath the bodies, or −∞."""
        return self.floor(self.lowest_body + GRAZING_BOHR)

    def distance_to_metal(self, z: float) -> float:
        metals = (slab for slab in self.slabs if slab.top in self.mirrors)
        return min((max(z - slab.top, slab.bottom - z, 0) for slab in metals), default=np.inf)

    def conserves_power(self, omegas: Array) -> bool:
        """Whether all that a body scatters reaches the far field: nothing absorbs or guides it."""
        lossless = all(np.abs(s.permittivity(omegas).imag).max() < 1e-6 for s in self.slabs)
        return lossless and len(self.slabs) == 2 and not self.mirrors


def ramp_at(ramp: tuple[float, float], rho: Array) -> tuple[Array, Array]:
    """χ, which rises smoothly from 0 to 1, and its slope."""
    t = np.clip((rho - ramp[0]) / (ramp[1] - ramp[0]), 0, 1)
    return t**3 * (10 - 15 * t + 6 * t**2), 30 * (t * (1 - t)) ** 2 / (ramp[1] - ramp[0])
