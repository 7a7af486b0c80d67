"""The [substrate] section: a half-space under any number of layers."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..units import BOHR_NM
from .functionals import Functional
from .geometry.plane import Plane
from .geometry.structure import Body, Layer, Structure
from .keys import Section, always, is_pair, key, number, sections
from .materials import Material, as_material
from .settings import as_functional
from .shapes import Coating


@dataclass(frozen=True, kw_only=True)
class Film(Coating):
    """A layer of a substrate."""

    section: ClassVar[str] = "substrate"

    thickness_nm: float = key(number(0.02, 5000))


@dataclass(frozen=True, kw_only=True)
class Substrate(Section):
    """`layers` go from the top down, and `material` fills the half-space below them.

    `gap_nm` lies between the structure's lowest point and the top of the stack. Below zero, the
    structure is sunk in the layers.
    """

    section: ClassVar[str] = "substrate"

    gap_nm: float = key(number(-2000, 2000), 0.0)
    layers: tuple[Film, ...] | None = key(sections(Film, 40), whole=always, holds=Film)
    material: Material | None = key(as_material, whole=is_pair, holds=Material)
    functional: str | Functional | None = key(as_functional)

    @property
    def functionals(self) -> list[str | Functional]:
        """Those that its parts name for themselves."""
        named = [self.functional, *(film.functional for film in self.layers or ())]
        return [functional for functional in named if functional]

    def body(self, above: Structure) -> Body:
        """Its layers from the bottom up, as offsets of its top."""
        lowest = min((body.whole.bottom for body in above.bodies), default=0.0)
        layers, top = [], 0.0
        for place, film in enumerate(self.layers or (), 1):
            bottom = top - film.thickness_nm / BOHR_NM
            layers.append(Layer(f"layer{place}", bottom, top, film.material, film.functional))
            top = bottom
        layers.append(Layer("substrate", -np.inf, top, self.material, self.functional))
        return Body(Plane(centre=lowest - self.gap_nm / BOHR_NM), tuple(layers[::-1]))
