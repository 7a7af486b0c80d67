"""The balance of power: what is absorbed and scattered must equal the work of the source.

The two come from different integrals, so their agreement tests the mesh and the PML.
"""

import numpy as np

from ..scene.scene import Scene
from ..units import Array
from .observable import Readings

_NOTABLE_IMBALANCE = 0.01
_REACTIVE_NOISE = 1e-3


def energy_imbalance(scene: Scene, readings: Readings, bare_power: float) -> float | None:
    """Return the largest relative difference between the two powers, or None if it is not known."""
    if (found := _excess(scene, readings, bare_power)) is None:
        return None
    imbalance = found[0] / found[1]
    return float(imbalance.max()) if readings.complete or imbalance.any() else None


def unbalanced_error(scene: Scene, readings: Readings, bare_power: float) -> Array | float:
    """Return the least error that the imbalance proves at each frequency, over the largest power.

    A small imbalance proves nothing, since the work is the less accurate of the two integrals.
    """
    if (found := _excess(scene, readings, bare_power)) is None:
        return 0.0
    excess, power = found
    notable = excess > max(_NOTABLE_IMBALANCE, 3 * scene.accuracy.tolerance) * power
    return np.asarray(notable * excess / power.max())


def _excess(scene: Scene, readings: Readings, bare_power: float) -> tuple[Array, Array] | None:
    """Return the size of the difference and the power that it is set against, at each frequency.

    A substrate that takes an unknown share can still give none, so then only an excess counts.
    """
    if readings.scattered is None or readings.reaction is None:
        return None
    # A plane wave's work on a fluid substrate is not known, nor what a sunk body spares its layer.
    lit_fluid = scene.stack and scene.stack.fluids and not scene.refinement.has_near_field
    if not readings.complete and (lit_fluid or scene.has_sunk_body):
        return None
    lost = readings.absorbed + readings.scattered
    excess = lost - readings.reaction.imag
    if not readings.complete:
        excess = np.maximum(excess, 0)
    noise = _REACTIVE_NOISE * np.abs(readings.reaction)
    return np.abs(excess), np.abs(lost + bare_power) + noise + 1e-300
