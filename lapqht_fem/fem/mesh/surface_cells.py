"""Chooses how long cells may be along one surface, from its curvature, the light, gaps and sources.

A *level* is a signed distance from the contour, and s is the arc length along the contour. The
length of a cell along the surface is called its *arc*. All lengths are in bohr.
"""

import functools
import itertools
from typing import Self

import numpy as np

from ...geometry.contour import Contour
from ...geometry.places import Solid
from ...units import Array
from .sizing import Sizing

_BLUNTEST_CONTACT = 20.0
"""A length in bohr. However large a body on a dielectric is, its contact is meshed at least as
finely as a gap of half this width, unless 1% of its radius is more."""
_CORNER, _CONDUCTING_CORNER = 0.01, 4e-4
"""The width that is added to the gap at a corner where two bodies merge, in units of their radius.
It keeps the cells there from shrinking to nothing. The second value is for conducting coatings,
whose current is evaluated right up to that corner."""
_IN_CREVICE, _CREVICE_WIDTH = 0.5, 14.0
"""The limits on a cell in the crevice between merged bodies with tails. Along one cell, the gap may
change by `_IN_CREVICE` layers of the tail, and by one layer more for each `_CREVICE_WIDTH` bohr of
the gap. That width is for sodium, and scales with the decay length of the tail."""


