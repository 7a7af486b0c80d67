"""The cells that a QHT fluid needs: thin ones across its surface, and all through its tail."""

import numpy as np

from ..electrons.densities import MODEL_DECAY
from ..geometry.places import Solid
from ..units import Array
from .dispersion import plasmon_wavenumbers
from .mesh_hints import MeshHints
from .quantum import QuantumFluid
from .quantum_damping import ElectronGas
from .regions import MaterialRegion, SceneContext

_THICKNESS_BOHR = 1.0
_FINE_DEPTH_BOHR = 5.0
_TURN = 0.22
_USUAL_RADIUS = 10.0
"""In r_s."""


def tail_exposure(part: MaterialRegion, omegas: Array) -> float:
    """Roughly how much a spectrum feels an error in the tail, beside that of a usual sodium sphere.

    A core screens the tail, and a small particle has more of its electrons there.
    """
    screening = float(np.clip(part.material.core(omegas).real.min(), 1, 8))
    if not isinstance(place := part.place, Solid):
        return 1 / screening
    radius = (place.contour.depth + place.outer) / part.material.rs
    return float(np.clip(_USUAL_RADIUS / radius, 1, 2.5) ** 3 / screening)


def fluid_mesh_hints(fluid: QuantumFluid, gas: ElectronGas, context: SceneContext) -> MeshHints:
    """For one region's electrons."""
    material, omegas, tail_scale = gas.part.material, context.omegas, MODEL_DECAY / gas.decay
    stiffness = fluid.dispersion(material)
    # The error of elements of degree 4 goes as the eighth power of their size.
    ease = tail_exposure(gas.part, omegas) ** -0.125
    return MeshHints(
        light=context.light(material),
        plasmons=plasmon_wavenumbers(material, stiffness, omegas),
        margin=gas.margin,
        thickness=_THICKNESS_BOHR * ease * min(tail_scale, material.rs / 3.5),
        fine_depth=_FINE_DEPTH_BOHR * max(tail_scale, material.rs / 4),
        coarsest=1 / material.fermi_velocity if fluid.density.rippled else np.inf,
        tail_scale=tail_scale,
        turn=_TURN * ease**0.5,
        log_density=fluid.density.log,
    )
