"""After each attempt at a case: whether to try again, and what to make finer.

Each cause of error has its own remedy: cells for the mesh, a wider margin, and tighter tolerances for
the reduced sweep and the sum over harmonics. The tolerance is shared out among those that need one.
"""

from collections.abc import Mapping

from ..errors import InputError, MeshingError, collected_warnings
from ..fem.mesh.refining import refined_limits
from ..fem.mesh.reflection import UNABSORBED_WAVE
from ..fem.mesh.sizing import degree_scale
from ..observables.estimate import LARGEST_ERROR, Estimate
from ..runtime.parallel import on_root
from ..scene.settings import MAX_DEGREE, Accuracy
from ..setup.margins import changed_margin
from ..units import Array
from .job import Job

_MOST_ATTEMPTS = 6
_AIM = 0.6
"""Of the tolerance. An attempt that just misses it would cost a whole further one."""
_MOST_GROWTH, _ALWAYS_AFFORDABLE = 6, 60_000
"""Of the unknowns, beside the first mesh and as a number."""
_LEAST_GAIN = 1.3
_SMALLER_STEPS = (0.03, 0.2)
"""The fractions to which the error of the mesh is to fall, if the tolerance is out of reach."""
_HOPELESS = 10
"""Nothing is made finer than a tenth of an error that has no remedy."""


