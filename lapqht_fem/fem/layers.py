"""Curves parallel to each jellium edge, which the triangulation must follow.

Fields vary within a bohr across the surface but slowly along it. Nodes of successive curves
lie on common normals, so the cells between them are long, thin and right-angled.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from ..model.structure import Body, Structure
from ..units import Array
from .sizing import Sizing

_SAMPLES = 2000
_LARGEST_SAG = 0.75


@dataclass(frozen=True)
class Surface:
    """The outer edge of a body (`facing` 1) or the edge of its hole (−1)."""

    body: Body
    radius: float
    facing: int

    @property
    def length(self) -> float:
        return np.pi * self.radius + 2 * self.body.half_length

    def points(self, arc: Array, distance: float) -> Array:
        """(ρ, z) at `distance` out of the metal, `arc` along the edge from its top."""
        straight = np.clip(arc - np.pi / 2 * self.radius, 0, 2 * self.body.half_length)
        angle, r = (arc - straight) / self.radius, self.radius + self.facing * distance
        z = self.body.centre + self.body.half_length - straight + r * np.cos(angle)
        points = np.column_stack([r * np.sin(angle), z])
        return np.where(np.abs(points) < 1e-9, 0.0, points)


@dataclass(frozen=True)
class Curve:
    points: Array
    distance: float


@dataclass(frozen=True)
class Layers:
    curves: list[Curve]
    plane_rho: Array
    """Where the normals meet the mirror plane."""
    axis_z: Array
    """Where they meet the axis, inside a rod."""
    reach: float
    """The distance of the outermost curve: for a quantum model, the margin."""


def build_layers(structure: Structure, sizing: Sizing, mirror: bool) -> Layers:
    surfaces = [Surface(body, body.radius, 1) for body in structure.bodies]
    surfaces += [Surface(body, body.hole, -1) for body in structure.bodies if body.hole]
    surfaces = [s for s in surfaces if not mirror or s.body.centre >= 0]
    planner = _Planner(structure, sizing, mirror, surfaces)
    curves: list[Curve] = []
    plane_rho: list[float] = []
    axis_z: list[float] = []
    for surface in surfaces:
        levels = planner.levels(surface)
        arcs = planner.arcs(surface, levels)
        curves += [curve for d in levels if (curve := planner.curve(surface, arcs, d))]
        heights = surface.points(arcs, 0)[:, 1]
        if surface.body.half_length:
            axis_z += list(
                heights[abs(heights - surface.body.centre) < surface.body.half_length + 1e-6]
            )
        angles = np.pi - arcs[arcs > np.pi / 2 * surface.radius] / surface.radius
        if mirror and surface.body.centre == min(s.body.centre for s in surfaces) > 0:
            within = surface.body.centre < (surface.radius + planner.reach) * np.cos(angles)
            plane_rho += list(surface.body.centre * np.tan(angles[within]))
    return Layers(curves, np.array(plane_rho), np.array(axis_z), planner.reach)


def spaced(samples: Array, sizes: Array) -> Array:
    """The fewest nodes from the first sample to the last that respect the local size."""
    cells = np.append(0, np.cumsum(np.diff(samples) * 2 / (sizes[1:] + sizes[:-1])))
    count = max(int(np.ceil(cells[-1] - 0.15)), 1)
    return np.interp(np.linspace(0, cells[-1], count + 1), cells, samples)


def _thinned(surface: Surface, arcs: Array, distance: float, longest: float) -> Array:
    """Drops normals, every other one at a time, where cells would be narrower than thick."""
    index = np.arange(len(arcs))
    for stride in 2 ** np.arange(int(np.log2(len(arcs)))):
        points = surface.points(arcs[index], distance)
        span, turn = (
            np.linalg.norm(points[2:] - points[:-2], axis=1),
            arcs[index[2:]] - arcs[index[:-2]],
        )
        spare = (index[1:-1] % (2 * stride) == stride) & (span < longest) & (turn < surface.radius)
        index = index[np.r_[True, ~spare, True]]
    return arcs[index]


class _Planner:
    def __init__(
        self, structure: Structure, sizing: Sizing, mirror: bool, surfaces: list[Surface]
    ) -> None:
        self.structure, self.sizing, self.mirror = structure, sizing, mirror
        self.dipole, self.dipole_distance = sizing.dipole, None
        if self.dipole:
            self.dipole = (self.dipole[0], abs(self.dipole[1]) if mirror else self.dipole[1])
            self.dipole_distance = float(structure.distance(*map(np.array, self.dipole)))
        self.finest_arc = min(self._arc_sizes(s, self._samples(s)).min() for s in surfaces)
        self.reach = sizing.margin or 2.2 * self.finest_arc
        # Inner discs that nearly touch are made to overlap, which spares a sliver of air.
        for ridge in sorted(ridge for surface in surfaces for ridge in self._ridges(surface)):
            half = self._thickness(ridge) / 2
            if abs(ridge - self.reach) < half:
                self.reach = ridge + half

    def _thickness(self, distance: Array | float) -> Array:
        return self.sizing.layer(np.asarray(distance), self.finest_arc, self.dipole_distance)

    def _ridges(self, surface: Surface) -> list[float]:
        """Distances at which this surface's curves first meet another's, or shrink to nothing."""
        if not self.structure.concentric:
            lower, upper = self.structure.neighbours[0]
            return [-surface.radius, (upper.bottom - lower.top) / 2]
        radii = sorted(r for body in self.structure.bodies for r in (body.radius, body.hole) if r)
        index = radii.index(surface.radius)
        inward = (radii[index - 1] - surface.radius) / 2 if index else -surface.radius
        outward = [(r - surface.radius) / 2 for r in radii[index + 1 : index + 2]]
        return sorted(surface.facing * ridge for ridge in [inward, *outward])

    def levels(self, surface: Surface) -> Array:
        """The signed distance of each curve from the edge."""
        deepest, *others = self._ridges(surface)
        enclosed = self.structure.concentric and bool(others)
        # Neighbours must share their levels, so that their curves meet at common points.
        low = (
            deepest if self.structure.concentric else -max(b.radius for b in self.structure.bodies)
        )
        high = others[0] if enclosed else self.reach
        breaks = [0.0] if self.sizing.sharp else []
        breaks += [self.reach] if self.reach <= high else []
        wanted = [r + side * self._thickness(r) / 2 for r in (low, *others) for side in (-1, 1)]
        wanted += [self.dipole_distance] if self.dipole_distance else []
        for level in [*wanted, -self.sizing.skin]:
            if all(abs(level - taken) > 0.3 * self._thickness(level) for taken in breaks):
                breaks += [float(level)] if low < level < high else []
        breaks.sort()
        levels = list(breaks)
        for start, stop in itertools.pairwise(breaks):
            samples = np.linspace(start, stop, 200)
            for level in spaced(samples, self._thickness(samples))[1:-1]:
                if all(abs(level - ridge) > 0.3 * self._thickness(level) for ridge in others):
                    levels.append(level)
        clear = [d for d in levels if d == 0 or d > deepest + 0.25 * self._thickness(d)]
        return np.sort(clear)

    def _samples(self, surface: Surface) -> Array:
        stop = surface.length / (2 if self.mirror and surface.body.centre == 0 else 1)
        return stop * (1 - np.cos(np.linspace(0, np.pi, _SAMPLES))) / 2

    def _arc_sizes(self, surface: Surface, arcs: Array) -> Array:
        sizing, (rho, z) = self.sizing, surface.points(arcs, 0).T
        from_cap = np.maximum(surface.body.half_length - np.abs(z - surface.body.centre), 0)
        sizes = np.minimum(
            sizing.arc(surface.radius) + 0.3 * from_cap, sizing.arc(4 * surface.radius)
        )
        for pair in self.structure.neighbours:
            if surface.body in pair:
                other = pair[1 - pair.index(surface.body)]
                gap, radius = other.distance(rho, z), 2 / (1 / surface.radius + 1 / other.radius)
                sizes = np.minimum(sizes, sizing.gap_arc(radius, gap, np.gradient(gap, arcs)))
        if self.dipole and self.dipole_distance:
            nearest = surface.points(arcs, min(self.dipole_distance, sizing.margin))
            separation = np.linalg.norm(nearest - self.dipole, axis=1)
            sizes = np.minimum(sizes, sizing.dipole_arc(separation, self.dipole_distance))
        return sizes

    def arcs(self, surface: Surface, levels: Array) -> Array:
        """Where along the edge the common normals stand."""
        samples = self._samples(surface)
        thinnest = float(self._thickness(-1e-9))
        if self.structure.concentric:
            thinnest = min(thinnest, *(2 * abs(ridge) for ridge in self._ridges(surface)))
        if self.sizing.sharp and len(levels) > 1:
            thinnest = min(thinnest, 2 * np.abs(levels[levels != 0]).min())
        # A chord may sag by a fraction of a layer at most.
        sag_limit = np.sqrt(8 * _LARGEST_SAG * thinnest * surface.radius)
        straight = np.abs(samples - surface.length / 2) < surface.body.half_length
        sizes = np.minimum(self._arc_sizes(surface, samples), np.where(straight, np.inf, sag_limit))
        ramp = 0.3 * samples
        sizes = np.minimum.accumulate(sizes - ramp) + ramp
        sizes = np.minimum.accumulate((sizes + ramp)[::-1])[::-1] - ramp
        joints = surface.length / 2 + surface.body.half_length * np.array([-1, 1])
        joints = joints[(joints < samples[-1]) & (surface.body.half_length > 0.2 * sizes.min())]
        pieces = (
            np.linspace(*ends, _SAMPLES) for ends in itertools.pairwise([0, *joints, samples[-1]])
        )
        samples_in = (np.union1d(p, samples[(samples > p[0]) & (samples < p[-1])]) for p in pieces)
        return np.unique(
            np.concatenate([spaced(s, np.interp(s, samples, sizes)) for s in samples_in])
        )

    def curve(self, surface: Surface, arcs: Array, distance: float) -> Curve | None:
        start, stop = self._exposed(surface, distance, arcs[-1])
        if stop - start < 1e-9:
            return None
        stretch, thickness = (
            1 + surface.facing * distance / surface.radius,
            self._thickness(distance),
        )
        if self.sizing.case.mesh.cells == "isotropic":
            samples = np.linspace(start, stop, _SAMPLES)
            sizes = np.interp(samples, (arcs[1:] + arcs[:-1]) / 2, np.diff(arcs))
            nodes = spaced(samples, np.minimum(sizes, thickness / stretch))
        else:
            arcs = _thinned(surface, arcs, distance, 1.4 * float(thickness)) if distance else arcs
            clearance = 0.3 * np.gradient(arcs)
            nodes = np.r_[start, arcs[(arcs > start + clearance) & (arcs < stop - clearance)], stop]
        return Curve(surface.points(nodes, distance), distance)

    def _exposed(self, surface: Surface, distance: float, stop: float) -> tuple[float, float]:
        """The stretch of a curve that lies outside the neighbours' curves of equal distance."""
        start = 0.0
        for lower, upper in self.structure.neighbours:
            if surface.body in (lower, upper) and upper.bottom - lower.top < 2 * distance:
                other = upper if surface.body == lower else lower
                own, theirs = surface.radius + distance, other.radius + distance
                apart = upper.centre - lower.centre
                angle = np.arccos(
                    np.clip((own**2 + apart**2 - theirs**2) / (2 * own * apart), -1, 1)
                )
                if other is upper:
                    start = surface.radius * angle
                else:
                    stop = min(stop, surface.radius * (np.pi - angle))
        return start, stop
