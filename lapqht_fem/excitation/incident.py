"""One coherent incident field: all that the solver knows of a source.

A *harmonic* of it has the rows (ρ, φ, z, ψ) at some points, and stands for the field
(E_ρ, E_φ, E_z) − ∇ψ, with the dependence on φ that its `Sector` gives. Units are Gaussian atomic.
"""

from collections.abc import Callable, Sequence
from typing import ClassVar, Self

import numpy as np

from ..geometry.sectors import Sector
from ..scene.refinement import Refinement
from ..scene.scene import Interior
from ..units import BOHR_NM, Array


class IncidentField:
    """A new kind needs `sectors`, `harmonic` and `cartesian`. The rest have defaults."""

    harmonic_period: ClassVar[int] = 1
    """Of every so many harmonics, all but one may be weak although the sum has not converged."""
    radiates: ClassVar[bool] = False
    """Whether its own light is counted with the scattered light, as a dipole's is."""

    def sectors(self, m: int, mirror: bool) -> list[Sector]:
        """Those of harmonic m that it drives. `mirror` says whether z = 0 is a mirror plane."""
        raise NotImplementedError

    def harmonic(
        self, sector: Sector, k: float, permittivity: float, rho: Array, z: Array, split: bool
    ) -> Array:
        """Shape (4, points), in a uniform medium of this wavenumber and permittivity.

        With `split`, it may move its most singular part into ψ, which is smoother.
        """
        raise NotImplementedError

    def cartesian(self, k: float, permittivity: float, points: Array) -> Array:
        """The whole E in that medium, at Cartesian points of shape (N, 3)."""
        raise NotImplementedError

    def own_sector(self, sector: Sector) -> Sector:
        """Return the sector whose dependence on φ its harmonic truly has, if it is solved in this one.

        The two differ for a field that is turned about the axis to share another field's factorisations.
        """
        return sector

    def peak_amplitude(self, index: Array) -> Array:
        """Return E₀, its greatest |E| in a uniform medium, for each of these refractive indices."""
        return np.ones(len(index))

    @property
    def refinement(self) -> Refinement:
        """Where it is singular, and so asks for finer cells."""
        return Refinement()

    @property
    def folded(self) -> Self:
        """Itself, or its image in z = 0 if it lies below. A mirror plane gives the two equal totals."""
        return self

    @property
    def last_harmonic(self) -> int | None:
        """The highest m that it drives, or None if there is no end to them."""
        return None

    @property
    def uniform_field(self) -> Array | None:
        """The Cartesian E that a small particle sees, if that is uniform."""
        return None

    @property
    def from_below(self) -> bool:
        """Whether it comes up through a substrate."""
        return False

    def own_amplitude(self, sector: Sector, returning: Callable[[float, float], Array]) -> Array:
        """If it `radiates`: its far field over k₀², by reciprocity.

        `returning` maps (ρ, z) to the harmonics there of the waves that come from the detectors.
        """
        return np.zeros(())

    def expected_harmonic_ratio(self, m: int, phase: float) -> float:
        """A guess at the power in harmonic m over that in m − 1, for bodies of width kρ = `phase`."""
        return 1.0

    def reaction_probe(self, load: Array) -> Array:
        """What reads the reaction off a solution. By default that is ∫ P·E*, the complex work."""
        return load.conj()

    def subgrid_loss(self, interiors: Sequence[Interior], omegas: Array) -> dict[str, Array]:
        """What each region absorbs on a scale that no mesh holds, in units of `power_unit`."""
        return {}

    def power_unit(self, k0: Array, index: Array) -> Array:
        """What powers are divided by, as an area in a wave of unit E. `k0` is ω/c."""
        return np.ones(len(k0))

    def per_steradian(self, k0: float, k: float) -> float:
        """What turns the square of a far amplitude over k₀² into its pattern: here nm²/sr."""
        return (k0**2 * BOHR_NM) ** 2
