"""A uniform electron fluid with the pressure β²∇n₁, and no current through its edge."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...units import BOHR_NM, VELOCITY_M_PER_S, Array
from ..materials import Material
from .bulk import Bulk
from .local import cores
from .medium import (
    Expression,
    Grain,
    Inertia,
    Medium,
    Model,
    Points,
    Portion,
    Region,
    Surroundings,
    Unknown,
    Vector,
    by_material,
    longitudinal,
    names_of,
    plasmon_wavenumbers,
    within,
)


@dataclass(eq=False)
class HardWall(Medium):
    names: list[str]
    material: Material
    speed: float
    diffusion: float
    """D of the generalised nonlocal response: β² becomes β² + D(γ − iω)."""
    bulks: Sequence[Bulk] = ()

    def unknowns(self, charged: bool) -> Sequence[Unknown]:
        return [Unknown("P", "flow", walled=True)]

    def inertias(self) -> Sequence[Inertia]:
        metal = self.material

        def spreading(omegas: Array) -> Array:
            return self.diffusion * (metal.damping(omegas) - 1j * omegas)

        diffusive = [
            Inertia(name, spreading, within(name, 1 / metal.density), acts="div")
            for name in self.names
        ]
        return diffusive * bool(self.diffusion) + [
            Inertia(
                name,
                lambda w: -metal.inertia(w),
                within(name, 1 / metal.density),
                metal.damping,
                True,
            )
            for name in self.names
        ]

    def coefficients(self, points: Points) -> Array:
        pressure = np.full((1, len(points.rho)), self.speed**2 / self.material.density)
        return np.asarray(pressure + sum(bulk.added_pressure(points) for bulk in self.bulks))

    def stiffness(
        self, c: Sequence[Expression], u: Sequence[Vector], v: Sequence[Vector]
    ) -> Expression:
        return v[0].div_times(c[0] * u[0].div)

    def static_contrast(self, omega: Array) -> float:
        return -np.inf

    def log_electrons(self, points: Points) -> Array:
        return np.full(len(points.rho), np.log(self.material.density))


def sound_speed(material: Material, beta_m_per_s: float | None) -> float:
    """β: as given, or else Thomas-Fermi's v_F/√3."""
    return beta_m_per_s / VELOCITY_M_PER_S if beta_m_per_s else material.fermi_velocity / 3**0.5


def _fill(portions: Sequence[Portion], around: Surroundings) -> list[Region]:
    regions = []
    for material, own in by_material(portions):
        speed = sound_speed(material, around.keys.get("beta_m_per_s"))
        diffusion = around.keys.get("diffusion_m2_per_s", 0) / (VELOCITY_M_PER_S * BOHR_NM * 1e-9)
        medium, omegas = HardWall(names_of(own), material, speed, diffusion), around.omegas
        stiffnesses = speed**2 + diffusion * (material.damping(omegas) - 1j * omegas)
        plasmons = plasmon_wavenumbers(material, np.ones(1), omegas, omegas) / np.sqrt(stiffnesses)
        medium.bulks = [bulk for portion in own for bulk in Bulk.of(portion, plasmons, around)]
        grain = Grain(
            around.light(material),
            plasmons,
            bulk=longitudinal(material, np.array([speed**2]), diffusion),
        )
        regions += [Region(portion.name, portion.place, medium, grain) for portion in own]
        # The library's inset goes with spill-out, so here only one that is asked for applies.
        regions += cores(own, around, material.core_inset_bohr or 0.0)
    return regions


HARD_WALL = Model(_fill, ("beta_m_per_s", "diffusion_m2_per_s"), fluid=True)
