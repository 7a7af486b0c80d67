"""A body that lies on a substrate: finite elements about its own axis, coupled through the stack."""

from typing import cast

import numpy as np

from ...errors import InputError
from ...excitation.lying_light import COLLECTED_COS, COLLECTED_SIN
from ...excitation.totals import Totals
from ...fem.mesh.reflection import pml_reflection
from ...fields.fields import Fields
from ...numerics.arrays import interpolated
from ...observables.analyser import transmitted
from ...observables.balance import energy_imbalance, unbalanced_error
from ...observables.error_factors import UNSEEN_MESH_ERROR
from ...observables.estimate import LARGEST_ERROR, Estimate, largest_error
from ...observables.observable import Readings
from ...runtime.parallel import closed_on_failure, everywhere
from ...scene.empty_values import EmptyValues
from ...setup.lying import Lying
from ...units import Array
from ..adaptivity import Adaptivity
from ..job import Job
from .finite_elements import Answer, pml_failures
from .method import Figures, Method

_TAIL_IN_SUBSTRATE = (
    "the electrons' tail reaches into the substrate: raise gap_nm, or add a coating"
)
_TOO_CLOSE = "the body lies too close to the substrate for its harmonics to converge: raise gap_nm"
_LIFT_PER_TAIL_DEPTH = 3.0
"""This factor is fitted, so that the estimate covers gold spheres in contact, solved in both poses."""
_RATIOS = 0.2, 0.75
"""The limits on the ratio by which the error falls when a quarter more of the waves is taken."""


