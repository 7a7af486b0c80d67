"""What calibration adds to QHT. Three terms join its inertia, (ω² + iγω) P/n₀:

    surface:      s(ω) (1 − O)⁸ k_F (|∇n₀|/n₀) n̂ (n̂·P)/n₀
    junction:     iω Γ(ω; a, b) O W √(n₊/n₀) ĝ (ĝ·P)/n₀
    neck:         [iω Γ(ω; c, 3.5) − 0.9 ω²] tanh(8 O) [1 − W² (1 − n₀/n₊)] ĝ (ĝ·P)/n₀

The first gives a surface its Landau damping, and acts along n̂ = ∇n₀/|∇n₀|. The other two act on the
bridge of electrons in a gap, along ĝ, across the gap, through the friction Γ(ω; a, b) = a ω_p/(1 − i b
ω/ω_p). Between nearly parallel surfaces the bridge is a resistor. Where it is dense, and on the flanks
of a neck, it has another friction and less inertia, since two tails add up to too few electrons there.

O is the overlap of the two tails, and W = exp(−t²/t₀²) falls with the taper t of the bridge:
`electrons.bridges` defines O and t. n₊ is the bulk density. A metal with a polarisable core also gains
some pressure.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..electrons.bridges import Bridge, bridge_of
from ..electrons.densities import Density, surface_rate
from ..electrons.surface_term import Misfit, SurfaceTerm
from ..geometry.neighbours import nearest_probes, occupancies
from ..geometry.places import Solid
from ..materials.flat_surface import FlatSurface
from ..materials.material import Material
from ..materials.metals import is_metal
from ..numerics.derivatives import ScalarField
from ..units import Array
from .medium import AffineTerm, Points
from .regions import MaterialRegion


class Tunnelling(NamedTuple):
    """The fitted constants of a bridge."""

    rate: float
    """a, the strength of the junction's friction."""
    delay: float
    """b, its relaxation time in units of 1/ω_p."""
    neck_rate: float
    """c, the strength of the neck's friction."""


TUNNELLING = {
    "TFvW": Tunnelling(0.81, 2.87, 0.45),
    "PGS": Tunnelling(0.72, 2.32, 0.47),
    "PGSL": Tunnelling(1.16, 1.84, 0.46),
    "PGSLN": Tunnelling(0.83, 2.64, 0.47),
}
"""The constants that benchmarks/junctions.py fits to the TD-LDA of flat junctions and small dimers. Any
other functional takes those of PGSLN."""
# These four were chosen for PGSL among a few values, by the same fit. A longer delay fits slightly
# better, but gives the neck resonances of its own, which are too fine for any mesh.
_TAPER, _NECK_DELAY, _NECK_LIGHTENING, _NECK_ONSET = 0.35, 3.5, 0.9, 8
LOWEST_CALIBRATED_Q = 3.0
"""Of the modes that are sought. s(ω) is known on the real axis, and cannot be continued further."""
_TYPICAL_SURFACE_WEIGHT, _TYPICAL_TUNNELLING_WEIGHT = 0.07, 0.2
_THINNEST_BRIDGE = 1e-6
"""Of the bulk density. Below it the friction grows no further: those electrons are frozen already."""
_NEGLIGIBLE = 1e-9
"""A weight, relative to the inertia's own, that need not be stored."""


class Neighbour(NamedTuple):
    """One dielectric that a metal faces, with the term calibrated on that pair."""

    surface: FlatSurface
    term: SurfaceTerm
    misfit: Misfit
    layer_efficiency: float
    """The loss in the surface layer of size damping, over the loss that a local metal has in it."""


class CalibratedMetal(NamedTuple):
    part: MaterialRegion
    decay: float | None
    """κ of its model density, or None if the density is computed."""
    pressure: float
    """What it adds to β²/v_F²."""
    neighbours: tuple[Neighbour, ...]
    among: Sequence[MaterialRegion]
    """All the regions of its case."""

    @property
    def layer_efficiency(self) -> float:
        """The mean of `Neighbour.layer_efficiency` over the dielectrics that it faces."""
        return float(np.mean([neighbour.layer_efficiency for neighbour in self.neighbours]))


