"""The computations that a script calls. Each but `solve` is also a command of `lapqht`."""

import copy
import dataclasses
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .case.case import Case
from .case.emitters import Emitters
from .case.fit import Fit
from .case.sweep import Sweep
from .errors import InputError
from .keys.section import built
from .runtime.parallel import Comm, everywhere, world
from .runtime.progress import Progress
from .solution.job import Job
from .solution.solution import Solution, kept_solution
from .store.results import Result
from .study import Study
from .tasks.catalogue import (
    CONVERGENCE,
    FIT,
    GREEN,
    GROUND_STATE,
    MODES,
    SPECTRUM,
    SURFACE,
    TMATRIX,
)
from .tasks.preflight import prepare


def solve(case: Case, *, progress: bool = False, comm: Comm | None = None) -> Solution:
    """Solves a case and keeps the solution, for spectra and fields at any energy of its band.

    If the case's energies are too few to resolve its band, this solves the rest of the band too, and
    so takes longer than `run`.

    Args:
        case: One `Case`.
        progress: Whether to show a progress bar. Default: False.
        comm: The MPI ranks to use, which must all make this call. Default: MPI's world.

    Examples:
        >>> import lapqht_fem as lq
        >>> band = lq.Spectrum(energies_ev={"start": 2.5, "stop": 4, "count": 31})
        >>> case = lq.Case(lq.Sphere(electrons=1074), band, solver=lq.Solver(method="radial"))
        >>> with lq.solve(case) as solution:
        ...     fine = solution.spectrum({"start": 3.15, "stop": 3.25, "count": 101})
        >>> round(fine.summary["lsp_ev"], 2)
        3.21
    """
    if not isinstance(case, Case):
        raise InputError(f"solve takes one Case, not {case!r:.60}: a Sweep is for run")
    comm = world() if comm is None else comm
    if case.ensemble:
        raise case.ensemble.error("is many solutions, and solve keeps one: use run")
    SPECTRUM.check(case)
    prepare(comm, [case], progress)
    return kept_solution(
        Job(
            everywhere(comm, lambda: SPECTRUM.prepared(case)),
            comm,
            Progress(progress and comm.rank == 0),
        )
    )


def run(
    case: Case | Sweep,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
    comm: Comm | None = None,
) -> Result:
    """The spectrum of a case, or of each case of a sweep: the `result` of `solve`, with a store.

    If some cases of a sweep fail, the others finish, and the `ComputationError` has them as `result`.

    Args:
        case: A `Case`, or a `Sweep` of them.
        out: A folder to store the result in. A stored result of the same case is reused, so a sweep
            that was stopped goes on. Default: None, which stores nothing.
        overwrite: Whether to compute again, and replace, what `out` holds. Default: False.
        progress: Whether to show a progress bar. Default: False.
        comm: The MPI ranks to use, which must all make this call. Default: MPI's world.

    Examples:
        >>> import lapqht_fem as lq
        >>> band = lq.Spectrum(energies_ev={"start": 2.5, "stop": 4, "count": 31})
        >>> case = lq.Case(lq.Sphere(electrons=1074), band, solver=lq.Solver(method="radial"))
        >>> result = lq.run(case)
        >>> round(result.summary["lsp_ev"], 2)
        3.21
    """
    return Study(SPECTRUM, out, overwrite, progress, comm).execute(case)


def ground_state(
    case: Case | Sweep,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
    comm: Comm | None = None,
) -> Result:
    """The ground-state density of one particle, or the relaxed one of the whole structure.

    Args:
        case: A `Case`, or a `Sweep` of them. It needs no energies.
        out: A folder to store the result in. A stored result of the same case is reused, so a sweep
            that was stopped goes on. Default: None, which stores nothing.
        overwrite: Whether to compute again, and replace, what `out` holds. Default: False.
        progress: Whether to show a progress bar. Default: False.
        comm: The MPI ranks to use, which must all make this call. Default: MPI's world.

    Examples:
        >>> import lapqht_fem as lq
        >>> case = lq.Case(lq.Sphere(electrons=20), model=lq.Model(density="kohn-sham"))
        >>> [round(count) for count in lq.ground_state(case).summary["level_occupations"]]
        [2, 6, 10, 2]
    """
    return Study(GROUND_STATE, out, overwrite, progress, comm).execute(case)


