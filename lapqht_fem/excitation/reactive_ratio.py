"""Says how accurate the load of a dipole must be, if its rate is read from the field that returns to it."""

import numpy as np

from ..geometry.places import Solid
from ..scene.scene import Scene

_FINEST_LOADS = 1e-12


def dipole_load_tolerance(scene: Scene) -> float:
    """Return the relative error that the loads of a scene's dipoles may have.

    Near a surface, the rate is a small imaginary part of the reaction. An error of the loads is
    magnified by the greatest |reaction|/rate of any dipole, which is estimated from its image.
    """
    ratios = [1.0]
    for region, bounds in scene.resonance_bounds(scene.frequencies.omegas).items():
        if isinstance(region.place, Solid):
            distances = np.abs(region.place.distance(np.array(scene.refinement.positions)))
            ratios += [bounds.reactive_ratio(max(distance, 1)) for distance in distances]
    return max(0.05 * scene.accuracy.load_tolerance / max(ratios), _FINEST_LOADS)
