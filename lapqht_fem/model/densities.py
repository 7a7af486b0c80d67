"""Ground-state densities n₀(ρ, z), held as their logarithms."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..units import BOHR_NM, Array
from .derivatives import Derivatives, Field, differentiate, exponential
from .geometry.contour import Contour
from .geometry.places import Solid, joint_volume, overlaps
from .quadrature import gauss_panels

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


def surface_rate(density: Derivatives) -> Array:
    """k_F |∇n₀|/n₀: the local Fermi velocity over the length in which n₀ changes."""
    n, gradient, _ = density
    return np.asarray(np.cbrt(3 * np.pi**2 * n) * np.hypot(*(gradient / n)))


@dataclass(frozen=True)
class RadialProfile:
    """ln n₀(r) of one spherical particle."""

    log: Callable[[Array], Array]
    decay: float


def fermi_profile(bulk: float, decay: float) -> RadialProfile:
    """The model density of a flat surface, of the distance beyond its edge."""
    return RadialProfile(lambda z: np.log(bulk) - _softplus(decay * z), decay)


def summed_densities(
    profiles: Sequence[RadialProfile], centres: Sequence[float]
) -> tuple[Density, list[Field]]:
    """The sum over spheres, and its terms."""

    def term(profile: RadialProfile, centre: float) -> Field:
        return lambda rho, z: profile.log(np.hypot(rho, z - centre))

    terms = list(map(term, profiles, centres))

    def log(rho: Array, z: Array) -> Array:
        return functools.reduce(np.logaddexp, (one(rho, z) for one in terms))

    return Density(log, max(profile.decay for profile in profiles), rippled=True), terms


def mirrored(field: Field, height: float) -> Field:
    return lambda rho, z: field(rho, 2 * height - z)


def with_image(density: Density, height: float) -> Density:
    def log(rho: Array, z: Array) -> Array:
        return np.logaddexp(density.log(rho, z), mirrored(density.log, height)(rho, z))

    return Density(log, density.decay, density.rippled)


class Jellium(NamedTuple):
    solid: Solid
    density: float
    decay: float

    def neutral_inside(self) -> "Jellium":
        """The same electrons, with each edge moved so that the interior keeps the bulk density.

        A Fermi function spills more out of a convex face than it takes from within. Scaling it down
        would lower the plasma frequency of the whole body, where a real metal only draws in its edge:
        by π²/6κ² times the sum of the two curvatures, here averaged over the face.
        """
        solid, contour = self.solid, self.solid.contour
        if contour.endless:
            return self

        def moved(face: float) -> float:
            width = min(1 / self.decay, (face + contour.depth) / 2)
            below, above = (
                contour.integral(np.ones_like, face + width * np.array([low, low + 1.0]))
                for low in (-1, 0)
            )
            curvature = 2 * (above - below) / (width * (above + below))
            # The formula is the first term of a series in the curvature.
            return face - min(np.pi**2 / (6 * self.decay**2) * curvature, width / 2)

        drawn_in = solid.between(
            moved(solid.inner) if solid.hollow else -np.inf, moved(solid.outer)
        )
        return Jellium(drawn_in, self.density * solid.volume / drawn_in.volume, self.decay)


def model_densities(parts: Sequence[Jellium]) -> tuple[Density, list[Field]]:
    """A sum of Fermi functions 1/(1 + exp κd) of the distance d from each edge, and its terms.

    Each part holds as many electrons as its jellium volume. Where two overlap, the shared lens is
    counted once, so the density there stays at the bulk value.
    """
    profiles = [_profile(part) for part in parts]
    by_shape = {}
    for part, profile in zip(parts, profiles, strict=True):
        if (key := _congruent(part)) not in by_shape:
            by_shape[key] = _normalisation(part, profile)
    scales = [np.log(part.density * by_shape[_congruent(part)]) for part in parts]
    lenses = overlaps(solids := [part.solid for part in parts])

    def unnormalised(rho: Array, z: Array) -> Array:
        logs = [profile(rho, z) for profile in profiles]
        total = functools.reduce(np.logaddexp, map(np.add, logs, scales))
        # For two flat edges that overlap by t, f₁ + f₂ − (1 − exp(−κt)) f₁f₂ is exactly 1.
        lens = sum(
            -np.expm1(-parts[a].decay * depth)
            * np.exp(logs[a] + logs[b] + min(scales[a], scales[b]) - total)
            for a, b, depth in lenses
        )
        return total + np.log1p(-lens) if lenses else total

    offset, decays = 0.0, [part.decay for part in parts]
    if lenses and any(solid.contour.endless for solid in solids):
        raise InputError(
            "[substrate] is supported under overlapping quantum bodies only if it is not quantum"
        )
    if lenses:
        electrons = sum(
            density * joint_volume([part.solid for part in parts if part.density == density])
            for density in {part.density for part in parts}
        )
        offset = np.log(electrons / _grid_integral(unnormalised, solids, min(decays), max(decays)))
    terms = [_shifted(profile, scale) for profile, scale in zip(profiles, scales, strict=True)]
    return Density(_shifted(unnormalised, offset), max(decays)), terms


def _shifted(log: Field, offset: float) -> Field:
    return lambda rho, z: log(rho, z) + offset


def _congruent(part: Jellium) -> tuple[object, ...]:
    return part.solid.contour.segments, part.solid.inner, part.solid.outer, part.decay


def _fermi(part: Jellium, distance: Array) -> Array:
    outer = -_softplus(part.decay * (distance - part.solid.outer))
    return (
        outer - _softplus(part.decay * (part.solid.inner - distance))
        if part.solid.hollow
        else outer
    )


def _profile(part: Jellium) -> Field:
    distance = part.solid.contour.profile_distance
    return lambda rho, z: _fermi(part, distance(rho + 1j * z, 1 / part.decay))


def _softplus(x: Array) -> Array:
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def _normalisation(part: Jellium, profile: Field) -> float:
    if part.solid.contour.endless:
        return float(-np.expm1(part.decay * (part.solid.inner - part.solid.outer)))
    return part.solid.volume / _integral(part, profile)


def _integral(part: Jellium, profile: Field) -> float:
    contour, tail = part.solid.contour, 30 / part.decay
    if type(contour).profile_distance is not Contour.profile_distance:
        return _grid_integral(profile, [part.solid], part.decay, part.decay)
    breaks = np.add.outer(part.solid.faces, np.linspace(-tail, tail, 61))
    breaks = np.union1d(breaks[breaks > -contour.depth], [-contour.depth])
    return contour.integral(lambda distance: np.exp(_fermi(part, distance)), breaks)


def _grid_integral(log: Field, solids: list[Solid], slowest: float, fastest: float) -> float:
    def axis(start: float, stop: float) -> tuple[Array, Array]:
        return gauss_panels(np.linspace(start, stop, int((stop - start) * fastest / 4) + 2), 8)

    tail = 25 / slowest
    rho, rho_weights = axis(0, max(s.contour.width + s.outer for s in solids) + tail)
    z, z_weights = axis(min(s.bottom for s in solids) - tail, max(s.top for s in solids) + tail)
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
