"""The grid about one contour: levels parallel to it, and the normals that all of them share.

Fields vary within a bohr across a surface but slowly along it. With nodes on common normals, the
cells between successive levels are long, thin and right-angled.
"""

import functools
import itertools

import numpy as np

from ...model.geometry.contour import Contour
from ...model.geometry.places import Solid
from ...model.media.medium import Grain
from ...units import Array
from .sizing import Sizing, spaced

_LARGEST_SAG, _LARGEST_FREE_SAG = 0.75, 6.0
"""In layers: near another surface, and where all layers run on side by side."""
_GROWTH, _FREE_GROWTH = 0.3, 0.55
"""Of cells along a surface. Waves run along a slender body, and need them more even."""
_TAILS_FIRST = 1e6
_BLUNTEST_CONTACT = 20.0


class Surface:
    def __init__(self, contour: Contour, sizing: Sizing, mirror: bool, ceiling: float) -> None:
        """`ceiling` is the z at which the domain ends."""
        self._headroom = ceiling - contour.top
        self.contour, self._sizing, self._mirror = contour, sizing, mirror
        solids = sizing.scene.solids
        self._parts = [
            (solid, region.grain) for region, solid in solids if solid.contour == contour
        ]
        self.tails = [(solid, grain) for solid, grain in self._parts if grain.reach]
        sharp = [s for r, own in solids if not r.grain.reach for s in (own, *r.except_in)]
        faces = {face for s in sharp if s.contour == contour for face in s.faces}
        self.faces = sorted(faces - {np.inf})
        """The levels at which a medium ends sharply."""
        if contour.endless and (stack := sizing.scene.stack):
            # Also where only the density of a fluid changes, since a dipole's load does.
            tops = (slab.top - contour.centre for slab in stack.slabs[:-1])
            self.faces += [t for t in tops if not any(abs(t - face) < 0.1 for face in self.faces)]
            self.faces.sort()
        self.whole = Solid(contour, outer=max(solid.outer for solid, _ in self._parts))
        self.neighbours: list[Surface] = []
        """With their mirror images. To be set before anything is read."""
        self._foci = [
            f.conjugate() if mirror and f.imag < 0 else f for f in sizing.scene.source_foci
        ]
        self._tracks = [track for source in sizing.scene.sources for track in source.tracks]
        self._tracks += [t._replace(place=t.place.conjugate()) for t in self._tracks if mirror]

    @functools.cached_property
    def _gaps(self) -> list[float]:
        return [self.whole.separation(other.whole) for other in self.neighbours]

    @property
    def _thinnest_tail(self) -> float:
        return min((self._sizing.scale * grain.layer for _, grain in self.tails), default=0.0)

    def _focus_levels(self) -> list[float]:
        return [float(self.contour.distance(np.array(focus))) for focus in self._foci]

    def thickness(self, level: Array | float) -> Array:
        """Of a layer at this signed distance from the contour."""
        sizing, level = self._sizing, np.asarray(level)
        # On an inner face the cells are shorter, and the field varies faster across it too.
        arc = np.interp(level, *self._finest_arc_at_faces)
        sizes = [sizing.layer(grain, solid.beyond(level), arc) for solid, grain in self._parts]
        for focus, (solid, grain) in itertools.product(self._focus_levels(), self.tails):
            if solid.beyond(focus) < grain.reach + sizing.scale * grain.layer * grain.tail:
                relief = sizing.thinning(grain, solid.beyond(level))
                sizes.append(relief * sizing.focus_layer(np.abs(level - focus)))
        sizes.append(np.where(level < self.whole.outer, self._pierced_size, np.inf))
        if sizing.scene.host:
            sizes.append(sizing.ball_size(np.abs(level - self._focus_levels()[0])))
        for body in self._sunk:
            z = self.contour.centre + level
            sizes.append(body.size_around(np.maximum(body.whole.bottom - z, z - body.whole.top)))
        return np.asarray(np.min(sizes, axis=0))

    @property
    def _sunk(self) -> list["Surface"]:
        """The bodies that lie among this substrate's levels."""
        return self.neighbours * (self.contour.endless and self._sizing.scene.has_sunk_body)

    def size_around(self, distance: Array) -> Array:
        """Of cells at some distance outside this body."""
        typical = np.median(self._arc_sizes * self._stretch(self.whole.outer))
        return np.asarray(typical + 0.4 * self._sizing.scale * np.maximum(distance, 0))

    @functools.cached_property
    def _pierced_size(self) -> float:
        """Of every cell in a body that a beam passes through."""
        inside = (track for track in self._tracks if track.length_in(self.whole))
        return min(
            (float(self._sizing.track_size(t, np.zeros(1))[0]) for t in inside), default=np.inf
        )

    def claim(self, level: Array) -> tuple[Array, Array]:
        """Of two surfaces, the one with the lower claim lays out a point. Also its rate per bohr.

        A tail needs its own layers wherever it goes, and of two tails the denser one wins.
        """
        claim, rate = level - self.whole.outer, np.ones(np.shape(level))
        if self._sunk:
            claim = np.abs(np.subtract.outer(level, self.faces)).min(axis=-1)
        elif self._sizing.scene.has_sunk_body:
            claim = np.where(level < self.levels[-1] + self.spacings[-1] / 2, claim, np.inf)
        for solid, grain in self.tails:
            beyond = solid.beyond(level)
            own = beyond / grain.tail - _TAILS_FIRST
            wins = (beyond < grain.reach + 1.2 * self._sizing.scale * grain.layer) & (own < claim)
            claim, rate = np.where(wins, own, claim), np.where(wins, 1 / grain.tail, rate)
        return claim, rate

    def in_tail(self, level: Array) -> Array:
        return self.claim(level)[0] < -_TAILS_FIRST / 2

    @functools.cached_property
    def _ridges(self) -> list[float]:
        """The levels at which its layers first meet a neighbour's, or those of a ring the axis."""
        nearest = sorted({round(gap, 6) for gap in self._gaps})[:2]
        hole = [float(self.contour.points.real.min())] * self.contour.closed
        return [self.whole.outer + gap / 2 for gap in nearest] + hole

    def tail_ends(self, solid: Solid, grain: Grain) -> tuple[float, float]:
        """The levels between which a tail's medium lies, moved out to spare slivers."""
        ends = []
        for level, side in ((solid.inner - grain.reach, -1), (solid.outer + grain.reach, 1)):
            half = self._sizing.scale * grain.layer / 2
            for ridge in (ridge for ridge in self._ridges if abs(ridge - level) < half):
                level = ridge + half
            for face in (f for f in self.faces[::side] if abs(f - level) < 0.6 * half):
                level = face
            ends.append(level)
        return ends[0], ends[1]

    @functools.cached_property
    def levels(self) -> Array:
        margins = sorted(
            (end for tail in self.tails for end in self.tail_ends(*tail)), reverse=True
        )
        low, high = -self.contour.depth, max(margins, default=-np.inf)
        if high <= self.whole.outer + 1e-9:
            high = self.whole.outer + 2.2 * self._finest_arc
            high += sum(
                0.5 * float(self.thickness(r))
                for r in self._ridges
                if abs(r - high) < 0.3 * self.thickness(r)
            )
            high = min(high, self.whole.outer + 0.8 * (self._headroom - self.whole.outer))
        breaks = [*self.faces, high, *[low] * self.contour.endless]
        wanted = [
            *margins,
            *(r + s * self.thickness(r) / 2 for r in (low, *self._ridges) for s in (-1, 1)),
        ]
        wanted += self._focus_levels() * bool(self.tails or not self.contour.endless)
        wanted += [
            face + s * grain.skin
            for solid, grain in self.tails
            for face, s in ((solid.outer, -1), (solid.inner, 1))
        ]
        for level in (level for level in wanted if low < level < high):
            if np.abs(np.subtract(breaks, level)).min() > 0.299 * self.thickness(level):
                breaks.append(float(level))
        levels = list(breaks)
        for start, stop in itertools.pairwise(sorted(breaks)):
            # Crowded at both ends, where the layers may be thinner by many orders.
            samples = start + (stop - start) * np.sin(np.linspace(0, np.pi / 2, 300)) ** 2
            for level in spaced(samples, self.thickness(samples))[1:-1]:
                if all(abs(level - ridge) > 0.3 * self.thickness(level) for ridge in self._ridges):
                    levels.append(level)
        return np.sort(levels)

    @functools.cached_property
    def spacings(self) -> Array:
        """From each level to the nearest other, or the thickness that was asked for if less."""
        steps = np.diff(self.levels, prepend=-np.inf, append=np.inf)
        return np.minimum(np.minimum(steps[1:], steps[:-1]), self.thickness(self.levels))

    @functools.cached_property
    def _samples(self) -> Array:
        return np.union1d(
            self.contour.samples, np.linspace(0, self.contour.length, 1001)[1:-1] + 1e-7
        )

    @functools.cached_property
    def _curvatures(self) -> Array:
        """That of a bend that hardly turns counts for less, since a cell can span it."""
        s = self._samples
        curvature, normals = self.contour.curvature(s), self.contour.normals(s)
        turned = np.append(0, np.cumsum(np.abs(np.angle(normals[1:] / normals[:-1]))))
        window = 0.11 / np.maximum(np.abs(curvature), 1e-12)
        turns = np.interp(s + window, s, turned) - np.interp(s - window, s, turned)
        return np.asarray(curvature * np.minimum(turns / 0.1, 1))

    def _stretch(self, level: float) -> Array:
        return np.maximum(1 + level * self._curvatures, 0.2)

    @functools.cached_property
    def _arc_sizes(self) -> Array:
        """The longest cell at each sample, measured on the contour itself."""
        sizing, contour, s, outer = self._sizing, self.contour, self._samples, self.whole.outer
        radii, stretch = 1 / np.maximum(np.abs(self._curvatures), 1e-12), self._stretch(outer)
        turn = sizing.arc_scale * min(grain.turn for _, grain in self._parts)
        sizes = turn * np.minimum(
            radii, 4 * (contour.thickness(s) + max(outer, 0)) + 1e-3 * contour.length
        )
        sizes = np.minimum(sizes, min(sizing.wave_arc(grain) for _, grain in self._parts) / stretch)
        if contour.endless:
            sizes = np.minimum(sizes, sizing.guided_arc(np.maximum(s - self._sources_end, 0)))
        for track in self._tracks:
            sizes = np.minimum(
                sizes, sizing.track_size(track, track.distance(contour.at(s, outer))) / stretch
            )
        sizes = np.minimum(sizes, self._pierced_size)
        for other, gap in zip(self.neighbours, self._gaps, strict=True):
            for faces in self._facing(other) if gap < 4 * (contour.width + outer) else ():
                sizes = np.minimum(sizes, self._beside(other, *faces, gap, radii) / stretch)
        for body in self._sunk:
            sizes = np.minimum(sizes, body.size_around(s - body.contour.width - body.whole.outer))
        for focus, level in zip(self._foci, self._focus_levels(), strict=True):
            if sizing.scene.host:
                distance = np.abs(contour.at(s, level) - focus)
                sizes = np.minimum(sizes, sizing.ball_size(distance) / self._stretch(level))
            if not (sizing.scene.host and level < outer):
                sizes = np.minimum(sizes, self._near_focus(focus, level))
        return sizes

    def _near_focus(self, focus: complex, level: float) -> Array:
        sizing, contour, s = self._sizing, self.contour, self._samples
        outermost = max(solid.outer + grain.reach for solid, grain in self._parts)
        innermost = min(solid.inner - grain.reach for solid, grain in self._parts)
        nearest, within = float(np.clip(level, innermost, outermost)), innermost < level < outermost
        if contour.endless and not any(t.beyond(level) < g.reach for t, g in self.tails):
            ends = [solid.outer + grain.reach for solid, grain in self.tails]
            nearest, within = min([*self.faces, *ends], key=lambda f: abs(f - level)), False

        stirring = any(sizing.stirs(g, float(solid.beyond(level))) for solid, g in self.tails)

        def size(level: float) -> Array:
            reliefs = [
                float(sizing.thinning(grain, solid.beyond(level)))
                for solid, grain in self.tails
                if solid.beyond(level) < grain.reach + 1e-9
            ]
            sharp = any(s.beyond(level) < 1e-9 for s, grain in self._parts if not grain.reach)
            relief = 1 if sharp else min(reliefs, default=1)
            arc = sizing.focus_arc(np.abs(contour.at(s, level) - focus), within, stirring)
            # Cells are longer on a coating than on the contour beneath it.
            return relief * arc / self._stretch(float(np.clip(level, 0, max(self.whole.outer, 0))))

        edges = [face for solid, _ in self._parts for face in solid.faces if self.tails]
        levels = np.linspace(nearest, [nearest, *edges], 8)
        return np.asarray(np.min([size(level) for level in np.unique(levels).tolist()], axis=0))

    @property
    def _sources_end(self) -> float:
        """The ρ beyond which nothing launches a wave along a substrate."""
        widths = [other.contour.width + other.whole.outer for other in self.neighbours]
        return max([*widths, *(focus.real for focus in self._foci)])

    def _facing(self, other: "Surface") -> list[tuple[float, float]]:
        """The levels of the two between which a gap may be narrow."""
        own, theirs = (one.faces * bool(one._sunk) or [one.whole.outer] for one in (self, other))
        return list(itertools.product(own, theirs))

    def _beside(
        self, other: "Surface", outer: float, facing: float, narrowest: float, radii: Array
    ) -> Array:
        s = self._samples
        feet, levels = other.contour.project(self.contour.at(s, outer))
        gap, theirs = levels - facing, np.abs(other.contour.curvature(feet))
        # Flat faces count as curved like their whole body.
        bends = [
            1 / (np.minimum(r, max(one.contour.width, one.contour.depth)) + one.whole.outer)
            for r, one in ((radii, self), (1 / np.maximum(theirs, 1e-12), other))
        ]
        radius, tail = 2 / (bends[0] + bends[1]), max((g.tail for _, g in self.tails), default=0)
        width = np.abs(gap) + (tail or 0.01 * radius * (narrowest < 0))
        if (stack := self._sizing.scene.stack) and (self.contour.endless or other.contour.endless):
            # A dielectric under a body holds no gap plasmon, but a metal beneath it does.
            face = stack.top
            if self._sizing.scene.has_sunk_body:
                plane, level = (self, outer) if self.contour.endless else (other, facing)
                face, width = plane.contour.centre + level, np.abs(gap) + tail
            spacer = stack.distance_to_metal(face)
            blunt = np.maximum(0.01 * radius, np.minimum(radius, _BLUNTEST_CONTACT) / 2)
            width = np.maximum(width, np.abs(gap) + np.minimum(blunt, spacer))
        slope = np.gradient(gap, s) / self._stretch(outer)
        if not tail:
            # Without a tail's thin layers, only short cells give the field at a point of the axis.
            radius = radius * np.minimum(
                0.3 + 0.3 * self.contour.at(s).real ** 2 / (radius * width), 1
            )
        # Seen from further than its size, a body is a point.
        distant = 0.5 * self._sizing.arc_scale * gap * bool(self.contour.endless and tail)
        sizes = np.maximum(self._sizing.gap_arc(radius, width, slope), distant)
        return np.maximum(sizes, self._thinnest_tail)

    @functools.cached_property
    def _finest_arc(self) -> float:
        return float((self._arc_sizes * self._stretch(self.whole.outer)).min())

    @functools.cached_property
    def _finest_arc_at_faces(self) -> tuple[list[float], list[float]]:
        inner = [face for face in self.faces if face < self.whole.outer]
        arcs = [float((self._arc_sizes * self._stretch(face)).min()) for face in inner]
        arcs = [min(arc, self._finest_arc) for arc in arcs]
        return [*inner, self.whole.outer], [*arcs, self._finest_arc]

    def _sag_limits(self) -> Array:
        """A chord may sag by a fraction of a layer at most, and must resolve a tail that it crosses."""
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
                theirs = other.in_tail(levels) & (
                    other.claim(levels)[0] < self.claim(np.array(face))[0]
                )
                limits = np.minimum(limits, np.where(theirs, crossing, np.inf))
        return np.asarray(limits)

    @functools.cached_property
    def stations(self) -> Array:
        """Where along the contour the common normals stand."""
        contour, s = self.contour, self._samples
        sizes = np.minimum(self._arc_sizes, self._sag_limits())
        stout = contour.endless or contour.length < 4 * contour.depth
        if contour.closed:
            sizes[[0, -1]] = sizes[[0, -1]].min()
        for _ in range(1 + contour.closed):
            ramp = (_FREE_GROWTH if self.tails and stout else _GROWTH) * s
            sizes = np.minimum.accumulate(sizes - ramp) + ramp
            sizes = np.minimum.accumulate((sizes + ramp)[::-1])[::-1] - ramp
            sizes[[0, -1]] = sizes[[0, -1]].min() if contour.closed else sizes[[0, -1]]
        fixed = [0.0, contour.length, *self._equator()]
        for joint in contour.joints[1:-1]:
            if np.abs(np.subtract(fixed, joint)).min() > 0.2 * np.interp(joint, s, sizes):
                fixed.append(joint)
        pieces = (np.r_[a, s[(s > a) & (s < b)], b] for a, b in itertools.pairwise(sorted(fixed)))
        return np.unique(np.concatenate([spaced(p, np.interp(p, s, sizes)) for p in pieces]))

    def _equator(self) -> list[float]:
        """Where a body that is its own mirror image crosses the plane."""
        contour = self.contour
        if not self._mirror or abs(contour.top + contour.bottom) > 1e-6:
            return []
        z, s = contour.points.imag, contour.samples
        crossings = np.flatnonzero((z[1:] < 0) != (z[:-1] < 0))
        found = s[crossings] + np.diff(s)[crossings] * z[crossings] / -np.diff(z)[crossings]
        return [float(place) for place in found if 1e-6 < place < contour.length - 1e-6]
