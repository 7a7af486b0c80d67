"""Reports how closely a calibrated model meets the d⊥ of TD-LDA over the band of a case."""

from typing import Any

import numpy as np

from ..case.case import Case
from ..errors import warn
from ..materials.metals import is_metal
from ..media.calibrated import CalibratedMetal, Neighbour
from ..scene.scene import Scene
from ..units import HARTREE_EV, Array, energy_span

_STRONG_TERM = 0.2
"""The size of a surface term, in units of ω_p, above which the density is taken to be unsuitable."""


def calibration_figures(case: Case, scene: Scene) -> dict[str, Any]:
    """Return the summary's entries on the calibration of each surface, and warn of its faults."""
    if not isinstance(case.model.density, str):
        warn(
            "calibration was made on the model density, since yours has no flat surface: how closely "
            "its d⊥ meets TD-LDA's is not known"
        )
    if not case.structure and not all(is_metal(p.material) for p in case.material_regions):
        warn("on a user's mesh, every metal is calibrated against the background alone")
    metals = [
        metal for f in scene.quantum_fluids if f.calibration for metal in f.calibration.metals
    ]
    entries = [
        _entry(case, scene, metal, neighbour) for metal in metals for neighbour in metal.neighbours
    ]
    if not entries:
        return {}
    return {
        "d_perp_misfit_bohr": max(entry["d_perp_misfit_bohr"] for entry in entries),
        "calibration": [entry for i, entry in enumerate(entries) if entry not in entries[:i]],
    }


def _entry(
    case: Case, scene: Scene, metal: CalibratedMetal, neighbour: Neighbour
) -> dict[str, Any]:
    """Return how closely one surface meets the d⊥ of TD-LDA over the case's band."""
    nodes, (low, high) = np.array(neighbour.misfit.omegas), scene.frequencies.band
    omegas = np.union1d([low, high], nodes[(nodes > low) & (nodes < high)])
    # The default model has been refused already if it cannot be trusted in this band.
    if not case.model.is_calibrated_by_default:
        _warn_of_a_strong_term(neighbour)
        _warn_of_a_misfit(neighbour, omegas)
    work_function = neighbour.surface.metal.work_function
    return {
        "region": metal.part.name,
        "surface": neighbour.surface.label,
        "work_function_ev": work_function and round(work_function * HARTREE_EV, 9),
        "kappa_per_bohr": metal.decay if case.model.density == "model" else None,
        "d_perp_misfit_bohr": float(neighbour.misfit.at(omegas).max()),
    }


def _warn_of_a_misfit(neighbour: Neighbour, omegas: Array) -> None:
    """Warn of each stretch of these ascending frequencies in which d⊥ is missed by too much."""
    misfit, label = neighbour.misfit, neighbour.surface.label
    missed = np.flatnonzero(misfit.is_missed(omegas))
    for stretch in np.split(missed, np.flatnonzero(np.diff(missed) > 1) + 1) if missed.size else ():
        warn(
            f"at {energy_span(omegas[stretch])} eV, the calibration of {label} misses the d⊥ of TD-LDA "
            f"by up to {misfit.at(omegas[stretch]).max():.2g} bohr, which is more than 0.1 bohr + 5%"
        )
    if omegas[-1] > (last := misfit.omegas[-1]) * (1 + 1e-5):
        warn(f"the calibration of {label} is not checked above {last * HARTREE_EV:.3g} eV")


def _warn_of_a_strong_term(neighbour: Neighbour) -> None:
    """With the right tail, the surface term is small at low frequencies."""
    plasma = neighbour.surface.metal.plasma_frequency
    if abs(neighbour.term(np.array(0.3 * neighbour.term.scale))) > _STRONG_TERM * plasma:
        warn(
            f"the density of {neighbour.surface.label} is far from the one that its d⊥ calls for, so "
            'the calibration may fail on a curved shape: use density = "model", with κ left unset'
        )
