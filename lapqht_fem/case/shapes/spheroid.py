"""[geometry] shape = "spheroid"."""

from dataclasses import dataclass
from typing import ClassVar

from ...geometry.contour import Contour, sphere
from ...geometry.segments import HalfEllipse
from ...keys.descriptions import with_keys_documented
from ...keys.section import key
from ...units import BOHR_NM
from .elongated import Elongated
from .shape import LENGTH, RADIUS

_MOST_ELONGATED = 20


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Spheroid(Elongated):
    """An ellipsoid of revolution, prolate or oblate, of an aspect ratio up to 20.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Spheroid(radius_nm=10, length_nm=60)
        Spheroid(radius_nm=10.0, length_nm=60.0)
    """

    name: ClassVar[str] = "spheroid"
    _inapplicable: ClassVar[tuple[str, ...]] = ("electrons",)

    radius_nm: float | None = key(RADIUS, doc="Its semi-axis across the axis.", unset="required")
    length_nm: float | None = key(
        LENGTH, doc="From pole to pole, along the axis.", unset="from `aspect_ratio`"
    )

    def check(self) -> None:
        self._needs("radius_nm")
        super().check()

    @property
    def needs_pose(self) -> bool:
        return self.length > 2 * (self.radius_nm or 0)

    def contour(self, rs: float) -> Contour:
        across, along = self._radius(rs), self.length / BOHR_NM / 2
        if max(across / along, along / across) > _MOST_ELONGATED * (1 + 1e-9):
            raise self.error(
                f"length_nm must be within a factor of {_MOST_ELONGATED} of the diameter"
            )
        return (
            sphere(across)
            if abs(along / across - 1) < 1e-9
            else Contour((HalfEllipse(across, along),))
        )
