"""Plane waves over a substrate, as the loads of one sector.

The lifting is the field of the bare stack, with its fluids' unknowns scaled by χ(ρ). Near the bodies
χ = 0, so that overlapping tails are one fluid with its total polarisation. Far from them χ = 1, and
no load is left. In between, the load is the commutator of the fluid's equation with χ.
"""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from ...units import Array
from ..geometry.contour import FAR
from ..media.medium import Medium, Points
from ..sectors import Sector
from ..sources.plane_wave import bessel_triplet
from ..stack.angles import angular_rule, kinks
from ..stack.jets import stiffness_matrix
from ..stack.stack import Solved, Stack, ramp_at
from .waves import Detectors, Site, Waves, padded

KEPT_FREQUENCIES = 1000


def harmonics(m: int, K: Array, rho: Array, profiles: Array) -> Array:
    """Of profile(z) exp(iKx), for profiles of shape (waves, groups, x y z and any scalar, points)."""
    below, middle, above = bessel_triplet(m, np.outer(K, rho).ravel()).reshape(3, len(K), 1, -1)
    slope, ratio = (below - above) / 2, (below + above) / 2
    x, y, *rest = profiles.transpose(2, 0, 1, 3)
    rows = [x * slope + y * ratio, -x * ratio - y * slope, *(1j * middle * row for row in rest)]
    return (2 if m else 1) * 1j ** (m - 1) * np.stack(rows, axis=2)


