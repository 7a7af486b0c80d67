"""A complete description of one simulation, as the user wrote it."""

import copy
import dataclasses
import functools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from ..electrons.density_tables import DensityTable
from ..errors import InputError
from ..geometry.places import in_substrate
from ..keys.canonical import PinnedPath
from ..keys.checks import choice
from ..keys.paths import CaseKeys, leaves, sections_of_keys, with_values
from ..keys.section import Section, written_keys
from ..materials.energy_tables import EnergyTable
from ..materials.material import Material
from ..materials.metals import is_bare_reflector
from ..media.classical import CLASSICAL
from ..media.hard_wall import sound_speed
from ..media.regions import MaterialRegion
from ..scene.settings import TOLERANCES, Accuracy, Frequencies, SolverOptions
from ..scene.structure import Structure
from ..units import HARTREE_EV
from .checks.agreement import check_agreement
from .checks.poses import check_pose
from .default_model import (
    chosen_model,
    model_label,
    with_default_broadening,
    with_provisional_functional,
)
from .emitters import Emitters
from .ensemble import Ensemble
from .fit import Fit
from .measured_spectrum import MeasuredSpectrum
from .model import Model
from .molecules import Molecules
from .numeric_keys import check_numeric_keys
from .shapes import SHAPES, Flat, MeshFile, Shape
from .solver import Mesh, Solver
from .sources import SOURCES, PlaneWave, Source
from .spectrum import Spectrum
from .substrate import Substrate

SELECTORS = {"geometry": "shape", "source": "kind"}
"""The key that selects the class of a section, for the sections that have several."""
_OPTIONAL = ("substrate", "ensemble", "fit", "molecules", "emitters")
_FEW_FREQUENCIES = 5
"""For so few, a reduced model does not pay."""


