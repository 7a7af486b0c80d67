"""[geometry] shape = "disc"."""

from dataclasses import dataclass
from typing import ClassVar

from ...geometry.contour import Contour
from ...geometry.polygons import rounded
from ...keys.checks import number
from ...keys.descriptions import with_keys_documented
from ...keys.section import key
from ...units import BOHR_NM
from .shape import LENGTH, RADIUS, ROUNDING, Shape


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Disc(Shape):
    """A cylinder with flat ends, or a ring.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Disc(radius_nm=50, length_nm=20, rounding_nm=4)
        Disc(radius_nm=50.0, length_nm=20.0, rounding_nm=4.0)
    """

    name: ClassVar[str] = "disc"
    _inapplicable: ClassVar[tuple[str, ...]] = ("electrons",)

    radius_nm: float | None = key(RADIUS, doc="Its outer radius.", unset="required")
    length_nm: float = key(LENGTH, doc="Its height.", unset="required")
    inner_radius_nm: float | None = key(
        number(0, 500), doc="The radius of a hole, which makes it a ring."
    )
    rounding_nm: float | None = key(
        ROUNDING,
        doc="The radius that rounds its edges.",
        unset="1, or half of the most that fits if that is less",
    )

    def check(self) -> None:
        self._needs("radius_nm", "length_nm")

    def contour(self, rs: float) -> Contour:
        outer, inner = self._radius(rs), (self.inner_radius_nm or 0) / BOHR_NM
        if inner and not 0.05 <= inner * BOHR_NM <= outer * BOHR_NM - 0.05:
            raise self.error("inner_radius_nm must lie at least 0.05 nm from 0 and below radius_nm")
        half = self.length_nm / BOHR_NM / 2
        rounding = self._rounding(
            self.rounding_nm, min(half, (outer - inner) / (2 if inner else 1))
        )
        top = 1j * half
        return rounded([inner + top, outer + top, outer - top, inner - top], rounding)
