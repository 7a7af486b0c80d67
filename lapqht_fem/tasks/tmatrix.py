"""The T-matrix of a structure, and the share that each multipole has in its scattering.

    T_ij = 4πi k k₀² ∫ W_i*·P_j dV

W_i is a regular spherical wave, and P_j the polarisation that W_j induces. A sphere has T = −a_l and
−b_l. The mean over all orientations scatters (2π/k²) Σ |T_ij|², and takes −(2π/k²) Re tr T in all.
"""

import dataclasses

import numpy as np

from ..case.case import Case
from ..case.sources.spherical_waves import SphericalWaves
from ..errors import InputError, warn
from ..excitation.spherical_wave import SphericalWave
from ..excitation.totals import ABSORBED
from ..io.tmatrix_files import multipole_modes, tmatrix_file
from ..runtime.parallel import released
from ..solution.job import Job
from ..solution.methods.finite_elements import FiniteElements
from ..solution.model_limits import model_figures
from ..solution.summaries import summarised
from ..store.records import case_record
from ..store.results import Result
from ..units import BOHR_NM, LIGHT_SPEED, Array

_MOST_BYTES = 2e9
_NOTABLE_REST = 1e-3


def check_tmatrix(case: Case) -> None:
    if case.substrate:
        raise case.substrate.error(
            "has no place in a T-matrix, which is that of the bodies in a uniform medium"
        )
    case.solver.refuse(["method"], 'must be "fem" for a T-matrix: the others are quasistatic')
    case.solver.refuse(["max_harmonic"], "does not apply to a T-matrix: set max_multipole")
    case.spectrum.refuse(["field_energies_ev"], "does not apply to a T-matrix")


def under_spherical_waves(case: Case) -> Case:
    return dataclasses.replace(case, source=SphericalWaves(order=case.solver.max_multipole))


def compute_tmatrix(job: Job) -> list[Result]:
    """The case's own source plays no part."""
    lit = dataclasses.replace(job, case=under_spherical_waves(job.case))
    return summarised("tmatrix", lit, lambda: [_result(lit, job.case)], [job.case])


def _result(job: Job, case: Case) -> Result:
    waves = [field for field in job.problem.excitation.fields if isinstance(field, SphericalWave)]
    omegas, order = case.spectrum.omegas, waves[-1].l
    if (size := 16 * len(omegas) * len(multipole_modes(order)[0]) ** 2) > _MOST_BYTES:
        raise InputError(
            f"a T-matrix to l = {order} at {len(omegas):,} energies takes {size / 1e9:.0f} GB, and the "
            f"limit is {_MOST_BYTES / 1e9:.0f}: use fewer energies, or lower [solver] max_multipole"
        )
    method = FiniteElements(job)
    with released(job.comm, method.close):
        totals, figures = (
            method.totals(omegas),
            method.checks(omegas, 0, method.readings(omegas, 0)),
        )
    k = job.scene.wavenumber(omegas)
    sizes = np.transpose([wave.magnification(k) for wave in waves])
    overlaps = totals.overlaps / (sizes[:, :, None, None] * sizes[:, None, None, :])
    matrix = _assembled(overlaps) * (4j * np.pi * k * (omegas / LIGHT_SPEED) ** 2)[:, None, None]
    absorbed = 2 * np.pi * (totals[ABSORBED].real / sizes**2).sum(axis=1)
    table = {"energy_ev": np.array(case.spectrum.energies_ev)} | _cross_sections(
        matrix, order, k, absorbed
    )
    _warn_of_truncation(table, order)
    content = tmatrix_file(matrix, case, job.layout.mesh, case_record(case))
    return Result(
        {"max_multipole": order} | figures | model_figures(job), table, attachment=content
    )


def _assembled(overlaps: Array) -> Array:
    """∫ W_i*·P_j dV for the complex waves, from `Totals.overlaps` of the standing ones."""
    l, m, electric = multipole_modes(overlaps.shape[2] - 1)
    wave = 2 * (l - 1) + np.where(electric, 0, 1)
    rows, columns = np.nonzero(m[:, None] == m)
    # An electric wave is i times the one that was solved for. A mirror turns m into −m.
    phase = np.where(electric, np.where(m < 0, -1j, 1j), 1)
    factors = phase[rows].conj() * phase[columns] * np.where(m[rows] == 0, 1, 0.5)
    matrix = np.zeros((len(overlaps), len(m), len(m)), complex)
    matrix[:, rows, columns] = factors * overlaps[:, wave[columns], np.abs(m[rows]), wave[rows]]
    return matrix


def _cross_sections(matrix: Array, order: int, k: Array, absorbed: Array) -> dict[str, Array]:
    """Means over all orientations. Absorption is Joule's: the trace gives it only as a difference."""
    l, _, electric = multipole_modes(order)
    by_mode = 2 * np.pi * (BOHR_NM / k[:, None]) ** 2 * (np.abs(matrix) ** 2).sum(axis=2)
    absorption, scattering = absorbed * BOHR_NM**2, by_mode.sum(axis=1)
    table = {
        "absorption_nm2": absorption,
        "scattering_nm2": scattering,
        "extinction_nm2": absorption + scattering,
    }
    for own in range(1, order + 1):
        for name, kind in (("electric", electric), ("magnetic", ~electric)):
            table[f"scattering_{name}_{own}_nm2"] = by_mode[:, kind & (l == own)].sum(axis=1)
    return table


def _warn_of_truncation(table: dict[str, Array], order: int) -> None:
    last = sum(table[f"scattering_{name}_{order}_nm2"] for name in ("electric", "magnetic"))
    if (share := np.max(last / table["scattering_nm2"])) > _NOTABLE_REST:
        warn(
            f"the last multipole of the T-matrix, l = {order}, still has {share:.1%} of the "
            "scattering, so higher ones may be missing: raise [solver] max_multipole"
        )
