"""The cells that a QHT fluid needs: thin ones across its surface, and all through its tail."""

import numpy as np

from ..electrons.densities import MODEL_DECAY
from ..geometry.places import Solid, in_substrate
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


def fluid_mesh_hints(
    fluid: QuantumFluid, gas: ElectronGas, context: SceneContext, isotropic: bool
) -> MeshHints:
    """For one region's electrons. `isotropic` says that cells are not stretched along the surface."""
    material, omegas, tail_scale = gas.part.material, context.omegas, MODEL_DECAY / gas.decay
    place = gas.part.place
    large = isinstance(place, Solid) and place.contour.depth + place.outer > 25 * material.rs
    if material.constant_core == 1 and not (large or in_substrate(place)):
        # A small body has one mesh for every usual band, so results do not hang on the energies.
        plasma = material.plasma_energy_ev / HARTREE_EV
        omegas = np.geomspace(min(omegas[0], 1 / HARTREE_EV), max(omegas[-1], 1.02 * plasma), 40)
    stiffness = fluid.dispersion(material)
    known = np.clip(omegas, context.omegas[0], context.omegas[-1])
    # Eq. 12 as printed differentiates n₁ four times, and tolerates long cells less well.
    strong = not (fluid.symmetric or isotropic)
    # Far below the plasma energy, n₁ has no ripples at the surface.
    smooth = omegas[-1] * HARTREE_EV < 0.5 * material.plasma_energy_ev
    return MeshHints(
        light=context.light(material),
        plasmons=plasmon_wavenumbers(material, stiffness, omegas, known),
        band=(omegas[0], omegas[-1]),
        margin=gas.margin,
        thickness=_THICKNESS_BOHR * min(tail_scale, material.rs / (3.2 if smooth else 4)),
        fine_depth=_FINE_DEPTH_BOHR * max(tail_scale, material.rs / 4),
        coarsest=1.3 / material.fermi_velocity if fluid.density.rippled else np.inf,
        tail_scale=tail_scale,
        turn=_TURN,
        refinement=_refinement(fluid, context) * (0.75 if strong else 1),
        arc_refinement=0.5 if strong else 1,
        log_density=fluid.density.log,
    )


def _refinement(fluid: QuantumFluid, context: SceneContext) -> float:
    """Small particles have more of their electrons in the tail, and are cheap."""
    solids = [(g.part.place, g.part.material.rs) for g in fluid.gases]
    solids = [(solid, rs) for solid, rs in solids if not in_substrate(solid)]
    sizes = [(s.contour.depth + s.outer) / (10 * rs) for s, rs in solids if isinstance(s, Solid)]
    if not (sizes and fluid.functional.depends_on("qq")):
        return 1.0
    contours = {s.contour for s, _ in solids if isinstance(s, Solid)}
    # A sphere must look the same from every side, which takes resonances equal to 0.03 meV.
    lone_sphere = len(contours) == 1 and contours.pop().radius
    lone_sphere = lone_sphere and not any(in_substrate(p.place) for p in context.material_regions)
    return 0.7 if lone_sphere else float(np.clip(min(sizes) ** 0.25, 0.7, 1))
