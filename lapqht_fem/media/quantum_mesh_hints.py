"""The cells that a QHT fluid needs: thin ones across its surface, and all through its tail."""

import numpy as np

from ..electrons.densities import MODEL_DECAY
from ..units import HARTREE_EV
from .dispersion import plasmon_wavenumbers
from .mesh_hints import MeshHints
from .quantum import QuantumFluid
from .quantum_damping import ElectronGas
from .regions import SceneContext

# Set by refining until results stopped changing.
_THICKNESS_BOHR = 1.5
_FINE_DEPTH_BOHR = 5.0
_TURN = 0.34


def fluid_mesh_hints(fluid: QuantumFluid, gas: ElectronGas, context: SceneContext) -> MeshHints:
    """For one region's electrons."""
    material, omegas, tail_scale = gas.part.material, context.omegas, MODEL_DECAY / gas.decay
    stiffness = fluid.dispersion(material)
    # Far below the plasma energy, n₁ has no ripples at the surface.
    smooth = omegas[-1] * HARTREE_EV < 0.5 * material.plasma_energy_ev
    return MeshHints(
        light=context.light(material),
        plasmons=plasmon_wavenumbers(material, stiffness, omegas),
        margin=gas.margin,
        thickness=_THICKNESS_BOHR * min(tail_scale, material.rs / (3.2 if smooth else 4)),
        fine_depth=_FINE_DEPTH_BOHR * max(tail_scale, material.rs / 4),
        coarsest=1.3 / material.fermi_velocity if fluid.density.rippled else np.inf,
        tail_scale=tail_scale,
        turn=_TURN,
        log_density=fluid.density.log,
    )
