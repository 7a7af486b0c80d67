"""A body that lies on a substrate: finite elements about its own axis, coupled through the stack."""

import dataclasses
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ...errors import InputError
from ...excitation.lying_detectors import COLLECTED_COS, COLLECTED_SIN
from ...excitation.lying_light import LyingLight
from ...excitation.lying_stack import LyingStack
from ...fem.mesh.reflection import pml_reflection
from ...fields.fields import Fields
from ...numerics.arrays import interpolated
from ...observables.analyser import transmitted
from ...observables.balance import energy_imbalance
from ...observables.estimate import Estimate
from ...observables.lying_near_field import LyingNearField
from ...observables.observable import Readings
from ...runtime.parallel import closed_on_failure, everywhere
from ...scene.empty_values import EmptyValues
from ...setup.lying import Lying
from ...units import Array
from ..adaptivity import Adaptivity
from ..job import Job
from .finite_elements import pml_failures
from .method import Figures, Method

if TYPE_CHECKING:
    from ...fem.solve.summation.lying_response import LyingValues

_TAIL_IN_SUBSTRATE = (
    "the electrons' tail reaches into the substrate: raise gap_nm, or add a coating"
)
_TOO_CLOSE = "the body lies too close to the substrate for its harmonics to converge: raise gap_nm"
LIFT_PER_TAIL_DEPTH = 3.0
"""This factor is fitted, so that the estimate covers gold spheres in contact, solved in both poses."""
_RATIOS = 0.2, 0.75
"""The limits on the ratio by which the error falls when a quarter more of the waves is taken."""


class _Answer(NamedTuple):
    """The values at some frequencies, and the error of each source once it is known."""

    omegas: Array
    values: "LyingValues"
    estimates: list[Estimate]


def exhausted_causes(lying: Lying, substrate: LyingStack) -> dict[str, str]:
    """Return the causes of error that no refinement of a lying body removes, each with its reason."""
    causes = {"tail": _TAIL_IN_SUBSTRATE}
    return causes | {"harmonics": _TOO_CLOSE} if substrate.last >= lying.most_harmonics else causes


def truncation_error(near: Array, far: Array) -> Array:
    """Return the error of the sum over the waves, by continuing it as a geometric series.

    `near` and `far` are the changes of some results if a quarter and if half of the waves are left out.
    """
    ratio = np.clip(near.max() / max(far.max() - near.max(), 1e-300), *_RATIOS)
    return np.asarray(near * ratio / (1 - ratio))


