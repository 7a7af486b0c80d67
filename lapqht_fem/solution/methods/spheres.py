"""Concentric spheres as a problem in the radius alone: quasistatic QHT, or TD-LDA."""

import math

import numpy as np

from ...case.case import Case
from ...fields.radial import RadialFields
from ...jellium.kohn_sham import KohnSham
from ...jellium.states import computed_state
from ...observables.centroid import CHARGE, CHARGE_MOMENT
from ...observables.observable import Readings
from ...radial.particle import Particle
from ...radial.solver import RadialSolver
from ...runtime.parallel import everywhere
from ...setup.ground_states import ground_state_keys
from ...tdlda.sphere import TdldaSphere
from ...units import HARTREE_EV, Array
from ..job import Job
from .compared import ComparedMethod
from .method import Figures

_FREQUENCIES_AT_ONCE = 50


def radial_solver(case: Case, particle: Particle) -> RadialSolver:
    keys = case.solver
    return RadialSolver(particle, keys.multipole, keys.boundary == "mixed", keys.decay_exponent)


class ConcentricSpheres(ComparedMethod):
    """Every rank does the same work."""

    def __init__(self, job: Job, stride: int | None = None) -> None:
        """`stride` is that of TD-LDA's grid, and by default follows the size of cells."""
        super().__init__(job)
        self._particle = Particle(job.scene)
        self.order = 4 if job.case.solver.method == "radial" else 7
        self._stride = stride or int(np.clip(round(3 * job.scene.accuracy.size_factor**2), 1, 5))
        job.progress.stage(job.case.solver.method)
        with job.watch("solves"):
            self._solver = everywhere(job.comm, self._new_solver)

    def _new_solver(self) -> RadialSolver | TdldaSphere:
        case = self.job.case
        if case.solver.method == "radial":
            return radial_solver(case, self._particle)
        state = computed_state(ground_state_keys(case)[0])
        assert isinstance(state, KohnSham)
        return TdldaSphere(self._particle, state, case.solver.broadening, self._stride)

    def _coarser(self, job: Job) -> "ConcentricSpheres":
        larger = job.scene.accuracy.size_factor > self.job.scene.accuracy.size_factor
        return ConcentricSpheres(job, math.ceil(1.6 * self._stride) if larger else self._stride)

    def _read(self, omegas: Array) -> Readings:
        structure = self.job.scene.structure
        assert structure
        with self.job.watch("solves"):
            absorbed, d = everywhere(self.job.comm, lambda: self._absorption_and_d(omegas))
        return Readings(
            absorbed, structure.area, moments={CHARGE: np.ones(len(d)), CHARGE_MOMENT: d}
        )

    def _absorption_and_d(self, omegas: Array) -> tuple[Array, Array]:
        parts = np.array_split(omegas, math.ceil(len(omegas) / _FREQUENCIES_AT_ONCE))
        absorbed, d = [], []
        for part in parts:
            absorbed.append(self._solver.absorption(part))
            d.append(self._solver.feibelman(part))
            self.job.progress.report(len(d) / len(parts))
        return np.concatenate(absorbed), np.concatenate(d)

    def fields(
        self, omega: float, source: int, gap: tuple[float, float] | None = None
    ) -> RadialFields:
        r, energy = self._particle.radii_bohr, round(omega * HARTREE_EV, 12)
        induced = everywhere(self.job.comm, lambda: self._solver.induced_density(omega, r))
        return RadialFields(energy, r, induced, self._particle.density(r))

    def costs(self) -> Figures:
        modal = isinstance(self._solver, RadialSolver) and self._solver.modal
        count = 1 if modal else len(self.job.scene.frequencies.omegas)
        return {"unknowns": int(self._solver.unknowns), "factorisations": count}
