"""Lists every kind of computation, each as a `Computation`.

A new kind also needs the names of its files in `store.layout.KINDS`, a function in `computations` and
a command in `cli`.
"""

import functools

from ..solution.job import Job
from ..store.results import Result
from . import fit_data, requests
from .computation import Computation
from .convergence import compute_convergence
from .costs import solve_cost
from .density import compute_density
from .green import compute_green, under_emitters
from .resonances import compute_modes
from .scans import scans
from .spectrum import compute_spectrum
from .surface import compute_surface, flattened
from .tmatrix import compute_tmatrix, under_spherical_waves


def _compute_fit(job: Job) -> list[Result | Exception]:
    # Imported late, so that other runs do not load SciPy's optimisers.
    from .fit import compute_fit

    return compute_fit(job)


SPECTRUM = Computation(
    name="spectrum",
    subject="a spectrum",
    prepare=requests.without_fit,
    check=requests.check_for_spectrum,
    compute=compute_spectrum,
    cost=solve_cost,
    takes_ensembles=True,
    takes_molecules=True,
    together=scans,
)
GROUND_STATE = Computation(
    name="ground-state",
    subject="a ground state",
    prepare=requests.without_fit,
    check=requests.check_for_ground_state,
    compute=compute_density,
    cost=None,
)
SURFACE = Computation(
    name="surface",
    subject="a flat surface",
    prepare=flattened,
    check=requests.check_for_surface,
    compute=compute_surface,
    cost=None,
    is_flat=True,
)
MODES = Computation(
    name="modes",
    subject="modes",
    prepare=requests.without_fit,
    check=requests.check_for_modes,
    compute=compute_modes,
    cost=functools.partial(solve_cost, for_modes=True),
    for_modes=True,
    takes_emitters=True,
)
CONVERGENCE = Computation(
    name="convergence",
    subject="a spectrum with error bars",
    prepare=requests.without_fit,
    check=requests.check_for_spectrum,
    compute=compute_convergence,
    cost=solve_cost,
    takes_ensembles=True,
    takes_molecules=True,
)
TMATRIX = Computation(
    name="tmatrix",
    subject="a T-matrix",
    prepare=requests.without_fit,
    check=requests.check_for_tmatrix,
    compute=compute_tmatrix,
    cost=lambda cases: solve_cost([under_spherical_waves(cases[0])]),
)
GREEN = Computation(
    name="green",
    subject="Green's tensor",
    prepare=requests.without_fit,
    check=requests.check_for_green,
    compute=compute_green,
    cost=lambda cases: solve_cost([under_emitters(cases[0])]),
    takes_emitters=True,
)
FIT = Computation(
    name="fit",
    subject="a fit",
    prepare=fit_data.with_fit_data,
    parts=fit_data.each_spectrum,
    together=fit_data.sharing_a_model,
    keeps_spectra=True,
    check=requests.check_for_fit,
    compute=_compute_fit,
    cost=lambda cases: solve_cost(cases[:1]),
    takes_ensembles=True,
    takes_molecules=True,
)

COMPUTATIONS = {
    one.name: one
    for one in (SPECTRUM, GROUND_STATE, SURFACE, MODES, CONVERGENCE, TMATRIX, GREEN, FIT)
}
