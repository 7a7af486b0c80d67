"""Makes the cheap version of a case, with which a fit finds its minimum and the slopes there."""

from typing import Any

import numpy as np

from ..case.case import Case
from ..units import LIGHT_SPEED

_COARSE_SIZE_FACTOR = 1.2
_DIPOLAR_PHASE = 1.0
"""The largest kρ, for the widest body in the densest medium, at which m > 1 hardly counts."""


def coarsened(case: Case) -> Case:
    """Return the case at a quarter of its cost, with errors of some 0.1% that its keys hardly change."""
    if case.solver.method != "fem":
        return case
    keys: dict[str, Any] = {"accuracy": "draft", "tolerance": None}
    # An electron tail fails on cells that are coarser still.
    if case.structure and not case.quantum_regions:
        keys["degree"] = min(case.accuracy.degree, 3)
        keys["size_factor"] = max(case.mesh.size_factor, _COARSE_SIZE_FACTOR)
    if case.solver.max_harmonic == "auto" and _is_dipolar(case) and not case.is_lying:
        keys["max_harmonic"] = 1
    return case.replace(**keys)


def _is_dipolar(case: Case) -> bool:
    """Whether the incident field varies so little about the axis that m > 1 hardly counts."""
    fields = case.source.incident_fields
    if not case.structure or any(field.uniform_field is None for field in fields):
        return False
    omegas = case.spectrum.omegas
    media = [case.material.background(omegas)]
    media += [part.material.local_permittivity(omegas).real for part in case.material_regions]
    width = max(body.contour.width + body.whole.outer for body in case.structure.bodies)
    return bool(
        (np.sqrt(np.max(media, axis=0)) * omegas).max() / LIGHT_SPEED * width < _DIPOLAR_PHASE
    )
