"""The inertia and the damping of QHT's electrons, as affine terms.

−m (ω² + iγω) P/n₀,        γ → γ + a (k_F/m) |∇n₀|/n₀ with a surface damping a

Size damping adds to γ too: see `materials.size_damping`.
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


class SizeDamping(NamedTuple):
    """What size damping adds to the γ of one region's electrons: `rate` times `profile`."""

    rate: float
    """In hartree."""
    profile: ScalarField | None
    """A function that is 1 at the surface and fades with the depth. None stands for 1 everywhere."""


class ElectronGas(NamedTuple):
    """The electrons of one region: their own ln n₀, its κ, and their margin in bohr."""

    part: MaterialRegion
    log_density: ScalarField | None
    """None on a user's mesh, where one density serves all groups."""
    decay: float
    margin: float
    size_damping: SizeDamping | None = None


def damping_terms(density: Density, gases: Sequence[ElectronGas]) -> list[AffineTerm]:
    """The Drude term of each metal, and then any further damping. Each acts on its own electrons."""
    metals = {gas.part.name: gas.part.material for gas in gases}
    names, mass = np.array([gas.part.name for gas in gases]), density.carriers.mass

    def size_weight(name: str, points: Points) -> Array:
        own = [(i, g.size_damping) for i, g in enumerate(gases) if g.part.name == name]
        rates = np.zeros(len(gases))
        for index, damping in own:
            rates[index] = damping.rate if damping else 0.0
        profile = next(damping.profile for _, damping in own if damping)
        rate = rates[0] if np.ptp(rates) == 0 else rates @ _shares(gases, points)
        rate = rate * profile(points.rho, points.z) if profile else rate
        return np.asarray(mass * rate / density(points.rho, points.z))

    def weight(name: str, surface_damping: float | None, points: Points) -> Array:
        share = 1.0 if len(metals) == 1 else _shares(gases, points)[names == name].sum(axis=0)
        if surface_damping:
            rate = surface_rate(density.derivatives(points.rho, points.z)) / mass
            share = share * surface_damping * rate
        return np.asarray(mass * share / density(points.rho, points.z))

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
    at_surface = [
        AffineTerm(name, _friction, functools.partial(weight, name, metal.surface_damping))
        for name, metal in metals.items()
        if metal.surface_damping
    ]
    by_size = [
        AffineTerm(name, _friction, functools.partial(size_weight, name))
        for name in dict.fromkeys(gas.part.name for gas in gases if gas.size_damping)
    ]
    return drude + at_surface + by_size


def _drude_factor(metal: Material, omegas: Array) -> Array:
    return -metal.drude_denominator(omegas)


def _friction(omegas: Array) -> Array:
    return -1j * omegas


def _shares(gases: Sequence[ElectronGas], points: Points) -> Array:
    """Return the part of n₀ that each gas supplies, with shape (gases, points)."""
    terms = [gas.log_density for gas in gases if gas.log_density]
    if not terms:
        names = [gas.part.name for gas in gases]
        return np.array([(points.region == name) / names.count(name) for name in names])
    logs = np.array([term(points.rho, points.z) for term in terms])
    shares = np.exp(logs - np.logaddexp.reduce(logs))
    # What rounding would lose beside the other terms need not be stored.
    return np.where(shares > 1e-16, shares, 0)
