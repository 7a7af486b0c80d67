"""Green's tensor between the points of [emitters], for ∇×∇×G − k₀²εG = δ."""

import dataclasses
import itertools
import json
import math

import numpy as np

from ..analysis.emitter_couplings import projected_green
from ..case.case import Case
from ..case.emitters import EmitterDipoles
from ..case.sources import Dipole
from ..errors import ComputationError, InputError
from ..excitation.between_emitters import EmitterMedia
from ..observables.estimate import LARGEST_ERROR, Estimate
from ..observables.green import GreenTensor
from ..planar.fresnel import LocalLayers
from ..planar.green import layered_green
from ..runtime.parallel import everywhere, released
from ..scene.empty_values import EmptyValues
from ..solution.job import Job
from ..solution.methods.bare_stack import BareStack
from ..solution.methods.finite_elements import FiniteElements
from ..solution.methods.method import Figures
from ..solution.summaries import summarised
from ..store.green_files import GreenTensors, green_file
from ..store.records import case_record
from ..store.results import Result
from ..units import BOHR_NM, Array

_MOST_BYTES = 3e8
"""The limit on one copy of the tensor. The solver holds about ten, for the sum and its errors."""

type _Solved = tuple[Array, Figures, list[EmptyValues]]
"""The scattered tensor in 1/bohr, the figures for the summary, and the rows that are known to be wrong."""


def check_green(case: Case) -> None:
    """Refuse a case whose Green's tensor cannot be computed, and any point that has none."""
    if case.is_lying:
        raise InputError('[substrate] Green\'s tensor is not supported with pose = "lying"')
    if not case.emitters:
        raise InputError(
            "Green's tensor needs its points: give points_nm, under [emitters] in a file"
        )
    case.solver.refuse(["method"], 'must be "fem" for Green\'s tensor: the others take no dipole')
    case.solver.refuse(
        ["max_harmonic"], "does not apply to Green's tensor, which needs every harmonic: remove it"
    )
    case.spectrum.refuse(
        ["field_energies_ev"], "does not apply to Green's tensor: run a dipole for maps"
    )
    for number, (x, y, z) in enumerate(case.emitters.points_nm, 1):
        try:
            dataclasses.replace(case, source=Dipole(rho_nm=math.hypot(x, y), z_nm=z))
        except InputError as error:
            cause = (
                str(error).removeprefix("[source] ").replace("rho_nm and z_nm", "its coordinates")
            )
            raise case.emitters.error(
                f"points_nm, entry {number}, [{x:g}, {y:g}, {z:g}]: {cause}"
            ) from None
    points = EmitterDipoles(points_nm=case.emitters.points_nm).points
    size = 16 * len(case.spectrum.omegas) * len(points.dipoles) * math.prod(points.shape)
    if size > _MOST_BYTES:
        raise case.emitters.error(
            f"points_nm make a tensor of {size / 1e6:,.0f} MB at these energies, and the limit is "
            f"{_MOST_BYTES / 1e6:.0f}: use fewer points or energies"
        )


def under_emitters(case: Case) -> Case:
    """Return the case with the dipoles of its emitters as its source."""
    assert case.emitters
    return dataclasses.replace(case, source=EmitterDipoles(points_nm=case.emitters.points_nm))


def compute_green(job: Job) -> list[Result]:
    """Compute Green's tensor between a job's emitters. The case's own source plays no part."""
    driven = dataclasses.replace(job, case=under_emitters(job.case))
    return summarised("green", driven, lambda: [_result(driven, job.case)], [job.case])


def _result(job: Job, case: Case) -> Result:
    assert case.emitters
    observables, omegas = job.problem.measurements.observables, case.spectrum.omegas
    assert isinstance(observables, GreenTensor) and observables.media
    media, energies = observables.media, np.array(case.spectrum.energies_ev)
    scattered, figures, wrong = _integrated(job, media) if job.scene.is_bare_stack else _meshed(job)
    job.problem.limits.warn_of_a_source_in_a_tail(job.case.source)
    free, background = media.free(omegas), media.background(job.scene.background(omegas), omegas)
    total = _reciprocal_and_passive(scattered + free)
    # Subtracting the free tensor again would lose digits of the real part between two near points.
    scattered = _symmetric(scattered.real) + 1j * (total - free).imag
    tensors = GreenTensors(
        energies,
        np.array(case.emitters.points_nm),
        *(tensor / BOHR_NM for tensor in (scattered, total, background)),
    )
    moments = np.array(case.emitters.moments_debye) if case.emitters.moments_debye else None
    table = _table(tensors, moments)
    for empty in (*wrong, *job.problem.limits.empty_values(omegas)):
        if empty.rows.all():
            raise ComputationError(f"Green's tensor cannot be given, because {empty.reason}")
        empty._replace(prefixes=()).apply(table)
        tensors.scattered[empty.rows] = tensors.total[empty.rows] = complex(np.nan, np.nan)
    content = green_file(tensors, moments, json.dumps(case_record(case)))
    summary = {"points": len(tensors.points_nm)} | figures | job.problem.limits.report()
    return Result(summary, table, attachment=content)


