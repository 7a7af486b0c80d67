"""How far an electron fluid must extend beyond the jellium edge."""

import numpy as np

from ..case.case import Case
from ..case.checks.carriers import widest_margin
from ..case.model import Model
from ..electrons.densities import MODEL_DECAY
from ..media.quantum_mesh_hints import tail_exposure
from ..scene.scene import Scene

_SODIUM_MARGIN = 25.0
_FALL = 0.5
"""The error that a margin leaves falls as n₀ at its end, to this power."""
_RESERVE = 3.7
"""A lone sphere's margin would take the whole tolerance. This leaves most of it to the mesh."""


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
    omegas = case.spectrum.omegas if case.spectrum.energies_ev else None
    exposure = 1.0
    if omegas is not None and case.solver.method == "fem":
        exposure = max(tail_exposure(part, omegas) for part in case.quantum_regions)
        # Without ∇²n terms, peaks above the critical frequency hang on the paper's own margin.
        if model.kinetic.depends_on("qq") or case.source.excitation.refinement.has_near_field:
            exposure *= _RESERVE
    e_folds = case.accuracy.e_folds + float(np.log(exposure))
    return full_margin(model, decay) + e_folds / (_FALL * decay)


def changed_margin(scene: Scene, factor: float) -> float:
    """In bohr: one whose error should be this factor times that of the scene's."""
    gases = [gas for fluid in scene.quantum_fluids for gas in fluid.gases]
    margin = max(gas.margin - np.log(factor) / (_FALL * gas.decay) for gas in gases)
    return float(np.clip(margin, 1, widest_margin(gas.part for gas in gases)))
