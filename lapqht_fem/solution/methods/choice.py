"""Which method solves a case."""

from ..job import Job
from .bare_stack import BareStack
from .finite_elements import FiniteElements
from .lying_body import LyingBody
from .method import Method


def solve_job(job: Job, keep: bool, earlier: Method | None = None) -> Method:
    """`keep` and `earlier` are as for `FiniteElements`. The others keep all that they have anyway."""
    if job.case.is_lying:
        return LyingBody(job)
    if job.scene.is_bare_stack:
        return BareStack(job)
    if job.case.solver.method == "fem":
        return FiniteElements(job, keep, earlier)
    # Imported late, so that a finite-element run does not load SciPy's optimisers.
    from .axial_tdlda import AxialTdlda
    from .spheres import ConcentricSpheres

    return (AxialTdlda if job.case.needs_axial_tdlda else ConcentricSpheres).solved(job)
