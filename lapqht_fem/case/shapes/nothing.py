from dataclasses import dataclass
from typing import ClassVar

from ...keys.descriptions import with_keys_documented
from ...scene.structure import Structure
from .shape import Shape


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Nothing(Shape):
    """No body, for a dipole over a bare substrate. Its top lies `gap_nm` below the origin."""

    name: ClassVar[str] = "none"
    _inapplicable: ClassVar[tuple[str, ...]] = ("electrons", "radius_nm", "coatings")

    def check(self) -> None:
        self.refuse(["electrons", "radius_nm", "coatings"], 'does not apply to shape = "none"')

    def structure(self, rs: float) -> Structure:
        return Structure(())
