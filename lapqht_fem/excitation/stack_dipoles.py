"""Point sources in or over a substrate, as the loads of one sector.

The lifting is the source's field in the uniform medium that it lies in. If there is a metal below, it
is the field over a perfect conductor in that metal's place, and nil beneath it: the solver is then
left with the total field in the metal, however small that is, and with a current on its surface.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.sectors import Sector
from ..planar.stack import Stack
from ..units import LIGHT_SPEED, Array
from .dipole import DipoleField
from .waves import QuadraturePoints, Waves


class ReferenceMedium(NamedTuple):
    """The medium that an emitter's lifting is written for."""

    permittivity: float
    image_plane: float

    @classmethod
    def of(cls, dipole: DipoleField, stack: Stack, omega: float) -> "ReferenceMedium":
        z = dipole.position[1]
        return cls(stack.slab_at(z).at(omega).real, stack.image_plane(z))

    def wavenumber(self, omega: float) -> float:
        return float(np.sqrt(self.permittivity) * omega / LIGHT_SPEED)

    def images(self, dipole: DipoleField) -> list[tuple[float, DipoleField]]:
        """Each with its sign."""
        return [(-1.0, dipole.mirrored(self.image_plane))] if np.isfinite(self.image_plane) else []

    def field(self, dipole: DipoleField, omega: float, points: Array) -> Array:
        """Cartesian E at points of shape (N, 3)."""
        k, parts = self.wavenumber(omega), [(1.0, dipole), *self.images(dipole)]
        total = sum(sign * one.cartesian(k, self.permittivity, points) for sign, one in parts)
        return np.where(points[:, 2:] > self.image_plane, total, 0)


class DipolesOverStack(Waves):
    in_field = True

    def __init__(self, dipoles: Sequence[DipoleField], stack: Stack) -> None:
        self._dipoles, self._stack = dipoles, stack
        image_planes = {stack.image_plane(dipole.position[1]) for dipole in dipoles}
        self.image_planes = tuple(
            sorted(image_plane for image_plane in image_planes if np.isfinite(image_plane))
        )

    def count(self, omega: float) -> int:
        return len(self._dipoles)

    def _rows(
        self, dipole: DipoleField, sector: Sector, site: QuadraturePoints, omega: float
    ) -> tuple[Array, Array]:
        """The lifting where it is needed, and the factor that makes a load of it."""
        reference = ReferenceMedium.of(dipole, self._stack, omega)
        k, rows = reference.wavenumber(omega), np.zeros((4, len(site.z)), complex)
        factor = np.ones(len(site.z))
        if site.permittivity:
            factor = (site.permittivity(omega) - reference.permittivity) / (4 * np.pi)
        if site.role == "plane":
            on = site.z.real == reference.image_plane
            rows[:, on] = dipole.image_plane_current(sector, k, site.rho[on], site.z[on])
            return rows, factor
        # A detector has loads on E wherever the substrate has a fluid.
        needed = (site.z.real > reference.image_plane) & ((factor != 0) | self._in_fluid(site))
        at = (
            np.real_if_close(site.rho[needed]),
            np.real_if_close(site.z[needed]),
            site.has_divergence,
        )
        if needed.any():
            for sign, one in [(1.0, dipole), *reference.images(dipole)]:
                rows[:, needed] += sign * one.harmonic(sector, k, reference.permittivity, *at)
        return rows, factor

    def _in_fluid(self, site: QuadraturePoints) -> Array:
        return self._stack.in_nonlocal_slabs(site.z.real) & (site.rho.real < self._stack.ramp[1])

    def loads(self, sector: Sector, site: QuadraturePoints, omega: float, members: Array) -> Array:
        pairs = (self._rows(self._dipoles[i], sector, site, omega) for i in members)
        loads = np.array([rows * factor for rows, factor in pairs])
        return loads if site.role == "matter" else loads[:, :3]

    def liftings(
        self, sector: Sector, site: QuadraturePoints, omega: float, members: Array
    ) -> Array:
        if site.role != "field":
            return super().liftings(sector, site, omega, members)
        return np.array([self._rows(self._dipoles[i], sector, site, omega)[0][:3] for i in members])
