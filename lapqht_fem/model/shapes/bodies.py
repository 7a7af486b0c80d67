import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from ...errors import InputError
from ...units import BOHR_NM
from ..functionals import Functional
from ..geometry.structure import Body, Structure
from ..keys import Section, always, built, choice, is_pair, key, lowered, number, several
from ..materials import Material, as_material
from ..settings import as_functional
from .shape import Shape

SINGLE_SHAPES: dict[str, type[Shape]] = {}
"""Those that can be one of several bodies. The registry fills it."""


def _single(value: Any) -> Shape:
    if not (isinstance(value, Shape) and value.name in SINGLE_SHAPES):
        raise InputError(f"must be one of {', '.join(SINGLE_SHAPES)}")
    return value


@dataclass(frozen=True, kw_only=True)
class Placed(Section):
    """One of several bodies. In a case file, its shape's keys stand beside these."""

    section: ClassVar[str] = "geometry"

    shape: Shape = key(_single)
    z_nm: float = key(number(-2000, 2000), 0.0)
    material: Material | None = key(as_material, whole=is_pair, holds=Material)
    functional: str | Functional | None = key(as_functional)

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> Self:
        keys = lowered(keys, "a body")
        own = {name: keys.pop(name) for name in ("z_nm", "material", "functional") if name in keys}
        if not isinstance(shape := keys.pop("shape", None), Shape):
            shape = built(cls._kind(shape), keys, also=["z_nm", "material", "functional"])
        elif keys:
            shape = shape.updated(keys)
        return cls(shape=shape, **own)

    @staticmethod
    def _kind(name: Any) -> type[Shape]:
        try:
            return SINGLE_SHAPES[choice(*SINGLE_SHAPES)(name)]
        except InputError as error:
            raise InputError(f"shape {error}") from None

    @classmethod
    def fields_of(cls, keys: Mapping[str, Any]) -> dict[str, dataclasses.Field[Any]]:
        shape = keys.get("shape")
        kind = type(shape) if isinstance(shape, Shape) else cls._kind(shape)
        return kind.fields_of(keys) | super().fields_of(keys)

    def as_keys(self) -> dict[str, Any]:
        return self.shape.as_keys() | super().as_keys() | {"shape": self.shape.name}

    def body(self, name: str, rs: float) -> Body:
        (body,) = self.shape.structure(self.material.rs if self.material else rs).bodies
        layers = (
            dataclasses.replace(
                layer, name=name, material=self.material, functional=self.functional
            )
            if layer.name == "core"
            else dataclasses.replace(layer, name=f"{name}_{layer.name}")
            for layer in body.layers
        )
        return Body(body.contour.moved(self.z_nm / BOHR_NM), tuple(layers))


def _placed(value: Any) -> tuple[Placed, ...]:
    def one(entry: Any) -> Placed:
        return Placed(shape=entry) if isinstance(entry, Shape) else built(Placed, entry)

    return tuple(several(one, 30, numbered=True)(value))


@dataclass(frozen=True, kw_only=True)
class Bodies(Shape):
    """Bodies of any shapes, each with its own place on the axis, material and model."""

    name: ClassVar[str] = "bodies"

    bodies: tuple[Placed, ...] = key(_placed, whole=always, holds=Placed)

    def check(self) -> None:
        self.refuse(["electrons", "radius_nm", "coatings"], "belongs to each of the bodies")
        if not self.bodies:
            raise self.error("bodies is required")

    @property
    def composite(self) -> bool:
        return True

    @property
    def functionals(self) -> list[str | Functional]:
        return [f for one in self.bodies for f in (one.functional, *one.shape.functionals) if f]

    def structure(self, rs: float) -> Structure:
        return Structure(tuple(one.body(f"body{i}", rs) for i, one in enumerate(self.bodies, 1)))
