"""The T-matrix of a structure, and the share that each multipole has in its scattering.

    T_ij = 4πi k k₀² ∫ W_i*·P_j dV

W_i is a regular spherical wave, and P_j the polarisation that W_j induces. A sphere has T = −a_l and
−b_l. The mean over all orientations scatters (2π/k²) Σ |T_ij|², and takes −(2π/k²) Re tr T in all.
"""

import dataclasses
from typing import NamedTuple, cast

import numpy as np

from ..case.case import Case
from ..case.sources.spherical_waves import SphericalWaves
from ..errors import InputError, collected_warnings, warn
from ..excitation.spherical_wave import SphericalWave
from ..excitation.totals import ABSORBED
from ..observables.multipoles import OVERLAPS
from ..runtime.parallel import released
from ..scene.empty_values import EmptyValues
from ..scene.settings import MAX_MULTIPOLE
from ..solution.job import Job
from ..solution.methods.finite_elements import FiniteElements
from ..solution.methods.method import Figures
from ..solution.summaries import summarised
from ..store.records import case_record
from ..store.results import Result
from ..store.tmatrix_files import multipole_modes, tmatrix_file
from ..units import BOHR_NM, LIGHT_SPEED, Array

_SUMS = ("absorption_nm2", "scattering_nm2", "extinction_nm2")
_MOST_BYTES = 2e9
_NOTABLE_REST = 1e-3
"""Orders are added while the last one has more than this share of the scattering or the extinction."""


def check_tmatrix(case: Case) -> None:
    if case.substrate:
        raise case.substrate.error(
            "has no place in a T-matrix, which is that of the bodies in a uniform medium"
        )
    case.solver.refuse(["method"], 'must be "fem" for a T-matrix: the others are quasistatic')
    case.solver.refuse(["max_harmonic"], "does not apply to a T-matrix: set max_multipole")
    case.spectrum.refuse(["field_energies_ev"], "does not apply to a T-matrix")


def under_spherical_waves(case: Case) -> Case:
    """Return the case under the waves of its first solve. One order alone cannot show convergence."""
    order = case.solver.max_multipole
    return dataclasses.replace(case, source=SphericalWaves(order=order if order != 1 else None))


def compute_tmatrix(job: Job) -> list[Result]:
    """Compute the T-matrix of a job's structure. The case's own source plays no part."""
    lit = dataclasses.replace(job, case=under_spherical_waves(job.case))
    return summarised("tmatrix", lit, lambda: [_result(lit, job.case)], [job.case])


class _Solved(NamedTuple):
    """The response to all spherical waves up to one order."""

    overlaps: Array
    """The elements of T between standing waves, with shape (energies, incident, m, scattered)."""
    scattered: Array
    """The mean scattering into each multipole in nm², with shape (energies, l, electric and magnetic)."""
    absorbed: Array
    """The mean absorption from the waves of each l in nm², with shape (energies, l)."""
    figures: Figures

    @property
    def order(self) -> int:
        return int(self.absorbed.shape[1])

    def share_above(self, order: int) -> Array:
        """Return the share of the scattering or the extinction that higher orders have, by energy."""
        scattered = self.scattered.sum(axis=2)
        both = np.array([scattered, scattered + self.absorbed])
        return np.asarray((both[..., order:].sum(axis=2) / both.sum(axis=2)).max(axis=0))


