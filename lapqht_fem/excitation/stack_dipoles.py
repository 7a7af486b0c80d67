"""Dipoles in or over a substrate, as the loads of one sector.

The lifting is the dipole's field in the uniform medium that it lies in. If there is a metal below,
it is the field over a perfect conductor in that metal's place, the *image plane*, and zero beneath
it. The solver is then left with the total field in the metal, however small that is, and with a
current on its surface.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.sectors import Sector
from ..planar.sommerfeld import uniform_rate
from ..planar.stack import Stack
from ..units import LIGHT_SPEED, Array
from .dipole import DipoleField
from .uniaxial_dipole import in_uniform_medium
from .waves import QuadraturePoints, Waves


class ReferenceMedium(NamedTuple):
    """The permittivity that a dipole's lifting is written for, and the height of its image plane."""

    permittivity: float
    image_plane: float
    anisotropy: float = 1.0
    """ε along z, over that in the plane."""

    @classmethod
    def of(cls, dipole: DipoleField, stack: Stack, omega: float) -> "ReferenceMedium":
        slab = stack.slab_at(z := dipole.position[1])
        permittivity = slab.at(omega).real
        return cls(permittivity, stack.image_plane(z), slab.axial_at(omega).real / permittivity)

    def holding(self, dipole: DipoleField) -> DipoleField:
        return in_uniform_medium(dipole, self.anisotropy)

    def own_rate(self, dipole: DipoleField) -> float:
        """If this medium were all there is, over the rate in vacuum."""
        return float(np.sqrt(self.permittivity)) * uniform_rate(
            self.anisotropy, dipole.direction[2] ** 2
        )

    def wavenumber(self, omega: float) -> float:
        return float(np.sqrt(self.permittivity) * omega / LIGHT_SPEED)

    def images(self, dipole: DipoleField) -> list[tuple[float, DipoleField]]:
        """The dipole's image with its sign, if there is an image plane."""
        if not np.isfinite(self.image_plane):
            return []
        return [(-1.0, self.holding(dipole).mirrored(self.image_plane))]

    def field(self, dipole: DipoleField, omega: float, points: Array) -> Array:
        """Cartesian E at points of shape (N, 3)."""
        k, parts = self.wavenumber(omega), [(1.0, self.holding(dipole)), *self.images(dipole)]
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
        self, dipole: DipoleField, sector: Sector, at: QuadraturePoints, omega: float
    ) -> tuple[Array, Array]:
        """The lifting where it is needed, and the factor that makes a load of it."""
        reference = ReferenceMedium.of(dipole, self._stack, omega)
        k, rows = reference.wavenumber(omega), np.zeros((4, len(at.z)), complex)
        factor = np.ones((1, len(at.z)))
        if sector not in dipole.sectors(sector.m, mirror=False):
            return rows, factor
        if at.permittivity:
            own = reference.permittivity * np.array([[1], [reference.anisotropy]])
            contrast = at.permittivity(omega) - own
            # Rounding must leave no load in the dipole's own layer, where its field is singular.
            factor = np.where(np.abs(contrast) > 1e-12 * own, contrast, 0)[[0, 0, 1, 0]] / (
                4 * np.pi
            )
        if at.role == "plane":
            on = at.z.real == reference.image_plane
            rows[:, on] = reference.holding(dipole).image_plane_current(
                sector, k, at.rho[on], at.z[on]
            )
            return rows, factor
        # A detector has loads on E wherever the substrate has a fluid.
        needed = (at.z.real > reference.image_plane) & (factor.any(axis=0) | self._in_fluid(at))
        where = (
            np.real_if_close(at.rho[needed]),
            np.real_if_close(at.z[needed]),
            at.has_divergence,
        )
        if needed.any():
            for sign, one in [(1.0, reference.holding(dipole)), *reference.images(dipole)]:
                rows[:, needed] += sign * one.harmonic(sector, k, reference.permittivity, *where)
        return rows, factor

    def _in_fluid(self, at: QuadraturePoints) -> Array:
        return self._stack.in_nonlocal_slabs(at.z.real) & (at.rho.real < self._stack.ramp[1])

    def loads(self, sector: Sector, at: QuadraturePoints, omega: float, members: Array) -> Array:
        pairs = (self._rows(self._dipoles[i], sector, at, omega) for i in members)
        loads = np.array([rows * factor for rows, factor in pairs])
        return loads if at.role == "matter" else loads[:, :3]

    def liftings(self, sector: Sector, at: QuadraturePoints, omega: float, members: Array) -> Array:
        if at.role != "field":
            return super().liftings(sector, at, omega, members)
        return np.array([self._rows(self._dipoles[i], sector, at, omega)[0][:3] for i in members])
