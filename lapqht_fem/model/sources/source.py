"""The face that every source shows to the mesher, to the solver and to the table of results.

A harmonic has the rows (ρ, φ, z, ψ), and stands for the field (E_ρ, E_φ, E_z) − ∇ψ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ...units import Array
from ..keys import Section
from ..sectors import Sector

type Outgoing = Callable[[Array, Array], Array]
"""(kρ, kz) → the harmonic of the plane wave that leaves towards a detector."""


class Totals(NamedTuple):
    """Powers over the irradiance of a unit field, in bohr², divided by the source's `unit`."""

    absorbed: Array
    scattered: Array
    """With its interference with the source's own radiation."""
    reaction: Array
    """Complex. Its imaginary part is the work that the source does."""
    by_region: dict[str, Array]
    """Empty if there is only one."""


@dataclass(frozen=True, kw_only=True)
class Source(Section):
    section: ClassVar[str] = "source"
    kind: ClassVar[str]
    main_column: ClassVar[str]
    """The one that is plotted, and whose convergence is judged."""
    has_peak: ClassVar[bool] = False
    """Whether the LSP is read from its absorption. Fields then have the incident amplitude as unit."""
    bare_rate: ClassVar[float] = 0.0
    """What it radiates on its own. If that is not nil, its whole reaction is reported."""

    @property
    def last_harmonic(self) -> int | None:
        return None

    @property
    def foci(self) -> list[complex]:
        """Points ρ + iz at which its field is singular, and near which cells must be fine."""
        return []

    @property
    def uniform_field(self) -> Array | None:
        """The Cartesian E that a small particle sees, if that is uniform."""
        return None

    def sectors(self, m: int, mirror: bool) -> list[Sector]:
        """Those of harmonic m that it drives."""
        raise NotImplementedError

    def incident(
        self, sector: Sector, k: float, permittivity: float, rho: Array, z: Array, split: bool
    ) -> Array:
        """Its harmonic in the background. With `split` it may use ψ."""
        raise NotImplementedError

    def field(self, k: float, permittivity: float, points: Array) -> Array:
        """Cartesian E at points of shape (N, 3)."""
        raise NotImplementedError

    def returning(self, load: Array) -> Array:
        """The probe whose overlap with the polarisation is the reaction, given the load."""
        return load.conj()

    def own_amplitude(self, sector: Sector, outgoing: Outgoing, k: Array) -> Array:
        """Its own far field towards that detector, over k₀²."""
        return np.zeros(len(k))

    def unit(self, k0: Array) -> Array:
        return np.ones(len(k0))

    def columns(self, totals: Totals, area: float) -> dict[str, Array]:
        raise NotImplementedError

    def pattern(self, amplitudes: Array, k0: float, k: float, theta: Array, phi: Array) -> Array:
        """What leaves per steradian, from the polarisation's p and s amplitudes over k₀²."""
        raise NotImplementedError

    def arrows(self, size: float) -> list[tuple[str, complex, complex]]:
        """For a picture of a structure of this size: a label, a place x + iz, and a direction."""
        raise NotImplementedError
