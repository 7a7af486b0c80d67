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
    "io.maps": "plot_fields",
    "io.material_files": "read_damping read_permittivity",
    "io.plots": "plot_results",
    "io.results": "Result load",
    "model.case": "Case",
    "model.density_tables": "DensityTable",
    "model.fields": "Fields",
    "model.functionals": "Functional",
    "model.materials": "EnergyTable Material",
    "model.settings": "Mesh Model Solver Spectrum",
    "model.shapes": "Chain Dimer MeshFile Rod Shell Sphere",
    "model.sources": "Dipole PlaneWave",
    "model.sweep": "Sweep",
    "parallel": "is_root",
    "study": "converge find_modes ground_state run",
}

if TYPE_CHECKING:
    from . import analysis
    from .errors import AccuracyWarning, ComputationError, InputError
    from .io.case_file import read_case
    from .io.density_files import read_density
    from .io.field_files import export_fields
    from .io.maps import plot_fields
    from .io.material_files import read_damping, read_permittivity
    from .io.plots import plot_results
    from .io.results import Result, load
    from .model import functionals
    from .model.case import Case
    from .model.density_tables import DensityTable
    from .model.fields import Fields
    from .model.functionals import Functional
    from .model.materials import EnergyTable, Material
    from .model.settings import Mesh, Model, Solver, Spectrum
    from .model.shapes import Chain, Dimer, MeshFile, Rod, Shell, Sphere
    from .model.sources import Dipole, PlaneWave
    from .model.sweep import Sweep
    from .parallel import is_root
    from .study import converge, find_modes, ground_state, run

__all__ = [
    "AccuracyWarning",
    "Case",
    "Chain",
    "ComputationError",
    "DensityTable",
    "Dimer",
    "Dipole",
    "EnergyTable",
    "Fields",
    "Functional",
    "InputError",
    "Material",
    "Mesh",
    "MeshFile",
    "Model",
    "PlaneWave",
    "Result",
    "Rod",
    "Shell",
    "Solver",
    "Spectrum",
    "Sphere",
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
    "read_case",
    "read_damping",
    "read_density",
    "read_permittivity",
    "run",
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
