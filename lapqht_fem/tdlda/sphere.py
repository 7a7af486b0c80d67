"""The TD-LDA dipole response of a jellium sphere: Appendix A of the paper.

    n₁ = χ₀ [v_ext + (v_C + f_xc) n₁],        χ₀ = Σ_i f_i ψ_i ψ_i′ [G(ε_i + ω) + G(ε_i − ω)]

G is the radial Green's function with outgoing waves, so the continuum is exact and no unoccupied
level is needed. See Zangwill and Soven, Phys. Rev. A 21, 1561 (1980). The first equation is solved
on a uniform grid, to fourth order. A core, coatings and a host screen the response, and leave the
ground state as it is.
"""

import functools
import itertools

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import hankel1e

from ..electrons.lda import lda
from ..jellium.kohn_sham import KohnSham
from ..numerics.numerov import integrate_backwards, numerov_weights
from ..radial.particle import Particle
from ..units import LIGHT_SPEED, Array


class TdldaSphere:
    def __init__(self, particle: Particle, state: KohnSham, broadening: float, stride: int) -> None:
        """It takes one in every `stride` points of the ground state's grid."""
        orbitals, self.radius = state.orbitals, particle.radius
        self._broadening = broadening
        self._particle = particle
        grid = slice(
            stride - 1,
            int(np.searchsorted(orbitals.r, self.radius + particle.fluid.margin)) + stride,
            stride,
        )
        self._r, self._potential = orbitals.r[grid], state.potential[grid]
        self._h, self.unknowns = self._r[0], len(self._r)
        self._potential = self._potential - state.well * _inside(self._r, particle.edges)
        self._density = np.exp(orbitals.log_density[grid])
        # A channel is an occupied level, the l ± 1 that it couples to, and a sign of ω.
        level, step, self._sign = np.array(
            [
                (i, dl, s)
                for i, l in enumerate(orbitals.l)
                for dl in (-1, 1)
                for s in (-1, 1)
                if l + dl >= 0
            ]
        ).T
        l = orbitals.l[level]
        self._l, self._energies, self._u = (
            l + step,
            orbitals.energies[level],
            orbitals.u[level, grid].T,
        )
        self._weights = (
            orbitals.occupations[level] * np.maximum(l, self._l) / (2 * l + 1) / (4 * np.pi)
        )
        self._solved = functools.lru_cache(maxsize=4096)(self._solve)

    def _electrostatics(self, omega: float) -> tuple[Array, Array, complex]:
        """With the bound charge: the map from r² n₁ to its potential, the applied potential, and the
        polarisability that the sphere would have without its electrons."""
        r, h, particle = self._r, self._h, self._particle
        radii, background = np.array(particle.interfaces), particle.scene.background.at(omega)
        ends = np.r_[0, radii, 2 * radii.max(initial=1)]
        masks = np.reshape(particle.bound_media((ends[1:] + ends[:-1]) / 2), (-1, len(radii) + 1))
        permittivities = background + particle.contrasts(np.array([omega]))[0] @ masks
        regular, decaying = _dipole_potentials(radii, permittivities)
        layer, powers = np.searchsorted(radii, r), np.array([r, r**-2]).T
        applied = (regular[layer] * powers).sum(axis=1)
        upper = np.triu(np.outer(applied, (decaying[layer] * powers).sum(axis=1)))
        coulomb = 4 * np.pi / (3 * background) * h * (upper + np.triu(upper, 1).T)
        # The trapezoid rule misses the kink of a Green's function by h²/12 of its jump in slope.
        local = lda(self._density).kernel - np.pi * h**2 / (3 * permittivities[layer])
        return coulomb + np.diag(local / r**2), applied, -background * regular[-1, 1]

    def _waves(self, energies: Array) -> tuple[Array, Array]:
        """The regular and the outgoing solution of each channel, with unit Wronskian."""
        r, h = self._r[:, None], self._h
        curvature = self._l * (self._l + 1) / r**2 + 2 * (self._potential[:, None] - energies)
        weight = numerov_weights(curvature, h)
        # Deep under the barrier Numerov's weight would change sign; any steep growth serves there.
        weight = np.where(weight.real < 0.2, 0.2, weight)
        # At the origin u″ vanishes, except for l = 1, where u ∝ r².
        growth = 12 / weight[0] - 10 + (self._l == 1) / (6 * weight[0])
        regular = integrate_backwards(weight[::-1], 1 / growth)[::-1]
        k = 1j * np.sqrt(-2 * energies)
        free = (
            np.sqrt(r[-2:])
            * hankel1e(self._l + 0.5, k * r[-2:])
            * np.exp(1j * k * (r[-2:] - r[-1]))
        )
        outgoing = integrate_backwards(weight, weight[-1] * free[-1] / (weight[-2] * free[-2]))
        outgoing /= outgoing[-1]
        wronskian = (outgoing[-2] - regular[-2]) / h
        return regular / weight, outgoing / weight / wronskian

    def _solve(self, omega: float) -> tuple[Array, complex]:
        """r² n₁(r) for the applied potential z, and the polarisability."""
        regular, outgoing = self._waves(
            self._energies + self._sign * (omega + 1j * self._broadening)
        )
        upper = np.triu((self._u * regular * self._weights) @ (self._u * outgoing).T)
        response = -2 * self._h * (upper + np.triu(upper, 1).T)
        response += np.diag(self._h**2 / 6 * self._u**2 @ self._weights)
        interaction, applied, bound = self._electrostatics(omega)
        induced = np.linalg.solve(np.eye(len(self._r)) - response @ interaction, response @ applied)
        return induced, bound - 4 * np.pi / 3 * self._h * induced @ applied

    def _induced(self, omega: float) -> Array:
        return self._solved(omega)[0]

    def _moments(self, omegas: Array, weight: Array) -> Array:
        return np.array([self._induced(float(omega)) @ weight for omega in omegas])

    def absorption(self, omegas: Array) -> Array:
        polarisability = np.array([self._solved(float(omega))[1] for omega in omegas])
        index = self._particle.scene.background.index(omegas)
        return 4 * np.pi * omegas / (LIGHT_SPEED * index) * polarisability.imag

    def feibelman(self, omegas: Array) -> Array:
        return self._moments(omegas, self._r - self.radius) / self._moments(
            omegas, np.ones_like(self._r)
        )

    def induced_density(self, omega: float, r: Array) -> Array:
        """n₁(r), to be multiplied by cos θ, for a unit field along z."""
        return CubicSpline(np.append(0, self._r), np.append(0, self._induced(omega) / self._r**2))(
            r
        )