class StackWaves(Waves):
    smooth = False

    def __init__(
        self,
        stack: Stack,
        solve: Callable[[float, bool], Solved],
        angles: Callable[[float], int],
        kinds: str,
    ) -> None:
        """`solve` gives the waves of a frequency, for p or not. Members run through `kinds` in turn."""
        self._stack, self._solve, self._angles, self._kinds = stack, solve, angles, kinds
        self.in_field = bool(stack.fluids)
        self._stiffness = functools.lru_cache(8)(_stiffness)

    def count(self, omega: float) -> int:
        return len(self._kinds) * self._angles(omega)

    def profiles(self, omega: float, members: Array, z: Array) -> tuple[Array, Array]:
        """K of each, and its rows at each z."""
        K, each = np.zeros(len(members)), self.count(omega) // len(self._kinds)
        values = np.zeros((len(members), self._stack.chain.rows, len(z)), complex)
        for place, kind in enumerate(self._kinds):
            if (own := members // each == place).any():
                waves = self._solve(omega, kind == "p").only(members[own] % each)
                K[own], values[own] = waves.K, self._stack.chain.profiles(waves, z)
        return K, values

    def _harmonics(
        self, m: int, site: Site, omega: float, members: Array, where: Array
    ) -> tuple[Array, Array]:
        """Of E, and of the unknowns of the site's fluid or else of the polarisation of all."""
        K, values = self.profiles(omega, members, site.z.real[where])
        rho, fluids = site.rho.real[where], self._stack.fluids
        groups = [np.pad(values[:, :3], [(0, 0), (0, 1), (0, 0)])]
        if site.medium in fluids:
            groups.append(values[:, fluids[site.medium]])
        elif site.role == "field":
            groups.append(np.sum([values[:, rows][:, :4] for rows in fluids.values()], axis=0))
        both = harmonics(m, K, rho, np.hstack(groups).reshape(len(K), -1, 4, len(rho)))
        return both[:, 0], both[:, 1:].reshape(len(K), -1, len(rho))

    def _near(self, site: Site) -> Array:
        near = site.rho.real < self._stack.ramp[1]
        if site.role == "matter":
            # A layer with unknowns that is no fluid has only scattered ones.
            above = (site.z.real > self._stack.mirror) | site.flows
            return above & (near | (not self._stack.fluids))
        return near & self._stack.in_sheets(site.z.real) & (site.role == "field")

    def _placed(
        self, site: Site, members: Array, rows: int, values: Callable[[Array], Array]
    ) -> Array:
        result, near = np.zeros((len(members), rows, len(site.z)), complex), self._near(site)
        if near.any():
            result[..., near] = values(near)
        return result

    def _rows(self, site: Site) -> int:
        own = self._stack.fluids.get(site.medium) if site.medium else None
        return own.stop - own.start if own else 4 if site.role == "matter" else 3

    def loads(self, sector: Sector, site: Site, omega: float, members: Array) -> Array:
        def values(near: Array) -> Array:
            E, U = self._harmonics(sector.m, site, omega, members, near)
            if not self._stack.fluids:
                return E
            share, slope = ramp_at(self._stack.ramp, site.rho.real[near])
            if site.role == "field":
                return (share - 1) * U[:, :3]
            if site.medium not in self._stack.fluids:
                return E
            load, ramp = np.zeros_like(U), slope > 0
            load[:, :4] = (1 - share) * E
            if ramp.any():
                matrix = self._stiffness(site.medium, site.z.real[near][ramp].tobytes())
                jets = U[..., ramp] * slope[ramp]
                change = -np.einsum("ijp,wjp->wip", matrix[:, 3::4], jets[:, ::4])
                change[:, ::4] += np.einsum("ijp,wjp->wip", matrix[3::4], jets)
                load[..., ramp] += change
            return load

        return self._placed(site, members, self._rows(site), values)

    def liftings(self, sector: Sector, site: Site, omega: float, members: Array) -> Array:
        def values(near: Array) -> Array:
            E, U = self._harmonics(sector.m, site, omega, members, near)
            if site.role == "field":
                return E[:, :3]
            share, slope = ramp_at(self._stack.ramp, site.rho.real[near])
            lifted = share * U
            lifted[:, 3::4] += slope * U[:, ::4]
            return lifted

        if not (self.in_field and (site.role == "field" or site.medium in self._stack.fluids)):
            return super().liftings(sector, site, omega, members)
        return self._placed(site, members, self._rows(site), values)


def _stiffness(medium: Medium, heights: bytes) -> Array:
    z = np.frombuffer(heights)
    return stiffness_matrix(medium, Points(np.full(len(z), FAR), z, np.full(len(z), "")))


class Directions:
    """The angles of the detectors at each frequency, and their waves. All sectors share them."""

    def __init__(self, stack: Stack, angles: Callable[[float], tuple[Array, Array]]) -> None:
        self.stack, self.rule = stack, functools.cache(angles)
        self.solve = functools.lru_cache(2 * KEPT_FREQUENCIES)(self._solve)

    @classmethod
    def for_totals(
        cls, stack: Stack, reach: float, aperture: float | None, heights: Sequence[float]
    ) -> "Directions":
        return cls(stack, lambda omega: angular_rule(stack.local, omega, reach, aperture, heights))

    @classmethod
    def for_patterns(cls, stack: Stack, heights: Sequence[float]) -> "Directions":
        """So many that a straight line between any two will do."""

        def angles(omega: float) -> tuple[Array, Array]:
            sides = kinks(stack.local, omega, None)
            steps = np.sin(np.linspace(0, np.pi / 2, 300)) ** 2
            even = [a + (b - a) * steps for side in sides for a, b in itertools.pairwise(side)]
            leaky = angular_rule(stack.local, omega, 0, None, heights)[0]
            theta = np.unique(np.concatenate([*even, leaky]))
            return theta[np.abs(theta - np.pi / 2) > 1e-9], np.zeros(0)

        return cls(stack, angles)

    def _solve(self, omega: float, p: bool) -> Solved:
        waves = self.stack.chain.travelling(omega, self.rule(omega)[0] + np.pi, p)
        # So that E lies as it does in the wave that leaves towards the detector.
        return waves._replace(amounts=-waves.amounts if p else waves.amounts)

    def indices(self, omega: float) -> Array:
        above, below = (self.stack.chain.index(omega, side) for side in (True, False))
        return np.where(self.rule(omega)[0] < np.pi / 2, above, below)


class StackDetectors(StackWaves, Detectors):
    def __init__(self, directions: Directions, kinds: str, aperture: float | None) -> None:
        super().__init__(
            directions.stack, directions.solve, lambda w: len(directions.rule(w)[0]), kinds
        )
        self._directions, self._aperture = directions, aperture or 0.0

    def weights(self, omegas: Array) -> Array:
        return padded([self._weights(omega) for omega in omegas.tolist()], axis=1)

    def _weights(self, omega: float) -> Array:
        (theta, weights), index = self._directions.rule(omega), self._directions.indices(omega)
        down = theta > np.pi / 2
        collected = ~down & (index * np.sin(theta) < self._aperture)
        shares = np.array([np.ones(len(theta)), down, collected])
        return np.tile(shares * index * weights, len(self._kinds))

    def at(self, sector: Sector, omegas: Array, rho: float, z: float) -> Array:
        values = []
        for omega in omegas.tolist():
            K, rows = self.profiles(omega, np.arange(self.count(omega)), np.array([z]))
            values.append(harmonics(sector.m, K, np.array([rho]), rows[:, None, :3])[:, 0, :, 0])
        return padded(values).transpose(2, 0, 1)
