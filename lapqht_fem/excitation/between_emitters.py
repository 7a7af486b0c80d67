"""Dipoles that are solved for the field which each makes at all the others. No far field is computed.

Most dipoles have a known field, their lifting, which is left out of the solution. A dipole may also lie
inside a dielectric body or a coating, which is then its host. It is replaced by a polarisation that is
spread over a small sphere, its ball, as in `in_host`. Either way the solver reads only the rest of the
field, and `EmitterMedia` supplies the part that is known in closed form.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..geometry.sectors import Sector
from ..media.medium import OfFrequency
from ..scene.settings import Accuracy
from ..units import Array
from .environment import Environment
from .in_host import HostDielectric
from .reactive_ratio import dipole_load_tolerance
from .uniform_green import uniform_green
from .waves import QuadraturePoints, Waves


@dataclass(frozen=True)
class EmitterMedia:
    """Some points with the media that they lie in, and the parts of Green's tensor that those fix.

    Each tensor is in 1/bohr, and has the shape (frequencies, at, source, 3, 3).
    """

    points: Array
    """The Cartesian points in bohr, with shape (points, 3)."""
    permittivities: Sequence[OfFrequency]
    """For each point, a function that gives ε in the plane and along z, with shape (2, frequencies)."""
    spread: Sequence[bool]
    """Whether each point's dipoles are spread over a ball."""
    image_planes: Sequence[float]
    """The height of the top of the first metal beneath each point, or −∞."""

    def _direct(self, omegas: Array) -> Array:
        """Return the field of each source as it would be if its own medium filled all space."""
        pairs = zip(self.permittivities, self.points, strict=True)
        tensors = [
            uniform_green(own(omegas), omegas, self.points - source) for own, source in pairs
        ]
        return np.stack(tensors, axis=2)

    def free(self, omegas: Array) -> Array:
        """Return the tensor of the uniform medium for two points of one permittivity, and else zero."""
        values = np.array([own(omegas).real for own in self.permittivities])
        alike = np.isclose(values[:, None], values, rtol=1e-9).all(axis=(2, 3))
        return np.asarray(self._direct(omegas) * alike[:, :, None, None])

    def background(self, permittivity: Array, omegas: Array) -> Array:
        """Return the tensor of a uniform medium that has this permittivity at each frequency."""
        offsets = (self.points[:, None] - self.points).reshape(-1, 3)
        tensor = uniform_green(np.array([permittivity] * 2), omegas, offsets)
        return tensor.reshape(len(omegas), len(self.points), -1, 3, 3)

    def unsolved(self, omegas: Array) -> Array:
        """Return the analytic part of G, which must be added to what the finite elements give.

        It is the direct field, and for a point dipole above a metal also its image in a perfect conductor.
        """
        tensor, spread = self._direct(omegas), np.array(self.spread)
        for source in np.flatnonzero(~spread).tolist():
            if np.isfinite(plane := self.image_planes[source]):
                image = self.points[source] * [1, 1, -1] + [0, 0, 2 * plane]
                own = self.permittivities[source](omegas)
                mirrored = uniform_green(own, omegas, self.points - image)
                tensor[:, :, source] += mirrored * [-1, -1, 1]
                tensor[:, self.points[:, 2] < plane, source] = 0
        # Between a ball and a dipole with a lifting, only that lifting is left out, either way round.
        mixed = (~spread[:, None] & spread)[:, :, None, None]
        return np.where(mixed, tensor.transpose(0, 2, 1, 4, 3), tensor)


class _PartlySpread(Waves):
    """The loads of some dipoles, of which those that have a host are spread over balls."""

    def __init__(self, unspread: Waves, hosts: Sequence[HostDielectric | None]) -> None:
        self._unspread, self._hosts = unspread, hosts
        self.balls = tuple(dict.fromkeys(host.ball for host in hosts if host))
        if None in hosts:
            self.in_field, self.image_planes = unspread.in_field, unspread.image_planes

    def count(self, omega: float) -> int:
        return len(self._hosts)

    def _driven_hosts(self, sector: Sector, members: Array) -> dict[int, HostDielectric]:
        """Return the hosts of those members that are spread and drive the sector, by their places."""
        hosts = enumerate(self._hosts[member] for member in members)
        return {i: h for i, h in hosts if h and sector in h.point.sectors(sector.m, mirror=False)}

    def _without_host(self, members: Array) -> Array:
        return np.array([self._hosts[member] is None for member in members])

    def loads(self, sector: Sector, at: QuadraturePoints, omega: float, members: Array) -> Array:
        rows = np.zeros((len(members), 4 if at.role == "matter" else 3, len(at.z)), complex)
        if at.role == "ball":
            for place, host in self._driven_hosts(sector, members).items():
                own = host.point.own_sector(sector)
                rows[place] = host.spread(omega).polarisation(own, at.rho, at.z)
        elif (plain := self._without_host(members)).any():
            rows[plain] = self._unspread.loads(sector, at, omega, members[plain])
        return rows

    def liftings(self, sector: Sector, at: QuadraturePoints, omega: float, members: Array) -> Array:
        rows = np.zeros(
            (len(members), 3 if at.role in ("ball", "field") else 0, len(at.z)), complex
        )
        if at.role == "ball":
            # Inside every ball, subtract the field that the source has in a uniform medium, because the
            # azimuthal series of that field converges slowly.
            points = at.rho + 1j * at.z
            near = np.any(
                [np.abs(points - centre) < radius for centre, radius in self.balls], axis=0
            )
            for place, host in self._driven_hosts(sector, members).items() if near.any() else ():
                own = host.point.own_sector(sector)
                rows[place][:, near] = -host.spread(omega).field(own, at.rho[near], at.z[near])
        elif at.role == "field" and (plain := self._without_host(members)).any():
            rows[plain] = self._unspread.liftings(sector, at, omega, members[plain])
        return rows


class BetweenEmitters(Environment):
    """The dipoles of some emitters, in open space or over a substrate."""

    channels = ()

    def __init__(self, outside: Environment, hosts: Sequence[HostDielectric | None]) -> None:
        """`outside` is the same excitation as if no dipole had a host. `hosts` has one for each dipole."""
        super().__init__(outside.scene, outside.excitation)
        self.bounding_radius = outside.bounding_radius
        self.drives = _PartlySpread(outside.drives, hosts) if any(hosts) else outside.drives

    def load_tolerances(self, accuracy: Accuracy) -> tuple[float, float]:
        usual, detectors = super().load_tolerances(accuracy)
        return min(usual, dipole_load_tolerance(self.scene)), detectors
