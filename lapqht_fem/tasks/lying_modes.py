"""The modes of a body that lies on a substrate, refined until they meet the tolerance."""

from collections.abc import Callable
from typing import TYPE_CHECKING, cast

import numpy as np

from ..errors import warn
from ..excitation.probing_waves import ProbingWaves
from ..materials.pole_fits import OTHER_VARIANTS
from ..planar.fresnel import LocalLayers
from ..runtime.parallel import everywhere, released
from ..setup.lying import Lying
from ..setup.poles import validity
from ..solution.adaptivity import Adaptivity
from ..solution.job import Job
from ..solution.methods.lying_body import LIFT_PER_TAIL_DEPTH, exhausted_causes, truncation_error
from ..units import HARTREE_EV, Array
from .mode_accuracy import TABLES, error_figures, frequency_estimate, numerical
from .mode_search import ModeList, Resonance

if TYPE_CHECKING:
    from ..fem.modes.lying_modes import LyingMode
    from ..fem.modes.lying_search import LyingModeFinder

_FREQUENCIES = 48, 200
"""The fewest and the most real frequencies at which the response is sampled."""
_CLUSTER, _METALLIC = 1.4, 0.3
"""High-order plasmons accumulate where −`_CLUSTER` ε_d < Re ε < `_METALLIC`. Here ε is that of a metal, and
ε_d is the largest permittivity around it."""


def lying_mode_list(job: Job) -> ModeList:
    """Find the modes of a lying body, with the figures for the summary."""
    from ..fem.modes.lying_modes import lying_modes
    from ..fem.modes.lying_search import LyingModeFinder
    from ..fem.modes.search import tables_about
    from ..fem.solve.summation.lying_system import LyingSystem

    adaptivity, before = Adaptivity(job), job.watch.entries["factorisation"]
    while True:
        lying, scene = cast(Lying, job.problem.lying), job.scene
        substrate = everywhere(
            job.comm, lambda: cast(Lying, job.problem.lying).substrate(job.scene)
        )
        adaptivity.exhausted, omegas = exhausted_causes(lying, substrate), _samples(job)
        meshed, crowded = job.meshed_scene(job.comm), _crowded(job, omegas)
        system = LyingSystem(
            meshed, ProbingWaves(substrate, lying.radius, lying.extent), job.progress
        )
        with released(job.comm, system.close):
            system.train(omegas, every=True)
            # In the complex plane, the path of k_x dips by 3/length, and the branch point of a mode by
            # k/2Q. The path must dip at least twice as far, which sets the lowest Q.
            finder = LyingModeFinder(system, validity(job.case), substrate.light * lying.length / 3)
            job.progress.stage("modes")
            with job.watch("eigensolver"):
                finder.search()
            with job.watch("error estimate"):
                found = lying_modes(system, finder.roots)
                modes = [
                    one
                    for one in found
                    if one.verdict == "mode" and not crowded(one.root.omega.real)
                ]
                shifts = job.comm.bcast(_shifts(job, finder, modes))
        roots = np.array([one.root.omega for one in modes], complex)
        indicators = np.sum([one.indicators for one in modes], axis=0)
        if not adaptivity.refine(frequency_estimate(roots, numerical(shifts)), indicators):
            break
    resonances = []
    for one in modes:
        omega, body = one.root.omega, meshed.sampler.fields(one.root.omega.real, one.samples, None)
        with tables_about(omega):
            fields = lying.fields(body, scene, omega)
        resonances.append(
            Resonance(omega, one.strength, one.sector, fields, -4 * np.pi * omega * one.root.slope)
        )
    too_fine = [one.root.omega.real for one in found if one.verdict == "too fine"]
    summary = {
        "unknowns": meshed.unknowns,
        "factorisations": job.watch.entries["factorisation"] - before,
        "last_harmonic": substrate.last,
        **_gaps_in_list(
            [*filter(crowded, omegas), *too_fine], [w for w in finder.unaccounted if not crowded(w)]
        ),
        "refinements": scene.accuracy.attempt,
        **error_figures(roots, shifts, scene.accuracy.tolerance, adaptivity.obstacle),
    }
    return ModeList(resonances, shifts, summary)


def _samples(job: Job) -> Array:
    """Return real frequencies across the band, about a half-width of the narrowest line apart."""
    low, high = job.scene.frequencies.omegas[[0, -1]]
    narrowest = job.scene.half_width(np.linspace(low, high, 50)).min()
    return np.linspace(low, high, int(np.clip((high - low) / narrowest, *_FREQUENCIES)))


def _crowded(job: Job, omegas: Array) -> Callable[[float], bool]:
    """Return a function that says whether endlessly many modes lie near a frequency of the band.

    They gather where the ε of a metal is minus that of the background, of a coating, or of a layer of the
    substrate that the body nearly touches.
    """
    scene, lying = job.scene, cast(Lying, job.problem.lying)
    every = np.array(
        [scene.background(omegas), *(own(omegas).real for own in scene.permittivities)]
    )
    if -lying.stack.top < 1.02 * lying.radius:
        every = np.vstack(
            [every, LocalLayers.of(lying.stack.slabs, omegas).permittivities[-2].real]
        )
    in_cluster = ((every < _METALLIC) & (every > -_CLUSTER * every.max(axis=0))).any(axis=0)
    return lambda omega: bool(np.interp(omega, omegas, in_cluster) >= 0.5)


def _shifts(job: Job, finder: "LyingModeFinder", modes: "list[LyingMode]") -> dict[str, Array]:
    """Return each cause's error of the complex frequencies, in hartree and with shape (modes,)."""
    lift = LIFT_PER_TAIL_DEPTH * cast(Lying, job.problem.lying).tail_depth
    shifts = {
        cause: np.array([one.shifts[cause] for one in modes], complex)
        for cause in ("mesh", "margin", "pml", "sweep")
    }
    by_waves, by_tail, by_tables = np.zeros((3, len(modes)), complex)
    for index, (root, *_) in enumerate(modes):
        near, far = (finder.shift(root, share=share) for share in (0.75, 0.5))
        by_waves[index] = near / (abs(near) + 1e-300) * truncation_error(np.abs(near), np.abs(far))
        by_tail[index] = finder.shift(root, lift=lift) if lift else 0
        if validity(job.case).tables:
            moved = np.array([finder.shift(root, variant) for variant in OTHER_VARIANTS])
            by_tables[index] = complex(np.abs(moved.real).max(), np.abs(moved.imag).max())
    shifts |= {"harmonics": by_waves, "tail": by_tail}
    return shifts | {TABLES: by_tables} if validity(job.case).tables else shifts


def _gaps_in_list(crowded: list[float], unaccounted: list[float]) -> dict[str, float | None]:
    """Return the entries of the summary that say where the list is incomplete, and warn of it."""
    energies, missed = (
        np.array(crowded) * HARTREE_EV,
        np.unique(np.round(np.array(unaccounted) * HARTREE_EV, 2)),
    )
    if energies.size:
        warn(
            f"from {energies.min():.4g} to {energies.max():.4g} eV the list is cut off: a metal has "
            "endlessly many modes there, and those of a lying body are not listed"
        )
    if missed.size:
        warn(
            f"no mode is listed for the resonance at {', '.join(f'{e:.4g}' for e in missed[:8])} eV, "
            "because a closer search could not isolate one"
        )
    low, high = (float(energies.min()), float(energies.max())) if energies.size else (None, None)
    return {"cut_off_from_ev": low, "cut_off_to_ev": high, "unaccounted_poles": len(missed)}