def _meshed(job: Job) -> _Solved:
    """Solve for all dipoles on one mesh, with the same factorisations."""
    omegas, method = job.case.spectrum.omegas, FiniteElements(job)
    with released(job.comm, method.close):
        totals, useless = method.totals(omegas), method.estimate(omegas, 0).useless
        figures = method.checks(omegas, 0, method.readings(omegas, 0))
    observables = job.problem.measurements.observables
    assert isinstance(observables, GreenTensor)
    del figures["energy_imbalance"]
    wrong = [*method.empty_values(omegas), *filter(None, [useless])]
    return job.comm.bcast(observables.scattered(totals, omegas)), figures, wrong


def _integrated(job: Job, media: EmitterMedia) -> _Solved:
    """Evaluate Sommerfeld's integral for each pair of points among bare, local layers."""
    assert job.scene.stack
    omegas, points, comm = job.case.spectrum.omegas, media.points, job.comm
    layers = LocalLayers.of(job.scene.stack.slabs, omegas)
    pairs = list(itertools.combinations_with_replacement(range(len(points)), 2))

    def own_pairs() -> dict[tuple[int, int], tuple[Array, Array]]:
        own = pairs[comm.rank :: comm.size]
        return {(a, b): layered_green(layers, points[a], points[b]) for a, b in own}

    tensor, errors = -media.free(omegas), np.zeros(len(omegas))
    with job.watch("solves"):
        found = {
            k: v for part in comm.allgather(everywhere(comm, own_pairs)) for k, v in part.items()
        }
    for (a, b), (values, error) in found.items():
        # Between two layers, the integral gives the whole tensor, even if they have one permittivity.
        if layers.medium_at(points[a, 2]) != layers.medium_at(points[b, 2]):
            values = values + tensor[:, a, b]
        tensor[:, a, b], tensor[:, b, a] = values, values.swapaxes(1, 2)
        errors = np.maximum(errors, error)
    estimate = Estimate.of({"sweep": errors[None]}, ["Green's tensor"], omegas, LARGEST_ERROR)
    figures = estimate.figures(job.scene.accuracy.tolerance, BareStack.obstacle)
    return tensor, figures, [*filter(None, [estimate.useless])]


def _symmetric(tensor: Array) -> Array:
    """Return the mean of G(a, b) and the transpose of G(b, a), which reciprocity makes equal."""
    return np.asarray((tensor + tensor.transpose(0, 2, 1, 4, 3)) / 2)


def _reciprocal_and_passive(total: Array) -> Array:
    """Return the nearest tensor that is symmetric, and whose imaginary part has no negative eigenvalue.

    The true tensor has both properties, so this can only lower the error. A master equation needs them
    exactly: two near emitters have a dark state, whose rate the slightest error could make negative.
    """
    total, size = _symmetric(total), 3 * total.shape[1]
    matrices = np.nan_to_num(total.imag.swapaxes(2, 3).reshape(-1, size, size))
    roots = np.sqrt(np.abs(np.einsum("wii->wi", matrices))) + 1e-150
    scales = roots[:, :, None] * roots[:, None]
    values, vectors = np.linalg.eigh(matrices / scales)
    negative = scales * ((vectors * np.minimum(values, 0)[:, None]) @ vectors.swapaxes(1, 2))
    return total - 1j * _symmetric(negative.reshape(len(total), -1, 3, size // 3, 3).swapaxes(2, 3))


def _table(tensors: GreenTensors, moments: Array | None) -> dict[str, Array]:
    """Return the rates of dipoles along the axes at each point, and what any moments give in eV."""
    table, count = {"energy_ev": tensors.energies_ev}, len(tensors.points_nm)
    rates = np.einsum("waaii->aiw", tensors.total.imag) / tensors.background[:, 0, 0, 0, 0].imag
    for a, axis in itertools.product(range(count), range(3)):
        table[f"total_rate_{a + 1}_{'xyz'[axis]}"] = rates[a, axis]
    if moments is not None:
        projected = projected_green(tensors.total, tensors.energies_ev, moments)
        for a, b in itertools.combinations_with_replacement(range(count), 2):
            table[f"spectral_density_{a + 1}_{b + 1}_ev"] = projected[:, a, b].imag / np.pi
            table[f"coupling_{a + 1}_{b + 1}_ev"] = -projected[:, a, b].real
    return table
