"""Point sources in or over a substrate, as the loads of one sector.

The lifting is the source's field in the uniform medium that it lies in. If there is a metal below, it
is the field over a perfect conductor in that metal's place, and nil beneath it: the solver is then
left with the total field in the metal, however small that is, and with a current on its surface.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...units import LIGHT_SPEED, Array
from ..sectors import Sector
from ..sources.source import Emitter
from ..stack.stack import Stack
from .waves import Site, Waves


class Reference(NamedTuple):
    """The medium that an emitter's lifting is written for."""

    permittivity: float
    floor: float

    @classmethod
    def of(cls, source: Emitter, stack: Stack, omega: float) -> "Reference":
        z = source.position[1]
        return cls(stack.slab_at(z).at(omega).real, stack.floor(z))

    def wavenumber(self, omega: float) -> float:
        return float(np.sqrt(self.permittivity) * omega / LIGHT_SPEED)

    def images(self, source: Emitter) -> list[tuple[float, Emitter]]:
        """Each with its sign."""
        return [(-1.0, source.mirrored(self.floor))] if np.isfinite(self.floor) else []

    def field(self, source: Emitter, omega: float, points: Array) -> Array:
        """Cartesian E at points of shape (N, 3)."""
        k, parts = self.wavenumber(omega), [(1.0, source), *self.images(source)]
        total = sum(sign * one.field(k, self.permittivity, points) for sign, one in parts)
        return np.asarray(total * (points[:, 2:] > self.floor))


class Emitters(Waves):
    in_field = True

    def __init__(self, sources: Sequence[Emitter], stack: Stack) -> None:
        self._sources, self._stack = sources, stack
        floors = {stack.floor(source.position[1]) for source in sources}
        self.floors = tuple(sorted(floor for floor in floors if np.isfinite(floor)))

    def count(self, omega: float) -> int:
        return len(self._sources)

    def _rows(
        self, source: Emitter, sector: Sector, site: Site, omega: float
    ) -> tuple[Array, Array]:
        """The lifting where it is needed, and the factor that makes a load of it."""
        reference = Reference.of(source, self._stack, omega)
        k, rows = reference.wavenumber(omega), np.zeros((4, len(site.z)), complex)
        factor = np.ones(len(site.z))
        if site.permittivity:
            factor = (site.permittivity(omega) - reference.permittivity) / (4 * np.pi)
        if site.role == "floor":
            on = site.z.real == reference.floor
            rows[:, on] = source.floor_current(sector, k, site.rho[on], site.z[on])
            return rows, factor
        # A detector has loads on E wherever the substrate has a fluid.
        needed = (site.z.real > reference.floor) & ((factor != 0) | self._in_fluid(site))
        at = np.real_if_close(site.rho[needed]), np.real_if_close(site.z[needed]), site.flows
        for sign, one in [(1.0, source), *reference.images(source)] * int(needed.any()):
            rows[:, needed] += sign * one.incident(sector, k, reference.permittivity, *at)
        return rows, factor

    def _in_fluid(self, site: Site) -> Array:
        return self._stack.in_sheets(site.z.real) & (site.rho.real < self._stack.ramp[1])

    def loads(self, sector: Sector, site: Site, omega: float, members: Array) -> Array:
        pairs = (self._rows(self._sources[i], sector, site, omega) for i in members)
        return np.array([rows * factor for rows, factor in pairs])[:, : 3 + (site.role == "matter")]

    def liftings(self, sector: Sector, site: Site, omega: float, members: Array) -> Array:
        if site.role != "field":
            return super().liftings(sector, site, omega, members)
        return np.array([self._rows(self._sources[i], sector, site, omega)[0][:3] for i in members])
