"""A uniform electron fluid with the pressure β²∇n₁, and no current through its edge."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...units import VELOCITY_M_PER_S, Array
from ..materials import Material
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

    def unknowns(self, charged: bool) -> Sequence[Unknown]:
        return [Unknown("P", "flow", walled=True)]

    def inertias(self) -> Sequence[Inertia]:
        metal = self.material
        return [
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
        return np.full((1, len(points.rho)), self.speed**2 / self.material.density)

    def stiffness(
        self, c: Sequence[Expression], u: Sequence[Vector], v: Sequence[Vector]
    ) -> Expression:
        return v[0].div_times(c[0] * u[0].div)

    def log_electrons(self, points: Points) -> Array:
        return np.full(len(points.rho), np.log(self.material.density))


def sound_speed(material: Material, beta_m_per_s: float | None) -> float:
    """β: as given, or else Thomas-Fermi's v_F/√3."""
    return beta_m_per_s / VELOCITY_M_PER_S if beta_m_per_s else material.fermi_velocity / 3**0.5


def _fill(portions: Sequence[Portion], around: Surroundings) -> list[Region]:
    regions = []
    for material, own in by_material(portions):
        speed = sound_speed(material, around.keys.get("beta_m_per_s"))
        stiffness, medium = np.array([speed**2]), HardWall(names_of(own), material, speed)
        plasmons = plasmon_wavenumbers(material, stiffness, around.omegas, around.omegas)
        grain = Grain(around.light(material), plasmons, bulk=longitudinal(material, stiffness))
        regions += [Region(portion.name, portion.place, medium, grain) for portion in own]
        # The library's inset goes with spill-out, so here only one that is asked for applies.
        regions += cores(own, around, material.core_inset_bohr or 0.0)
    return regions


HARD_WALL = Model(_fill, ("beta_m_per_s",), fluid=True)
