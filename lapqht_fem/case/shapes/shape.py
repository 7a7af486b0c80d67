"""What every shape shares: its size, its coatings, and the rounding of its corners."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...electrons.differentiation import Functional
from ...geometry.contour import Contour
from ...keys.checks import always, is_pair, number
from ...keys.descriptions import with_keys_documented
from ...keys.section import Section, key, sections
from ...materials.material import Material, as_material
from ...scene.structure import Body, Layer, Structure
from ...units import BOHR_NM
from ..model import as_functional

ELECTRONS = number(1, 1e10)
RADIUS = number(0.05, 500)
LENGTH = number(0.1, 2000)
ROUNDING = number(0.01, 500)
DEFAULT_ROUNDING_NM = 1.0


def material_key() -> Any:
    """Of a part of the structure that may have its own: a coating, a body or a group of a mesh."""
    return key(
        as_material,
        doc="A name from the library, a permittivity (ε, not the index n), or a table of the keys"
        " of [material].",
        unset="that of the case",
        whole=is_pair,
        holds=Material,
    )


def functional_key() -> Any:
    """Of the same parts."""
    return key(as_functional, doc="Its own model of the electrons.", unset="that of [model]")


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Coating(Section):
    """A layer of even thickness around a body, outside its stated size.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Sphere(radius_nm=60, coatings=[lq.Coating(thickness_nm=10, material="Au")]).coatings
        (Coating(thickness_nm=10.0, material=Material(name='Au')),)
    """

    section: ClassVar[str] = "geometry"

    thickness_nm: float = key(number(0.02, 500), doc="Of this layer.", unset="required")
    material: Material | None = material_key()
    functional: str | Functional | None = functional_key()

    def check(self) -> None:
        self.require("thickness_nm")


@dataclass(frozen=True, kw_only=True)
class Shape(Section):
    """A shape of one body needs only `contour`. Sizes are those of the body without its coatings."""

    section: ClassVar[str] = "geometry"
    name: ClassVar[str]

    electrons: float | None = key(
        ELECTRONS,
        doc="The number of free electrons in each particle, which sets its size. Give this or "
        "`radius_nm`.",
    )
    radius_nm: float | None = key(RADIUS, doc="The radius of each particle, without its coatings.")
    coatings: tuple[Coating, ...] | None = key(
        sections(Coating, 20),
        doc="Layers of even thickness, from the inside out. Each is a `Coating`, or a table of "
        "its keys.",
        whole=always,
        holds=Coating,
    )

    def check(self) -> None:
        if (self.electrons is None) == (self.radius_nm is None):
            raise self.error("needs exactly one of electrons and radius_nm")

    @property
    def composite(self) -> bool:
        """Whether it has parts that may be of other materials."""
        return bool(self.coatings)

    @property
    def needs_pose(self) -> bool:
        """Whether it is so elongated that a case must say if it stands or lies on a substrate."""
        return False

    @property
    def functionals(self) -> list[str | Functional]:
        """Those that its parts name for themselves."""
        return [coating.functional for coating in self.coatings or () if coating.functional]

    def contour(self, rs: float) -> Contour:
        """In bohr, about the origin. The Wigner-Seitz radius rs turns `electrons` into a size."""
        raise NotImplementedError

    def structure(self, rs: float) -> Structure:
        """Its bodies, in bohr. The Wigner-Seitz radius rs turns `electrons` into a size."""
        return Structure((self._coated(self.contour(rs)),))

    def _coated(self, contour: Contour, own: tuple[Layer, ...] = (Layer("core"),)) -> Body:
        layers = list(own)
        for place, coating in enumerate(self.coatings or (), 1):
            start = layers[-1].outer
            stop = start + coating.thickness_nm / BOHR_NM
            layers.append(
                Layer(f"coating{place}", start, stop, coating.material, coating.functional)
            )
        return Body(contour, tuple(layers))

    def _radius(self, rs: float) -> float:
        return sphere_radius(self.electrons, self.radius_nm, rs)

    def _needs(self, *names: str) -> None:
        """For a shape that is sized by its lengths alone."""
        self.refuse(["electrons"], f'does not apply to shape = "{self.name}": give its lengths')
        self.require(*names)

    def _rounding(self, given_nm: float | None, largest: float) -> float:
        """In bohr. By default 1 nm, or half of the largest that fits if that is less."""
        if given_nm is None:
            return min(DEFAULT_ROUNDING_NM / BOHR_NM, largest / 2)
        if given_nm / BOHR_NM > largest * (1 + 1e-9):
            raise self.error(
                f"rounding_nm must be at most {largest * BOHR_NM:.4g} to fit this shape"
            )
        return min(given_nm / BOHR_NM, largest)


def sphere_radius(electrons: float | None, radius_nm: float | None, rs: float) -> float:
    return radius_nm / BOHR_NM if radius_nm else rs * float(np.cbrt(electrons or 0))
