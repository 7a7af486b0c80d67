"""[geometry] shape = "rod"."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...geometry.contour import Contour, sphere
from ...geometry.polygons import rounded
from ...keys.descriptions import with_keys_documented
from ...keys.section import key
from ...units import BOHR_NM, Array
from .elongated import Elongated
from .shape import LENGTH


class _Capsule(Contour):
    @property
    def smooth(self) -> bool:
        return True

    def profile_distance(self, points: Array, softness: float) -> Array:
        """A soft ramp in place of max(|z| − L, 0) keeps ∇²n₀ continuous where the caps begin."""
        height, straight = points.imag - self.centre, self.segments[1].length / 2
        above, below = (np.logaddexp(0, (s * height - straight) / softness / 2) for s in (1, -1))
        return np.asarray(np.hypot(points.real, 2 * softness * (above - below)) - self.width)


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Rod(Elongated):
    """A cylinder along the axis, with hemispherical caps.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Rod(radius_nm=10, length_nm=70)
        Rod(radius_nm=10.0, length_nm=70.0)
    """

    name: ClassVar[str] = "rod"

    length_nm: float | None = key(LENGTH, doc="From tip to tip.", unset="from `aspect_ratio`")

    def check(self) -> None:
        super().check()
        if self.aspect_ratio is not None and self.aspect_ratio < 1:
            raise self.error("aspect_ratio must be at least 1, which is a sphere")

    @property
    def needs_pose(self) -> bool:
        return True

    def contour(self, rs: float) -> Contour:
        length, radius = self.length / BOHR_NM, self._radius(rs)
        if length < 2 * radius * (1 - 1e-12):
            raise self.error(f"length_nm must be at least {2 * radius * BOHR_NM:.4g}, the diameter")
        if self.electrons:
            # The rod's volume, πR²(L − 2R/3), is that of the sphere with as many electrons.
            radius = float(np.sort(np.roots([-2, 3 * length, 0, -4 * radius**3]).real)[1])
        if length / 2 - radius < 1e-3:
            return sphere(radius)
        top = 0.5j * length
        return _Capsule(rounded([top, radius + top, radius - top, -top], radius).segments)
