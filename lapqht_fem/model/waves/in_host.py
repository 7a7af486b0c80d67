"""An emitter inside a body, or shut in by conductors: the mesh then carries its whole field.

Elsewhere the emitter's field in a uniform medium is known, and is left out of the solution. Here
that field is unlike the true one, so the emitter is spread over a ball that the cells can resolve.
"""

from typing import NamedTuple

import numpy as np

from ...units import Array
from ..geometry.places import Solid, in_substrate
from ..media.medium import Medium, OfFrequency
from ..sectors import Sector
from ..sources.source import Emitter, Source
from ..sources.spread_dipole import SpreadDipole
from .open_space import OpenSpace
from .over_stack import OverStack
from .waves import Bare, Site, Waves


class Host(NamedTuple):
    """The lossless dielectric that an emitter lies in."""

    emitter: Emitter
    solid: Solid
    medium: Medium
    permittivity: OfFrequency
    radius: float
    """Of a ball about the emitter that holds nothing else."""

    @property
    def is_body(self) -> bool:
        return not in_substrate(self.solid)

    def dipole(self, omega: float) -> SpreadDipole:
        permittivity = float(self.permittivity(np.array([omega]))[0].real)
        return SpreadDipole(self.emitter, self.radius, permittivity, omega)


class _Drive(Waves):
    def __init__(self, host: Host) -> None:
        self._host, self.ball = host, (complex(*host.emitter.position), host.radius)

    def count(self, omega: float) -> int:
        return 1

    def loads(self, sector: Sector, site: Site, omega: float, members: Array) -> Array:
        if site.role == "matter":
            return np.zeros((len(members), 4, len(site.z)), complex)
        return self._host.dipole(omega).polarisation(sector, site.rho, site.z)[None] + 0j

    def liftings(self, sector: Sector, site: Site, omega: float, members: Array) -> Array:
        dipole = self._host.dipole(omega)
        if site.role == "field":
            # The reaction is that of the returning field, without the ball's on itself.
            return -dipole.reactive_field(sector, site.rho, site.z)[None] + 0j
        if site.medium is self._host.medium:
            # To a detector, the ball is part of the body's polarisation.
            return (
                np.pad(dipole.polarisation(sector, site.rho, site.z), [(0, 1), (0, 0)])[None] + 0j
            )
        return super().liftings(sector, site, omega, members)


class InHost:
    def __init__(self, host: Host, outside: OpenSpace | OverStack) -> None:
        self._host, self._outside, self.drives = host, outside, _Drive(host)
        self.detectors, self.incident_index = outside.detectors, outside.incident_index

    def bare(self, source: Source, omegas: Array) -> Bare:
        """The sectors hold all the work, and in a body all the light, so the unit rate is taken off."""
        if self._host.is_body:
            scattered = np.outer([-1, 0, 0], np.ones(len(omegas)))
        else:
            scattered = self._outside.bare(source, omegas).scattered
        return Bare(scattered, np.full(len(omegas), -1j))
