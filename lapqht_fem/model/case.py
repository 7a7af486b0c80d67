"""A complete description of one simulation, as the user wrote it."""

import copy
import dataclasses
import functools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError
from .canonical import PinnedPath
from .case_checks import check_agreement
from .case_sections import is_fluid
from .density_tables import DensityTable
from .energy_tables import EnergyTable
from .geometry.places import in_substrate
from .geometry.structure import Structure
from .keys import Section
from .materials import Material
from .media import CLASSICAL
from .media.hard_wall import sound_speed
from .media.medium import Portion
from .paths import Outline, leaves, with_values
from .scene import solves_directly
from .settings import ACCURACIES, Accuracy, Mesh, Model, Solver, Spectrum
from .shapes import Flat, MeshFile, Shape
from .sources import PlaneWave, Source
from .substrate import Substrate


@dataclass(frozen=True)
class Case:
    """One attribute for each section of a case file. Construction checks that they agree."""

    geometry: Shape
    spectrum: Spectrum = field(default_factory=Spectrum)
    model: Model = field(default_factory=Model)
    material: Material = field(default_factory=Material)
    source: Source = field(default_factory=PlaneWave)
    solver: Solver = field(default_factory=Solver)
    mesh: Mesh = field(default_factory=Mesh)
    substrate: Substrate | None = None

    def __post_init__(self) -> None:
        for name, section in self.sections.items():
            if not isinstance(section, Section) or section.section != name:
                raise InputError(f"{name} must be a [{name}] section, not {section!r:.60}")
        if self.solver.method == "tdlda" and self.model.density == "model":
            object.__setattr__(self, "model", dataclasses.replace(self.model, density="kohn-sham"))
        check_agreement(self)

    @classmethod
    def from_outline(cls, outline: Outline) -> "Case":
        sections: dict[str, Any] = {n: kind.from_keys(keys) for n, (kind, keys) in outline.items()}
        return cls(**sections)

    @property
    def sections(self) -> dict[str, Section]:
        every = {entry.name: getattr(self, entry.name) for entry in dataclasses.fields(self)}
        return {n: part for n, part in every.items() if part is not None or n != "substrate"}

    @property
    def outline(self) -> Outline:
        return {name: (type(part), part.as_keys()) for name, part in self.sections.items()}

    def replace(self, **keys: Any) -> "Case":
        """A copy with some case-file keys changed, such as `case.replace(gap_nm=2.0)`."""
        return self.from_outline(with_values(self.outline, keys))

    @functools.cached_property
    def structure(self) -> Structure | None:
        """The bodies of a built-in shape, or None for a user's mesh."""
        if isinstance(self.geometry, MeshFile):
            return None
        return self.geometry.structure(self.material.rs)

    @functools.cached_property
    def portions(self) -> list[Portion]:
        """Each part, with the material and the model that it ends up with."""
        if isinstance(self.geometry, MeshFile):
            parts: list[Any] = self.geometry.parts
        else:
            assert self.structure
            bodies = self.structure.bodies
            bodies += (self.substrate.body(self.structure),) if self.substrate else ()
            parts = [pair for body in bodies for pair in zip(body.layers, body.solids, strict=True)]
        portions = []
        for layer, place in parts:
            material, functional = layer.material or self.material, layer.functional
            wanted = functional or self.model.functional
            # A permittivity written beside a part is local, unless a model is written there too.
            serves = material.has_electrons or (
                wanted in CLASSICAL
                and CLASSICAL[str(wanted)].any_metal
                and bool(functional or not layer.material)
                and material.negative
            )
            if not serves and functional not in (None, "local"):
                owner = self.substrate if self.substrate and in_substrate(place) else self.geometry
                raise owner.error(
                    f'{layer.name} has no free electrons, so its functional can only be "local": '
                    "give its material a plasma_ev"
                )
            chosen = wanted if serves else "local"
            if layer.material:
                # So that a material equals itself wherever it was written.
                material = material.updated(
                    {"background_permittivity": self.material.background_permittivity}
                )
            portions.append(Portion(layer.name, place, material, chosen))
        return portions

    def pinned(self) -> "Case":
        """The same, held to what its mesh file contains now. Tables were read with the case."""
        if not isinstance(self.geometry, MeshFile):
            return self
        return self.replace(mesh_file=PinnedPath.of(self.geometry.mesh_file))

    def with_portions(self, portions: list[Portion]) -> "Case":
        """The same as the user wrote it, but made of other materials."""
        other = copy.copy(self)
        vars(other)["portions"] = portions
        return other

    @property
    def quantum_portions(self) -> list[Portion]:
        return [portion for portion in self.portions if portion.functional not in CLASSICAL]

    @property
    def input_files(self) -> list[Path]:
        """Where its tables and its mesh were read from."""
        return [
            value if isinstance(value, Path) else Path(value.source)
            for section in self.sections.values()
            for value in leaves(section)
            if isinstance(value, Path | DensityTable | EnergyTable)
        ]

    @property
    def accuracy(self) -> Accuracy:
        preset = ACCURACIES[self.solver.accuracy]
        return preset._replace(
            degree=self.mesh.degree or preset.degree,
            size_factor=self.mesh.size_factor * preset.size_factor,
        )

    @property
    def hard_wall_speed(self) -> float:
        """β of the hard-wall model for [material]."""
        return sound_speed(self.material, self.model.beta_m_per_s)

    @property
    def needs_axial_tdlda(self) -> bool:
        """Whether it asks for the TD-LDA of bodies that are not one sphere."""
        if self.solver.method != "tdlda" or isinstance(self.geometry, Flat):
            return False
        return not (self.structure and self.structure.spherical)

    @property
    def direct(self) -> bool:
        return solves_directly(self.solver, self.spectrum)

    @property
    def has_fluid(self) -> bool:
        return any(map(is_fluid, self.portions))

    @property
    def has_bound_charge(self) -> bool:
        return any(not is_fluid(p) or p.material.has_core for p in self.portions)
