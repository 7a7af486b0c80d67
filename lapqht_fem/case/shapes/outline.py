"""[geometry] shape = "outline"."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...errors import InputError
from ...geometry.contour import Contour
from ...geometry.polygons import corners_for_radius, rounded, true_corners
from ...keys.checks import always, number, several
from ...keys.descriptions import with_keys_documented
from ...keys.section import key
from ...units import BOHR_NM, Array
from .shape import DEFAULT_ROUNDING_NM, ROUNDING, Shape


def _point(value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise InputError(f"must be a list of [rho, z], not of {value!r:.40}")
    rho, z = map(number(-1000, 1000), value)
    # Sines and cosines leave a point on the axis a rounding error away from it.
    if (rho := 0.0 if abs(rho) < 1e-9 else rho) < 0:
        raise InputError(f"has rho = {rho:g}: draw only the half with rho ≥ 0")
    return rho, z


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Outline(Shape):
    """A body of revolution from a polygon in (ρ, z), which closes along the axis or round a ring.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Outline(points_nm=[[0, 30], [10, 0], [0, -30]])  # a double cone
        Outline(points_nm=[[0.0, 30.0], [10.0, 0.0], [0.0, -30.0]])
    """

    name: ClassVar[str] = "outline"
    _inapplicable: ClassVar[tuple[str, ...]] = ("electrons", "radius_nm")

    points_nm: tuple[tuple[float, float], ...] = key(
        several(_point, 1000),
        doc="Its corners, as [[rho, z], ...], in either sense.",
        unset="required",
        whole=always,
    )
    rounding_nm: float | None = key(
        ROUNDING,
        doc="The radius that rounds every corner. A side that is too short for it vanishes under "
        "the arc, and a radius for which the body is too thin is refused.",
        unset="1, or the most that fits if that is less",
    )

    def check(self) -> None:
        self._needs("points_nm")
        self.refuse(["radius_nm"], 'does not apply to shape = "outline"')
        self._corners()

    def _corners(self) -> Array:
        """Return the points as ρ + iz in bohr, clockwise from where the outline leaves the axis."""
        import shapely

        points = np.reshape(self.points_nm, (-1, 2)) @ [1, 1j]
        points = points[np.abs(points - np.roll(points, -1)) > 1e-6]
        ring = shapely.LinearRing(np.c_[points.real, points.imag]) if len(points) > 2 else None
        if ring is None or not ring.is_simple or shapely.Polygon(ring).area < 1e-3:
            raise self.error(
                "points_nm must be three or more corners of an outline that does not cross itself"
            )
        points = points[::-1] if ring.is_ccw else points
        on_axis = points.real == 0
        if on_axis.any():
            leaving = np.flatnonzero(on_axis & ~np.roll(on_axis, -1))
            if len(leaving) > 1 or on_axis.sum() < 2:
                raise self.error("points_nm must meet the axis along one side, or not at all")
            points = np.roll(points, -leaving[0])[: len(points) - on_axis.sum() + 2]
        return np.asarray(points / BOHR_NM)

    def contour(self, rs: float) -> Contour:
        points, radius = self._corners(), (self.rounding_nm or DEFAULT_ROUNDING_NM) / BOHR_NM
        if self.rounding_nm is None:
            return rounded(true_corners(points, radius), radius)
        if (corners := corners_for_radius(points, radius)) is not None:
            return rounded(corners, radius)
        fits, fails = 0.0, radius
        for _ in range(14):
            trial = (fits + fails) / 2
            fits, fails = (
                (fits, trial) if corners_for_radius(points, trial) is None else (trial, fails)
            )
        raise self.error(
            f"rounding_nm = {self.rounding_nm:g} does not fit this outline, which has room for "
            f"about {fails * BOHR_NM:.3g}. Lower it, or leave it unset so that each corner is "
            "rounded by 1 nm or by the most that fits"
        )
