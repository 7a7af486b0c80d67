"""The cells that a QHT fluid needs: thin ones across its surface, and all through its tail."""

import numpy as np

from ..electrons.densities import MODEL_DECAY, critical_frequency
from .dispersion import plasmon_wavenumbers
from .mesh_hints import MeshHints
from .quantum import QuantumFluid
from .quantum_damping import ElectronGas
from .regions import SceneContext

_THICKNESS_BOHR = 1.0
_FINE_DEPTH_BOHR = 5.0
_TURN = 0.22


def fluid_mesh_hints(fluid: QuantumFluid, gas: ElectronGas, context: SceneContext) -> MeshHints:
    """For one region's electrons."""
    material, omegas, tail_scale = gas.part.material, context.omegas, MODEL_DECAY / gas.decay
    stiffness = fluid.dispersion(material)
    # Far below the critical frequency, n₁ has no ripples in the tail.
    smoothness = max(1.6 - 0.6 * omegas[-1] / critical_frequency(gas.decay), 1)
    return MeshHints(
        light=context.light(material),
        plasmons=plasmon_wavenumbers(material, stiffness, omegas),
        margin=gas.margin,
        thickness=_THICKNESS_BOHR * smoothness * min(tail_scale, material.rs / 3.5),
        fine_depth=_FINE_DEPTH_BOHR * max(tail_scale, material.rs / 4),
        coarsest=1 / material.fermi_velocity if fluid.density.rippled else np.inf,
        tail_scale=tail_scale,
        turn=_TURN * smoothness**0.5,
        log_density=fluid.density.log,
    )
