"""A penalty on div P, which keeps a fluid free of charge deep inside a metal, where cells are large.

An element of P can hold more patterns of charge than one of E can hold fields. Those left over feel
only the pressure, and in a cell of some nanometres they resonate in the visible. Below the plasma
edge the true n₁ has died away at such depths, so the fluid is made incompressible there.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..geometry.places import Solid
from ..units import Array
from .medium import Points
from .regions import MaterialRegion, SceneContext

_DECAY_LENGTHS = 7
"""At this depth the pressure has doubled. It moves the centroid d of a sphere by 0.1%."""
_STEEPNESS = 2
"""In e-folds for each decay length. Quadrature in the cells there cannot follow a steeper rise."""
_SMALLEST_BOHR = 100
"""A thinner body has no large cells, and more of its response comes from the pressure. This length is
for the free mass, and goes as 1/m."""
_STIFFEST = 1e4


class DivergencePenalty(NamedTuple):
    solid: Solid
    decay: float
    """Of the longitudinal wave that reaches deepest."""
    pressure: float
    others: Sequence[Solid]
    """Whose surfaces may lie inside it."""

    @classmethod
    def of(cls, part: MaterialRegion, waves: Array, context: SceneContext) -> list[Self]:
        """That of one region, if any. `waves` are the wavenumbers of its bulk plasmons.

        There is none where a source puts charge inside, or where modes of any energy are sought.
        """
        solid, metal = part.place, part.material
        if not isinstance(solid, Solid):
            return []
        thickness = solid.outer - max(solid.inner, -solid.contour.depth)
        is_thin = thickness < _SMALLEST_BOHR / metal.carriers.mass
        if is_thin or context.for_modes or context.holds_source(solid):
            return []
        others = [p.place for p in context.material_regions if isinstance(p.place, Solid)]
        others = [other for other in others if other != solid and other.separation(solid) < 0]
        pressure = metal.fermi_velocity**2 / 3 * metal.gas.inertia
        return [cls(solid, float(np.abs(waves.imag).min()), pressure, others)]

    def added_pressure(self, points: Points) -> Array:
        """A factor of |div P|²."""
        where = points.rho + 1j * points.z
        depth = -self.solid.distance(where)
        for other in self.others:
            depth = np.minimum(depth, np.abs(other.distance(where)))
        exponent = np.minimum(_STEEPNESS * (self.decay * depth - _DECAY_LENGTHS), np.log(_STIFFEST))
        return np.where(exponent > -6, self.pressure * np.exp(exponent), 0)
