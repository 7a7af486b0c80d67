"""The spectrum of a case, whether that is one structure or an ensemble."""

from ..solution.job import Job
from ..solution.solution import compute_spectra
from ..store.results import Result


def compute_spectrum(job: Job) -> list[Result]:
    if not job.case.ensemble:
        return compute_spectra(job)
    # Imported late, so that a plain run does not load SciPy's splines.
    from .ensembles import compute_ensemble

    return compute_ensemble(job)