def _result(job: Job, case: Case) -> Result:
    """Add orders until the cross-sections converge, and store the orders that were asked for."""
    wanted = case.solver.max_multipole
    while True:
        with collected_warnings() as texts:
            solved = _solved(job, wanted)
        unconverged = solved.share_above(solved.order - 1) > _NOTABLE_REST
        if solved.order == MAX_MULTIPOLE or not unconverged.any():
            break
        waves = SphericalWaves(order=min(solved.order + 2 + solved.order // 3, MAX_MULTIPOLE))
        job.adopt(dataclasses.replace(job, case=dataclasses.replace(case, source=waves)))
    for text in texts:
        warn(text)
    order = wanted or solved.order
    if (rest := solved.share_above(order).max()) > _NOTABLE_REST:
        warn(
            f"the T-matrix ends at l = {order}, as max_multipole asks, so higher ones may be missing "
            f"where it is used. They have up to {rest:.1%} of a cross-section, and the table includes them"
        )
    table = {"energy_ev": np.array(case.spectrum.energies_ev)} | _cross_sections(solved, order)
    reason = f"the structure is so large that multipoles beyond l = {MAX_MULTIPOLE} matter"
    EmptyValues(unconverged, reason, _SUMS).apply(table)
    matrix = _assembled(solved.overlaps[:, : 2 * order, : order + 1, : 2 * order])
    for empty in job.problem.limits.empty_values(case.spectrum.omegas):
        empty.apply(table)
        matrix[empty.rows] = np.nan
    content = tmatrix_file(matrix, case, job.scene, job.layout, case_record(case))
    summary = {"max_multipole": order} | solved.figures | job.problem.limits.report()
    return Result(summary, table, attachment=content)


def _solved(job: Job, stored_order: int | None) -> _Solved:
    """Solve for the job's spherical waves. The order that is to be stored must fit into memory."""
    waves = [field for field in job.problem.excitation.fields if isinstance(field, SphericalWave)]
    omegas, order = job.case.spectrum.omegas, stored_order or waves[-1].l
    if (size := 16 * len(omegas) * len(multipole_modes(order)[0]) ** 2) > _MOST_BYTES:
        raise InputError(
            f"a T-matrix to l = {order} at {len(omegas):,} energies takes {size / 1e9:.0f} GB, and the "
            f"limit is {_MOST_BYTES / 1e9:.0f}: use fewer energies, or lower [solver] max_multipole"
        )
    method = FiniteElements(job)
    with released(job.comm, method.close):
        totals = method.totals(omegas)
        figures = method.checks(omegas, 0, method.readings(omegas, 0))
    k = job.scene.wavenumber(omegas)
    sizes = np.transpose([wave.magnification(k) for wave in waves])
    by_harmonic = totals.parts(OVERLAPS)
    overlaps = np.stack([by_harmonic[m] for m in range(len(by_harmonic))], axis=2)
    overlaps /= sizes[:, :, None, None] * sizes[:, None, None, :]
    overlaps *= (4j * np.pi * k * (omegas / LIGHT_SPEED) ** 2)[:, None, None, None]
    # For m > 0, one overlap stands for the two elements of ±m, each of which is half as large.
    squares = np.abs(overlaps) ** 2 * np.where(np.arange(overlaps.shape[2]), 0.5, 1)[:, None]
    scattered = 2 * np.pi * (BOHR_NM / k[:, None]) ** 2 * squares.sum(axis=(1, 2))
    # This is the Joule loss. The trace of T would give the absorption only as a small difference.
    absorbed = 2 * np.pi * BOHR_NM**2 * totals[ABSORBED].real / sizes**2
    by_order = (len(omegas), -1, 2)
    solved = _Solved(
        overlaps, scattered.reshape(by_order), absorbed.reshape(by_order).sum(axis=2), figures
    )
    # Every rank must decide alike whether to solve again, whatever its rounding.
    return cast(_Solved, job.comm.bcast(solved))


def _assembled(overlaps: Array) -> Array:
    """Return ∫ W_i*·P_j dV for the complex waves, from the overlaps of the standing ones."""
    l, m, electric = multipole_modes(overlaps.shape[2] - 1)
    wave = 2 * (l - 1) + np.where(electric, 0, 1)
    rows, columns = np.nonzero(m[:, None] == m)
    # An electric wave is i times the one that was solved for. A mirror turns m into −m.
    phase = np.where(electric, np.where(m < 0, -1j, 1j), 1)
    factors = phase[rows].conj() * phase[columns] * np.where(m[rows] == 0, 1, 0.5)
    matrix = np.zeros((len(overlaps), len(m), len(m)), complex)
    matrix[:, rows, columns] = factors * overlaps[:, wave[columns], np.abs(m[rows]), wave[rows]]
    return matrix


def _cross_sections(solved: _Solved, order: int) -> dict[str, Array]:
    """Return the means over all orientations, and the scattering of each multipole up to an order."""
    absorption, scattering = solved.absorbed.sum(axis=1), solved.scattered.sum(axis=(1, 2))
    table = dict(zip(_SUMS, (absorption, scattering, absorption + scattering), strict=True))
    for l in range(1, order + 1):
        for kind, name in enumerate(("electric", "magnetic")):
            table[f"scattering_{name}_{l}_nm2"] = solved.scattered[:, l - 1, kind]
    return table