class Adaptivity:
    """The attempts at one job. All is collective."""

    def __init__(self, job: Job, tolerance: float | None = None) -> None:
        self._job, self._tolerance = job, tolerance or job.scene.accuracy.tolerance
        self._meshed, self._estimates = job.case.solver.method == "fem", list[float]()
        self._first_unknowns = job.layout.cost.unknowns if self._meshed else 0
        self.obstacle = ""
        """Why the tolerance was not met, with what the user can do."""
        self.exhausted: dict[str, str] = {}
        """The causes of error that the method can reduce no further, each with such an obstacle."""

    def refine(self, estimate: Estimate, indicators: Array | None = None) -> bool:
        """Sets the job up for a finer attempt, if that is needed and can help. Returns whether it has."""
        job, self.obstacle = self._job, ""
        if estimate.whole <= self._tolerance:
            return False
        self._estimates[job.scene.accuracy.attempt :] = [estimate.whole]
        fixed = {cause: why for cause in estimate.causes if (why := self._obstacle(cause))}
        floor = sum(estimate.causes[cause] for cause in fixed)
        free = {cause: error for cause, error in estimate.causes.items() if cause not in fixed}
        room = self._tolerance - floor
        if room < self._tolerance / _HOPELESS:
            room = max(self._tolerance, floor / _HOPELESS)
            self.obstacle = fixed[max(fixed, key=lambda cause: estimate.causes[cause])]
            if sum(free.values()) <= room:
                return False
        before = self._estimates[-3:-1]
        stalled = len(before) == 2 and max(before) < _LEAST_GAIN * estimate.whole
        # An estimate near the size of the values says too little to show that progress has ended.
        if (stalled and estimate.whole < LARGEST_ERROR / 3) or len(
            self._estimates
        ) >= _MOST_ATTEMPTS:
            self.obstacle = self.obstacle or "refinement no longer helps much"
            return False
        fractions, obstacle = _fractions(free, _AIM * room), self.obstacle
        share = job.margin and fractions.get("margin", 1) < 1 and fractions["margin"]
        margin = changed_margin(job.scene, share) if share else None
        # If the mesh that would meet the tolerance is too large, a smaller step is better than none.
        wanted = fractions.get("mesh", 1)
        for fraction in [wanted, *(one for one in _SMALLER_STEPS if one > 2 * wanted)]:
            self.obstacle = obstacle
            if self._adopt(self._tightened(fractions | {"mesh": fraction}, indicators), margin):
                return True
        return False

    def _obstacle(self, cause: str) -> str:
        """Why that cause has no remedy, if it has none."""
        job, scene = self._job, self._job.scene
        if cause in self.exhausted:
            return self.exhausted[cause]
        if job.case.needs_axial_tdlda:
            return "TD-LDA of this shape is too dear to be refined unasked: lower size_factor"
        if cause == "margin" and scene.has_endless_tail:
            return "above the critical frequency, no margin is wide enough"
        if cause == "mesh" and job.case.holds_mesh:
            return "size_factor holds the mesh coarse, unless [solver] tolerance is set"
        if (
            cause == "mesh"
            and scene.user_mesh
            and (job.case.mesh.degree or scene.accuracy.degree == MAX_DEGREE)
        ):
            if scene.accuracy.degree < MAX_DEGREE:
                return "[mesh] degree holds your mesh coarse: raise it, or draw finer cells"
            return "the degree can go no higher: draw finer cells"
        if cause == "margin" and scene.user_mesh:
            return 'the electrons\' tail is cut off: draw the group "inner" wider'
        if cause == "margin" and job.case.solver.margin_bohr:
            return "the electrons' tail is cut off: raise margin_bohr, or leave it unset"
        return UNABSORBED_WAVE if cause == "pml" else ""

    def _tightened(self, fractions: Mapping[str, float], indicators: Array | None) -> Accuracy:
        job, before = self._job, self._job.scene.accuracy
        sweep, harmonics, loads = (
            1 if (own := fractions.get(cause, 1)) == 1 else own / 3
            for cause in ("sweep", "harmonics", "loads")
        )
        accuracy = before._replace(
            attempt=before.attempt + 1,
            sweep_tolerance=sweep * before.sweep_tolerance,
            harmonic_tolerance=harmonics * before.harmonic_tolerance,
            load_tolerance=loads * before.load_tolerance,
        )
        if (fraction := fractions.get("mesh", 1)) == 1:
            return accuracy
        if indicators is None:
            return accuracy._replace(size_factor=max(fraction**0.25, 0.6) * before.size_factor)
        if job.scene.user_mesh:
            return accuracy._replace(degree=accuracy.degree + 1)
        if job.scene.has_sharp_lines and before.degree < MAX_DEGREE and not job.case.mesh.degree:
            # The position of a line gains far more from a degree than from as many further cells.
            return with_degree(accuracy, before.degree + 1)
        limits = on_root(
            job.comm, lambda: refined_limits(job.scene, job.layout, indicators, fraction)
        )
        return accuracy._replace(limits=limits)

    def _adopt(self, accuracy: Accuracy, margin: float | None) -> bool:
        """The job stays as it is if the finer one is too large, or cannot be meshed."""
        finer = self._job.at_accuracy(accuracy, margin)
        most = max(_MOST_GROWTH * self._first_unknowns, _ALWAYS_AFFORDABLE)
        try:
            with collected_warnings():
                if self._meshed and (unknowns := finer.layout.cost.unknowns) > most:
                    self.obstacle = (
                        f"a finer mesh would have {unknowns:,} unknowns: a size_factor below 1 "
                        "allows it"
                    )
                    return False
        except (InputError, MeshingError) as error:
            self.obstacle = f"no finer mesh can be made ({error})"
            return False
        self._job.adopt(finer)
        return True


def with_degree(accuracy: Accuracy, degree: int) -> Accuracy:
    """Return the accuracy with elements of another degree, on cells of the same size."""
    size_factor = accuracy.size_factor * degree_scale(accuracy.degree) / degree_scale(degree)
    return accuracy._replace(degree=degree, size_factor=size_factor)


def _fractions(errors: Mapping[str, float], target: float) -> dict[str, float]:
    """To which each must fall for their sum to meet the target. The mesh, which is dear, gets most."""
    weights = {cause: 4 if cause == "mesh" else 1 for cause in errors}
    level = target
    while sum(min(error, level * weights[cause]) for cause, error in errors.items()) > target:
        level *= 0.95
    return {c: min(level * weights[c] / error, 1) if error else 1 for c, error in errors.items()}
