"""The hard-wall hydrodynamic model: a uniform electron fluid, with no current through its edge.

    −β² ∇(∇·P) − (ω² + iγω) P = (n₊/m) (E + E_inc),        P·n = 0 on the surface

m is the effective mass. With diffusion this is the generalised nonlocal optical response of Mortensen
et al., Nat. Commun. 5, 3809 (2014).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..materials.material import Material
from ..units import BOHR_NM, VELOCITY_M_PER_S, Array
from .dispersion import longitudinal, plasmon_wavenumbers
from .divergence_penalty import DivergencePenalty
from .free_mass import uniform_log_density
from .local import cores
from .medium import AffineTerm, Expression, Field, Medium, Points, Unknown
from .mesh_hints import MeshHints
from .regions import (
    ClassicalModel,
    MaterialRegion,
    Region,
    SceneContext,
    by_material,
    names_of,
    within,
)


@dataclass(eq=False)
class HardWall(Medium):
    names: list[str]
    material: Material
    speed: float
    diffusion: float
    """D of the generalised nonlocal response: β² becomes β² + D(γ − iω)."""
    penalties: Sequence[DivergencePenalty] = ()

    def unknowns(self, charged: bool) -> Sequence[Unknown]:
        return [Unknown("P", "H(div)", ("wall",))]

    def affine_terms(self) -> Sequence[AffineTerm]:
        metal = self.material

        def spreading(omegas: Array) -> Array:
            return self.diffusion * (metal.damping(omegas) - 1j * omegas)

        diffusive = [
            AffineTerm(name, spreading, within(name, metal.gas.inertia), acts="div")
            for name in self.names
            if self.diffusion
        ]
        return diffusive + [
            AffineTerm(
                name,
                lambda w: -metal.drude_denominator(w),
                within(name, metal.gas.inertia),
                metal.damping,
                resonant=True,
            )
            for name in self.names
        ]

    def coefficients(self, points: Points) -> Array:
        pressure = np.full((1, len(points.rho)), self.speed**2 * self.material.gas.inertia)
        return np.asarray(
            pressure + sum(penalty.added_pressure(points) for penalty in self.penalties)
        )

    def stiffness(
        self, c: Sequence[Expression], u: Sequence[Field], v: Sequence[Field]
    ) -> Expression:
        return v[0].div_times(c[0] * u[0].div)

    def static_contrast(self, omega: Array) -> Array:
        return np.full(2, -np.inf)

    def log_electrons(self, points: Points) -> Array | None:
        return uniform_log_density(self.material, len(points.rho))


def sound_speed(material: Material, beta_m_per_s: float | None) -> float:
    """β: as given, or else Thomas-Fermi's v_F/√3."""
    return beta_m_per_s / VELOCITY_M_PER_S if beta_m_per_s else material.fermi_velocity / 3**0.5


def _fill(parts: Sequence[MaterialRegion], context: SceneContext) -> list[Region]:
    regions = []
    for material, own in by_material(parts):
        speed = sound_speed(material, context.keys.get("beta_m_per_s"))
        diffusion = context.keys.get("diffusion_m2_per_s", 0) / (VELOCITY_M_PER_S * BOHR_NM * 1e-9)
        medium, omegas = HardWall(names_of(own), material, speed, diffusion), context.omegas
        stiffnesses = speed**2 + diffusion * (material.damping(omegas) - 1j * omegas)
        plasmons = plasmon_wavenumbers(material, np.ones(1), omegas) / np.sqrt(stiffnesses)
        medium.penalties = [
            penalty for part in own for penalty in DivergencePenalty.of(part, plasmons, context)
        ]
        skin = 0.6 / float(np.abs(plasmons).max())
        hints = MeshHints(context.light(material), plasmons, thickness=skin)
        permittivity = longitudinal(material, np.array([speed**2]), diffusion)
        regions += [
            Region(part.name, part.place, medium, hints, permittivity=permittivity) for part in own
        ]
        # The library's inset goes with spill-out, so here only one that is asked for applies.
        regions += cores(own, context, material.core_inset_bohr or 0.0)
    return regions


HARD_WALL = ClassicalModel(_fill, ("beta_m_per_s", "diffusion_m2_per_s"), fluid=True)
