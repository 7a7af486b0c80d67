"""Quantum hydrodynamic plasmonics: spectra and near fields of nanoparticles and nanometre gaps.

Describe a structure as a `Case`. `run` gives its spectrum as a `Result`, and `solve` keeps the
solution for further questions. Lengths are in nm and energies in eV, as the end of each name says.

Examples:
    >>> import lapqht_fem as lq
    >>> band = lq.Spectrum(energies_ev={"start": 3, "stop": 3.8, "count": 9})
    >>> case = lq.Case(lq.Sphere(radius_nm=2), band, lq.Model(functional="local"))
    >>> round(lq.run(case).summary["lsp_ev"], 1)
    3.4
"""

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
    "io.spectrum_files": "read_spectrum",
    "case.ensemble": "Ensemble",
    "case.fit": "Fit",
    "case.measured_spectrum": "MeasuredSpectrum",
    "io.surface_files": "read_surface",
    "plots.results": "plot_results",
    "store.results": "Result load",
    "case.case": "Case",
    "electrons.density_tables": "DensityTable",
    "fields.fields": "Fields",
    "electrons.differentiation": "Functional",
    "materials.energy_tables": "EnergyTable",
    "materials.material": "Material",
    "case.model": "Model",
    "case.solver": "Mesh Solver",
    "case.spectrum": "Spectrum",
    "case.shapes": "Bodies Chain Coating Cone Dimer Disc Flat MeshFile Nothing Outline Rod Shell "
    "Sphere Spheroid",
    "case.sources": "Condenser Dipole Electron Focus PlaneWave",
    "case.substrate": "Substrate",
    "case.sweep": "Sweep",
    "runtime.parallel": "is_root",
    "computations": "converge find_modes fit ground_state run solve surface tmatrix",
    "solution.solution": "Solution",
    "tasks.preview": "preview",
}

if TYPE_CHECKING:
    from . import analysis
    from .case.case import Case
    from .case.ensemble import Ensemble
    from .case.fit import Fit
    from .case.measured_spectrum import MeasuredSpectrum
    from .case.model import Model
    from .case.shapes import (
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
    from .case.solver import Mesh, Solver
    from .case.sources import Condenser, Dipole, Electron, Focus, PlaneWave
    from .case.spectrum import Spectrum
    from .case.substrate import Substrate
    from .case.sweep import Sweep
    from .computations import converge, find_modes, fit, ground_state, run, solve, surface, tmatrix
    from .electrons import functionals
    from .electrons.density_tables import DensityTable
    from .electrons.differentiation import Functional
    from .errors import AccuracyWarning, ComputationError, InputError
    from .fields.fields import Fields
    from .io.case_file import read_case
    from .io.density_files import read_density
    from .io.field_files import export_fields
    from .io.material_files import read_damping, read_permittivity
    from .io.spectrum_files import read_spectrum
    from .io.surface_files import read_surface
    from .materials.energy_tables import EnergyTable
    from .materials.material import Material
    from .plots.maps import plot_fields
    from .plots.results import plot_results
    from .runtime.parallel import is_root
    from .solution.solution import Solution
    from .store.results import Result, load
    from .tasks.preview import preview

__all__ = [
    "AccuracyWarning",
    "Bodies",
    "Case",
    "Chain",
    "Coating",
    "ComputationError",
    "Condenser",
    "Cone",
    "DensityTable",
    "Dimer",
    "Dipole",
    "Disc",
    "Electron",
    "EnergyTable",
    "Ensemble",
    "Fields",
    "Fit",
    "Flat",
    "Focus",
    "Functional",
    "InputError",
    "Material",
    "MeasuredSpectrum",
    "Mesh",
    "MeshFile",
    "Model",
    "Nothing",
    "Outline",
    "PlaneWave",
    "Result",
    "Rod",
    "Shell",
    "Solution",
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
    "fit",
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
    "read_spectrum",
    "read_surface",
    "run",
    "solve",
    "surface",
    "tmatrix",
]


def __getattr__(name: str) -> Any:
    if module := {"analysis": "analysis", "functionals": "electrons.functionals"}.get(name):
        return importlib.import_module(f".{module}", __name__)
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
