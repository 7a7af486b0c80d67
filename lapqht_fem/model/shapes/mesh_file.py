import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from ...errors import InputError
from ...units import BOHR_PER_UNIT
from ..functionals import Functional
from ..geometry.places import Group
from ..geometry.structure import Layer
from ..keys import Section, always, built, choice, instance_or, integer, is_pair, key, several
from ..materials import Material, as_material
from ..meridian import REGIONS
from ..settings import as_functional
from .shape import Shape


def _path(value: Any) -> Path:
    if not isinstance(value, str | Path):
        raise InputError(f"must be a path, not {value!r}")
    return value if isinstance(value, Path) else Path(value)


def _groups(value: Any) -> tuple[tuple[str, tuple[int | str, ...]], ...]:
    if not isinstance(value, dict | tuple):
        raise InputError("must be a table such as { core = 1, air = 2, pml = 3 }")
    members = several(instance_or(str, integer(1, 2**31)), 1000)
    return tuple((choice(*REGIONS)(role), members(group)) for role, group in dict(value).items())


@dataclass(frozen=True, kw_only=True)
class GroupMaterial(Section):
    """What fills one physical group, which is given by its name or its number."""

    section: ClassVar[str] = "geometry"

    group: str | int = key(instance_or(str, integer(1, 2**31)))
    material: Material | None = key(as_material, whole=is_pair, holds=Material)
    functional: str | Functional | None = key(as_functional)

    @property
    def label(self) -> str:
        return str(self.group).strip().lower()


def as_entries(value: Any) -> Any:
    """{ shell = "Ag" } is short for [{ group = "shell", material = "Ag" }]."""
    if not isinstance(value, Mapping):
        return value
    return [
        {"group": group}
        | (dict(own) if isinstance(own, Mapping) and "material" in own else {"material": own})
        for group, own in value.items()
    ]


def _fillings(value: Any) -> tuple[GroupMaterial, ...]:
    entries = several(lambda e: built(GroupMaterial, e), 30, numbered=True)(as_entries(value))
    labels = [entry.label for entry in entries]
    for label in labels:
        if label in ("air", "pml", "inner") or labels.count(label) > 1:
            raise InputError(f'cannot name "{label}", which is background or is named twice')
    return tuple(entries)


@dataclass(frozen=True, kw_only=True)
class MeshFile(Shape):
    """A user's meridian mesh. `radius_nm` only sets the area πR² of the efficiencies."""

    name: ClassVar[str] = "mesh"

    mesh_file: Path = key(_path)
    mesh_unit: str = key(choice(*BOHR_PER_UNIT))
    mesh_groups: tuple[tuple[str, tuple[int | str, ...]], ...] | None = key(_groups, whole=always)
    mesh_materials: tuple[GroupMaterial, ...] | None = key(
        _fillings, whole=always, holds=GroupMaterial, expand=as_entries
    )

    def check(self) -> None:
        self.require("mesh_file")
        if self.mesh_unit is None:
            raise self.error(
                "mesh_unit is required, because a .msh file states no length unit: "
                "choose from " + ", ".join(BOHR_PER_UNIT)
            )
        self.refuse(["electrons"], "does not apply to a mesh: the density sets the count")
        self.refuse(["coatings"], "does not apply to a mesh: draw them, and use mesh_materials")

    @property
    def composite(self) -> bool:
        return bool(self.mesh_materials)

    @property
    def functionals(self) -> list[str | Functional]:
        return [entry.functional for entry in self.mesh_materials or () if entry.functional]

    @property
    def parts(self) -> list[tuple[Layer, Group]]:
        """The group "core", if the mesh has one, is of the case's material unless it is listed."""
        entries = {"core": GroupMaterial(group="core")} | {
            e.label: e for e in self.mesh_materials or ()
        }
        return [
            # The name goes into the heading of a column.
            (
                Layer(re.sub(r"\W+", "_", label), material=e.material, functional=e.functional),
                Group(label),
            )
            for label, e in entries.items()
        ]
