"""Finer cells where the near field of a source enters a body of high permittivity.

Within such a body the scattered field must cancel the source's. What the elements leave over is
multiplied by χ and absorbs, so its share in the loss goes as |ε|² times the eighth power of the cell size.
"""

import dataclasses

import numpy as np

from ..errors import warn
from ..geometry.places import Solid, in_substrate
from ..media.regions import Region, SceneContext

_ORDINARY_CONTRAST = 30
"""|ε|/ε_b, at which ordinary cells leave an error of about 0.1%."""
_FINEST, _FINEST_DRAWN = 0.25, 0.75
"""Below these factors the run warns. A mesh that a user has drawn cannot be refined at all."""


def refined_for_contrast(region: Region, context: SceneContext) -> Region:
    hints, place = region.hints, region.place
    if not region.permittivity or in_substrate(place):
        return region
    # A fluid feels the source through its potential, and a body that holds it has fine cells already.
    drawn = not isinstance(place, Solid)
    holds_source = isinstance(place, Solid) and context.holds_source(place)
    if region.medium.is_fluid or holds_source:
        return region
    permittivity = np.abs(region.local_permittivity(context.omegas))
    contrast = (permittivity / context.background(context.omegas)).max()
    factor = (_ORDINARY_CONTRAST / max(contrast, _ORDINARY_CONTRAST)) ** 0.25
    if factor < (_FINEST_DRAWN if drawn else _FINEST):
        warn(
            f"{region.name} has |ε| up to {permittivity.max():.2g}, too high for the near field "
            "of this source: its absorption may be far too high. `lapqht converge` gives the error"
        )
    refinement = hints.refinement * max(factor, _FINEST)
    return dataclasses.replace(region, hints=dataclasses.replace(hints, refinement=refinement))
