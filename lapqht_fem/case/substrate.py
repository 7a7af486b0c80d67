"""The [substrate] section: a half-space under any number of layers."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..electrons.differentiation import Functional
from ..geometry.plane import Plane
from ..keys.checks import always, choice, is_pair, number
from ..keys.descriptions import with_keys_documented
from ..keys.section import Section, key, sections, written_keys
from ..materials.material import Material, as_material
from ..scene.structure import Body, Layer, Structure
from ..units import BOHR_NM
from .model import as_functional
from .shapes import Coating


@dataclass(frozen=True, kw_only=True)
class Film(Coating):
    """A layer of a substrate."""

    section: ClassVar[str] = "substrate"

    thickness_nm: float = key(number(0.02, 5000), doc="Of this layer.", unset="required")

    def __repr__(self) -> str:
        return repr(written_keys(self))


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Substrate(Section):
    """An endless half-space, under any number of layers, beneath the structure.

    With one, a `PlaneWave` needs `incidence_deg`, and an elongated structure needs a `pose`.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Substrate(layers=[{"thickness_nm": 1, "material": "silica"}], material="Au").layers
        ({'thickness_nm': 1.0, 'material': Material(name='silica')},)
    """

    section: ClassVar[str] = "substrate"

    gap_nm: float = key(
        number(-2000, 2000),
        0.0,
        doc="From the lowest point of the structure down to the top of the stack. Below zero, the"
        " structure is sunk in dielectric layers, or merges with a bare mirror of its own metal.",
    )
    layers: tuple[Film, ...] | None = key(
        sections(Film, 40),
        doc="From the top down. Each is a table of `thickness_nm`, `material` and `functional`, "
        "like a coating.",
        whole=always,
        holds=Film,
    )
    material: Material | None = key(
        as_material,
        doc="Of the half-space beneath the layers. A name from the library, a permittivity (ε, "
        "not the index n), or a table of the keys of [material].",
        unset="that of the case",
        whole=is_pair,
        holds=Material,
    )
    functional: str | Functional | None = key(
        as_functional, doc="The half-space's own model of the electrons.", unset="that of [model]"
    )
    pose: str | None = key(
        choice("standing", "lying"),
        doc='"standing" puts the axis of the structure along z, the normal of the substrate. "lying" '
        "puts it along x, parallel to the substrate. A rod, dimer, chain, bipyramid or prolate "
        "spheroid must state its pose.",
        unset='"standing" for any other shape',
    )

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
