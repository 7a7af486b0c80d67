"""The driven response of a case, by any method."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.near_field import gap_field
from ..analysis.peaks import Peak, refine_lsp
from ..errors import ComputationError, warn
from ..model.fields import Fields, RadialFields
from ..model.scene import Scene
from ..model.sources.source import Source, Totals
from ..parallel import Groups, everywhere, released
from ..resolution.ground_states import recipes
from ..spherical.states import solve
from ..store.results import Result
from ..units import BOHR_NM, HARTREE_EV, Array
from .bare_stack import sommerfeld_rates
from .job import Job, collected_warnings, particle_of
from .model_limits import model_figures, warn_of_necks

if TYPE_CHECKING:
    from ..fem.solve.response import Response

type Figures = dict[str, float | None]

_RANKS_PER_REDUCED_SOLVE = 4
_ENERGY_IMBALANCE = 0.01
_FIELD_MAP_ERROR = 0.01
_DENSE_TAIL = 1e-3
_NEAR_TAIL_BOHR = 25
_REACTIVE_NOISE = 1e-3


def compute_spectra(job: Job) -> list[Result]:
    """One for each source of the job."""
    scene = job.scene
    if scene.is_bare_stack:
        results = _bare_stack(job)
    elif scene.solver.method == "fem":
        results = _finite_elements(job)
    elif job.case.needs_axial_tdlda:
        from .axial_tdlda import axial_spectrum

        results = [axial_spectrum(job)]
    else:
        results = [everywhere(job.comm, functools.partial(_one_dimensional, job, scene))]
    figures = model_figures(job)
    warn_of_necks(job)
    for result, source in zip(results, scene.sources, strict=True):
        for name, column in result.table.items():
            if not np.isfinite(column).all():
                raise ComputationError(f"{name} is not finite at every energy")
        result.summary |= figures
        result.summary.setdefault("warnings", []).extend(_negative_losses(result.table))
        for track in source.tracks:
            result.summary["beam_radius_nm"] = round(track.radius * BOHR_NM, 9)
        result.summary["warnings"].extend(_tail_warnings(job, source))
    return results


def _negative_losses(table: dict[str, Array]) -> Iterator[str]:
    for name in ("absorption_nm2", "loss_per_ev", "total_rate"):
        scale = np.abs(table.get("scattering_nm2", table.get("emission_per_ev", 0.0)))
        if name in table and (negative := table[name] < -1e-3 * scale).any():
            yield (
                f"{name} is negative at {table['energy_ev'][negative][0]:.4g} eV, which no passive "
                "structure allows: a material or a surface has gain"
            )


def _tail_warnings(job: Job, source: Source) -> Iterator[str]:
    for fluid, focus in itertools.product(job.fluids if job.scene.structure else (), source.foci):
        bulk = max(gas.portion.material.density for gas in fluid.gases)
        share = float(fluid.density(np.array(focus.real), np.array(focus.imag))) / bulk
        if share > _DENSE_TAIL:
            yield (
                f"the {source.kind} lies in the electron tail, at {share:.1%} of the bulk "
                "density: its rates leave out the emitter's size and any transfer of charge"
            )
    for region, solid in job.scene.solids if job.scene.solver.method == "fem" else ():
        grain = region.grain
        distances = [float(solid.distance(np.array(focus))) for focus in source.foci]
        near = min(distances, default=np.inf) < _NEAR_TAIL_BOHR * grain.tail
        if near and job.scene.spectrum.band[1] > grain.short_waves:
            yield (
                f"so near the metal, the {source.kind} sets off short waves in the electron tail above "
                f"{grain.short_waves * HARTREE_EV:.3g} eV, where the spectrum may be off by 5%: "
                "`lapqht converge` gives the error at each energy"
            )
            return


def _lsp_figures(scene: Scene, peak: Peak | None, d: complex | None) -> Figures:
    figures: Figures = {
        "lsp_ev": peak and peak.energy_ev,
        "peak_efficiency": peak and peak.height,
    }
    if scene.spherical:
        figures["re_d_bohr"], figures["im_d_bohr"] = (d.real, d.imag) if d else (None, None)
    return figures


def _stored_fields[F: Fields | RadialFields](
    scene: Scene, peak: Peak | None, at: Callable[[float], F]
) -> list[F]:
    wanted = list(dict.fromkeys(scene.spectrum.field_energies_ev))
    if "lsp" in wanted and peak is None:
        warn("the band holds no peak, so no fields are stored at the LSP")
        wanted.remove("lsp")
    return [at(float(peak.energy_ev if peak and e == "lsp" else e) / HARTREE_EV) for e in wanted]


def _one_dimensional(job: Job, scene: Scene) -> Result:
    from ..spherical.kohn_sham import KohnSham
    from ..spherical.radial import RadialSolver
    from ..tdlda.sphere import TdldaSolver

    assert scene.structure
    particle, radial = particle_of(scene), scene.solver.method == "radial"
    job.progress.stage(scene.solver.method)
    with job.watch("solves"):
        state = None if radial else solve(recipes(job.case)[0])
        solver = (
            TdldaSolver(particle, state) if isinstance(state, KohnSham) else RadialSolver(particle)
        )
        parts = np.array_split(scene.spectrum.omegas, -(-len(scene.spectrum.omegas) // 50))
        absorption, d = [], []
        for omegas in parts:
            absorption.append(solver.absorption(omegas))
            d.append(solver.feibelman(omegas))
            job.progress.report(len(d) / len(parts))
    area, absorbed = scene.structure.area, np.concatenate(absorption)
    table = {
        "energy_ev": np.array(scene.spectrum.energies_ev),
        "absorption_nm2": absorbed * BOHR_NM**2,
    }
    table["absorption_efficiency"] = absorbed / area
    table |= {"re_d_bohr": np.concatenate(d).real, "im_d_bohr": np.concatenate(d).imag}

    def efficiency(energy_ev: float) -> float:
        return float(solver.absorption(np.array([energy_ev / HARTREE_EV]))[0] / area)

    def fields(omega: float) -> RadialFields:
        r, energy = particle.radii_bohr, round(omega * HARTREE_EV, 12)
        return RadialFields(energy, r, solver.induced_density(omega, r), particle.density(r))

    peak = refine_lsp(table["energy_ev"], table["absorption_efficiency"], efficiency)
    at_peak = peak and complex(solver.feibelman(np.array([peak.energy_ev / HARTREE_EV]))[0])
    summary = _lsp_figures(scene, peak, at_peak or None) | {"unknowns": int(solver.unknowns)}
    summary["factorisations"] = 1 if getattr(solver, "modal", False) else len(absorbed)
    return Result(summary, table, _stored_fields(scene, peak, fields))


def _bare_stack(job: Job) -> list[Result]:
    """Only its fields need a mesh, on which the rates must then come out the same."""
    with job.watch("solves"):
        results = everywhere(
            job.comm, lambda: [sommerfeld_rates(job.scene, s) for s in job.scene.sources]
        )
    if not (energies := job.case.spectrum.field_energies_ev):
        return results
    mapped = dataclasses.replace(job, case=job.case.replace(energies_ev=energies), checkpoint=None)
    for result, meshed, source in zip(
        results, _finite_elements(mapped), job.scene.sources, strict=True
    ):
        exact = sommerfeld_rates(mapped.scene, source)
        if (
            error := np.abs(meshed["total_rate"] / exact["total_rate"] - 1).max()
        ) > _FIELD_MAP_ERROR:
            warn(
                f"the stored fields give a rate that is {error:.1%} off the table's, which is right"
            )
        result.stored_fields = meshed.stored_fields
        result.summary |= {name: meshed.summary[name] for name in ("unknowns", "factorisations")}
    return results


def _finite_elements(job: Job) -> list[Result]:
    scene = job.scene
    ranks = scene.solver.ranks_per_solve or (1 if scene.direct else _RANKS_PER_REDUCED_SOLVE)
    with Groups(job.comm, ranks, len(scene.spectrum.omegas)) as groups:
        problem = job.problem(groups.comm)
        from ..fem.solve.response import Response

        response = Response(problem, groups, job.progress, job.checkpoint)
        with released(groups.comm, response.close):
            results, spectra = [], response.spectrum()
            for index in range(len(scene.sources)):
                with collected_warnings() as texts:
                    results.append(
                        _driven(scene, response, index, spectra[:, index], problem.layout.area)
                    )
                results[-1].summary["warnings"] = texts
        shared = {
            "unknowns": problem.unknowns,
            "factorisations": sum(groups.collect(job.watch.entries["factorisation"])),
            "last_harmonic": response.last_harmonic,
            "sweep_error_estimate": float(response.error_estimate),
        }
    for result in results:
        result.summary |= shared
    return results


def _driven(scene: Scene, response: "Response", index: int, columns: Array, area: float) -> Result:
    absorbed, scattered, down, collected, reaction, charge, moment, *parts = columns.T
    source, stack = scene.sources[index], scene.stack
    by_region = {name: part.real for name, part in zip(response.regions, parts, strict=True)}
    directions = {"up": (scattered - down).real, "down": down.real} if stack else {}
    directions |= {"collected": collected.real} if source.aperture else {}
    complete = not stack or stack.conserves_power(scene.spectrum.omegas)
    totals = Totals(
        absorbed.real,
        scattered.real,
        reaction,
        by_region if parts[1:] else {},
        directions,
        complete,
    )
    table = {"energy_ev": np.array(scene.spectrum.energies_ev)} | source.columns(totals, area)
    if charge.all():
        table |= {"re_d_bohr": (moment / charge).real, "im_d_bohr": (moment / charge).imag}
    peak, summary = None, dict.fromkeys(["lsp_ev", "peak_efficiency"])
    if scene.source.has_peak:
        peak, summary = _peak_figures(scene, response, index, table, area)
    summary["energy_imbalance"] = _imbalance(scene, totals)
    return Result(
        summary, table, _stored_fields(scene, peak, lambda omega: response.fields(omega, index))
    )


def _peak_figures(
    scene: Scene, response: "Response", index: int, table: dict[str, Array], area: float
) -> tuple[Peak | None, Figures]:
    solved: dict[float, Array] = {}

    def efficiency(energy_ev: float) -> float:
        solved[energy_ev] = response.at(energy_ev / HARTREE_EV)[index]
        return float(solved[energy_ev][0].real / area)

    peak = refine_lsp(table["energy_ev"], table["absorption_efficiency"], efficiency)
    charge, moment = solved[peak.energy_ev][5:7] if peak else (0, 0)
    summary = _lsp_figures(scene, peak, complex(moment / charge) if charge else None)
    if gap := scene.gap:
        fields = peak and response.fields(peak.energy_ev / HARTREE_EV, index, gap)
        figures = gap_field(fields, *gap) if fields else [None] * 2
        summary["gap_field_centre"], summary["gap_field_mean"] = figures
    return peak, summary


def _imbalance(scene: Scene, totals: Totals) -> float | None:
    """Loss and work come from different integrals, so their agreement tests the mesh and the PML.

    None if the two cannot be compared. A substrate that takes an unknown share can still give none.
    """
    if not totals.complete:
        # A plane wave's work on a fluid substrate is not known, nor what a sunk body spares its layer.
        on_fluid = scene.stack and scene.stack.fluids and not scene.source.bare_rate
        if on_fluid or scene.has_sunk_body:
            return None
    lost, floor = totals.absorbed + totals.scattered, _REACTIVE_NOISE * np.abs(totals.reaction)
    excess = lost - totals.reaction.imag
    if not totals.complete:
        excess = np.maximum(excess, 0)
    imbalance = np.abs(excess) / (np.abs(lost + scene.source.bare_rate) + floor + 1e-300)
    if imbalance.max() > max(_ENERGY_IMBALANCE, 3 * scene.accuracy.sweep_tolerance):
        worst = scene.spectrum.omegas[imbalance.argmax()] * HARTREE_EV
        warn(
            f"absorbed plus scattered power differs from the power supplied by "
            f"{imbalance.max():.1%} at {worst:.4g} eV: check the case with `lapqht converge`"
        )
    return float(imbalance.max()) if totals.complete or imbalance.any() else None
