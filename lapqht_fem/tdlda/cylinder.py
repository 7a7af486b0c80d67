"""A cylinder around the bodies: its quadrature grid, and its free modes as a basis for orbitals."""

from collections.abc import Sequence

import numpy as np
from scipy.special import jn_zeros, jv

from ..geometry.places import Solid
from ..numerics.quadrature import gauss_panels
from ..units import Array


class Cylinder:
    """A function on the grid has the shape (ρ, z). With a mirror plane, the grid covers only z > 0."""

    def __init__(self, solids: Sequence[Solid], margin: float, cutoff: float, mirror: bool) -> None:
        """`cutoff` is the greatest wavenumber of the basis."""
        self.cutoff, self.mirror = cutoff, mirror
        self.radius = max(solid.contour.width + solid.outer for solid in solids) + margin
        self.bottom = 0.0 if mirror else min(solid.bottom for solid in solids) - margin
        self.length = max(solid.top for solid in solids) + margin - self.bottom
        self.parities = (1, -1) if mirror else (0,)

    @property
    def largest_basis(self) -> int:
        """About the number of modes with m = 0 and one parity."""
        return int(self.radius * self.length * self.cutoff**2 / (4 * np.pi))

    @property
    def shape(self) -> tuple[int, int]:
        """Enough to integrate the product of two orbitals and a potential."""
        return int(self.cutoff * self.radius) + 8, int(2 * self.cutoff * self.length / np.pi) + 2

    def grid(self) -> tuple[Array, Array, Array]:
        """ρ, z, and the volume that each point stands for, with its mirror image."""
        across, along = self.shape
        rho, weights = gauss_panels(np.array([0, self.radius]), across)
        step = self.length / along
        rings = 2 * np.pi * rho * weights * step * (2 if self.mirror else 1)
        return rho, self.bottom + step * (np.arange(along) + 0.5), np.outer(rings, np.ones(along))


class Basis:
    """The modes J_m(kρ) e^(imφ) sin(qz + phase) that vanish on the cylinder, for one m and parity."""

    def __init__(self, cylinder: Cylinder, m: int, parity: int) -> None:
        rho, z, self._volumes = cylinder.grid()
        k = jn_zeros(m, int(cylinder.cutoff * cylinder.radius / np.pi) + 1) / cylinder.radius
        count = int(cylinder.cutoff * cylinder.length / np.pi) + 1
        q = np.pi / cylinder.length * (np.arange(count) + (0.5 if parity == 1 else 1))
        radial = jv(m, np.outer(rho, k))
        axial = np.sin(np.outer(cylinder.bottom + cylinder.length - z, q))
        self._radial = radial / np.sqrt(self._volumes[:, 0] @ radial**2)
        self._axial = axial / np.linalg.norm(axial, axis=0)
        squares = np.add.outer(k**2, q**2)
        self._kept = np.nonzero(squares <= cylinder.cutoff**2)
        self._kinetic = squares[self._kept] / 2
        self.size = len(self._kinetic)

    def hamiltonian(self, potential: Array) -> Array:
        radial, axial, (i, a) = self._radial, self._axial, self._kept
        along = (axial.T * (potential * self._volumes)[:, None]) @ axial
        products = np.tensordot(radial[:, :, None] * radial[:, None], along, (0, 0))
        return np.asarray(products[i[:, None], i, a[:, None], a] + np.diag(self._kinetic))

    def on_grid(self, rows: Array) -> Array:
        """Shape (functions, ρ, z), from one row of coefficients for each."""
        full = np.zeros((len(rows), self._radial.shape[1], self._axial.shape[1]))
        full[:, *self._kept] = rows
        return np.asarray(self._radial @ (full @ self._axial.T))

    def project(self, functions: Array) -> Array:
        """The reverse."""
        weighted = (self._radial * self._volumes[:, :1]).T
        return np.asarray((weighted @ functions @ self._axial)[:, *self._kept])
