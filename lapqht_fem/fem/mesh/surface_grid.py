"""Builds the grid about one contour: levels parallel to it, and the normals that all of them share.

Fields vary within a bohr across a surface but slowly along it. With nodes on common normals, the
cells between successive levels are long, thin and right-angled. All lengths are in bohr.
"""

import functools
import itertools

import numpy as np

from ...geometry.places import GRAZING_BOHR, Solid
from ...media.mesh_hints import MeshHints
from ...units import Array
from .priority import Priority
from .sizing import spaced
from .surface_cells import SurfaceCells

_LARGEST_SAG, _LARGEST_FREE_SAG = 0.75, 6.0
"""The largest distance between a curved edge and its chord, in thicknesses of a layer. The second
value holds for a body with a tail, where it is thick and far from any other surface."""
_GROWTH, _FREE_GROWTH = 0.3, 0.55
"""The fastest growth of the length of cells per unit of arc length. The second value is for a
substrate or a compact body with a tail. Waves run along a slender body, and need more even cells."""


class SurfaceGrid(SurfaceCells):
    """The `levels` that bound the layers about a contour, and the normals that bound its columns."""

    def thickness(self, level: Array | float) -> Array:
        """Return the wanted thickness of a layer at each signed distance from the contour.

        It is the least that the regions, the sources, any sunk bodies and earlier refinement allow.
        """
        sizing, level = self._sizing, np.asarray(level)
        # On an inner face the cells are shorter, and the field varies faster across it too.
        arc = np.interp(level, *self._finest_arc_at_faces)
        sizes = [sizing.layer(hints, solid.beyond(level), arc) for solid, hints in self._parts]
        for position, (solid, hints) in itertools.product(self._source_levels(), self.tails):
            if solid.beyond(position) < hints.margin / 2:
                sizes.append(sizing.size_near_source(3 * np.abs(level - position), True))
        for solid, hints, ridge in self._ridges:
            sizes.append(sizing.bridge_layer(hints, solid.beyond(level), max(ridge, 0)))
        sizes.append(np.where(level < self.whole.outer, self._size_along_beam, np.inf))
        for centre, radius in sizing.scene.refinement.ball_radii.items():
            sizes.append(
                sizing.ball_size(np.abs(level - self.contour.distance(np.array(centre))), radius)
            )
        for body in self._sunk:
            z = self.contour.centre + level
            sizes.append(body.size_around(np.maximum(body.whole.bottom - z, z - body.whole.top)))
        if limits := sizing.limits.across.get(self.contour):
            sizes.append(limits.at(level))
        least = np.asarray(np.min(sizes, axis=0))
        if (sheet := sizing.scene.refinement.sheet_distance) and not self.contour.endless:
            return sizing.layer_near_sheet(least, np.abs(level - self.whole.outer - sheet))
        return least

    def priority(self, level: Array) -> Priority:
        """Return the claim of this surface to lay out points at these signed distances, in bohr.

        If a body is sunk into the substrate, the substrate measures from the nearest of its faces,
        and a body claims nothing beyond its own layers, except in its tail.
        """
        distance = level - self.whole.outer
        if self._sunk:
            distance = np.abs(np.subtract.outer(level, self.faces)).min(axis=-1)
        elif self._sizing.scene.has_sunk_body:
            distance = np.where(level < self.levels[-1] + self.spacings[-1] / 2, distance, np.inf)
        priority = Priority(np.full(np.shape(level), False), distance, np.ones(np.shape(level)))
        for solid, hints in self.tails:
            beyond = solid.beyond(level)
            tail = Priority.of_tail(beyond, hints.tail_scale)
            covered = beyond < hints.margin + 1.2 * self._sizing.scale * hints.thickness
            priority = priority.replaced(covered & tail.beats(priority), tail)
        return priority

    @functools.cached_property
    def _ridges(self) -> list[tuple[Solid, MeshHints, float]]:
        """Each tail that meets another in the inner half of its margin, and how far beyond its edge.

        ln n₀ bends sharply there, since it changes from one decaying tail to the other. The distance
        is negative for bodies that overlap, and 0 for a body that may meet its own tail in a crevice.
        """
        found = (
            []
            if self.contour.endless or self.contour.is_convex
            else [(*t, 0.0) for t in self.tails]
        )
        for (solid, hints), other in itertools.product(self.tails, self.neighbours):
            for theirs, their_hints in other.tails:
                share = hints.tail_scale / (hints.tail_scale + their_hints.tail_scale)
                if (beyond := share * solid.separation(theirs)) < hints.margin / 2:
                    found.append((solid, hints, beyond))
        return found

    @functools.cached_property
    def _medial_levels(self) -> list[float]:
        """The levels at which the layers meet those of a neighbour, or those of a ring meet the axis.

        A level that lay just there would graze its counterpart, so `levels` keeps clear of them.
        """
        nearest = sorted({round(gap, 6) for gap in self._gaps})[:2]
        hole = [float(self.contour.points.real.min())] if self.contour.closed else []
        # A body with a tail that rests on a spacer has its own face there, and no other level.
        nearest = [gap for gap in nearest if not self.tails or abs(gap) > GRAZING_BOHR]
        ridges = [solid.outer + beyond for solid, _, beyond in self._ridges if beyond > 0]
        return (ridges or [self.whole.outer + gap / 2 for gap in nearest]) + hole

    def tail_ends(self, solid: Solid, hints: MeshHints) -> tuple[float, float]:
        """Return the inner and the outer level between which a medium with a tail is meshed.

        Each lies one margin beyond the solid. To avoid a very thin layer, it is moved past a medial
        level, or onto a face, that lies close by. The inner one is −∞ unless the solid is hollow.
        """
        ends = []
        for level, side in ((solid.inner - hints.margin, -1), (solid.outer + hints.margin, 1)):
            half = self._sizing.scale * hints.thickness / 2
            for medial in (medial for medial in self._medial_levels if abs(medial - level) < half):
                level = medial + half
            for face in (f for f in self.faces[::side] if abs(f - level) < 0.6 * half):
                level = face
            ends.append(level)
        return ends[0], ends[1]

    @functools.cached_property
    def levels(self) -> Array:
        """The signed distances from the contour at which layers of cells meet, ascending.

        The faces and the outermost level are placed first. The ends of the tails, the levels of
        sources and a few others follow, if they crowd no earlier one. The intervals between all
        those are then divided according to `thickness`.
        """
        margins = sorted(
            (end for tail in self.tails for end in self.tail_ends(*tail)), reverse=True
        )
        low, high = -self.contour.depth, max(margins, default=-np.inf)
        if high <= self.whole.outer + 1e-9:
            high = self.whole.outer + 2.2 * self._finest_arc
            high += sum(
                0.5 * float(self.thickness(r))
                for r in self._medial_levels
                if abs(r - high) < 0.3 * self.thickness(r)
            )
            high = min(high, self.whole.outer + 0.8 * (self._headroom - self.whole.outer))
        breaks = [*self.faces, high, low] if self.contour.endless else [*self.faces, high]
        wanted = [
            *margins,
            *(r + s * self.thickness(r) / 2 for r in (low, *self._medial_levels) for s in (-1, 1)),
        ]
        if self.tails or not self.contour.endless:
            wanted += self._source_levels()
        wanted += [
            face + s * hints.fine_depth
            for solid, hints in self.tails
            for face, s in ((solid.outer, -1), (solid.inner, 1))
        ]
        for level in (level for level in wanted if low < level < high):
            if np.abs(np.subtract(breaks, level)).min() > 0.299 * self.thickness(level):
                breaks.append(float(level))
        levels = list(breaks)
        for start, stop in itertools.pairwise(sorted(breaks)):
            # The samples crowd at both ends, where the layers may be orders of magnitude thinner.
            samples = start + (stop - start) * np.sin(np.linspace(0, np.pi / 2, 300)) ** 2
            for level in spaced(samples, self.thickness(samples))[1:-1]:
                if all(
                    abs(level - medial) > 0.3 * self.thickness(level)
                    for medial in self._medial_levels
                ):
                    levels.append(level)
        return np.sort(levels)

    @functools.cached_property
    def spacings(self) -> Array:
        """The distance from each level to the nearest other, or the wanted thickness if that is less."""
        steps = np.diff(self.levels, prepend=-np.inf, append=np.inf)
        return np.minimum(np.minimum(steps[1:], steps[:-1]), self.thickness(self.levels))

    def _sag_limits(self) -> Array:
        """Return the longest cell at each sample whose chord stays close enough to its curved edge.

        A chord of length L departs from an arc of radius R by the sag L²/8R, which is limited to a
        multiple of the thinnest layer. A face that runs through a neighbour's tail must also have
        cells short enough to resolve that tail.
        """
        edges = [face for solid, _ in self._parts for face in solid.faces]
        thinnest = float(self.thickness(np.add.outer(edges, [-1e-9, 1e-9])).min())
        thinnest = min(thinnest, *(2 * self.spacings[np.isin(self.levels, self.faces)]), np.inf)
        radii = 1 / np.maximum(np.abs(self._curvatures), 1e-12)
        room, points = (
            3 * (self.levels[-1] - self.whole.outer),
            self.contour.at(self._samples, self.whole.outer),
        )
        free = self.contour.thickness(self._samples) > room + 4 * _LARGEST_FREE_SAG * thinnest
        for other in self.neighbours:
            free &= other.whole.distance(points) > room + other.levels[-1] - other.whole.outer
        sag = np.where(free & bool(self.tails), _LARGEST_FREE_SAG, _LARGEST_SAG)
        limits = np.sqrt(8 * sag * thinnest * radii / self._stretch(self.whole.outer))
        if self.contour.endless:
            limits[:] = np.inf
        for face, other in itertools.product(self.faces, self.neighbours):
            if other.tails:
                levels = other.contour.distance(self.contour.at(self._samples, face))
                layer, slope = other._thinnest_tail, np.abs(np.gradient(levels, self._samples))
                crossing = np.minimum(
                    2.6 * layer / np.maximum(slope, 1e-9), 2 * np.sqrt(layer * radii)
                )
                claim = other.priority(levels)
                theirs = claim.in_tail & claim.beats(self.priority(np.array(face)))
                limits = np.minimum(limits, np.where(theirs, crossing, np.inf))
        return np.asarray(limits)

    @functools.cached_property
    def tangential_nodes(self) -> Array:
        """The arc lengths s of the normals that bound the columns, ascending.

        They include both ends of the contour, its crossings of a mirror plane, and those joints
        between its segments that crowd no other such node.
        """
        contour, s = self.contour, self._samples
        sizes = np.minimum(self._arc_sizes, self._sag_limits())
        if limits := self._sizing.limits.along.get(contour):
            sizes = np.minimum(sizes, limits.at(s))
        compact = contour.endless or contour.length < 4 * contour.depth
        if contour.closed:
            sizes[[0, -1]] = sizes[[0, -1]].min()
        for _ in range(2 if contour.closed else 1):
            rise = (_FREE_GROWTH if self.tails and compact else _GROWTH) * s
            sizes = np.minimum.accumulate(sizes - rise) + rise
            sizes = np.minimum.accumulate((sizes + rise)[::-1])[::-1] - rise
            sizes[[0, -1]] = sizes[[0, -1]].min() if contour.closed else sizes[[0, -1]]
        fixed = [0.0, contour.length, *self._equator()]
        for joint in contour.joints[1:-1]:
            if np.abs(np.subtract(fixed, joint)).min() > 0.2 * np.interp(joint, s, sizes):
                fixed.append(joint)
        pieces = (np.r_[a, s[(s > a) & (s < b)], b] for a, b in itertools.pairwise(sorted(fixed)))
        return np.unique(np.concatenate([spaced(p, np.interp(p, s, sizes)) for p in pieces]))

    def _equator(self) -> list[float]:
        """Return the arc lengths s at which a body that is its own mirror image crosses z = 0."""
        contour = self.contour
        if not self._mirror or abs(contour.top + contour.bottom) > 1e-6:
            return []
        z, s = contour.points.imag, contour.samples
        crossings = np.flatnonzero((z[1:] < 0) != (z[:-1] < 0))
        found = s[crossings] + np.diff(s)[crossings] * z[crossings] / -np.diff(z)[crossings]
        return [float(place) for place in found if 1e-6 < place < contour.length - 1e-6]
