"""[geometry] shape = "flat"."""

from dataclasses import dataclass
from typing import ClassVar

from ...geometry.plane import Plane
from ...keys.descriptions import with_keys_documented
from ...scene.structure import Body, Structure
from .shape import Shape


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Flat(Shape):
    """The half-space z < 0, whose Feibelman parameters `surface` gives.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Case(lq.Flat(), material=lq.Material(name="Ag"))
        Case(Flat(), material=Material(name='Ag'))
    """

    name: ClassVar[str] = "flat"
    _inapplicable: ClassVar[tuple[str, ...]] = ("electrons", "radius_nm", "coatings")

    def check(self) -> None:
        self.refuse(["electrons", "radius_nm", "coatings"], 'does not apply to shape = "flat"')

    def structure(self, rs: float) -> Structure:
        return Structure((Body(Plane()),))
