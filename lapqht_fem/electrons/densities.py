"""Ground-state densities n₀(ρ, z), held as their logarithms."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import InputError
from ..materials.electron_gas import Carriers
from ..numerics.derivatives import Derivatives, ScalarField, differentiate, exponential
from ..units import BOHR_NM, Array

MODEL_DECAY = 1.05
"""κ of the paper's model density of sodium, per bohr."""


@dataclass(frozen=True)
class Density:
    """n₀ per bohr³. Call it with arrays (ρ, z) in bohr."""

    log: ScalarField
    decay: float
    """κ of the tail, n₀ ∝ exp(−κr), per bohr."""
    rippled: bool = False
    """Whether the interior has structure, such as Friedel oscillations, for a mesh to resolve."""
    carriers: Carriers = field(default=Carriers(), kw_only=True)
    """The particles of which it is the density."""

    @property
    def step(self) -> float:
        """Of finite differences, in bohr."""
        return 0.04 / max(self.decay, 1 / self.carriers.bohr_radius)

    def __call__(self, rho: Array, z: Array) -> Array:
        return np.exp(self.log(rho, z))

    def derivatives(self, rho: Array, z: Array, dtype: type = np.float64) -> Derivatives:
        return exponential(differentiate(self.log, rho, z, self.step), dtype)


def critical_frequency(decay: float, mass: float) -> float:
    """κ²/8m, in hartree: the binding energy of the electrons in a tail n₀ ∝ exp(−κr).

    Above it, short waves run along the tail, and n₁ of a functional without ∇²n does not decay.
    """
    return decay**2 / (8 * mass)


def surface_rate(density: Derivatives) -> Array:
    """k_F |∇n₀|/n₀: the local Fermi velocity of free electrons, over the length in which n₀ changes."""
    n, gradient, _ = density
    return np.asarray(np.cbrt(3 * np.pi**2 * n) * np.hypot(*(gradient / n)))


@dataclass(frozen=True)
class RadialProfile:
    """ln n₀(r) of one spherical particle."""

    log: Callable[[Array], Array]
    decay: float
    """κ of its tail, per bohr."""


def summed_densities(
    profiles: Sequence[RadialProfile], centres: Sequence[float]
) -> tuple[Density, list[ScalarField]]:
    """The density of spheres at these heights on the axis, and the logarithm of each one's own."""

    def term(profile: RadialProfile, centre: float) -> ScalarField:
        return lambda rho, z: profile.log(np.hypot(rho, z - centre))

    terms = list(map(term, profiles, centres))

    def log(rho: Array, z: Array) -> Array:
        return functools.reduce(np.logaddexp, (one(rho, z) for one in terms))

    return Density(log, max(profile.decay for profile in profiles), rippled=True), terms


def mirrored(function: ScalarField, height: float) -> ScalarField:
    return lambda rho, z: function(rho, 2 * height - z)


def with_image(density: Density, height: float) -> Density:
    """The density plus its mirror image in the level plane at this height."""

    def log(rho: Array, z: Array) -> Array:
        return np.logaddexp(density.log(rho, z), mirrored(density.log, height)(rho, z))

    return replace(density, log=log)


def function_density(function: ScalarField, decay: float) -> Density:
    """Wraps a user's n₀(rho_nm, z_nm), given per bohr³."""

    def log(rho: Array, z: Array) -> Array:
        values = np.broadcast_to(function(rho * BOHR_NM, z * BOHR_NM), np.shape(rho))
        bad = ~(np.isfinite(values) & (values > 0))
        if bad.any():
            raise InputError(
                f"[model] density must be positive and finite throughout the inner region, but is "
                f"{values[bad][0]} at ρ = {rho[bad][0] * BOHR_NM:.4g} nm, "
                f"z = {z[bad][0] * BOHR_NM:.4g} nm"
            )
        return np.log(values)

    return Density(log, decay, rippled=True)
