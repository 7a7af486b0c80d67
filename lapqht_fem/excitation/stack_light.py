"""Light that falls on a substrate. The load of each field is a sum of those of its plane waves."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from ..errors import InputError
from ..geometry.sectors import Sector
from ..planar.multilayer import MultilayerWaves
from ..planar.stack import Stack
from ..units import Array
from .incident import IncidentField
from .plane_wave import Incidence, PlaneWaveSum
from .pupil import incidence_on
from .stack_waves import KEPT_FREQUENCIES, StackWaves
from .waves import QuadraturePoints, Waves

_VALUES_AT_ONCE = 200_000


class PlaneWavesOverStack(Waves):
    smooth = False

    def __init__(self, fields: Sequence[IncidentField], stack: Stack) -> None:
        self._fields = [field for field in fields if isinstance(field, PlaneWaveSum)]
        if len(self._fields) < len(fields):
            raise InputError("[source] over a substrate must consist of plane waves, or of dipoles")
        self._stack = stack
        self._directions = functools.lru_cache(KEPT_FREQUENCIES)(self._distinct_directions)
        solve = functools.lru_cache(2 * KEPT_FREQUENCIES)(self._solve)
        self._waves = StackWaves(stack, solve, lambda omega: self._directions(omega)[1])
        self.in_field = self._waves.in_field

    def count(self, omega: float) -> int:
        return len(self._fields)

    def _incidences(self, omega: float) -> list[Incidence]:
        """Return the medium that each field comes from."""
        below = [field.from_below for field in self._fields]
        sides = {side: incidence_on(self._stack, omega, side) for side in set(below)}
        return [sides[side] for side in below]

    def _distinct_directions(self, omega: float) -> tuple[Array, Array, list[Array]]:
        """θ and polarisation of all that the fields have, and the places of each field's among them."""
        pairs = zip(self._fields, self._incidences(omega), strict=True)
        every = [field.plane_waves(Sector(0), incidence) for field, incidence in pairs]
        rows = np.vstack([np.column_stack([own.theta, own.is_p]) for own in every])
        distinct, places = np.unique(rows, axis=0, return_inverse=True)
        cuts = np.cumsum([len(own.theta) for own in every[:-1]], dtype=int)
        return distinct[:, 0], distinct[:, 1] == 1, np.split(places, cuts)

    def _solve(self, omega: float, p: bool) -> MultilayerWaves:
        theta, is_p, _ = self._directions(omega)
        return self._stack.multilayer.travelling(omega, theta[is_p == p], p)

    def _summed(
        self,
        kind: Callable[..., Array],
        sector: Sector,
        at: QuadraturePoints,
        omega: float,
        members: Array,
    ) -> Array:
        (theta, _, places), incidences = self._directions(omega), self._incidences(omega)
        amplitudes = np.zeros((len(members), len(theta)), complex)
        for row, member in zip(amplitudes, members, strict=True):
            waves = self._fields[member].plane_waves(sector, incidences[member])
            np.add.at(row, places[member], waves.amplitudes)
        # One wave is always taken, for the shape of the result.
        used = np.flatnonzero(amplitudes.any(axis=0)) if amplitudes.any() else np.zeros(1, int)
        parts = np.array_split(used, min(1 + len(used) * len(at.z) // _VALUES_AT_ONCE, len(used)))
        terms = (np.tensordot(amplitudes[:, own], kind(sector, at, omega, own), 1) for own in parts)
        return functools.reduce(np.add, terms)

    def loads(self, sector: Sector, at: QuadraturePoints, omega: float, members: Array) -> Array:
        return self._summed(self._waves.loads, sector, at, omega, members)

    def bare_fields(
        self, sector: Sector, at: QuadraturePoints, omega: float, members: Array
    ) -> Array:
        return self._summed(self._waves.bare_fields, sector, at, omega, members)

    def liftings(self, sector: Sector, at: QuadraturePoints, omega: float, members: Array) -> Array:
        return self._summed(self._waves.liftings, sector, at, omega, members)
