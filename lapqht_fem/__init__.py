"""Laplacian-level quantum hydrodynamic plasmonics on FEniCSx."""

import importlib
from typing import TYPE_CHECKING, Any

from .version import __version__

# Names load on first use, so that `lapqht --help` waits for no numerical library.
_HOMES = {
    "errors": "AccuracyWarning ComputationError InputError",
    "io.case_file": "read_case",
    "io.density_files": "read_density",
    "io.field_files": "export_fields",
    "plots.maps": "plot_fields",
    "io.material_files": "read_damping read_permittivity",
    "io.surface_files": "read_surface",
    "plots.curves": "plot_results",
    "store.results": "Result load",
    "model.case": "Case",
    "model.density_tables": "DensityTable",
    "model.fields": "Fields",
    "model.functionals": "Functional",
    "model.energy_tables": "EnergyTable",
    "model.materials": "Material",
    "model.settings": "Mesh Model Solver Spectrum",
    "model.shapes": "Bodies Chain Coating Cone Dimer Disc Flat MeshFile Nothing Outline Rod Shell "
    "Sphere Spheroid",
    "model.sources": "Dipole Electron PlaneWave",
    "model.substrate": "Substrate",
    "model.sweep": "Sweep",
    "parallel": "is_root",
    "study": "converge find_modes ground_state run surface",
    "tasks.preview": "preview",
}

if TYPE_CHECKING:
    from . import analysis
    from .errors import AccuracyWarning, ComputationError, InputError
    from .io.case_file import read_case
    from .io.density_files import read_density
    from .io.field_files import export_fields
    from .io.material_files import read_damping, read_permittivity
    from .io.surface_files import read_surface
    from .model import functionals
    from .model.case import Case
    from .model.density_tables import DensityTable
    from .model.energy_tables import EnergyTable
    from .model.fields import Fields
    from .model.functionals import Functional
    from .model.materials import Material
    from .model.settings import Mesh, Model, Solver, Spectrum
    from .model.shapes import (
        Bodies,
        Chain,
        Coating,
        Cone,
        Dimer,
        Disc,
        Flat,
        MeshFile,
        Nothing,
        Outline,
        Rod,
        Shell,
        Sphere,
        Spheroid,
    )
    from .model.sources import Dipole, Electron, PlaneWave
    from .model.substrate import Substrate
    from .model.sweep import Sweep
    from .parallel import is_root
    from .plots.curves import plot_results
    from .plots.maps import plot_fields
    from .store.results import Result, load
    from .study import converge, find_modes, ground_state, run, surface
    from .tasks.preview import preview

__all__ = [
    "AccuracyWarning",
    "Bodies",
    "Case",
    "Chain",
    "Coating",
    "ComputationError",
    "Cone",
    "DensityTable",
    "Dimer",
    "Dipole",
    "Disc",
    "Electron",
    "EnergyTable",
    "Fields",
    "Flat",
    "Functional",
    "InputError",
    "Material",
    "Mesh",
    "MeshFile",
    "Model",
    "Nothing",
    "Outline",
    "PlaneWave",
    "Result",
    "Rod",
    "Shell",
    "Solver",
    "Spectrum",
    "Sphere",
    "Spheroid",
    "Substrate",
    "Sweep",
    "__version__",
    "analysis",
    "converge",
    "export_fields",
    "find_modes",
    "functionals",
    "ground_state",
    "is_root",
    "load",
    "plot_fields",
    "plot_results",
    "preview",
    "read_case",
    "read_damping",
    "read_density",
    "read_permittivity",
    "read_surface",
    "run",
    "surface",
]


def __getattr__(name: str) -> Any:
    if module := {"analysis": "analysis", "functionals": "model.functionals"}.get(name):
        return importlib.import_module(f".{module}", __name__)
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