def neighbour_shares(
    parts: Sequence[MaterialRegion], probes: Array
) -> dict[Material | None, Array]:
    """How much of each dielectric there is at some points. The background's key is None."""
    solids = [(p.material, p.place) for p in parts if isinstance(p.place, Solid)]
    inside = occupancies([solid for _, solid in solids], probes)
    shares: dict[Material | None, Array] = {None: np.maximum(1 - inside.sum(axis=0), 0)}
    for (material, _), share in zip(solids, inside, strict=True):
        if not is_metal(material):
            # Oscillators and a conductivity are left out, so that one calibration serves their sweeps.
            shares[material.host] = shares.get(material.host, 0) + share
    return shares


@dataclass(frozen=True)
class Calibration:
    """That of one fluid."""

    functional: str
    metals: Sequence[CalibratedMetal]
    tails: Sequence[ScalarField]
    """ln of the density of each metal, and then of any mirror images. A user's mesh has none."""
    _bridges: dict[bytes, Bridge] = field(default_factory=dict, compare=False)
    """The bridge at the points that were last asked for, since all terms ask for the same ones."""

    def affine_terms(self, density: Density) -> list[AffineTerm]:
        """Metals of one name share each term that they have in common."""
        surfaces: dict[tuple[str, SurfaceTerm], list[tuple[int, Neighbour]]] = {}
        bridges: dict[tuple[str, float], list[int]] = {}
        for index, metal in enumerate(self.metals):
            part = metal.part
            for neighbour in metal.neighbours:
                surfaces.setdefault((part.name, neighbour.term), []).append((index, neighbour))
            if self._has_gaps:
                bridges.setdefault((part.name, part.material.plasma_frequency), []).append(index)
        return [
            AffineTerm(
                name,
                functools.partial(_surface_factor, term),
                functools.partial(self._surface_weight, density, faces),
                acts="component",
                correction=_TYPICAL_SURFACE_WEIGHT,
            )
            for (name, term), faces in surfaces.items()
        ] + [
            AffineTerm(
                name,
                functools.partial(factor, self.functional, plasma),
                functools.partial(self._bridge_weight, density, indices, factor is _neck_factor),
                acts="component",
                correction=_TYPICAL_TUNNELLING_WEIGHT,
            )
            for (name, plasma), indices in bridges.items()
            for factor in (_junction_factor, _neck_factor)
        ]

    @property
    def _has_gaps(self) -> bool:
        """Whether any two surfaces can face each other, which those of one convex body cannot."""
        place = self.metals[0].part.place
        return len(self.tails) != 1 or not (isinstance(place, Solid) and place.contour.is_convex)

    def added_pressure(self, density: Density, points: Points) -> Array | float:
        """A factor of |div P|²."""
        if not any(pressures := [metal.pressure for metal in self.metals]):
            return 0.0
        n, shares = density(points.rho, points.z), self._by_metal(self._tail_shares(points))
        return np.asarray(pressures @ shares * np.cbrt(3 * np.pi**2 * n) ** 2 / n)

    def _tail_shares(self, points: Points) -> Array:
        """Shape (tails, points): the part of the density that each supplies."""
        if not self.tails:
            return np.array([points.region == metal.part.name for metal in self.metals], float)
        logs = np.array([tail(points.rho, points.z) for tail in self.tails])
        return np.asarray(np.exp(logs - np.logaddexp.reduce(logs)))

    def _filling(self, density: Density, points: Points) -> Array:
        """Return n₀/n₊, where n₊ is that of the metals which supply the electrons."""
        bulk = [metal.part.material.density for metal in self.metals]
        shares = self._by_metal(self._tail_shares(points))
        # The group "inner" of a user's mesh bears the name of the first metal, so shares add up to 1.
        return np.asarray(density(points.rho, points.z) / (bulk @ shares))

    def _bridge(self, density: Density, points: Points) -> Bridge:
        key = points.rho.tobytes() + points.z.tobytes()
        if key not in self._bridges:
            decay = max(metal.decay or density.decay for metal in self.metals)
            self._bridges.clear()
            self._bridges[key] = bridge_of(
                density, decay, self._filling(density, points), *points[:2]
            )
        return self._bridges[key]

    def _by_metal(self, shares: Array) -> Array:
        """An image counts as its metal."""
        return np.asarray(shares.reshape(-1, len(self.metals), *shares.shape[1:]).sum(axis=0))

    def _facing(
        self, metal: CalibratedMetal, neighbour: Neighbour, points: Points
    ) -> Array | float:
        """The share of this neighbour at the nearest part of the metal's surface."""
        if len(metal.neighbours) == 1:
            return 1.0
        assert isinstance(metal.part.place, Solid)
        probes = nearest_probes(metal.part.place, points.rho + 1j * points.z)
        shares = neighbour_shares(metal.among, probes)
        # Against another metal, all of them count alike.
        own = {other: shares[other.surface.neighbour] + 1e-9 for other in metal.neighbours}
        return np.asarray(own[neighbour] / sum(own.values()))

    def _surface_weight(
        self, density: Density, faces: list[tuple[int, Neighbour]], points: Points
    ) -> Array:
        shares = self._by_metal(self._tail_shares(points))
        if self._has_gaps:
            shares = shares * (1 - self._bridge(density, points).overlap) ** 8
        share = sum(shares[i] * self._facing(self.metals[i], one, points) for i, one in faces)
        local = density.derivatives(points.rho, points.z)
        weight, slope = share * surface_rate(local), local.gradient / local.value
        return _along(slope, np.where(weight > _NEGLIGIBLE, weight, 0) / local.value)

    def _bridge_weight(
        self, density: Density, indices: list[int], neck: bool, points: Points
    ) -> Array:
        """Return the weight of the neck's term if `neck`, or else of the junction's, for some metals."""
        bridge, own = self._bridge(density, points), self._by_metal(self._tail_shares(points))
        wide = np.exp(-((bridge.taper / _TAPER) ** 2))
        filling = self._filling(density, points)
        if neck:
            weight = np.tanh(_NECK_ONSET * bridge.overlap) * (
                1 - wide**2 * np.maximum(1 - filling, 0)
            )
        else:
            weight = bridge.overlap * wide / np.sqrt(filling + _THINNEST_BRIDGE)
        weight *= own[indices].sum(axis=0)
        weight = np.where(weight > _NEGLIGIBLE, weight, 0) / density(points.rho, points.z)
        return _along(bridge.direction, weight)


def _along(direction: Array, weight: Array) -> Array:
    """The vector a for which a (a·P) is `weight` times the part of P in this direction."""
    return np.asarray(np.sqrt(weight) * direction / np.maximum(np.hypot(*direction), 1e-300))


def _surface_factor(term: SurfaceTerm, omegas: Array) -> Array:
    return -term(omegas)


def _friction(rate: float, delay: float, plasma: float, omegas: Array) -> Array:
    """Return −iωΓ, for Γ = `rate` ω_p/(1 − i `delay` ω/ω_p)."""
    return -1j * omegas * rate * plasma / (1 - 1j * delay * omegas / plasma)


def _junction_factor(functional: str, plasma: float, omegas: Array) -> Array:
    constants = TUNNELLING.get(functional, TUNNELLING["PGSLN"])
    return _friction(constants.rate, constants.delay, plasma, omegas)


def _neck_factor(functional: str, plasma: float, omegas: Array) -> Array:
    constants = TUNNELLING.get(functional, TUNNELLING["PGSLN"])
    return (
        _friction(constants.neck_rate, _NECK_DELAY, plasma, omegas) + _NECK_LIGHTENING * omegas**2
    )
