"""A ground state that has been solved on a mesh, as a density for the kernel."""

import functools
from dataclasses import dataclass, field

import numpy as np

from ..geometry.locator import Locator
from ..geometry.meridian import MeridianMesh
from ..numerics.derivatives import Derivatives
from ..numerics.polynomials import monomials
from ..units import Array
from .densities import Density


@dataclass(frozen=True, eq=False)
class Relaxation:
    """Polynomials in each cell of the fluid."""

    mesh: MeridianMesh
    degree: int
    coefficients: Array
    """Shape (cells, 4, terms): ln n₀, its two derivatives, and ∇²n₀/n₀."""
    electrons: dict[str, float]
    """Those nearest to each region of the bodies."""
    work_function: float
    far_rho: float
    """Beyond it, a mirror is as it is there."""

    @functools.cached_property
    def _locator(self) -> Locator:
        return Locator(self.mesh)

    def __call__(self, rho: Array, z: Array) -> tuple[Array, Array]:
        """The four rows at some points, and whether each lies in the fluid."""
        far, below = np.ravel(rho) > self.far_rho, (np.ravel(z) < 0) & self.mesh.mirror
        points = np.column_stack([np.minimum(np.abs(np.ravel(rho)), self.far_rho), np.ravel(z)])
        points[below, 1] *= -1
        cells, reference = self._locator(points)
        rows = np.einsum("prt,pt->rp", self.coefficients[cells], monomials(reference, self.degree))
        rows[1, far], rows[2, below] = 0, -rows[2, below]
        return rows.reshape(4, *np.shape(rho)), (cells >= 0).reshape(np.shape(rho))


@dataclass(frozen=True)
class RelaxedDensity(Density):
    """Its Laplacian comes from the Euler equation, and so is as smooth as the potential."""

    relaxation: Relaxation | None = field(default=None, compare=False)
    start: Density | None = field(default=None, compare=False)
    """What serves beyond the margin."""

    @classmethod
    def of(cls, relaxation: Relaxation, start: Density) -> "RelaxedDensity":
        def log(rho: Array, z: Array) -> Array:
            rows, inside = relaxation(rho, z)
            return np.where(inside, rows[0], start.log(rho, z))

        return cls(log, start.decay, start.rippled, relaxation, start)

    def derivatives(self, rho: Array, z: Array, dtype: type = np.float64) -> Derivatives:
        assert self.relaxation and self.start
        rows, inside = self.relaxation(rho, z)
        n = np.exp(np.where(inside, rows[0], 0))
        own = Derivatives(n, n * rows[1:3], n * rows[3])
        if inside.all():
            return own
        pairs = zip(own, self.start.derivatives(rho, z), strict=True)
        return Derivatives(*(np.where(inside, *pair) for pair in pairs))
