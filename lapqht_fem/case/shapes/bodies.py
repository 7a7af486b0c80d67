"""[geometry] shape = "bodies"."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from ...electrons.differentiation import Functional
from ...errors import InputError
from ...keys.checks import always, choice, lowered, number, several
from ...keys.descriptions import with_keys_documented
from ...keys.section import Section, built, key, written_keys
from ...materials.material import Material
from ...scene.structure import Body, Structure
from ...units import BOHR_NM
from .shape import Shape, functional_key, material_key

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

    shape: Shape = key(
        _single,
        doc="One of the shapes of a single body. Its keys stand beside these.",
        unset="required",
    )
    z_nm: float = key(number(-2000, 2000), 0.0, doc="The height of its centre.")
    material: Material | None = material_key()
    functional: str | Functional | None = functional_key()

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

    def __repr__(self) -> str:
        own = {name: value for name, value in written_keys(self).items() if name != "shape"}
        return repr({"shape": self.shape} | own)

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


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Bodies(Shape):
    """Bodies of any shapes, each with its own place on the axis, material and model.

    Examples:
        >>> import lapqht_fem as lq
        >>> ball = {"shape": "sphere", "radius_nm": 20, "z_nm": -23, "material": "Au"}
        >>> tip = {"shape": lq.Cone(radius_nm=10, length_nm=30), "z_nm": 14, "material": "Ag"}
        >>> len(lq.Bodies(bodies=[ball, tip]).bodies)
        2
    """

    name: ClassVar[str] = "bodies"
    _inapplicable: ClassVar[tuple[str, ...]] = ("electrons", "radius_nm", "coatings")

    bodies: tuple[Placed, ...] = key(
        _placed,
        doc="Up to 30 tables. Each has a `shape` of one body with its keys, its `z_nm` and, if "
        "wanted, its own `material` and `functional`.",
        unset="required",
        whole=always,
        holds=Placed,
    )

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
