"""The computations that a script calls. Each but `solve` is also a command of `lapqht`."""

from pathlib import Path

from .case.case import Case
from .case.sweep import Sweep
from .errors import InputError
from .runtime.parallel import Comm, everywhere, world
from .runtime.progress import Progress
from .solution.job import Job
from .solution.solution import Solution, kept_solution
from .store.results import Result
from .study import Study
from .tasks.preflight import check_request, share_ground_states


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
        ...     fine = solution.spectrum({"start": 3.2, "stop": 3.3, "count": 101})
        >>> round(fine.summary["lsp_ev"], 2)
        3.25
    """
    if not isinstance(case, Case):
        raise InputError(f"solve takes one Case, not {case!r:.60}: a Sweep is for run")
    comm = world() if comm is None else comm
    check_request("spectrum", case)
    share_ground_states(comm, [case])
    return kept_solution(
        Job(everywhere(comm, case.pinned), comm, Progress(progress and comm.rank == 0))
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
        3.25
    """
    return Study("spectrum", out, overwrite, progress, comm).execute(case)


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
    return Study("ground-state", out, overwrite, progress, comm).execute(case)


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
    return Study("surface", out, overwrite, progress, comm).execute(case)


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
        3.25
    """
    return Study("modes", out, overwrite, progress, comm).execute(case)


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
    return Study("convergence", out, overwrite, progress, comm).execute(case)