class LyingBody(Method):
    """Solves a lying body, and refines it until its estimated error meets the tolerance."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        adaptivity = Adaptivity(job)
        self._factorised_before = job.watch.entries["factorisation"]
        while True:
            self._prepare()
            adaptivity.exhausted = {"tail": _TAIL_IN_SUBSTRATE}
            if self._substrate.last >= cast(Lying, job.problem.lying).most_harmonics:
                adaptivity.exhausted["harmonics"] = _TOO_CLOSE
            with closed_on_failure(job.comm, self.close):
                omegas = job.scene.frequencies.table_omegas
                self._response.train(omegas)
                estimates, indicators = self._measured(omegas)
                if not adaptivity.refine(max(estimates, key=lambda one: one.whole), indicators):
                    self._own = Answer(omegas, self._response.totals(omegas), estimates)
                    break
            self.close()
        self._latest, self.obstacle = self._own, adaptivity.obstacle

    def _prepare(self) -> None:
        """Set the body up as finely as the job now stands."""
        from ...fem.solve.summation.lying_response import LyingResponse

        job, lying = self.job, self.job.problem.lying
        assert lying
        self._substrate = everywhere(job.comm, lambda: lying.substrate(job.scene))
        self._light = everywhere(
            job.comm, lambda: lying.light(self._substrate, job.scene, job.problem.sources)
        )
        self._meshed = job.meshed_scene(job.comm)
        self._response: LyingResponse = LyingResponse(
            self._meshed, self._substrate, self._light, job.progress
        )

    def _answer(self, omegas: Array) -> Answer:
        if np.array_equal(omegas, self._own.omegas):
            return self._own
        if not np.array_equal(omegas, self._latest.omegas):
            self._train_for(omegas)
            self._latest = Answer(omegas, self._response.totals(omegas), [])
        return self._latest

    def _train_for(self, omegas: Array) -> None:
        """Train the models about any of the frequencies that lie between no two near, trained ones.

        The search for a peak then needs no further training as it closes in.
        """
        trained, widths = self._response.trained, self.half_width(omegas)
        above = np.clip(np.searchsorted(trained, omegas), 0, len(trained) - 1)
        spans = np.maximum(trained[above], omegas) - np.minimum(
            trained[np.maximum(above - 1, 0)], omegas
        )
        if (lacking := (spans > 1.5 * widths) & ~np.isin(omegas, trained)).any():
            about = omegas[lacking] + np.outer([-0.7, 0, 0.7], widths[lacking])
            self._response.train(
                np.union1d(trained, np.clip(about, *self.job.scene.frequencies.band))
            )

    def _read(self, totals: Totals, source: int) -> Readings:
        """Return the readings of one source, behind its analyser if it has one."""
        complete = self._substrate.stack.conserves_power(self.job.scene.frequencies.omegas)
        readings = Readings.of(totals, self._light.weights[source], self.job.layout.area, complete)
        if (angle := getattr(self.job.problem.sources[source], "analyzer_deg", None)) is None:
            return readings
        cos, sin = (readings.moments[name].real for name in (COLLECTED_COS, COLLECTED_SIN))
        assert readings.collected is not None
        passed = transmitted(readings.collected, 2 * (cos + 1j * sin), np.radians(angle))
        return readings._replace(collected=passed, unanalysed=readings.collected)

    def readings(self, omegas: Array, source: int) -> Readings:
        return self._read(self._answer(omegas).totals, source)

    def estimate(self, omegas: Array, source: int) -> Estimate:
        answer = self._answer(omegas)
        if not answer.estimates:
            self._response.train(omegas)
            answer.estimates.extend(self._measured(omegas)[0])
        return answer.estimates[source]

    def _measured(self, omegas: Array) -> tuple[list[Estimate], Array]:
        """Return each source's estimate at the frequencies just trained, and the error indicators."""
        from ...fem.solve.summation.sector_errors import CAUSES

        scene, observables = self.job.scene, self.job.problem.measurements.observables
        found, estimates = self._response.errors(), []
        reflection = pml_reflection(scene, self.job.layout, omegas)
        # A tail within the substrate is not screened by it. That errs by about as much as a lift would.
        lift = _LIFT_PER_TAIL_DEPTH * cast(Lying, self.job.problem.lying).tail_depth
        lifted = self._response.totals(found.omegas, lift) if lift else found.totals
        for source in range(len(self._light.weights)):
            table, *others = (
                observables.table(self._read(totals, source))
                for totals in (found.totals, *found.changed, lifted, *found.truncated)
            )
            *changes, near, far = (observables.errors(table, one, slice(None)) for one in others)
            causes = dict(zip((*CAUSES, "tail"), changes, strict=True))
            # The sum over the waves is continued as a geometric series.
            ratio = np.clip(near.max() / max(far.max() - near.max(), 1e-300), *_RATIOS)
            causes["sweep"] += self._response.unsettled
            causes["harmonics"] = near * ratio / (1 - ratio)
            floor = unbalanced_error(scene, self._read(found.totals, source), 0.0)
            floor = np.maximum(floor, UNSEEN_MESH_ERROR * scene.accuracy.tolerance)
            causes["mesh"] = np.maximum(causes["mesh"], floor)
            causes = {
                cause: interpolated(omegas, found.omegas, errors)
                for cause, errors in causes.items()
            }
            ones = np.ones_like(causes["mesh"])
            loads = scene.accuracy.load_tolerance + self._substrate.rule.error
            causes |= {"pml": reflection * ones, "loads": loads * ones}
            causes = {cause: (reflection < LARGEST_ERROR) * one for cause, one in causes.items()}
            estimates.append(Estimate.of(causes, list(table), omegas, largest_error(scene)))
        # Every rank must take the same decisions, whatever its rounding.
        return self.job.comm.bcast(estimates), found.indicators

    def empty_values(self, omegas: Array) -> list[EmptyValues]:
        return [pml_failures(self.job, omegas)]

    def checks(self, omegas: Array, source: int, readings: Readings) -> Figures:
        scene, causes = self.job.scene, self.estimate(omegas, source).causes
        return (
            {"energy_imbalance": energy_imbalance(scene, readings, 0.0)}
            | self.costs()
            | {
                "last_harmonic": self._substrate.last,
                "sweep_error_estimate": max(causes["sweep"], causes["loads"]),
                "refinements": scene.accuracy.attempt,
            }
            | super().checks(omegas, source, readings)
        )

    def fields(self, omega: float, source: int, gap: tuple[float, float] | None = None) -> Fields:
        raise InputError(
            'the fields of a body with pose = "lying" cannot be given, only its spectrum'
        )

    def costs(self) -> Figures:
        factorisations = self.job.watch.entries["factorisation"] - self._factorised_before
        return {"unknowns": self._meshed.unknowns, "factorisations": factorisations}

    def close(self) -> None:
        self._response.close()
