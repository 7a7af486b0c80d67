"""Continues tabulated permittivities to complex frequencies, by fitting poles to them over the band."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..model.case import Case
from ..model.energy_tables import EnergyTable
from ..model.materials import Material
from ..model.media import CLASSICAL, calibrated
from ..model.media.medium import Portion
from ..units import HARTREE_EV, Array

_MOST_POLES = 7
_CLEARANCE = 0.08
"""Of the energy: a pole nearer to the band than this fits noise, and would make false modes."""
_NEED, _CLOSE_ENOUGH = 8, 0.02


@dataclass(frozen=True)
class Rational(EnergyTable):
    function: Callable[[Array], Array] = field(default=np.ones_like, compare=False)
    poles_ev: tuple[complex, ...] = ()

    def continued(self, energies_ev: Array) -> Array:
        return np.reshape(self.function(np.ravel(energies_ev) + 0j), np.shape(energies_ev))


def trusted(case: Case) -> Callable[[Array], Array]:
    """Whether fits hold at some complex frequencies: not nearer to one of their poles than to the data."""
    tables = [table for portion in continued(case)[0] for table in portion.material.tables]
    poles = np.array([pole for t in tables if isinstance(t, Rational) for pole in t.poles_ev])
    lowest_q = calibrated.LOWEST_Q if case.model.calibration else 0

    def holds(omegas: Array) -> Array:
        clear = np.abs(omegas[:, None] - poles / HARTREE_EV) > -0.7 * omegas.imag[:, None]
        return np.asarray(clear.all(axis=1) & (-2 * lowest_q * omegas.imag < omegas.real))

    return holds


def continued(case: Case) -> tuple[list[Portion], float]:
    """The portions with poles in place of tables, and the largest relative misfit of any ε."""
    portions, misfit = [], 0.0
    fitted: dict[tuple[Material, bool], Material] = {}
    for portion in case.portions:
        material, key = portion.material, (portion.material, portion.functional in CLASSICAL)
        if material.tables and key not in fitted:
            fitted[key], omegas = _fitted(case, *key), np.linspace(*case.spectrum.band, 200)
            true = material.local_permittivity(omegas)
            error = np.abs(fitted[key].local_permittivity(omegas) - true) / np.maximum(
                np.abs(true), 1
            )
            misfit = max(misfit, float(error.max()))
        portions.append(portion._replace(material=fitted.get(key, material)))
    return portions, misfit


def _fitted(case: Case, material: Material, classical: bool) -> Material:
    low, high = np.multiply(case.spectrum.band, HARTREE_EV) * [0.95, 1.05]
    low = max(low, *(table.energies_ev[0] for table in material.tables))
    high = min(high, *(table.energies_ev[-1] for table in material.tables))
    energies, background = np.linspace(low, high, 200), material.background_permittivity
    if not material.has_electrons:
        table = _fit(energies, material.local_permittivity(energies / HARTREE_EV))
        return Material(permittivity=table, background_permittivity=background)
    work_function = material.work_function if case.model.calibration else None
    # The Drude part is known everywhere, so only the core is fitted.
    return Material(
        plasma_ev=material.plasma_energy_ev,
        damping_ev=float(material.damping(np.array(low / HARTREE_EV))) * HARTREE_EV,
        core_permittivity=_fit(energies, material.core(energies / HARTREE_EV)),
        background_permittivity=background,
        core_inset_bohr=material.core_inset_bohr if classical else material.inset,
        surface_damping=material.surface_damping,
        work_function_ev=work_function * HARTREE_EV if work_function else material.work_function_ev,
        kappa_per_bohr=material.decay(case.model.kappa_per_bohr),
    )


def _fit(energies: Array, values: Array) -> Rational:
    """The closest fit whose poles keep clear of the band. A straight line has none.

    A pole near the band is believed only if it is passive and the data need it, as a phonon's is.
    """
    from scipy.interpolate import AAA

    candidates: list[Callable[[Array], Array]] = [np.polynomial.Polynomial.fit(energies, values, 1)]
    near: list[Callable[[Array], Array]] = []
    for poles in range(1, _MOST_POLES + 1):
        with warnings.catch_warnings():
            # It is stopped early on purpose.
            warnings.simplefilter("ignore", RuntimeWarning)
            fit = AAA(energies, values, max_terms=poles + 1, rtol=1e-6)
        clear = (np.abs(fit.poles()[:, None] / energies - 1) > _CLEARANCE).all(axis=1)
        if (clear | (fit.poles().imag < 0)).all():
            (candidates if clear.all() else near).append(fit)

    def misfit(fit: Callable[[Array], Array]) -> float:
        return float(np.linalg.norm((fit(energies) - values) / np.maximum(np.abs(values), 1)))

    best = min(candidates, key=misfit)
    for fit in near:
        best = fit if _NEED * misfit(fit) < misfit(best) and misfit(best) > _CLOSE_ENOUGH else best
    poles_ev = tuple(best.poles()) if isinstance(best, AAA) else ()
    passive = values.real + 1j * np.maximum(values.imag, 0)
    return Rational(tuple(energies), tuple(passive), "a fit of poles", best, poles_ev)