class SurfaceCells:
    """The regions about one contour, and the longest cells that they allow along it.

    `SurfaceGrid` extends this class with the levels and the columns.
    """

    def __init__(self, contour: Contour, sizing: Sizing, mirror: bool, ceiling: float) -> None:
        """Gather the regions, the faces and the sources that concern this contour.

        `mirror` says that only z ≥ 0 is meshed. `ceiling` is the z at which the air ends.
        """
        self._headroom = ceiling - contour.top
        self.contour, self._sizing, self._mirror = contour, sizing, mirror
        solids = sizing.scene.solids
        self._parts = [
            (solid, region.hints) for region, solid in solids if solid.contour == contour
        ]
        self.tails = [(solid, hints) for solid, hints in self._parts if hints.margin]
        """The solid and the hints of each region about this contour whose electrons spill out."""
        sharp = [s for r, own in solids if not r.hints.margin for s in (own, *r.except_in)]
        faces = {face for s in sharp if s.contour == contour for face in s.faces}
        """The levels at which a medium ends sharply, ascending."""
        self.faces = sorted(faces - {np.inf})
        """The levels at which a medium ends sharply."""
        if contour.endless and (stack := sizing.scene.stack):
            # An interface of the substrate is a face even if only the density of a fluid changes
            # there, because the right-hand side of a dipole changes there too.
            tops = (slab.top - contour.centre for slab in stack.slabs[:-1])
            self.faces += [t for t in tops if not any(abs(t - face) < 0.1 for face in self.faces)]
            self.faces.sort()
        self.whole = Solid(contour, outer=max(solid.outer for solid, _ in self._parts))
        """The solid that holds all the regions about this contour, without their tails."""
        self.neighbours: list[Self] = []
        """All other surfaces, including those below a mirror plane. The caller must set this list
        before it reads any size, since the sizes are cached."""
        self._positions = [
            f.conjugate() if mirror and f.imag < 0 else f for f in sizing.scene.refinement.positions
        ]
        # The field of a beam in the bare substrate is known, and needs no cells.
        self._trajectories = [] if contour.endless else list(sizing.scene.refinement.trajectories)
        self._trajectories += [
            t._replace(place=t.place.conjugate()) for t in self._trajectories if mirror
        ]

    @functools.cached_property
    def _gaps(self) -> list[float]:
        """The narrowest gap to each neighbour. It is negative where the two overlap."""
        return [self.whole.separation(other.whole) for other in self.neighbours]

    @property
    def _thinnest_tail(self) -> float:
        """The typical thickness of a layer in the finest tail of this surface, or 0 if it has none."""
        return min((self._sizing.scale * hints.thickness for _, hints in self.tails), default=0.0)

    def _source_levels(self) -> list[float]:
        """Return the level at which each point source lies."""
        return [float(self.contour.distance(np.array(position))) for position in self._positions]

    @property
    def _sunk(self) -> list[Self]:
        """All the bodies, if this surface is a substrate into which one is sunk. Otherwise none."""
        return self.neighbours if self.contour.endless and self._sizing.scene.has_sunk_body else []

    @functools.cached_property
    def _size_along_beam(self) -> float:
        """The largest cell in this body if an electron beam passes through it, or else infinity."""
        inside = (
            trajectory for trajectory in self._trajectories if trajectory.length_in(self.whole)
        )
        return min(
            (float(self._sizing.trajectory_size(t, np.zeros(1))[0]) for t in inside), default=np.inf
        )

    @functools.cached_property
    def _samples(self) -> Array:
        """The arc lengths s at which sizes are evaluated, ascending."""
        return np.union1d(
            self.contour.samples, np.linspace(0, self.contour.length, 1001)[1:-1] + 1e-7
        )

    @functools.cached_property
    def _curvatures(self) -> Array:
        """The effective curvature of the contour at each sample, in 1/bohr.

        The curvature of a bend that turns by less than 0.1 rad in all is scaled down, since one
        cell can span such a bend.
        """
        s = self._samples
        curvature, normals = self.contour.curvature(s), self.contour.normals(s)
        turned = np.append(0, np.cumsum(np.abs(np.angle(normals[1:] / normals[:-1]))))
        window = 0.11 / np.maximum(np.abs(curvature), 1e-12)
        turns = np.interp(s + window, s, turned) - np.interp(s - window, s, turned)
        return np.asarray(curvature * np.minimum(turns / 0.1, 1))

    def _stretch(self, level: float) -> Array:
        """Return, at each sample, the ratio of a cell's length on this level to that on the contour.

        The ratio is 1 + level · curvature, but at least 0.2.
        """
        return np.maximum(1 + level * self._curvatures, 0.2)

    def size_around(self, distance: Array) -> Array:
        """Return the size of cells at some distance outside this body, grown from its median arc."""
        typical = np.median(self._arc_sizes * self._stretch(self.whole.outer))
        return np.asarray(typical + 0.4 * self._sizing.scale * np.maximum(distance, 0))

    @functools.cached_property
    def _arc_sizes(self) -> Array:
        """The length of the longest allowed cell at each sample, measured on the contour itself.

        It is the least of the limits from the curvature, the wavelength, guided modes, beams, gaps,
        sunk bodies and point sources.
        """
        sizing, contour, s, outer = self._sizing, self.contour, self._samples, self.whole.outer
        radii, stretch = 1 / np.maximum(np.abs(self._curvatures), 1e-12), self._stretch(outer)
        turn = min(sizing.turn(hints) for _, hints in self._parts)
        sizes = turn * np.minimum(
            radii, 4 * (contour.thickness(s) + max(outer, 0)) + 1e-3 * contour.length
        )
        # Beside the axis, the factor ρ in the unknowns uses up one polynomial degree, so the cells
        # there are shorter.
        sizes *= np.minimum(0.7 + contour.at(s).real / sizes / 6, 1)
        sizes = np.minimum(sizes, min(sizing.wave_arc(hints) for _, hints in self._parts) / stretch)
        if contour.endless:
            sizes = np.minimum(sizes, sizing.guided_arc(np.maximum(s - self._sources_end, 0)))
        for trajectory in self._trajectories:
            sizes = np.minimum(
                sizes,
                sizing.trajectory_size(trajectory, trajectory.distance(contour.at(s, outer)))
                / stretch,
            )
        sizes = np.minimum(sizes, self._size_along_beam)
        for other, gap in zip(self.neighbours, self._gaps, strict=True):
            for faces in self._facing_levels(other) if gap < 4 * (contour.width + outer) else ():
                sizes = np.minimum(
                    sizes, self._sizes_beside_gap(other, *faces, gap, radii) / stretch
                )
        for body in self._sunk:
            sizes = np.minimum(sizes, body.size_around(s - body.contour.width - body.whole.outer))
        for position, level in zip(self._positions, self._source_levels(), strict=True):
            if radius := sizing.scene.refinement.ball_radii.get(position):
                distance = np.abs(contour.at(s, level) - position)
                sizes = np.minimum(sizes, sizing.ball_size(distance, radius) / self._stretch(level))
            if not (radius and level < outer):
                sizes = np.minimum(sizes, self._near_source(position, level))
        if np.isfinite(growth := min(hints.growth for _, hints in self._parts)):
            rise = growth * sizing.scale * s
            onwards = np.minimum.accumulate(sizes - rise) + rise
            sizes = np.minimum(onwards, np.minimum.accumulate((sizes + rise)[::-1])[::-1] - rise)
        return sizes

    def _near_source(self, position: complex, level: float) -> Array:
        """Return the longest cell at each sample that a point source at this level allows."""
        sizing, contour, s = self._sizing, self.contour, self._samples
        outermost = max(solid.outer + hints.margin for solid, hints in self._parts)
        innermost = min(solid.inner - hints.margin for solid, hints in self._parts)
        nearest, within = float(np.clip(level, innermost, outermost)), innermost < level < outermost
        if contour.endless and not any(t.beyond(level) < g.margin for t, g in self.tails):
            ends = [solid.outer + hints.margin for solid, hints in self.tails]
            nearest, within = min([*self.faces, *ends], key=lambda f: abs(f - level)), False

        def size(level: float) -> Array:
            arc = sizing.size_near_source(np.abs(contour.at(s, level) - position), within)
            # Cells are longer on a coating than on the contour beneath it.
            return arc / self._stretch(float(np.clip(level, 0, max(self.whole.outer, 0))))

        # The outer half of a tail has too few electrons to respond to a source.
        for solid, hints in self.tails:
            if nearest > max(self.whole.outer, solid.outer + hints.margin / 2):
                nearest = max(self.whole.outer, solid.outer + hints.margin / 2)
        return size(nearest)

    @property
    def _sources_end(self) -> float:
        """The ρ beyond which nothing launches a wave along a substrate."""
        widths = [other.contour.width + other.whole.outer for other in self.neighbours]
        return max([*widths, *(position.real for position in self._positions)])

    def _facing_levels(self, other: Self) -> list[tuple[float, float]]:
        """Return the pairs (own level, neighbour's level) between which a gap may be narrow."""
        own, theirs = (one.faces if one._sunk else [one.whole.outer] for one in (self, other))
        return list(itertools.product(own, theirs))

    def _sizes_beside_gap(
        self, other: Self, outer: float, facing: float, narrowest: float, radii: Array
    ) -> Array:
        """Return the longest cell at each sample that the gap to a neighbour allows.

        The field in a gap of width w between surfaces of radius R varies over the length √(Rw). The
        result is measured on the level `outer`.

        Args:
            other: The neighbour.
            outer: The level of this surface that bounds the gap.
            facing: The level of the neighbour that bounds the gap.
            narrowest: The least gap between the two bodies, which is negative if they overlap.
            radii: The radius of curvature of this contour at each sample.
        """
        s = self._samples
        feet, levels = other.contour.project(self.contour.at(s, outer))
        gap, theirs = levels - facing, np.abs(other.contour.curvature(feet))
        # A flat side is given the radius of its whole body.
        bends = [
            1 / (np.minimum(r, max(one.contour.width, one.contour.depth)) + one.whole.outer)
            for r, one in ((radii, self), (1 / np.maximum(theirs, 1e-12), other))
        ]
        radius, tail = (
            2 / (bends[0] + bends[1]),
            max((g.tail_scale for _, g in self.tails), default=0),
        )
        corner = _CONDUCTING_CORNER if self._sizing.scene.has_conducting_corner else _CORNER
        width = np.abs(gap) + (tail or (corner * radius if narrowest < 0 else 0))
        if (stack := self._sizing.scene.stack) and (self.contour.endless or other.contour.endless):
            # A dielectric under a body holds no gap plasmon, but a metal beneath it does.
            face = stack.top
            if self._sizing.scene.has_sunk_body:
                plane, level = (self, outer) if self.contour.endless else (other, facing)
                face, width = plane.contour.centre + level, np.abs(gap) + tail
            spacer: Array | float = stack.distance_to_metal(face)
            if narrowest < 0 and not (spacer or tail):
                # The body merges with a mirror, in a corner like that of two merged bodies.
                spacer = _CORNER * radius
            blunt = np.maximum(0.01 * radius, np.minimum(radius, _BLUNTEST_CONTACT) / 2)
            width = np.maximum(width, np.abs(gap) + np.minimum(blunt, spacer))
        slope = np.gradient(gap, s) / self._stretch(outer)
        # The field at a point of the axis is accurate only if the cells beside it are short.
        radius = radius * np.minimum(
            0.15 + 0.5 * self.contour.at(s).real ** 2 / (radius * width), 1
        )
        # Far beneath a body its field is smooth, so the cells along a substrate with a tail may be
        # as long as a fraction of the gap.
        distant = 0.5 * self._sizing.scale * gap if self.contour.endless and tail else 0
        sizes = np.maximum(self._sizing.gap_arc(radius, width, slope), distant)
        sizes = np.maximum(sizes, self._thinnest_tail)
        if tail and narrowest < 0:
            # The bridge of electrons in a crevice is a thin sheet, which a steep surface soon leaves.
            crossing = self._thinnest_tail * (_IN_CREVICE + np.abs(gap) / (_CREVICE_WIDTH * tail))
            sizes = np.minimum(sizes, crossing / np.maximum(np.abs(slope), 1e-9))
        return np.asarray(sizes)

    @functools.cached_property
    def _finest_arc(self) -> float:
        """The length of the shortest cell along the outer surface of the body."""
        return float((self._arc_sizes * self._stretch(self.whole.outer)).min())

    @functools.cached_property
    def _finest_arc_at_faces(self) -> tuple[list[float], list[float]]:
        """The levels of the inner faces and the outer surface, and the shortest cell on each.

        No inner face is given a longer cell than the outer surface has.
        """
        inner = [face for face in self.faces if face < self.whole.outer]
        arcs = [float((self._arc_sizes * self._stretch(face)).min()) for face in inner]
        arcs = [min(arc, self._finest_arc) for arc in arcs]
        return [*inner, self.whole.outer], [*arcs, self._finest_arc]
