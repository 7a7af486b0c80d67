"""[geometry] shape = "mesh"."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from ...electrons.differentiation import Functional
from ...errors import InputError
from ...geometry.meridian import REGIONS
from ...geometry.places import PhysicalGroup
from ...keys.checks import always, choice, instance_or, integer, several
from ...keys.descriptions import with_keys_documented
from ...keys.section import Section, built, key, written_keys
from ...materials.material import Material
from ...scene.structure import Layer
from ...units import BOHR_PER_UNIT
from .shape import RADIUS, Shape, functional_key, material_key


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

    group: str | int = key(
        instance_or(str, integer(1, 2**31)),
        doc="The name or number of the physical group.",
        unset="required",
    )
    material: Material | None = material_key()
    functional: str | Functional | None = functional_key()

    def __repr__(self) -> str:
        return repr(written_keys(self))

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


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class MeshFile(Shape):
    """A meridian mesh of your own, from gmsh. Its x is ρ, and its y is z.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.MeshFile(mesh_file="spheroid.msh", mesh_unit="nm")
        MeshFile(mesh_file='spheroid.msh', mesh_unit='nm')
    """

    name: ClassVar[str] = "mesh"
    _inapplicable: ClassVar[tuple[str, ...]] = ("electrons", "coatings")

    radius_nm: float | None = key(
        RADIUS,
        doc="The R of the area πR² by which efficiencies are divided.",
        unset="the greatest ρ of the group core",
    )
    mesh_file: Path = key(_path, doc="The path of a gmsh .msh file.", unset="required")
    mesh_unit: str = key(
        choice(*BOHR_PER_UNIT),
        doc='Its unit of length: "bohr", "angstrom", "nm", "um", "cm" or "m".',
        unset="required",
    )
    mesh_groups: tuple[tuple[str, tuple[int | str, ...]], ...] | None = key(
        _groups,
        doc="Which of its physical groups are core, inner, air and pml, as in { core = 1, air = "
        '[2, "water"], pml = 3 }.',
        unset="those with these names",
        whole=always,
    )
    mesh_materials: tuple[GroupMaterial, ...] | None = key(
        _fillings,
        doc='Materials for further groups, as in { shell = "Ag" }.',
        whole=always,
        holds=GroupMaterial,
        expand=as_entries,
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
    def parts(self) -> list[tuple[Layer, PhysicalGroup]]:
        """The group "core", if the mesh has one, is of the case's material unless it is listed."""
        entries = {"core": GroupMaterial(group="core")} | {
            e.label: e for e in self.mesh_materials or ()
        }
        return [
            # The name goes into the heading of a column.
            (
                Layer(re.sub(r"\W+", "_", label), material=e.material, functional=e.functional),
                PhysicalGroup(label),
            )
            for label, e in entries.items()
        ]