class LyingBody(Method):
    """Solves a lying body, and refines it until its estimated error meets the tolerance."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        adaptivity = Adaptivity(job)
        self._factorised_before = job.watch.entries["factorisation"]
        self._written = [case.source for case in job.scan or [job.case]]
        """The sources in the frame of the substrate."""
        while True:
            self._prepare()
            adaptivity.exhausted = exhausted_causes(self._lying, self._sources.substrate)
            with closed_on_failure(job.comm, self.close):
                omegas = job.scene.frequencies.table_omegas
                self._response.train(job.scene.frequencies.omegas)
                estimates, indicators = self._measured(omegas)
                if not adaptivity.refine(max(estimates, key=lambda one: one.whole), indicators):
                    self._own = _Answer(omegas, self._response.values(omegas), estimates)
                    break
            self.close()
        self._latest, self.obstacle = self._own, adaptivity.obstacle

    def _prepare(self) -> None:
        """Set the body up as finely as the job now stands."""
        from ...fem.solve.summation.lying_response import LyingResponse

        job, problem = self.job, self.job.problem
        self._lying, mesh = cast(Lying, problem.lying), job.layout.mesh
        self._is_complete = self._lying.stack.conserves_power(job.scene.frequencies.omegas)
        self._sources = sources = everywhere(job.comm, problem.lying_sources)
        near = everywhere(job.comm, lambda: LyingNearField(sources, mesh, self._lying.molecules))
        self._meshed = job.meshed_scene(job.comm)
        self._response: LyingResponse = LyingResponse(
            self._meshed, sources, problem.measurements, near, job.progress
        )

    def _answer(self, omegas: Array) -> _Answer:
        if np.array_equal(omegas, self._own.omegas):
            return self._own
        if not np.array_equal(omegas, self._latest.omegas):
            self._train_for(omegas)
            self._latest = _Answer(omegas, self._response.values(omegas), [])
        return self._latest

    def _train_for(self, omegas: Array) -> None:
        """Train the models about any of the frequencies that lie between no two near, trained ones.

        The search for a peak then needs no further training as it closes in.
        """
        frequencies = self.job.scene.frequencies
        omegas, trained = frequencies.solved_for(omegas), self._response.system.trained
        widths = self.half_width(omegas)
        above = np.clip(np.searchsorted(trained, omegas), 0, len(trained) - 1)
        spans = np.maximum(trained[above], omegas) - np.minimum(
            trained[np.maximum(above - 1, 0)], omegas
        )
        if (lacking := (spans > 1.5 * widths) & ~np.isin(omegas, trained)).any():
            about = omegas[lacking] + np.outer([-0.7, 0, 0.7], widths[lacking])
            self._response.train(np.union1d(trained, np.clip(about, *frequencies.band)))

    def _read(self, values: "LyingValues", source: int) -> Readings:
        """Return the readings of one source, behind its analyser if it has one."""
        weights, area = self._sources.weights[source], self.job.layout.area
        readings = Readings.of(values.totals, weights, area, self._is_complete)
        own = {name: columns[:, source] for name, columns in values.by_source.items()}
        readings = readings._replace(moments={**readings.moments, **own})
        if (angle := getattr(self._written[source], "analyzer_deg", None)) is None:
            return readings
        cos, sin = (readings.moments[name].real for name in (COLLECTED_COS, COLLECTED_SIN))
        assert readings.collected is not None
        passed = transmitted(readings.collected, 2 * (cos + 1j * sin), np.radians(angle))
        return readings._replace(collected=passed, unanalysed=readings.collected)

    def readings(self, omegas: Array, source: int) -> Readings:
        return self._read(self._answer(omegas).values, source)

    def estimate(self, omegas: Array, source: int) -> Estimate:
        answer = self._answer(omegas)
        if not answer.estimates:
            self._response.train(self.job.scene.frequencies.solved_for(omegas))
            answer.estimates.extend(self._measured(omegas)[0])
        return answer.estimates[source]

    def _measured(self, omegas: Array) -> tuple[list[Estimate], Array]:
        """Return each source's estimate at the frequencies just trained, and the error indicators."""
        from ...fem.solve.summation.error_budget import estimate_of, with_safety_factors
        from ...fem.solve.summation.sector_errors import CAUSES

        scene, observables = self.job.scene, self.job.problem.measurements.observables
        # A tail within the substrate is not screened by it. That errs by about as much as a lift would.
        found, estimates = self._response.errors(LIFT_PER_TAIL_DEPTH * self._lying.tail_depth), []
        needed = omegas, omegas - scene.frequencies.stokes_shift
        reflection = np.max([pml_reflection(scene, self.job.layout, one) for one in needed], axis=0)
        loads = scene.accuracy.load_tolerance + self._sources.substrate.rule.error
        # An electron's work is a Hermitian form of its load, so only a dipole's magnifies the load's error.
        is_magnified = scene.refinement.positions and not self._is_complete
        sensitivity = (
            max(observables.load_sensitivity(found.values.totals), 1) if is_magnified else 1
        )
        loads += self._response.load_error * sensitivity
        for source in range(len(self._sources.weights)):
            table = observables.table(readings := self._read(found.values, source))
            *changes, rest, tail, near, far = (
                observables.errors(table, observables.table(self._read(one, source)), slice(None))
                for one in (*found.changed, found.extrapolated, found.lifted, *found.truncated)
            )
            changes[CAUSES.index("sweep")] += self._response.system.unsettled
            errors = np.nan_to_num([*changes, truncation_error(near, far) + rest, tail], nan=1.0)
            own = with_safety_factors(
                scene, observables, readings, found.omegas, errors, list(table)
            )
            own = own._replace(
                omegas=omegas,
                errors=np.max(
                    [interpolated(one, found.omegas, own.errors) for one in needed], axis=0
                ),
                table={n: interpolated(omegas, found.omegas, v) for n, v in table.items()},
                ill_conditioned=interpolated(omegas, found.omegas, own.ill_conditioned) > 0,
            )
            estimates.append(estimate_of(scene, observables, own, reflection, loads, ["tail"]))
        # Every rank must take the same decisions, whatever its rounding.
        return self.job.comm.bcast(estimates), found.indicators

    def empty_values(self, omegas: Array) -> list[EmptyValues]:
        return [pml_failures(self.job, omegas)]

    def checks(self, omegas: Array, source: int, readings: Readings) -> Figures:
        scene, causes = self.job.scene, self.estimate(omegas, source).causes
        bare_power = self.job.problem.measurements.observables.bare_power
        return (
            {"energy_imbalance": energy_imbalance(scene, readings, bare_power)}
            | self.costs()
            | {
                "last_harmonic": self._response.last_harmonic,
                "sweep_error_estimate": max(causes["sweep"], causes["loads"]),
                "refinements": scene.accuracy.attempt,
            }
            | super().checks(omegas, source, readings)
        )

    def fields(self, omega: float, source: int, gap: tuple[float, float] | None = None) -> Fields:
        from ...fem.solve.summation.lying_samples import lying_samples

        section, sources, scene = self._written[source], self._sources, self.job.scene
        index, *others = np.flatnonzero(sources.weights[source]).tolist()
        if others:
            raise InputError(f"[source] this {section.kind} is not coherent, and has no one field")
        if scene.refinement.trajectories or any(self.job.problem.hosts):
            raise InputError(
                "field maps are not supported for an electron with a [substrate], nor for a dipole inside "
                "a lying body or its coating"
            )
        self._train_for(np.array([omega]))
        body = self._meshed.sampler.fields(omega, lying_samples(self._response, omega, index), None)
        body = dataclasses.replace(body, source=section)
        if not isinstance(sources, LyingLight):
            return self._lying.fields(body, scene, omega, dipole=self._lying.emitters[source])
        theta, phi, amplitudes = sources.plane_waves(omega, index)
        waves = np.vstack([theta, phi, amplitudes / sources.normalisation(omega)[index]])
        return self._lying.fields(body, scene, omega, waves)

    def costs(self) -> Figures:
        factorisations = self.job.watch.entries["factorisation"] - self._factorised_before
        return {"unknowns": self._meshed.unknowns, "factorisations": factorisations}

    def close(self) -> None:
        self._response.close()