def _inside(r: Array, edges: list[float]) -> Array:
    """1 in the jellium and 0 outside, with edges that the trapezoid rule integrates to fourth order.

    Each is the integral of the weights of cubic interpolation. A plain step would move every level a
    little from that of its orbital, to which χ₀ is very sensitive.
    """
    x = (np.array(edges) - r[:, None]) / r[0]
    t = np.minimum(np.abs(x), 2)
    near = t - t**2 / 4 - t**3 / 3 + t**4 / 8
    far = 1 / 6 + t - 11 * t**2 / 12 + t**3 / 3 - t**4 / 24
    steps = 0.5 + np.sign(x) * np.where(t < 1, near, far)
    return np.asarray(steps @ (-1) ** np.arange(len(edges))[::-1])


def _dipole_potentials(radii: Array, permittivities: Array) -> tuple[Array, Array]:
    """Two potentials (a r + b/r²) cos θ among concentric layers, as (a, b) in each.

    The first is regular at the centre, and has a = 1 outside. The second is 1/r² outside.
    """
    transfers = [np.eye(2, dtype=complex)]
    for radius, (inner, outer) in zip(radii, itertools.pairwise(permittivities), strict=True):
        below, above = (
            np.array([[1, radius**-3], [eps, -2 * eps * radius**-3]]) for eps in (inner, outer)
        )
        transfers.append(np.linalg.solve(above, below @ transfers[-1]))
    from_centre = np.array(transfers)
    regular = from_centre[:, :, 0] / from_centre[-1, 0, 0]
    return regular, from_centre @ np.linalg.solve(from_centre[-1], [0, 1])
