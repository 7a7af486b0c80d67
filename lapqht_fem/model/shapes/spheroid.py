from dataclasses import dataclass
from typing import ClassVar

from ...units import BOHR_NM
from ..geometry.contour import Contour, sphere
from ..geometry.segments import HalfEllipse
from ..keys import key
from .shape import LENGTH, Shape

_MOST_ELONGATED = 20


@dataclass(frozen=True, kw_only=True)
class Spheroid(Shape):
    """`radius_nm` across the axis, and `length_nm` from pole to pole."""

    name: ClassVar[str] = "spheroid"

    length_nm: float = key(LENGTH)

    def check(self) -> None:
        self._needs("radius_nm", "length_nm")

    def contour(self, rs: float) -> Contour:
        across, along = self._radius(rs), self.length_nm / BOHR_NM / 2
        if max(across / along, along / across) > _MOST_ELONGATED * (1 + 1e-9):
            raise self.error(
                f"length_nm must be within a factor of {_MOST_ELONGATED} of the diameter"
            )
        return (
            sphere(across)
            if abs(along / across - 1) < 1e-9
            else Contour((HalfEllipse(across, along),))
        )
