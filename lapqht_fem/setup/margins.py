"""How far an electron fluid must extend beyond the jellium edge."""

import numpy as np

from ..case.case import Case
from ..case.model import Model
from ..electrons.densities import MODEL_DECAY, critical_frequency

_SODIUM_MARGIN = 25.0


def _is_far_below_critical(case: Case, decay: float) -> bool:
    """Far below κ²/8, little of a strongly screened metal's induced charge lies in the far tail."""
    if not case.spectrum.energies_ev or case.spectrum.band[1] > 0.6 * critical_frequency(decay):
        return False
    top = np.array(case.spectrum.band[1:])
    return all(part.material.core(top).real.min() > 3 for part in case.quantum_regions)


def full_margin(model: Model, decay: float) -> float:
    """How far beyond the jellium edge the fluid must reach, in bohr."""
    margin = _SODIUM_MARGIN * MODEL_DECAY / decay
    if model.density != "model":
        # A fitted κ is uncertain by some per cent, which should not move the margin.
        margin = _SODIUM_MARGIN * 1.25 ** np.round(np.log(margin / _SODIUM_MARGIN) / np.log(1.25))
    # PGSLN turns into PGSL where q_r ∝ exp(2κr/3) reaches q₀, and the margin must lie beyond.
    return float(margin + 1.5 / decay * np.log(max(model.parameters.get("q0", 0) / 700, 1)))


def margin_of(case: Case, model: Model, decay: float) -> float:
    """In bohr, for a tail of this κ: the case's own, or what its accuracy calls for."""
    if case.solver.margin_bohr:
        return case.solver.margin_bohr
    accuracy = case.accuracy
    factor = (
        accuracy.subcritical_margin_factor
        if _is_far_below_critical(case, decay)
        else accuracy.margin_factor
    )
    return full_margin(model, decay) * factor
