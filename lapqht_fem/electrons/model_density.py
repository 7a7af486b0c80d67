"""The model ground state: a Fermi function of the distance d beyond the jellium edge.

    n₀ = A/(1 + exp κd)

A is such that each body holds its electrons. The densities of several bodies add up.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..geometry.contour import Contour
from ..geometry.places import Solid, joint_volume, overlaps
from ..numerics.derivatives import ScalarField
from ..numerics.quadrature import gauss_panels
from ..units import Array
from .densities import Density, RadialProfile


def fermi_profile(bulk: float, decay: float) -> RadialProfile:
    """The model density of a flat surface, of the distance beyond its edge."""
    return RadialProfile(lambda z: np.log(bulk) - _softplus(decay * z), decay)


class JelliumBody(NamedTuple):
    """A solid of uniform positive charge, with its bulk density and the κ of its tail."""

    solid: Solid
    density: float
    decay: float

    def neutral_inside(self) -> "JelliumBody":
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
        return JelliumBody(drawn_in, self.density * solid.volume / drawn_in.volume, self.decay)


def model_densities(parts: Sequence[JelliumBody]) -> tuple[Density, list[ScalarField]]:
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


def _shifted(log: ScalarField, offset: float) -> ScalarField:
    return lambda rho, z: log(rho, z) + offset


def _congruent(part: JelliumBody) -> tuple[object, ...]:
    """Equal for bodies that differ only in their place."""
    return part.solid.contour.segments, part.solid.inner, part.solid.outer, part.decay


def _fermi(part: JelliumBody, distance: Array) -> Array:
    """ln of the Fermi function, at these distances from the contour."""
    outer = -_softplus(part.decay * (distance - part.solid.outer))
    return (
        outer - _softplus(part.decay * (part.solid.inner - distance))
        if part.solid.hollow
        else outer
    )


def _profile(part: JelliumBody) -> ScalarField:
    distance = part.solid.contour.profile_distance
    return lambda rho, z: _fermi(part, distance(rho + 1j * z, 1 / part.decay))


def _softplus(x: Array) -> Array:
    """ln(1 + eˣ), without overflow."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def _normalisation(part: JelliumBody, profile: ScalarField) -> float:
    """A over the bulk density."""
    if part.solid.contour.endless:
        return float(-np.expm1(part.decay * (part.solid.inner - part.solid.outer)))
    return part.solid.volume / _integral(part, profile)


def _integral(part: JelliumBody, profile: ScalarField) -> float:
    contour, tail = part.solid.contour, 30 / part.decay
    if type(contour).profile_distance is not Contour.profile_distance:
        return _grid_integral(profile, [part.solid], part.decay, part.decay)
    breaks = np.add.outer(part.solid.faces, np.linspace(-tail, tail, 61))
    breaks = np.union1d(breaks[breaks > -contour.depth], [-contour.depth])
    return contour.integral(lambda distance: np.exp(_fermi(part, distance)), breaks)


def _grid_integral(log: ScalarField, solids: list[Solid], slowest: float, fastest: float) -> float:
    def axis(start: float, stop: float) -> tuple[Array, Array]:
        return gauss_panels(np.linspace(start, stop, int((stop - start) * fastest / 4) + 2), 8)

    tail = 25 / slowest
    rho, rho_weights = axis(0, max(s.contour.width + s.outer for s in solids) + tail)
    z, z_weights = axis(min(s.bottom for s in solids) - tail, max(s.top for s in solids) + tail)
    rings = np.array([z_weights @ np.exp(log(np.full_like(z, radius), z)) for radius in rho])
    return float(2 * np.pi * rho_weights @ (rho * rings))
