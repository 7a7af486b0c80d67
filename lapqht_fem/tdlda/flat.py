"""Computes the TD-LDA d⊥ of a flat surface over a band, and keeps it on disk because that is slow."""

import functools
import itertools
import json
from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from ..errors import InputError
from ..jellium.slab import kohn_sham_slab
from ..materials.flat_surface import FlatSurface
from ..materials.material import Material
from ..runtime.cache import remembered, source_digest
from ..scene.empty_values import EmptyValues
from ..units import HARTREE_EV, Array
from .half_space import DEEP, USUAL, Grid, HalfSpace

_HIGHEST = 4
"""The highest frequency that the grid resolves, in units of ω_p."""
_FIRST_SAMPLES = 17
_TOLERANCE_BOHR, _RELATIVE_TOLERANCE = 0.005, 0.005


@functools.lru_cache(maxsize=8)
def half_space(rs: float, work_function: float | None, grid: Grid) -> HalfSpace:
    return HalfSpace(rs, kohn_sham_slab(rs, work_function), grid)


def d_perp(
    surface: FlatSurface,
    omegas: Array,
    damped: Array,
    report: Callable[[float], None] = lambda share: None,
) -> Array:
    """Return d⊥ in bohr at ascending `omegas`. The electrons see the complex frequencies `damped`."""
    metal = surface.metal
    if omegas[-1] * HARTREE_EV > _HIGHEST * metal.plasma_energy_ev:
        raise InputError(
            f"[spectrum] energies_ev must stay below {_HIGHEST * metal.plasma_energy_ev:.3g} eV for the "
            f"TD-LDA of {surface.label}"
        )
    core, dielectric = metal.core(omegas), surface.dielectric(omegas)
    jellium = metal.rs, metal.work_function
    # Where the two permittivities meet, d⊥ has a pole, but the jump of the potential has none.
    contrast = surface.contrast(omegas, damped)

    def compute() -> str:
        def jump(i: int) -> complex:
            grid = USUAL if USUAL.holds_bulk_plasmon(metal.rs, damped[i], core[i]) else DEEP
            d = half_space(*jellium, grid).d_perp(damped[i], core[i], metal.inset, dielectric[i])
            return complex(d * contrast[i])

        values = _sampled(jump, omegas, _TOLERANCE_BOHR * np.abs(contrast), report) / contrast
        return json.dumps(values.view(float).tolist())

    arrays = np.array([omegas, damped, core, dielectric]).tobytes()
    key = repr(("flat TD-LDA", source_digest(), jellium, metal.inset, arrays))
    return np.array(json.loads(remembered(key, compute))).view(complex)


def unconverged(metal: Material, omegas: Array, damped: Array) -> EmptyValues:
    """Return the frequencies at which the metal's bulk plasmon reaches beyond the deepest grid."""
    return EmptyValues(
        ~DEEP.holds_bulk_plasmon(metal.rs, damped, metal.core(omegas)),
        "the bulk plasmon reaches so deep that the d⊥ of TD-LDA is not converged: more damping "
        "would shorten it",
    )


def _sampled(
    value: Callable[[int], complex], x: Array, tolerances: Array, report: Callable[[float], None]
) -> Array:
    """Return a function at every x, computing it only where a spline fails to predict it."""
    first = np.unique(np.linspace(0, len(x) - 1, _FIRST_SAMPLES).round().astype(int)).tolist()
    known = {i: value(i) for i in first}

    def spline() -> CubicSpline:
        return CubicSpline(x[sorted(known)], [known[i] for i in sorted(known)])

    if len(known) == len(x):
        return np.array([known[i] for i in first])
    doubtful = list(itertools.pairwise(first))
    while doubtful := [(low, high) for low, high in doubtful if high - low > 1]:
        guess, failed = spline(), []
        for done, (low, high) in enumerate(doubtful):
            middle = (low + high) // 2
            known[middle] = value(middle)
            allowed = tolerances[middle] + _RELATIVE_TOLERANCE * abs(known[middle])
            if abs(guess(x[middle]) - known[middle]) > allowed:
                failed += [(low, middle), (middle, high)]
            report(1 - sum(b - a for a, b in failed + doubtful[done + 1 :]) / len(x))
        doubtful = failed
    return np.asarray(spline()(x))
