"""What the shapes share whose length may be given by an aspect ratio."""

from dataclasses import dataclass

from ...keys.checks import number
from ...keys.section import key
from .shape import LENGTH, Shape

_LENGTHS_NM = 0.1, 2000


@dataclass(frozen=True, kw_only=True)
class Elongated(Shape):
    """A shape that has a radius, and a length along its axis."""

    length_nm: float | None = key(LENGTH, doc="Its length along the axis.")
    aspect_ratio: float | None = key(
        number(0.05, 200),
        doc="The length over the diameter, without any coatings. It takes the place of `length_nm`.",
    )

    def check(self) -> None:
        super().check()
        if (self.length_nm is None) == (self.aspect_ratio is None):
            raise self.error("needs exactly one of length_nm and aspect_ratio")
        if self.aspect_ratio is not None:
            self.refuse(["electrons"], "cannot be given with aspect_ratio: give radius_nm")
        if not _LENGTHS_NM[0] <= self.length <= _LENGTHS_NM[1]:
            raise self.error(
                f"aspect_ratio makes the length {self.length:.4g} nm, which must lie between "
                f"{_LENGTHS_NM[0]} and {_LENGTHS_NM[1]} nm"
            )

    @property
    def length(self) -> float:
        """Return the length in nm, from `length_nm` or from `aspect_ratio`."""
        return self.length_nm or 2 * (self.radius_nm or 0) * (self.aspect_ratio or 0)
