"""The balance of power: what is absorbed and scattered must equal the work of the source.

The two come from different integrals, so their agreement tests the mesh and the PML.
"""

import numpy as np

from ..errors import warn
from ..scene.scene import Scene
from ..units import HARTREE_EV, Array
from .observable import Readings

_NOTABLE_IMBALANCE = 0.01
_REACTIVE_NOISE = 1e-3


def energy_imbalance(
    scene: Scene, omegas: Array, readings: Readings, bare_power: float
) -> float | None:
    """The largest relative difference, with a warning if it is notable. None if it cannot be known.

    A substrate that takes an unknown share can still give none, so then only an excess counts.
    """
    assert readings.scattered is not None and readings.reaction is not None
    # A plane wave's work on a fluid substrate is not known, nor what a sunk body spares its layer.
    lit_fluid = scene.stack and scene.stack.fluids and not scene.refinement.has_near_field
    if not readings.complete and (lit_fluid or scene.has_sunk_body):
        return None
    lost, noise = (
        readings.absorbed + readings.scattered,
        _REACTIVE_NOISE * np.abs(readings.reaction),
    )
    excess = lost - readings.reaction.imag
    if not readings.complete:
        excess = np.maximum(excess, 0)
    imbalance = np.abs(excess) / (np.abs(lost + bare_power) + noise + 1e-300)
    if imbalance.max() > max(_NOTABLE_IMBALANCE, 3 * scene.accuracy.tolerance):
        warn(
            f"absorbed plus scattered power differs from the power supplied by {imbalance.max():.1%} "
            f"at {omegas[imbalance.argmax()] * HARTREE_EV:.4g} eV: check the case with `lapqht converge`"
        )
    return float(imbalance.max()) if readings.complete or imbalance.any() else None