def surface(
    case: Case | Sweep,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
    comm: Comm | None = None,
) -> Result:
    """Feibelman's d⊥ and d∥, in bohr, of a flat surface of the case's material under its model.

    Args:
        case: A `Case`, or a `Sweep` of them. Its geometry and source are not read.
        out: A folder to store the result in. A stored result of the same case is reused, so a sweep
            that was stopped goes on. Default: None, which stores nothing.
        overwrite: Whether to compute again, and replace, what `out` holds. Default: False.
        progress: Whether to show a progress bar. Default: False.
        comm: The MPI ranks to use, which must all make this call. Default: MPI's world.

    Examples:
        >>> import lapqht_fem as lq
        >>> flat = lq.surface(lq.Case(lq.Flat(), lq.Spectrum(energies_ev=[1.0])))
        >>> list(flat.table)[:3]
        ['energy_ev', 're_d_perp_bohr', 'im_d_perp_bohr']
    """
    return Study(SURFACE, out, overwrite, progress, comm).execute(case)


def find_modes(
    case: Case | Sweep,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
    comm: Comm | None = None,
) -> Result:
    """The resonances of a structure, dark ones too, with their energies, widths and fields.

    Args:
        case: A `Case`, or a `Sweep` of them. They are sought between its least and greatest energy.
        out: A folder to store the result in. A stored result of the same case is reused, so a sweep
            that was stopped goes on. Default: None, which stores nothing.
        overwrite: Whether to compute again, and replace, what `out` holds. Default: False.
        progress: Whether to show a progress bar. Default: False.
        comm: The MPI ranks to use, which must all make this call. Default: MPI's world.

    Examples:
        >>> import lapqht_fem as lq
        >>> band = lq.Spectrum(energies_ev={"start": 2.5, "stop": 4, "count": 31})
        >>> case = lq.Case(lq.Sphere(electrons=1074), band, solver=lq.Solver(method="radial"))
        >>> modes = lq.find_modes(case)
        >>> print(modes["energy_ev"][modes["strength_electrons"].argmax()].round(2))
        3.21
    """
    return Study(MODES, out, overwrite, progress, comm).execute(case)


def converge(
    case: Case | Sweep,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
    comm: Comm | None = None,
) -> Result:
    """The spectrum with error bars, from solving again with each numerical setting tightened.

    Args:
        case: A `Case`, or a `Sweep` of them.
        out: A folder to store the result in. A stored result of the same case is reused, so a sweep
            that was stopped goes on. Default: None, which stores nothing.
        overwrite: Whether to compute again, and replace, what `out` holds. Default: False.
        progress: Whether to show a progress bar. Default: False.
        comm: The MPI ranks to use, which must all make this call. Default: MPI's world.

    Examples:
        >>> import lapqht_fem as lq
        >>> band = lq.Spectrum(energies_ev={"start": 2.5, "stop": 4, "count": 31})
        >>> case = lq.Case(lq.Sphere(electrons=1074), band, solver=lq.Solver(method="radial"))
        >>> lq.converge(case).summary["lsp_ev_uncertainty"] < 0.001  # in eV
        True
    """
    return Study(CONVERGENCE, out, overwrite, progress, comm).execute(case)


def tmatrix(
    case: Case | Sweep,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
    comm: Comm | None = None,
) -> Result:
    """The T-matrix of a structure under any model, for codes of multiple scattering such as treams.

    `out` gets it as particle.tmat.h5, and the result has it as `tmatrix`. The table holds the
    cross-sections as means over all orientations, with the scattering of each multipole.

    Args:
        case: A `Case` without a substrate, or a `Sweep` of them. Its source is not read.
        out: A folder to store the result in. A stored result of the same case is reused, so a sweep
            that was stopped goes on. Default: None, which stores nothing.
        overwrite: Whether to compute again, and replace, what `out` holds. Default: False.
        progress: Whether to show a progress bar. Default: False.
        comm: The MPI ranks to use, which must all make this call. Default: MPI's world.

    Examples:
        >>> import lapqht_fem as lq
        >>> case = lq.Case(lq.Sphere(radius_nm=20), lq.Spectrum(wavelengths_nm=520))
        >>> lq.tmatrix(case.replace(name="Au", functional="local", max_multipole=2)).tmatrix.shape
        (1, 16, 16)
    """
    return Study(TMATRIX, out, overwrite, progress, comm).execute(case)


