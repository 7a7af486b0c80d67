"""The inertia and the damping of QHT's electrons, as affine terms.

−(ω² + iγω) P/n₀,        γ → γ + a k_F |∇n₀|/n₀ with a surface damping a
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..electrons.densities import Density, surface_rate
from ..materials.material import Material
from ..numerics.derivatives import ScalarField
from ..units import Array
from .medium import AffineTerm, Points
from .regions import MaterialRegion


class ElectronGas(NamedTuple):
    """The electrons of one region: their own ln n₀, its κ, and their margin in bohr."""

    part: MaterialRegion
    log_density: ScalarField | None
    """None on a user's mesh, where one density serves all groups."""
    decay: float
    margin: float


def damping_terms(density: Density, gases: Sequence[ElectronGas]) -> list[AffineTerm]:
    """The Drude term of each metal, and then any surface damping. Each acts on its own electrons."""
    metals = {gas.part.name: gas.part.material for gas in gases}

    def weight(name: str, surface_damping: float | None, points: Points) -> Array:
        share = 1.0 if len(metals) == 1 else _share(gases, name, points)
        if surface_damping:
            share = (
                share * surface_damping * surface_rate(density.derivatives(points.rho, points.z))
            )
        return np.asarray(share / density(points.rho, points.z))

    drude = [
        AffineTerm(
            name,
            functools.partial(_drude_factor, metal),
            functools.partial(weight, name, None),
            metal.damping,
            resonant=True,
        )
        for name, metal in metals.items()
    ]
    return drude + [
        AffineTerm(
            name,
            lambda omegas: -1j * omegas,
            functools.partial(weight, name, metal.surface_damping),
        )
        for name, metal in metals.items()
        if metal.surface_damping
    ]


def _drude_factor(metal: Material, omegas: Array) -> Array:
    return -metal.drude_denominator(omegas)


def _share(gases: Sequence[ElectronGas], name: str, points: Points) -> Array:
    """The part of n₀ that the region of this name supplies."""
    terms = [gas.log_density for gas in gases if gas.log_density]
    if not terms:
        return np.asarray(points.region == name)
    logs = np.array([term(points.rho, points.z) for term in terms])
    shares = np.exp(logs - np.logaddexp.reduce(logs))
    own = shares[[gas.part.name == name for gas in gases]].sum(axis=0)
    # What rounding would lose beside the other terms need not be stored.
    return np.where(own > 1e-16, own, 0)
