"""[geometry] shape = "cone"."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...geometry.contour import Contour
from ...geometry.polygons import rounded
from ...keys.descriptions import with_keys_documented
from ...keys.section import key
from ...units import BOHR_NM
from .shape import DEFAULT_ROUNDING_NM, LENGTH, RADIUS, ROUNDING, Shape


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Cone(Shape):
    """A cone with its flat base on top and a rounded tip that points down, as that of a probe does.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Cone(radius_nm=20, length_nm=80, tip_radius_nm=5)
        Cone(radius_nm=20.0, length_nm=80.0, tip_radius_nm=5.0)
    """

    name: ClassVar[str] = "cone"
    _inapplicable: ClassVar[tuple[str, ...]] = ("electrons",)

    radius_nm: float | None = key(RADIUS, doc="The radius of its base.", unset="required")
    length_nm: float = key(LENGTH, doc="From the base to the end of the tip.", unset="required")
    tip_radius_nm: float | None = key(
        ROUNDING,
        doc="The radius of the spherical tip.",
        unset="1, or a quarter of the radius or length if that is less",
    )
    rounding_nm: float | None = key(
        ROUNDING,
        doc="The radius that rounds the rim of the base.",
        unset="1, or half of the most that fits if that is less",
    )

    def check(self) -> None:
        self._needs("radius_nm", "length_nm")

    def contour(self, rs: float) -> Contour:
        radius, length = self._radius(rs), self.length_nm / BOHR_NM
        tip = (self.tip_radius_nm or 0) / BOHR_NM
        tip = tip or min(DEFAULT_ROUNDING_NM / BOHR_NM, radius / 4, length / 4)
        if tip > radius or tip > 0.9 * length:
            raise self.error("tip_radius_nm must be at most radius_nm, and 0.9 of length_nm")
        # The side runs from the rim of the base, and touches the sphere of the tip.
        top, to_centre = 0.5j * length, complex(-radius, tip - length)
        side = to_centre / abs(to_centre) * np.exp(1j * np.arcsin(tip / abs(to_centre)))
        room = min(radius, np.sqrt(abs(to_centre) ** 2 - tip**2))
        rounding = self._rounding(self.rounding_nm, room / np.tan(-np.angle(side) / 2))
        # A side continued to the plane of the tip's end makes a corner that the tip just rounds off.
        foot = radius + top - side * length / side.imag
        return rounded([top, radius + top, foot, -top], np.array([0, rounding, tip, 0]).tolist())
