"""The [geometry] section. A new shape is one class here and an entry in SHAPES."""

import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ..errors import InputError
from ..units import BOHR_NM, BOHR_PER_UNIT
from .keys import Section, choice, instance_or, integer, key, number, several
from .meridian import REGIONS
from .structure import Body, Structure

_ELECTRONS = number(1, 1e10)
_RADIUS = number(0.05, 500)
_GAP = number(-1000, 1000)


@dataclass(frozen=True, kw_only=True)
class Shape(Section):
    """Built-in shapes take their size as `electrons` per particle or as `radius_nm`."""

    section: ClassVar[str] = "geometry"
    name: ClassVar[str]

    electrons: float | None = key(_ELECTRONS)
    radius_nm: float | None = key(_RADIUS)

    def check(self) -> None:
        if (self.electrons is None) == (self.radius_nm is None):
            raise self.error("needs exactly one of electrons and radius_nm")

    def structure(self, rs: float) -> Structure:
        """The outline for a Wigner-Seitz radius rs. Model density and mesh follow from it."""
        raise NotImplementedError

    def _radius(self, rs: float) -> float:
        return _sphere_radius(self.electrons, self.radius_nm, rs)

    def _row(self, radii: list[float], gap_nm: float) -> Structure:
        gap = gap_nm / BOHR_NM
        if gap <= -min(radii):
            raise self.error(
                f"gap_nm = {gap_nm:g} overlaps the particles by more than the smallest radius, "
                f"{min(radii) * BOHR_NM:.4g} nm"
            )
        bottom = -(2 * sum(radii) + gap * (len(radii) - 1)) / 2
        bodies = []
        for radius in radii:
            bodies.append(Body(radius, centre=round(bottom + radius, 11)))
            bottom += 2 * radius + gap
        return Structure(tuple(bodies))


def _sphere_radius(electrons: float | None, radius_nm: float | None, rs: float) -> float:
    return radius_nm / BOHR_NM if radius_nm else rs * float(np.cbrt(electrons or 0))


@dataclass(frozen=True, kw_only=True)
class Sphere(Shape):
    name: ClassVar[str] = "sphere"

    def structure(self, rs: float) -> Structure:
        return Structure((Body(self._radius(rs)),))


@dataclass(frozen=True, kw_only=True)
class Dimer(Shape):
    """Two spheres. The `second_` keys size the upper one; a negative gap is an overlap."""

    name: ClassVar[str] = "dimer"

    gap_nm: float = key(_GAP)
    second_electrons: float | None = key(_ELECTRONS)
    second_radius_nm: float | None = key(_RADIUS)

    def check(self) -> None:
        super().check()
        self.require("gap_nm")
        if self.second_electrons and self.second_radius_nm:
            raise self.error("takes only one of second_electrons and second_radius_nm")

    def structure(self, rs: float) -> Structure:
        first = self._radius(rs)
        second = _sphere_radius(self.second_electrons, self.second_radius_nm, rs)
        return self._row([first, second or first], self.gap_nm)


@dataclass(frozen=True, kw_only=True)
class Chain(Shape):
    """`count` equal spheres in a row."""

    name: ClassVar[str] = "chain"

    gap_nm: float = key(_GAP)
    count: int = key(integer(2, 100), 3)

    def check(self) -> None:
        super().check()
        self.require("gap_nm")

    def structure(self, rs: float) -> Structure:
        return self._row([self._radius(rs)] * self.count, self.gap_nm)


@dataclass(frozen=True, kw_only=True)
class Shell(Shape):
    """A hollow sphere. Several inner radii nest: metal and background alternate inwards."""

    name: ClassVar[str] = "shell"

    inner_radius_nm: tuple[float, ...] = key(several(_RADIUS, 20))

    def check(self) -> None:
        super().check()
        if not self.inner_radius_nm:
            raise self.error("inner_radius_nm is required")

    def structure(self, rs: float) -> Structure:
        inner = sorted((radius / BOHR_NM for radius in self.inner_radius_nm), reverse=True)
        outer = self._radius(rs)
        if self.electrons:
            outer = float(np.cbrt(outer**3 + sum((-1) ** i * r**3 for i, r in enumerate(inner))))
        edges = [outer, *inner]
        if any(a - b < 0.02 / BOHR_NM for a, b in itertools.pairwise(edges)):
            raise self.error(
                f"inner_radius_nm must stay below the outer radius, {outer * BOHR_NM:.4g} nm, "
                "with at least 0.02 nm between any two radii"
            )
        pairs = itertools.zip_longest(edges[::2], edges[1::2], fillvalue=0.0)
        return Structure(tuple(Body(radius, hole=hole) for radius, hole in pairs))


@dataclass(frozen=True, kw_only=True)
class Rod(Shape):
    """A cylinder with hemispherical caps, `length_nm` from tip to tip."""

    name: ClassVar[str] = "rod"

    length_nm: float = key(number(0.1, 2000))

    def check(self) -> None:
        super().check()
        self.require("length_nm")

    def structure(self, rs: float) -> Structure:
        length, radius = self.length_nm / BOHR_NM, self._radius(rs)
        if length < 2 * radius * (1 - 1e-12):
            raise self.error(f"length_nm must be at least {2 * radius * BOHR_NM:.4g}, the diameter")
        if self.electrons:
            # The rod's volume, πR²(L − 2R/3), is that of the sphere with as many electrons.
            radius = float(np.sort(np.roots([-2, 3 * length, 0, -4 * radius**3]).real)[1])
        half_length = length / 2 - radius
        return Structure((Body(radius, half_length=half_length if half_length > 1e-3 else 0.0),))


def _path(value: Any) -> Path:
    if not isinstance(value, str | Path):
        raise InputError(f"must be a path, not {value!r}")
    return Path(value)


def _groups(value: Any) -> tuple[tuple[str, tuple[int | str, ...]], ...]:
    if not isinstance(value, dict | tuple):
        raise InputError("must be a table such as { core = 1, air = 2, pml = 3 }")
    members = several(instance_or(str, integer(1, 2**31)), 1000)
    return tuple((choice(*REGIONS)(role), members(group)) for role, group in dict(value).items())


@dataclass(frozen=True, kw_only=True)
class MeshFile(Shape):
    """A user's meridian mesh. `radius_nm` only sets the area πR² of the efficiencies."""

    name: ClassVar[str] = "mesh"

    mesh_file: Path = key(_path)
    mesh_unit: str = key(choice(*BOHR_PER_UNIT))
    mesh_groups: tuple[tuple[str, tuple[int | str, ...]], ...] | None = key(_groups)

    def check(self) -> None:
        self.require("mesh_file")
        if self.mesh_unit is None:
            raise self.error(
                "mesh_unit is required, because a .msh file states no length unit: "
                "choose from " + ", ".join(BOHR_PER_UNIT)
            )
        self.refuse(["electrons"], "does not apply to a mesh: the density sets the count")


SHAPES: dict[str, type[Shape]] = {
    shape.name: shape for shape in (Sphere, Dimer, Shell, Rod, Chain, MeshFile)
}
