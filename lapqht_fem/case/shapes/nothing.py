"""[geometry] shape = "none"."""

from dataclasses import dataclass
from typing import ClassVar

from ...keys.descriptions import with_keys_documented
from ...scene.structure import Structure
from .shape import Shape


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Nothing(Shape):
    """No body, for a dipole over a bare substrate. The top of that lies its `gap_nm` below the origin.

    Examples:
        >>> import lapqht_fem as lq
        >>> mirror = lq.Substrate(gap_nm=10, material="Ag", functional="local")
        >>> lq.Case(lq.Nothing(), source=lq.Dipole(), substrate=mirror).geometry
        Nothing()
    """

    name: ClassVar[str] = "none"
    _inapplicable: ClassVar[tuple[str, ...]] = ("electrons", "radius_nm", "coatings")

    def check(self) -> None:
        self.refuse(["electrons", "radius_nm", "coatings"], 'does not apply to shape = "none"')

    def structure(self, rs: float) -> Structure:
        return Structure(())
