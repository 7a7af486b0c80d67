from dataclasses import dataclass
from typing import ClassVar

from ..geometry.plane import Plane
from ..geometry.structure import Body, Structure
from .shape import Shape


@dataclass(frozen=True, kw_only=True)
class Flat(Shape):
    """The half-space z < 0, of which `surface` gives the d parameters."""

    name: ClassVar[str] = "flat"

    def check(self) -> None:
        self.refuse(["electrons", "radius_nm", "coatings"], 'does not apply to shape = "flat"')

    def structure(self, rs: float) -> Structure:
        return Structure((Body(Plane()),))