@dataclass(frozen=True, repr=False)
class Case:
    """One simulation: a structure, what it is made of, what drives it, and how it is solved.

    Each argument is a section of a case file. Construction checks that they agree, and computes
    nothing.

    Args:
        geometry: A shape, such as `Sphere` or `Dimer`.
        spectrum: The photon energies or wavelengths. Default: none, which serves only
            `ground_state`.
        model: The theory of the electrons. Default: `Model()`, which is QHT with PGSL, calibrated on
            TD-LDA.
        material: What the bodies are made of. Default: `Material()`, sodium jellium in vacuum.
        source: A `PlaneWave`, `Condenser`, `Focus`, `Dipole` or `Electron`. Default: `PlaneWave()`,
            polarised along the axis.
        solver: The method and its accuracy. Default: `Solver()`, finite elements.
        mesh: Overrides of the cells. Default: `Mesh()`.
        substrate: Endless layers beneath the structure. Default: None.
        ensemble: The spread of some keys among many particles. Default: None.
        fit: A measured spectrum, and the keys that `fit` may vary to match it. Default: None.
        molecules: A sheet of molecules, for the enhancement of their Raman signal. Default: None.
        emitters: The points for `green`, or at which `find_modes` gives mode volumes. Default: None.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Case(lq.Dimer(electrons=1074, gap_nm=1), lq.Spectrum(energies_ev=[2.9, 3.0]))
        Case(Dimer(electrons=1074.0, gap_nm=1.0), spectrum=Spectrum(energies_ev=[2.9, 3.0]))
    """

    geometry: Shape
    spectrum: Spectrum = field(default_factory=Spectrum)
    model: Model = field(default_factory=Model)
    material: Material = field(default_factory=Material)
    source: Source = field(default_factory=PlaneWave)
    solver: Solver = field(default_factory=Solver)
    mesh: Mesh = field(default_factory=Mesh)
    substrate: Substrate | None = None
    ensemble: Ensemble | None = None
    fit: Fit | None = None
    molecules: Molecules | None = None
    emitters: Emitters | None = None
    _substitute_regions: list[MaterialRegion] | None = field(
        default=None, init=False, compare=False
    )
    """The regions that `with_regions` has put in place of the written ones. This is not a section."""

    def __post_init__(self) -> None:
        if isinstance(self.ensemble, Ensemble) and not self.ensemble.as_keys():
            object.__setattr__(self, "ensemble", None)
        for name, section in self.sections.items():
            _check_is_section(name, section)
        self._fill_in_defaults()
        check_agreement(self)
        check_numeric_keys(self)
        check_pose(self, self.geometry, self.substrate)
        self.at_stokes_energies_too()

    def _fill_in_defaults(self) -> None:
        """Choose the values of the unset keys whose default depends on other sections."""
        model = with_provisional_functional(self.model)
        if self.solver.method == "tdlda" and model.density == "model":
            model = dataclasses.replace(model, density="kohn-sham")
        object.__setattr__(self, "model", model)
        # The choice reads the regions of a copy, so that this case keeps none of a provisional model.
        object.__setattr__(self, "model", chosen_model(copy.copy(self)))
        object.__setattr__(self, "solver", with_default_broadening(self))

    def __repr__(self) -> str:
        """As one would write it, without the sections and keys that are as by default."""
        sections = self.sections
        shown = [repr(sections.pop("geometry"))]
        for name, section in sections.items():
            if (
                written_keys(section)
                or name in _OPTIONAL
                or (name == "source" and type(section) is not PlaneWave)
            ):
                shown.append(f"{name}={section!r}")
        return f"Case({', '.join(shown)})"

    @classmethod
    def from_keys(cls, keys: CaseKeys) -> Self:
        """From the class and the keys of each section, as `as_keys` gives them."""
        sections: dict[str, Any] = {name: kind.from_keys(own) for name, (kind, own) in keys.items()}
        return cls(**sections)

    @classmethod
    def _section_names(cls) -> list[str]:
        return [entry.name for entry in dataclasses.fields(cls) if entry.init]

    @property
    def sections(self) -> dict[str, Section]:
        every = {name: getattr(self, name) for name in self._section_names()}
        return {n: part for n, part in every.items() if part is not None or n not in _OPTIONAL}

    def as_keys(self) -> CaseKeys:
        """An empty [ensemble] stands for none, so that any case can be given a spread by its path."""
        sections = self.sections | {"ensemble": self.ensemble or Ensemble()}
        return {name: (type(part), part.as_keys()) for name, part in sections.items()}

    def replace(self, **keys: Any) -> Self:
        """Return a copy with some keys changed, whatever their section.

        Args:
            **keys: As in a case file. A nested key goes by its path, such as
                "layers.1.thickness_nm". A new `shape` or `kind` keeps the keys that it shares with
                the old one. The name of a section replaces that whole section, as in
                `source=lq.Dipole(z_nm=5)`, except that in a case with a substrate `material` is the
                substrate's key.

        Examples:
            >>> import lapqht_fem as lq
            >>> lq.Case(lq.Sphere(electrons=1074)).replace(radius_nm=2, functional="local")
            Case(Sphere(radius_nm=2.0), model=Model(functional='local'))
        """
        case_keys, values = self.as_keys(), dict(keys)
        sections = set(self._section_names())
        for name in (sections & values.keys()) - sections_of_keys(case_keys).keys():
            case_keys = _with_section(case_keys, name, values.pop(name))
        for name, selector in SELECTORS.items():
            for path in values.keys() & {selector, f"{name}.{selector}"}:
                kind = selected_kind(name, values.pop(path))
                own = written_keys(case_keys[name][0].from_keys(case_keys[name][1]))
                shared = kind.fields_of({}).keys() - {*kind._inapplicable}
                case_keys[name] = kind, {key: own[key] for key in own.keys() & shared}
        return self.from_keys(with_values(case_keys, values))

    @property
    def is_lying(self) -> bool:
        """Whether the axis of its structure lies along x, parallel to a substrate."""
        return bool(self.substrate and self.substrate.pose == "lying")

    @property
    def model_label(self) -> str:
        """The model that the case is solved with, in words, such as "calibrated PGSL"."""
        return model_label(self)

    @functools.cached_property
    def structure(self) -> Structure | None:
        """The bodies of a built-in shape, or None for a user's mesh."""
        if isinstance(self.geometry, MeshFile):
            return None
        return self.geometry.structure(self.material.rs)

    @property
    def material_regions(self) -> list[MaterialRegion]:
        """Each part of the structure and the substrate, with its own material and model."""
        substitutes = self._substitute_regions
        return self._written_regions if substitutes is None else substitutes

    @functools.cached_property
    def _written_regions(self) -> list[MaterialRegion]:
        """The regions as the sections describe them."""
        if isinstance(self.geometry, MeshFile):
            parts: list[Any] = self.geometry.parts
        else:
            assert self.structure
            bodies = self.structure.bodies
            bodies += (self.substrate.body(self.structure),) if self.substrate else ()
            parts = [pair for body in bodies for pair in zip(body.layers, body.solids, strict=True)]
        regions = []
        for layer, place in parts:
            material, functional = layer.material or self.material, layer.functional
            wanted = functional or self.model.functional
            # A permittivity written beside a part is local, unless a model is written there too.
            serves = material.has_electrons or (
                wanted in CLASSICAL
                and CLASSICAL[str(wanted)].any_metal
                and bool(functional or not layer.material)
                and is_bare_reflector(material)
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
            regions.append(MaterialRegion(layer.name, place, material, chosen))
        return regions

    @property
    def frequencies(self) -> Frequencies:
        """The frequencies of its spectrum, with the Stokes shift of its molecules."""
        shift = self.molecules.stokes_shift if self.molecules else 0.0
        return self.spectrum.frequencies._replace(stokes_shift=shift)

    def at_stokes_energies_too(self) -> "Case":
        """Return the case without its molecules, and with their Stokes energies among its own."""
        if not (self.molecules and self.molecules.stokes_shift and self.spectrum.energies_ev):
            return self
        energies = self.frequencies.every * HARTREE_EV
        try:
            return self.replace(energies_ev=energies, molecules=None, ensemble=None, fit=None)
        except InputError as error:
            raise self.molecules.error(
                f"raman_shift_per_cm adds the Stokes energies to energies_ev, which then runs from "
                f"{energies.min():.4g} to {energies.max():.4g} eV. That is refused: {error}"
            ) from None

    def pinned(self) -> "Case":
        """The same, held to what its mesh file contains now. Tables were read with the case."""
        if not isinstance(self.geometry, MeshFile):
            return self
        return self.replace(mesh_file=PinnedPath.of(self.geometry.mesh_file))

    def with_regions(self, parts: list[MaterialRegion]) -> "Case":
        """Return a copy that has the same sections, but these `material_regions`.

        The set-up uses it to adjust materials, as by adding size damping. The copy equals this case,
        and a further copy by `replace` has the written regions again.
        """
        other = copy.copy(self)
        object.__setattr__(other, "_substitute_regions", parts)
        return other

    @property
    def quantum_regions(self) -> list[MaterialRegion]:
        """Those of the material regions whose electrons spill out."""
        return [part for part in self.material_regions if part.functional not in CLASSICAL]

    @property
    def input_files(self) -> list[Path]:
        """Where its tables and its mesh were read from."""
        return [
            value if isinstance(value, Path) else Path(value.source)
            for section in self.sections.values()
            for value in leaves(section)
            if isinstance(value, Path | DensityTable | EnergyTable | MeasuredSpectrum)
        ]

    @property
    def accuracy(self) -> Accuracy:
        """That of the first attempt at it."""
        tolerance = self.solver.tolerance or TOLERANCES[self.solver.accuracy]
        return Accuracy.of(tolerance, self.mesh.degree, self.mesh.size_factor)

    @property
    def holds_mesh(self) -> bool:
        """Whether it asks for cells so coarse that they are not to be refined."""
        return self.mesh.size_factor > 1 and self.solver.tolerance is None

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
    def solver_options(self) -> SolverOptions:
        solver, count = self.solver, len(self.spectrum.energies_ev or ())
        return SolverOptions(
            direct=solver.sweep == "direct" or count <= _FEW_FREQUENCIES,
            max_harmonic=None if solver.max_harmonic == "auto" else int(solver.max_harmonic),
            ranks_per_solve=solver.ranks_per_solve,
            isotropic_cells=self.mesh.cells == "isotropic",
            pml_factor=self.mesh.pml_factor,
        )


def selected_kind(section: str, word: Any) -> type[Section]:
    """Return the class that `shape` selects for [geometry], or that `kind` selects for [source]."""
    kinds = SHAPES if section == "geometry" else SOURCES
    try:
        return kinds[choice(*kinds)(word)]
    except InputError as error:
        raise InputError(f"[{section}] {SELECTORS[section]} {error}") from None


def _check_is_section(name: str, section: Any) -> None:
    """Raise an InputError unless `section` is an instance of the section called `name`."""
    if not isinstance(section, Section) or section.section != name:
        raise InputError(f"{name} must be a [{name}] section, not {section!r:.60}")


def _with_section(case_keys: CaseKeys, name: str, section: Any) -> CaseKeys:
    """Return the keys of a case with one section replaced. None removes an optional section."""
    others = {other: keys for other, keys in case_keys.items() if other != name}
    if section is None and name in _OPTIONAL:
        return others
    _check_is_section(name, section)
    return others | {name: (type(section), section.as_keys())}
