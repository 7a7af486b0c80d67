"""Spheres, alone or in a row, with or without facets."""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...geometry.contour import Contour, sphere
from ...geometry.segments import Arc, Line, Segment
from ...keys.checks import integer, number
from ...keys.descriptions import with_keys_documented
from ...keys.section import key
from ...scene.structure import Structure
from ...units import BOHR_NM
from .shape import ELECTRONS, RADIUS, ROUNDING, Shape, sphere_radius

_GAP = number(-1000, 1000)
_SMALLEST_FACET = 1e-3
"""Of the radius. A smaller one removes under 10⁻¹² of the volume."""


@dataclass(frozen=True, kw_only=True)
class _Spheres(Shape):
    facet_nm: float | None = key(
        number(0, 1000),
        doc="The diameter of a flat cut: below a lone sphere, and otherwise on each side that "
        "faces a gap.",
    )
    rounding_nm: float | None = key(
        ROUNDING,
        doc="The radius that rounds the rim of a facet.",
        unset="1, or half of the most that fits if that is less",
    )

    def check(self) -> None:
        super().check()
        if self.facet_nm is None:
            self.refuse(["rounding_nm"], "applies to a sphere only with facet_nm")

    def _ball(self, radius: float, above: bool = False, below: bool = False) -> Contour:
        """Cut flat on the sides named, with the rim of each cut rounded."""
        half = (self.facet_nm or 0) / BOHR_NM / 2
        if half < _SMALLEST_FACET * radius:
            return sphere(radius)
        if half > 0.98 * radius:
            raise self.error(
                f"facet_nm must be under {1.96 * radius * BOHR_NM:.4g}, near the diameter"
            )
        height = float(np.sqrt(radius**2 - half**2))
        r = self._rounding(self.rounding_nm, min(height, radius / 2))
        tilt = float(np.arccos((height - r) / (radius - r)))
        flat, right = (radius - r) * float(np.sin(tilt)), np.pi / 2
        top_cut, bottom_cut = tilt if above else 0.0, tilt if below else 0.0
        segments: list[Segment] = [Arc(0j, radius, right - top_cut, np.pi - (top_cut + bottom_cut))]
        if above:
            rim = Arc(complex(flat, height - r), r, right, tilt)
            segments[:0] = [Line(1j * height, complex(flat, height)), rim]
        if below:
            rim = Arc(complex(flat, r - height), r, tilt - right, tilt)
            segments += [rim, Line(complex(flat, -height), -1j * height)]
        return Contour(tuple(segments))

    def _row(self, radii: list[float], gap_nm: float) -> Structure:
        gap, last = gap_nm / BOHR_NM, len(radii) - 1
        if gap <= -min(radii):
            raise self.error(
                f"gap_nm = {gap_nm:g} overlaps the particles by more than the smallest radius, "
                f"{min(radii) * BOHR_NM:.4g} nm"
            )
        bodies = [self._coated(self._ball(r, i < last, i > 0)) for i, r in enumerate(radii)]
        heights = [body.whole.top - body.whole.bottom for body in bodies]
        bottoms = np.cumsum([0, *heights[:-1]]) + gap * np.arange(len(radii))
        bottoms -= (bottoms[-1] + heights[-1]) / 2
        return Structure(
            tuple(
                dataclasses.replace(body, contour=body.contour.moved(float(z) - body.whole.bottom))
                for body, z in zip(bodies, bottoms, strict=True)
            )
        )


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Sphere(_Spheres):
    """A sphere about the origin, with a flat facet below it if wanted.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Sphere(radius_nm=40, facet_nm=20)
        Sphere(radius_nm=40.0, facet_nm=20.0)
    """

    name: ClassVar[str] = "sphere"

    def contour(self, rs: float) -> Contour:
        return self._ball(self._radius(rs), below=True)


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Dimer(_Spheres):
    """Two spheres on the axis, with a gap between them. The origin is the centre of the whole.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Dimer(electrons=1074, gap_nm=1)
        Dimer(electrons=1074.0, gap_nm=1.0)
    """

    name: ClassVar[str] = "dimer"

    gap_nm: float = key(
        _GAP,
        doc="Between the outermost surfaces, which for a metal is the jellium edge. At 0 they "
        "touch, and below it they overlap.",
        unset="required",
    )
    second_electrons: float | None = key(
        ELECTRONS, doc="The electrons of the upper sphere.", unset="as in the lower one"
    )
    second_radius_nm: float | None = key(
        RADIUS, doc="The radius of the upper sphere.", unset="that of the lower one"
    )

    def check(self) -> None:
        super().check()
        self.require("gap_nm")
        if self.second_electrons and self.second_radius_nm:
            raise self.error("takes only one of second_electrons and second_radius_nm")

    @property
    def needs_pose(self) -> bool:
        return True

    def structure(self, rs: float) -> Structure:
        first = self._radius(rs)
        second = sphere_radius(self.second_electrons, self.second_radius_nm, rs)
        return self._row([first, second or first], self.gap_nm)


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Chain(_Spheres):
    """Equal spheres in a row along the axis.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Chain(radius_nm=10, gap_nm=1, count=5)
        Chain(radius_nm=10.0, gap_nm=1.0, count=5)
    """

    name: ClassVar[str] = "chain"

    gap_nm: float = key(
        _GAP,
        doc="Between the outermost surfaces, which for a metal is the jellium edge. At 0 they "
        "touch, and below it they overlap.",
        unset="required",
    )
    count: int = key(integer(2, 100), 3, doc="The number of spheres.")

    def check(self) -> None:
        super().check()
        self.require("gap_nm")

    @property
    def needs_pose(self) -> bool:
        return True

    def structure(self, rs: float) -> Structure:
        return self._row([self._radius(rs)] * self.count, self.gap_nm)
