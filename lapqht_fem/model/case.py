"""A complete description of one simulation."""

import dataclasses
import functools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..units import BOHR_NM, HARTREE_EV, VELOCITY_M_PER_S
from .density_tables import DensityTable
from .keys import Section, suggestion
from .materials import EnergyTable, Material
from .settings import Mesh, Model, Solver, Spectrum
from .shapes import MeshFile, Shape
from .sources import Dipole, PlaneWave, Source
from .structure import Structure

LOWEST_FEM_EV = 0.02
FEW_FREQUENCIES = 5


class Accuracy(NamedTuple):
    degree: int
    size_factor: float
    margin_factor: float
    sweep_tolerance: float
    harmonic_tolerance: float


ACCURACIES = {
    "draft": Accuracy(4, 1.2, 0.8, 1e-2, 1e-2),
    "standard": Accuracy(4, 1.0, 1.0, 1e-4, 3e-4),
    "high": Accuracy(5, 0.8, 1.0, 1e-6, 2e-5),
}

# Keys that take the place of one another.
RIVAL_KEYS = [
    {"electrons", "radius_nm"},
    {"second_electrons", "second_radius_nm"},
    {"rs_bohr", "plasma_ev"},
]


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

    def __post_init__(self) -> None:
        for name, section in self.sections.items():
            if not isinstance(section, Section) or section.section != name:
                raise InputError(f"{name} must be a [{name}] section, not {section!r:.60}")
        if self.solver.method == "tdlda" and self.model.density == "model":
            object.__setattr__(self, "model", dataclasses.replace(self.model, density="kohn-sham"))
        self._check_model()
        self._check_density()
        if self.solver.method == "fem":
            self._check_fem()
        else:
            self._check_spherical_method()
        if self.spectrum.energies_ev:
            for table in self.material.tables:
                table(np.array(self.spectrum.band) * HARTREE_EV)

    @property
    def sections(self) -> dict[str, Section]:
        return {entry.name: getattr(self, entry.name) for entry in dataclasses.fields(self)}

    def replace(self, **keys: Any) -> "Case":
        """A copy with some case-file keys changed, such as `case.replace(gap_nm=2.0)`."""
        owner = {
            entry.name: name
            for name, section in self.sections.items()
            for entry in dataclasses.fields(section)
        }
        for unknown in keys.keys() - owner.keys():
            raise InputError(f"this case has no key {unknown!r}: {suggestion(unknown, owner)}")
        keys = {rival: None for pair in RIVAL_KEYS if pair & keys.keys() for rival in pair} | keys
        changed = {
            name: dataclasses.replace(section, **changes)
            for name, section in self.sections.items()
            if (changes := {key: value for key, value in keys.items() if owner[key] == name})
        }
        return dataclasses.replace(self, **changed)  # type: ignore[arg-type]

    @functools.cached_property
    def structure(self) -> Structure | None:
        """The bodies of a built-in shape, or None for a user's mesh."""
        if isinstance(self.geometry, MeshFile):
            return None
        return self.geometry.structure(self.material.rs)

    @property
    def input_files(self) -> list[Path]:
        """Where its tables and its mesh were read from."""
        values = (value for section in self.sections.values() for value in vars(section).values())
        return [
            value if isinstance(value, Path) else Path(value.source)
            for value in values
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
        """β of the hard-wall model: as given, or else Thomas-Fermi's v_F/√3."""
        if self.model.beta_m_per_s:
            return self.model.beta_m_per_s / VELOCITY_M_PER_S
        return float(self.material.fermi_velocity / np.sqrt(3))

    @property
    def direct(self) -> bool:
        """Whether each frequency is factorised: a reduced model does not pay for a few."""
        return self.solver.sweep == "direct" or len(self.spectrum.omegas) <= FEW_FREQUENCIES

    @property
    def has_fluid(self) -> bool:
        return self.model.functional != "local"

    @property
    def has_bound_charge(self) -> bool:
        return not self.has_fluid or self.material.has_core

    def _check_model(self) -> None:
        if self.has_fluid:
            self.material.refuse(["permittivity"], 'applies only to functional = "local"')
        elif self.material.permittivity == self.material.background_permittivity:
            raise self.material.error("permittivity equals the background's: nothing responds")
        if not self.model.quantum:
            self.solver.refuse(
                ["margin_bohr", "formulation"], f"does not apply to {self.model.name}"
            )
        gap = self.structure.central_gap if self.structure else None
        if gap and self.has_bound_charge and abs(gap[1] - gap[0]) * BOHR_NM < 0.00999:
            raise self.geometry.error(
                "gap_nm must be at least 0.01 nm from zero when the permittivity jumps at the "
                "surface: the field at a point of contact is then singular"
            )

    def _check_density(self) -> None:
        density, structure = self.model.density, self.structure
        on_grid = isinstance(density, DensityTable) and density.z_bohr is not None
        if not self.model.quantum:
            return
        if structure is None:
            if isinstance(density, str):
                raise self.model.error('density must be a table or a function for shape = "mesh"')
            return
        if on_grid or callable(density):
            raise self.model.error('density in (ρ, z), as a grid or function, needs shape = "mesh"')
        if density == "model":
            return
        solid = not any(body.hole or body.half_length for body in structure.bodies)
        apart = all(upper.bottom > lower.top - 1e-9 for lower, upper in structure.neighbours)
        if isinstance(density, DensityTable):
            equal = len({body.radius for body in structure.bodies}) == 1
            if not (structure.spherical or (solid and apart and equal)):
                raise self.model.error(
                    "density from a radial table needs a sphere, a shell, or equal spheres that "
                    "do not overlap"
                )
        elif not (solid and apart):
            raise self.model.error(f'density = "{density}" needs solid spheres that do not overlap')

    def _check_fem(self) -> None:
        if self.spectrum.energies_ev and self.spectrum.band[0] * HARTREE_EV < LOWEST_FEM_EV * 0.999:
            raise self.spectrum.error(
                f"energies_ev must be {LOWEST_FEM_EV} eV or more: below that, rounding errors "
                "swamp the wave equation"
            )
        last = self.solver.max_harmonic
        if isinstance(last, int) and not any(
            self.source.sectors(m, False) for m in range(last + 1)
        ):
            raise self.solver.error(
                "max_harmonic = 0 leaves nothing: this source drives only m = 1"
            )
        if self.structure is None:
            self.solver.refuse(["margin_bohr"], "does not apply to a mesh: its inner group sets it")
            self.mesh.refuse(["size_factor", "cells"], "does not apply to a user's mesh")
        if isinstance(self.source, Dipole):
            if "lsp" in self.spectrum.field_energies_ev:
                raise self.spectrum.error('field_energies_ev cannot be "lsp" for a dipole source')
            rho, z = (np.array(x) for x in self.source.position)
            if self.structure and self.structure.distance(rho, z) * BOHR_NM < 0.04999:
                raise self.source.error(
                    "rho_nm and z_nm must place the dipole at least 0.05 nm outside the jellium edge"
                )

    def _check_spherical_method(self) -> None:
        method = f'method = "{self.solver.method}"'
        if not (self.structure and self.structure.spherical):
            raise self.solver.error(f"{method} needs a sphere or a shell")
        if not self.model.quantum:
            raise self.model.error(f'functional = "{self.model.name}" needs method = "fem"')
        if isinstance(self.source, Dipole):
            raise self.source.error('kind = "dipole" needs method = "fem"')
        self.mesh.refuse(["degree", "cells", "pml_factor"], f"does not apply to {method}")
        core = self.material.core_permittivity
        if isinstance(core, EnergyTable) or core.imag:
            raise self.material.error(f"core_permittivity must be a real constant for {method}")
        if self.solver.method == "tdlda":
            if self.model.density != "kohn-sham":
                raise self.model.error(f'density must be "kohn-sham" for {method}')
            self.model.refuse(["functional", "alpha", "beta", "q0"], f"does not apply to {method}")
            self.material.refuse(["damping_ev"], f"does not apply to {method}: use broadening_ev")
            self.material.refuse(
                ["core_permittivity", "background_permittivity"], f"must be 1 for {method}"
            )
