"""The face that every source shows to the mesher, to the solver and to the table of results.

A harmonic has the rows (ρ, φ, z, ψ), and stands for the field (E_ρ, E_φ, E_z) − ∇ψ.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ...units import Array
from ..geometry.places import Solid
from ..keys import Section
from ..sectors import Sector

type Returning = Callable[[float, float], Array]
"""(ρ, z) → the harmonics of the plane waves that come from the detectors."""


class Track(NamedTuple):
    """A straight path in the meridian plane: parallel to the axis, or outwards from its nearest point."""

    place: complex
    along: bool
    radius: float
    slowness: float
    """The phase along it, per unit of length and of frequency."""

    def distance(self, points: Array) -> Array:
        offset = points - self.place
        return (
            np.abs(offset.real) if self.along else np.hypot(np.minimum(offset.real, 0), offset.imag)
        )

    def length_in(self, solid: Solid, except_in: Sequence[Solid] = ()) -> float:
        reach = np.abs(solid.contour.points).max() + solid.outer + 1
        s = np.linspace(-reach, reach, 4001)
        level = np.hypot(self.place.real, s) + 1j * self.place.imag
        points = self.place.real + 1j * s if self.along else level
        depth = np.min([-solid.distance(points), *(s.distance(points) for s in except_in)], axis=0)
        ends = np.maximum(depth, 0)
        inside = np.abs(np.diff(ends)) / (np.abs(np.diff(depth)) + 1e-300)
        return float(np.where((depth[1:] > 0) & (depth[:-1] > 0), 1, inside).sum() * (s[1] - s[0]))


class Interior(NamedTuple):
    """The bulk of one part of a body."""

    name: str
    solid: Solid
    permittivity: Callable[[Array, Array], Array]
    """(ω, q²) → its longitudinal ε."""


class Totals(NamedTuple):
    """Powers over the irradiance of a unit field, in bohr², divided by the source's `unit`."""

    absorbed: Array
    scattered: Array
    """With its interference with the source's own radiation."""
    reaction: Array
    """Complex. Its imaginary part is the work that the source does."""
    by_region: dict[str, Array]
    """Empty if there is only one."""
    directions: dict[str, Array]
    """Over a substrate, the parts of `scattered`: "up", "down" and perhaps "collected"."""
    complete: bool
    """Whether `absorbed` and `scattered` are all that is lost. A substrate may absorb or guide more."""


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
    scan_keys: ClassVar[tuple[str, ...]] = ()
    """Sources that differ only in these share their mesh and their factorisations."""
    harmonic_period: ClassVar[int] = 1
    """Of every so many harmonics, all but one may be weak although the sum has not converged."""

    def check_surroundings(self, permittivity: float, substrate: bool) -> None:
        """Refuses a background, or a substrate or its absence, that does not suit it."""
        if (self.aperture or 0) > np.sqrt(permittivity):
            raise self.error(
                f"numerical_aperture cannot exceed the background's index, {np.sqrt(permittivity):.4g}"
            )
        if self.aperture and not substrate:
            raise self.error(
                "numerical_aperture needs a [substrate], which may be of the background's permittivity"
            )

    def among(
        self, interiors: Sequence[Interior], omegas: Array | None = None, background: float = 1.0
    ) -> Self:
        """With whatever it leaves to the structure filled in."""
        return self

    @property
    def aperture(self) -> float | None:
        """The numerical aperture of an objective above."""
        return getattr(self, "numerical_aperture", None)

    @property
    def tracks(self) -> list[Track]:
        """Lines near which cells must be fine."""
        return []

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

    def own_amplitude(self, sector: Sector, returning: Returning) -> Array | float:
        """Its own far field towards the detectors, over k₀²."""
        return 0.0

    def unresolved(self, interiors: Sequence[Interior], omegas: Array) -> dict[str, Array]:
        """What each region absorbs on a scale that no mesh holds, as `Totals` count it."""
        return {}

    def unit(self, k0: Array, index: Array) -> Array:
        return np.ones(len(k0))

    def columns(self, totals: Totals, area: float) -> dict[str, Array]:
        raise NotImplementedError

    def per_steradian(self, k0: float, k: float) -> float:
        """What turns the square of a far amplitude over k₀² into its pattern."""
        raise NotImplementedError

    def arrows(self, size: float) -> list[tuple[str, complex, complex]]:
        """For a picture of a structure of this size: a label, a place x + iz, and a direction."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Emitter(Source):
    """A point that radiates on its own. By reciprocity, its load also measures what returns to it."""

    bare_rate: ClassVar[float] = 1.0

    @property
    def position(self) -> tuple[float, float]:
        raise NotImplementedError

    @property
    def direction(self) -> Array:
        raise NotImplementedError

    def own_amplitudes(self, k: float, theta: Array, phi: Array) -> Array:
        """Its p and s far fields in open space, over k₀²."""
        raise NotImplementedError

    def mirrored(self, z: float) -> "Emitter":
        """Its geometric image in the level plane at this height."""
        raise NotImplementedError

    def floor_current(self, sector: Sector, k: float, rho: Array, z: Array) -> Array:
        """The harmonic of the polarisation that would cancel its own on a perfect conductor at z."""
        raise NotImplementedError
