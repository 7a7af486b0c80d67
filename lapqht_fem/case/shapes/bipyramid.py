"""[geometry] shape = "bipyramid"."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...geometry.contour import Contour
from ...geometry.segments import Arc, Line, Segment
from ...keys.descriptions import with_keys_documented
from ...keys.section import key
from ...numerics.quadrature import gauss_panels
from ...units import BOHR_NM
from .elongated import Elongated
from .shape import DEFAULT_ROUNDING_NM, ELECTRONS, LENGTH, RADIUS, ROUNDING

_RADII_NM = (0.05, 500.0)
"""The range of `radius_nm`, within which a number of electrons must find its radius."""
_NEGLIGIBLE = 1e-6
"""The ratio to the body's radius below which a piece of its outline is left out."""


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Bipyramid(Elongated):
    """Two cones that are joined at their bases, with spherical tips and a rounded waist.

    The radius and the length are those of the rounded body, as a micrograph shows them.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Bipyramid(radius_nm=15, length_nm=90, tip_radius_nm=4)
        Bipyramid(radius_nm=15.0, length_nm=90.0, tip_radius_nm=4.0)
    """

    name: ClassVar[str] = "bipyramid"

    electrons: float | None = key(
        ELECTRONS,
        doc="The number of free electrons, which sets the radius at the given length. Give this or "
        "`radius_nm`.",
    )
    radius_nm: float | None = key(RADIUS, doc="The greatest radius, at the rounded waist.")
    length_nm: float | None = key(
        LENGTH,
        doc="The distance between the ends of the rounded tips.",
        unset="from `aspect_ratio`",
    )
    tip_radius_nm: float | None = key(
        ROUNDING,
        doc="The radius of the spherical tips, to which the cones are tangent.",
        unset="1, or a quarter of the radius or of half the length if that is less",
    )
    rounding_nm: float | None = key(
        ROUNDING,
        doc="The radius that rounds the edge at the waist.",
        unset="1, or half of the most that fits if that is less",
    )

    def check(self) -> None:
        super().check()
        if (self.tip_radius_nm or 0) > 0.45 * self.length:
            raise self.error(
                f"tip_radius_nm must be at most {0.45 * self.length:.4g}, which is 0.45 of "
                "length_nm, so that both tips fit"
            )
        if self.radius_nm and (self.tip_radius_nm or 0) > self.radius_nm:
            raise self.error("tip_radius_nm must be at most radius_nm, the radius at the waist")
        if self.radius_nm and self.tip_radius_nm == self.radius_nm:
            self.refuse_unused(
                ["rounding_nm"], "has no effect: with tips as wide as the waist, it has no edge"
            )

    @property
    def needs_pose(self) -> bool:
        return True

    def contour(self, rs: float) -> Contour:
        if self.electrons:
            return self._contour(self._radius_for_volume(4 / 3 * np.pi * rs**3 * self.electrons))
        return self._contour(self._radius(rs))

    def _contour(self, radius: float) -> Contour:
        """Return the outline for this radius at the waist, in bohr.

        The circles of the tips and of the waist are placed first, so that they reach the stated
        sizes exactly. Each side is then their common tangent. Its normal makes an angle α with the
        ρ axis, where (R − r) cos α + r = (L/2 − t) sin α + t for the radii t of a tip and r of the
        waist's edge.
        """
        half = self.length / BOHR_NM / 2
        tip = (self.tip_radius_nm or 0) / BOHR_NM
        tip = tip or min(DEFAULT_ROUNDING_NM / BOHR_NM, radius / 4, half / 4)
        edge = self._rounding(self.rounding_nm, min(radius, half))
        tip_centre, edge_centre = 1j * (half - tip), complex(radius - edge)
        between = edge_centre + tip_centre
        cosine = np.clip((tip - edge) / abs(between), -1, 1)
        tilt = float(np.arccos(cosine) - np.angle(between))
        normal, cap = complex(np.exp(1j * tilt)), np.pi / 2 - tilt
        upper, lower = tip_centre + tip * normal, edge_centre + edge * normal
        segments: list[Segment] = [
            Arc(tip_centre, tip, np.pi / 2, cap),
            Line(upper, lower),
            Arc(edge_centre, edge, tilt, 2 * tilt),
            Line(lower.conjugate(), upper.conjugate()),
            Arc(-tip_centre, tip, -tilt, cap),
        ]
        return Contour(tuple(one for one in segments if one.length > _NEGLIGIBLE * radius))

    def _radius_for_volume(self, volume: float) -> float:
        """Return the radius at the waist, in bohr, that gives the body this volume in bohr³."""
        from scipy.optimize import brentq

        def excess(radius: float) -> float:
            contour = self._contour(radius)
            s, weights = gauss_panels(contour.joints, 12)
            return (
                float(np.pi * weights @ (contour.at(s).real ** 2 * contour.normals(s).real))
                - volume
            )

        least = max(_RADII_NM[0], self.tip_radius_nm or 0, self.rounding_nm or 0) / BOHR_NM
        if excess(least) > 0:
            raise self.error(
                "electrons are too few to fill a bipyramid with this length_nm, tip_radius_nm and "
                f"rounding_nm, which needs {(1 + excess(least) / volume) * (self.electrons or 0):.4g}"
            )
        if excess(greatest := _RADII_NM[1] / BOHR_NM) < 0:
            raise self.error(
                f"electrons would need a radius above {_RADII_NM[1]:g} nm at this length_nm"
            )
        return float(brentq(excess, least, greatest))
