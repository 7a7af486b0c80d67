"""Warns where Feibelman's conditions, as they were given, cannot be trusted."""

import numpy as np

from ..errors import warn
from ..media.feibelman import Feibelman
from ..scene.scene import Scene
from ..units import BOHR_NM, Array, energy_span

_NOTABLE_GAIN_BOHR = 0.02
_NOTABLE_SMOOTHING = 0.1
"""Over the distance of a source. The surface's share of the loss falls by about its square."""


def check_surfaces(scene: Scene) -> None:
    for medium in (medium for medium in scene.media if isinstance(medium, Feibelman)):
        omegas = scene.frequencies.omegas
        if not medium.computed:
            _warn_of_gain(medium, omegas)
        for name, face in medium.faces.items():
            if (negative := face.permittivity(omegas).real < 0).any():
                warn(
                    f"{name} has Re ε < 0 at {energy_span(omegas[negative])} eV, where Feibelman's "
                    "conditions, which are those of a metal beside a dielectric, are doubtful"
                )
        solids = [solid for region, solid in scene.solids if region.medium is medium]
        distances = [
            abs(float(s.distance(np.array(f)))) for s in solids for f in scene.refinement.positions
        ]
        length = max(float(medium.smoothing(name, omegas).max()) for name in medium.faces)
        if length > _NOTABLE_SMOOTHING * (nearest := min(distances, default=np.inf)):
            warn(
                f"at {nearest * BOHR_NM:.2g} nm, the source is so near the surface that d⊥ is no small "
                f"correction: its effect is uncertain by about {min(3 * (length / nearest) ** 2, 1):.0%}"
            )


def _warn_of_gain(medium: Feibelman, omegas: Array) -> None:
    """A passive sheet has Im ∫(1/ε) dn ≤ 0 and Im ∫ε dn ≥ 0. Only the part from Im d is judged."""
    metal, other = medium.material.local_permittivity(omegas), medium.background(omegas)
    face = medium.faces[""]
    gains = {"d⊥": face.perpendicular(omegas).imag * np.sign((1 / metal - 1 / other).real)}
    if face.parallel:
        gains["d∥"] = face.parallel(omegas).imag * np.sign((other - metal).real)
    for name, gain in gains.items():
        if (found := gain > _NOTABLE_GAIN_BOHR).any():
            warn(
                f"Im {name} gives the surface gain at {energy_span(omegas[found])} eV. Here the time "
                "factor is exp(−iωt), and d counts outwards from the metal. For data with exp(+iωt), "
                "change the sign of Im d; for a normal that points inwards, that of both parts"
            )
