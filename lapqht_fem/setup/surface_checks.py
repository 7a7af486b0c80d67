"""Warns where Feibelman's conditions, as they were given, cannot be trusted."""

import numpy as np

from ..errors import warn
from ..media.feibelman import Feibelman
from ..scene.scene import Scene
from ..units import BOHR_NM, Array, energy_span

_NOTABLE_GAIN_BOHR = 0.02
_SURFACE_DEPTH_BOHR = 1 / BOHR_NM
"""A surface changes the loss of the media beside it to about this depth."""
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
    """Warn where Im d gives more gain than the loss of the media near the surface can make up for.

    Between media without loss, a passive sheet has Im ∫(1/ε) dn ≤ 0 and Im ∫ε dn ≥ 0. These integrals
    are excesses over the bulk, so a surface that absorbs less than a lossy bulk has the other sign.
    """
    metal, other = medium.material.local_permittivity(omegas), medium.background(omegas)
    face = medium.faces[""]
    # With these signs, loss is a positive imaginary part in both directions.
    sheets = {"d⊥": (face.perpendicular(omegas), -1 / metal, -1 / other)}
    if face.parallel:
        sheets["d∥"] = face.parallel(omegas), metal, other
    for name, (d, inner, outer) in sheets.items():
        gain = -d.imag * np.sign((inner - outer).real)
        bulk_loss = (inner + outer).imag * (_SURFACE_DEPTH_BOHR + np.abs(d.real))
        if (found := (gain > _NOTABLE_GAIN_BOHR) & (-(d * (inner - outer)).imag > bulk_loss)).any():
            warn(
                f"Im {name} gives the surface gain at {energy_span(omegas[found])} eV. Here the time "
                "factor is exp(−iωt), and d counts outwards from the metal. For data with exp(+iωt), "
                "change the sign of Im d; for a normal that points inwards, that of both parts. A "
                "table from `lapqht surface` has the right signs, but holds only for its own metal, "
                "damping and background"
            )
