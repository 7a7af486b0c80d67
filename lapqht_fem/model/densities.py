"""Ground-state densities n₀(ρ, z), held as their logarithms."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..units import BOHR_NM, Array
from .derivatives import Derivatives, Field, differentiate, exponential
from .structure import Body, Structure

MODEL_DECAY = 1.05


@dataclass(frozen=True)
class Density:
    log: Field
    decay: float
    """κ of the tail, n₀ ∝ exp(−κr), per bohr."""
    rippled: bool = False
    """Whether the interior has structure, such as Friedel oscillations, for a mesh to resolve."""

    @property
    def step(self) -> float:
        return 0.04 / max(self.decay, 1.0)

    def __call__(self, rho: Array, z: Array) -> Array:
        return np.exp(self.log(rho, z))

    def derivatives(self, rho: Array, z: Array, dtype: type = np.float64) -> Derivatives:
        return exponential(differentiate(self.log, rho, z, self.step), dtype)


@dataclass(frozen=True)
class RadialProfile:
    """ln n₀(r) of one spherical particle."""

    log: Callable[[Array], Array]
    decay: float


def bulk_density(rs: float) -> float:
    return 3 / (4 * np.pi * rs**3)


def summed_density(profiles: Sequence[RadialProfile], centres: Sequence[float]) -> Density:
    def log(rho: Array, z: Array) -> Array:
        pairs = zip(profiles, centres, strict=True)
        return functools.reduce(np.logaddexp, (p.log(np.hypot(rho, z - c)) for p, c in pairs))

    return Density(log, max(profile.decay for profile in profiles), rippled=True)


def model_density(structure: Structure, rs: float, kappa: float) -> Density:
    """A sum of Fermi functions 1/(1 + exp κd) of the distance d from each jellium edge.

    Each body holds as many electrons as its jellium volume. Where bodies overlap, the shared
    lens is counted once, so the density there stays at the bulk value.
    """
    profiles = {body: _body_profile(body, kappa) for body in structure.bodies}
    scales = {
        body: np.log(body.volume / _integral(profiles[body], Structure((body,)), kappa))
        for body in structure.bodies
    }
    overlaps = [(a, b) for a, b in structure.neighbours if a.top > b.bottom]

    def unnormalised(rho: Array, z: Array) -> Array:
        logs = {body: profile(rho, z) for body, profile in profiles.items()}
        total = functools.reduce(np.logaddexp, (logs[body] + scales[body] for body in logs))
        # For two flat edges that overlap by t, f₁ + f₂ − (1 − exp(−κt)) f₁f₂ is exactly 1.
        lens = sum(
            -np.expm1(kappa * (b.bottom - a.top))
            * np.exp(logs[a] + logs[b] + min(scales[a], scales[b]) - total)
            for a, b in overlaps
        )
        return total + np.log1p(-lens) if overlaps else total

    offset = np.log(bulk_density(rs))
    if overlaps:
        offset += np.log(structure.volume / _integral(unnormalised, structure, kappa))
    return Density(lambda rho, z: unnormalised(rho, z) + offset, kappa)


def _body_profile(body: Body, kappa: float) -> Field:
    def log(rho: Array, z: Array) -> Array:
        height = z - body.centre
        if body.half_length:
            # A soft ramp in place of max(|z| − L, 0) keeps ∇²n₀ continuous where the caps begin.
            above, below = (kappa / 2 * (s * height - body.half_length) for s in (1, -1))
            height = (_softplus(above) - _softplus(below)) * 2 / kappa
        r = np.sqrt(rho**2 + height**2)
        outer = -_softplus(kappa * (r - body.radius))
        return outer - _softplus(kappa * (body.hole - r)) if body.hole else outer

    return log


def _softplus(x: Array) -> Array:
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def gauss_panels(edges: Array, order: int) -> tuple[Array, Array]:
    """Gauss-Legendre points and weights on each interval between `edges`."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def _integral(log: Field, structure: Structure, kappa: float) -> float:
    def axis(start: float, stop: float) -> tuple[Array, Array]:
        return gauss_panels(np.linspace(start, stop, int((stop - start) * kappa / 4) + 2), 8)

    tail, first, last = 25 / kappa, structure.bodies[0], structure.bodies[-1]
    rho, rho_weights = axis(0, max(body.radius for body in structure.bodies) + tail)
    if first is last and not first.half_length:
        return float(4 * np.pi * rho_weights @ (rho**2 * np.exp(log(rho, first.centre + 0 * rho))))
    z, z_weights = axis(first.bottom - tail, last.top + tail)
    rings = np.array([z_weights @ np.exp(log(np.full_like(z, radius), z)) for radius in rho])
    return float(2 * np.pi * rho_weights @ (rho * rings))


def function_density(function: Field, decay: float) -> Density:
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
