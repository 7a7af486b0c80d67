"""An emitter inside a body, or shut in by conductors: the mesh then carries its whole field.

Elsewhere the emitter's field in a uniform medium is known, and is left out of the solution. Here
that field is unlike the true one, so the emitter is spread over a ball that the cells can resolve.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.places import Solid, in_substrate
from ..geometry.sectors import Sector
from ..media.medium import Medium, OfFrequency
from ..scene.settings import Accuracy
from ..units import Array
from .dipole import DipoleField
from .environment import Environment
from .incident import IncidentField
from .spread_dipole import SpreadDipole
from .totals import REACTION, SCATTERED
from .uniaxial_dipole import in_uniform_medium
from .uniaxial_spread_dipole import UniaxialSpreadDipole
from .waves import Detectors, QuadraturePoints, Waves


class HostDielectric(NamedTuple):
    """The lossless dielectric that an emitter lies in."""

    point: DipoleField
    solid: Solid
    medium: Medium
    permittivities: OfFrequency
    """In the plane and along z, stacked."""
    radius: float
    """Of a ball about the emitter that holds nothing else."""

    @property
    def ball(self) -> tuple[complex, float]:
        """The centre of the ball, as ρ + iz, and its radius."""
        return complex(*self.point.position), self.radius

    @property
    def is_body(self) -> bool:
        return not in_substrate(self.solid)

    def holds(self, points: Array) -> Array:
        """Which cells lie in it, from points of shape (ρ and z, cells, points in each)."""
        return np.asarray(self.solid.distance((points[0] + 1j * points[1]).mean(axis=1)) < 0)

    def spread(self, omega: float) -> SpreadDipole:
        plane, axial = self.permittivities(np.array([omega]))[:, 0].real.tolist()
        point = in_uniform_medium(self.point, axial / plane)
        if axial == plane:
            return SpreadDipole(point, self.radius, plane, omega)
        return UniaxialSpreadDipole(point, self.radius, plane, omega, axial / plane)

    def narrowest_radius(self, omegas: Array) -> float:
        """Of the shapes that the emitter is spread over, which the cells must resolve."""
        roots = np.sqrt(self.permittivities(omegas).real)
        return float(self.radius * (roots.min(axis=0) / roots.max(axis=0)).min())


class _Drive(Waves):
    def __init__(self, host: HostDielectric) -> None:
        self._host, self.balls = host, (host.ball,)

    def count(self, omega: float) -> int:
        return 1

    def loads(self, sector: Sector, at: QuadraturePoints, omega: float, members: Array) -> Array:
        if at.role == "matter":
            return np.zeros((len(members), 4, len(at.z)), complex)
        return self._host.spread(omega).polarisation(sector, at.rho, at.z)[None] + 0j

    def liftings(self, sector: Sector, at: QuadraturePoints, omega: float, members: Array) -> Array:
        dipole = self._host.spread(omega)
        if at.role == "ball":
            # The reaction is that of the returning field, without the ball's on itself.
            return -dipole.reactive_field(sector, at.rho, at.z)[None] + 0j
        if at.medium is self._host.medium:
            # To a detector, the ball is part of the body's polarisation.
            return np.pad(dipole.polarisation(sector, at.rho, at.z), [(0, 1), (0, 0)])[None] + 0j
        return super().liftings(sector, at, omega, members)


class InHost(Environment):
    def __init__(self, host: HostDielectric, outside: Environment) -> None:
        """`outside` is the same excitation as if there were no host."""
        super().__init__(outside.scene, outside.excitation)
        self._host, self._outside, self.drives = host, outside, _Drive(host)
        self.bounding_radius, self.channels = outside.bounding_radius, outside.channels
        self.exit_pupil = outside.exit_pupil
        if host.is_body:
            # Its light leaves as that of the body's polarisation.
            self.radiating = []

    def detectors(self, sector: Sector) -> Detectors:
        return self._outside.detectors(sector)

    def incident_index(self, omegas: Array) -> Array:
        return self._outside.incident_index(omegas)

    def load_tolerances(self, accuracy: Accuracy) -> tuple[float, float]:
        return self._outside.load_tolerances(accuracy)

    def known_totals(self, field: IncidentField, omegas: Array) -> dict[str, Array]:
        """The solution holds all the work, and in a body all the light, so the unit rate is taken off."""
        ones = np.ones(len(omegas))
        light = (
            {SCATTERED: -ones} if self._host.is_body else self._outside.known_totals(field, omegas)
        )
        return light | {REACTION: -1j * ones}

    def prepare_for_storage(
        self, sector: Sector, omega: float, points: Array, field: Array, polarisation: Array
    ) -> None:
        """The ball's own field is taken out of the host's cells. A reader puts the point's back."""
        inside, ball = self._host.holds(points), self._host.spread(omega)
        rho, z = points[:, inside].reshape(2, -1)

        def in_cells(rows: Array) -> Array:
            return rows.reshape(3, -1, points.shape[2]).swapaxes(0, 1)

        field[inside, :3] -= in_cells(ball.field(sector, rho, z))
        if self._host.is_body:
            polarisation[inside, :3] += in_cells(ball.polarisation(sector, rho, z))