def green(
    case: Case | Sweep,
    points_nm: ArrayLike | None = None,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
    comm: Comm | None = None,
) -> Result:
    """Green's tensor between some points, from which the decay and the coupling of emitters follow.

    The result has it as `green`, and gives `spectral_density` and `dipole_coupling` in eV. `out` gets
    it as green.h5, which MQED-QD reads. The table holds the decay rates at each point.

    Args:
        case: A `Case`, or a `Sweep` of them. Its source is not read.
        points_nm: The points (x, y, z) in nm, with shape (points, 3). Default: None, for those of the
            case's `Emitters`.
        out: A folder to store the result in. A stored result of the same case is reused, so a sweep
            that was stopped goes on. Default: None, which stores nothing.
        overwrite: Whether to compute again, and replace, what `out` holds. Default: False.
        progress: Whether to show a progress bar. Default: False.
        comm: The MPI ranks to use, which must all make this call. Default: MPI's world.

    Examples:
        >>> import lapqht_fem as lq
        >>> case = lq.Case(lq.Sphere(radius_nm=20), lq.Spectrum(energies_ev=2.3))
        >>> gold = case.replace(name="Au", functional="local")
        >>> lq.green(gold, [[0, 0, 26], [0, 0, -26]]).green.shape
        (1, 2, 2, 3, 3)
    """

    def with_points(one: Case) -> Case:
        keys = one.emitters.as_keys() if one.emitters else {}
        return dataclasses.replace(
            one, emitters=Emitters.from_keys(keys | {"points_nm": points_nm})
        )

    if points_nm is not None and isinstance(case, Case):
        case = with_points(case)
    elif points_nm is not None and isinstance(case, Sweep):
        case = copy.copy(case)
        case.cases = {name: with_points(one) for name, one in case.cases.items()}
    return Study(GREEN, out, overwrite, progress, comm).execute(case)


def fit(
    case: Case | Sweep,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
    comm: Comm | None = None,
    **keys: Any,
) -> Result:
    """Varies some keys of a case until its spectrum matches a measured one.

    summary["parameters"] has the value and the uncertainty of each key. The table has the columns
    `measured`, `fitted` and `residual`, and `out` gets the best case as best.toml. Later fits, and one
    that was stopped, go on from the solved spectra that are kept there. With data_column="all", the result
    is a sweep whose table has one row for each spectrum of the file.

    Args:
        case: A `Case` with a `Fit`, or a `Sweep` of them. Its keys are the first guess.
        out: A folder to store the result in. A stored result of the same case is reused, so a sweep
            that was stopped goes on. Default: None, which stores nothing.
        overwrite: Whether to compute again, and replace, what `out` holds. Default: False.
        progress: Whether to show a progress bar. Default: False.
        comm: The MPI ranks to use, which must all make this call. Default: MPI's world.
        **keys: Those of a `Fit`, for a `Case` that has none or in place of its own. Default: none.

    Examples:
        >>> import lapqht_fem as lq
        >>> band = lq.Spectrum(energies_ev={"start": 2.6, "stop": 3.8, "count": 61})
        >>> case = lq.Case(lq.Sphere(electrons=138), band, lq.Model(functional="PGSLN"))
        >>> case = case.replace(method="radial")
        >>> made = lq.run(case.replace(rs_bohr=4.1))  # Synthetic data.
        >>> data = lq.MeasuredSpectrum(made["absorption_nm2"], made["energy_ev"])
        >>> found = lq.fit(case, data=data, column="absorption_nm2", vary={"rs_bohr": [3.5, 4.5]})
        >>> round(found.summary["parameters"]["rs_bohr"]["value"], 2)
        4.1
    """
    if keys and not isinstance(case, Case):
        raise InputError("the keys of a fit go with one Case: give a Sweep a case that has a Fit")
    if keys and isinstance(case, Case):
        case = dataclasses.replace(
            case, fit=built(Fit, (case.fit.as_keys() if case.fit else {}) | keys)
        )
    return Study(FIT, out, overwrite, progress, comm).execute(case)
