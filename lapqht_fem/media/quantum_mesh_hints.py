"""The cells that a QHT fluid needs: thin ones across its surface, and all through its tail."""

import numpy as np

from ..electrons.densities import MODEL_DECAY
from ..geometry.places import Solid
from ..units import HARTREE_EV, Array
from .dispersion import plasmon_wavenumbers
from .mesh_hints import MeshHints
from .quantum import QuantumFluid
from .quantum_damping import ElectronGas
from .regions import MaterialRegion, SceneContext

_THICKNESS_BOHR = 1.0
_FINE_DEPTH_BOHR = 5.0
_USUAL_RADIUS = 10.0
"""In r_s."""
_USUAL_WIDTH = 0.066 / HARTREE_EV
"""For the free mass. Like every energy of a jellium, it goes as the effective mass."""


def tail_exposure(part: MaterialRegion, omegas: Array) -> float:
    """Roughly how much a spectrum feels an error in the tail, beside that of a usual sodium sphere.

    A core screens the tail, a narrow line shows any shift, and a small particle has more of its
    electrons there.
    """
    core = part.material.core(omegas)
    widths = part.material.damping(omegas) + omegas * core.imag / np.abs(core + 2)
    usual = _USUAL_WIDTH * part.material.carriers.mass
    exposure = np.clip(usual / max(widths.min(), 1e-9), 0.5, 3) / np.clip(core.real.min(), 1, 8)
    if isinstance(place := part.place, Solid):
        radius = (place.contour.depth + place.outer) / part.material.rs
        exposure *= np.clip(_USUAL_RADIUS / radius, 1, 2.5) ** 3
    return float(exposure)


def fluid_mesh_hints(fluid: QuantumFluid, gas: ElectronGas, context: SceneContext) -> MeshHints:
    """For one region's electrons."""
    material, omegas, tail_scale = gas.part.material, context.omegas, MODEL_DECAY / gas.decay
    stiffness = fluid.dispersion(material)
    # The error of elements of degree 4 goes as the eighth power of their size. A tail that matters
    # little allows still thicker layers than that law says, but no longer cells.
    ease = tail_exposure(gas.part, omegas) ** -0.125
    return MeshHints(
        light=context.light(material),
        plasmons=plasmon_wavenumbers(material, stiffness, omegas),
        margin=gas.margin,
        thickness=_THICKNESS_BOHR * max(ease, ease**1.3) * min(tail_scale, material.rs / 3.5),
        fine_depth=_FINE_DEPTH_BOHR * max(tail_scale, material.rs / 4),
        coarsest=1 / material.gas.fermi_wavenumber if fluid.density.rippled else np.inf,
        tail_scale=tail_scale,
        tail_layers=fluid.form.tail_layers,
        turn=MeshHints.turn * ease**0.5,
        log_density=fluid.density.log,
    )
