"""Gives the largest allowed size of a cell: across a surface, along it, and in the space around it.

Each rule resolves one feature of the fields, such as a wavelength, a gap or the tail of the electron
density. The mesher combines the rules that apply at a place. An *arc* is the length of a cell along a
surface, and a *layer* is a strip of cells parallel to it. Lengths are in bohr, and wavenumbers in
1/bohr.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ...media.mesh_hints import MeshHints
from ...scene.refinement import Trajectory
from ...scene.scene import LOWEST_Q, Scene
from ...scene.settings import CellLimits
from ...units import Array
from . import pml

# These constants give only the first mesh, which refinement corrects. The sizes that follow from them
# are multiplied by `Sizing.scale`.
_GAP_ARC = 0.22
"""The arc beside a gap, over √(radius × width), which is the lateral extent of the gap's field."""
_WAVE_PHASE = 1.5
"""The phase in radians by which a wave may advance across one cell."""
_NEAR_SOURCE = 0.2
"""The size of a cell over its distance from a point source."""
_SOURCE_CELL_BOHR = 0.35
"""The least size of a cell near a beam, or near a point source in the tail of the density."""
_TAIL_PLACES_BOHR = (-5, 0, 3, 6, 11)
"""The distances beyond sodium's jellium edge at which `MeshHints.tail_layers` hold, before the margin."""
_BRIDGE_LAYER = 0.55
"""The relative thickness of a layer where two tails meet, before it grows with the next two distances."""
_BRIDGE_DEPTH_BOHR = 9.0
"""A layer where two tails meet thickens as exp(d²/this²), if they meet d beyond sodium's jellium edge."""
_BRIDGE_REACH_BOHR = 5.0
"""A layer that lies a distance d beyond the meeting of two tails thickens as exp(d²/this²)."""
_BROADEST_MODE = 0.4
"""The largest Im K/|K| of a guided mode that the arcs along a substrate must resolve. A mode that
decays faster is part of the near field, which has its own cells."""


def degree_scale(degree: int) -> float:
    """Return the factor on the size of cells that keeps the error about the same at any degree."""
    return 2 / 3 * (degree - 1)


@dataclass(frozen=True)
class Sizing:
    """The rules for the size of the cells of one scene. All sizes are in bohr."""

    scene: Scene
    shrinkage: float = 1.0
    """A further factor on `scale`, with which `MeshPlan` can try smaller cells."""

    @functools.cached_property
    def scale(self) -> float:
        """The dimensionless factor on all sizes, which follows from the tolerance and the degree p.

        The error of a smooth field goes as the power 2p of the size, so the factor goes as the power
        1/(2p) of the tolerance.
        """
        accuracy = self.scene.accuracy
        finer = np.exp(-accuracy.e_folds / (2 * accuracy.degree))
        if self.scene.for_modes:
            # The energy of a mode is more accurate than the flank of its peak in a spectrum. A local
            # body, however, has ever finer modes.
            finer *= 1.25 if self.scene.quantum_fluids else 0.6
        elif self.scene.stack:
            # The place where a body meets the substrate has fine cells of its own, and the rest matters
            # less.
            finer *= 1.3
        elif self.scene.refinement.positions and self.scene.quantum_fluids:
            # A point source drives high multipoles too.
            finer *= 0.88
        finer *= min((fluid.form.cell_size for fluid in self.scene.quantum_fluids), default=1)
        return float(accuracy.size_factor * degree_scale(accuracy.degree) * finer * self.shrinkage)

    @property
    def limits(self) -> CellLimits:
        """The limits that refinement has set on the cells."""
        return self.scene.accuracy.limits

    @property
    def outer_factor(self) -> float:
        """The factor that refinement has set on the edges that the air shares with the PML."""
        return min(self.limits.air, self.limits.pml)

    @property
    def attenuation(self) -> float:
        """The decay that a wave must undergo on one way through the PML, in e-folds of amplitude."""
        return self.scene.accuracy.attenuation

    @functools.cached_property
    def wavenumbers(self) -> Array:
        """The wavenumbers of light in the background, at 40 ascending frequencies across the band."""
        return self.scene.wavenumber(np.geomspace(*self.scene.frequencies.band, 40))

    @property
    def leak(self) -> complex:
        """The ratio k/Re k of the broadest mode that is sought, or 1 in a driven problem.

        The field of such a mode grows outwards, and the PML must overcome that growth.
        """
        return 1 - 0.5j / LOWEST_Q if self.scene.for_modes else 1

    def _wave_size(self, wavenumbers: Array, depth: Array) -> Array:
        """Return the size that resolves all these complex waves after they have decayed over `depth`.

        `wavenumbers` has the shape (waves,), and the result has the shape of `depth`.
        """
        return self.phase_size(
            np.abs(wavenumbers), np.multiply.outer(depth, np.abs(wavenumbers.imag))
        )

    def phase_size(self, wavenumbers: Array, attenuation: Array) -> Array:
        """Return the size that resolves all of some waves, each of which has decayed already.

            size = scale × _WAVE_PHASE × min over the waves of exp(attenuation/(p + 1))/k

        The error of interpolation at the degree p goes as the amplitude times (k size)^(p + 1), so a
        weaker wave allows a larger cell. The waves run along the last axis of the real `wavenumbers`
        and of `attenuation`, which is in e-folds. The result lacks that axis.
        """
        enlargement = np.exp(np.minimum(attenuation / (self.scene.accuracy.degree + 1), 20))
        return self.scale * _WAVE_PHASE * (enlargement / np.maximum(wavenumbers, 1e-12)).min(-1)

    def guided_arc(self, distance: Array) -> Array:
        """Return the longest arc that resolves a substrate's guided modes, at a distance from their
        origin."""
        K = self.scene.guided_modes.wavenumbers
        propagating = K[K.imag < _BROADEST_MODE * np.abs(K)]
        return self._wave_size(np.append(propagating, 0), distance) / 1.5

    @property
    def air_size(self) -> float:
        """The largest cell that light in the background allows."""
        return float(self.scale * _WAVE_PHASE / 2 / self.wavenumbers[-1])

    def ring_width(self, radius: float, start: float) -> float:
        """Return the width of the PML's ring of cells at this radius, if the PML begins at `start`."""
        depth = max(float(pml.depth(radius, start)) + self.leak.imag * (radius - start), 0)
        size = self._wave_size(self.wavenumbers * 1j, np.array(depth)) / 2
        return self.limits.pml * min(float(size), 0.6 * self.scale * radius)

    def pml_start(self, bounding_radius: float) -> float:
        """Return the radius at which the PML begins, around bodies within `bounding_radius`.

        It is far enough that the near field leaves no false loss in the PML, but not many wavelengths
        out.
        """
        start = max(1.4 * bounding_radius, min(10 * bounding_radius, 1 / self.wavenumbers[-1]))
        return float(start * self.scene.options.pml_factor)

    def layer(self, hints: MeshHints, beyond: Array, finest_arc: Array) -> Array:
        """Return the thickness of a layer at each signed distance `beyond` a region's edge.

        The distance is positive outside the region. Layers are thinnest near the edge and across the
        tail of the density, and grow linearly with the distance from there. Inside the region they must
        also resolve its waves. Without a tail, that growth starts from a thickness of at most
        `finest_arc`.
        """
        depth, own = np.maximum(-beyond, 0), self.scale * hints.thickness
        away = np.maximum(depth - hints.fine_depth, 0) + np.maximum(beyond - hints.margin, 0)
        away = away + hints.cover
        waves = self._wave_size(np.append(hints.light, hints.plasmons), depth)
        if self.scene.for_modes:
            # Light need not decay at a complex frequency, and large cells of a fluid hold false modes.
            waves = np.minimum(
                waves, self._wave_size(np.append(hints.light, hints.plasmons / 3), 0 * depth)
            )
        waves = np.minimum(
            np.maximum(waves, own if hints.margin else 0), self.scale * hints.coarsest
        )
        first, growth = np.minimum(finest_arc, np.where(beyond < 0, own, np.inf)), 0.4
        if hints.margin:
            first, growth = own * _tail_thickness(hints, beyond), 0.5
        graded = first + np.where(beyond < 0, min(growth, hints.growth), growth) * self.scale * away
        return np.minimum(graded, np.where(beyond < 0, waves, np.inf))

    def bridge_layer(self, hints: MeshHints, beyond: Array, ridge: float) -> Array:
        """Return the thickness of a layer of a tail that meets another, `ridge` bohr beyond its edge.

        ln n₀ bends within about a decay length there, and so does the envelope of the scalar form. A
        thick layer across that bend can make the spectrum 10% wrong. The bend matters less as the
        density there falls, and layers may thicken again beyond it, where the gap has opened.
        """
        past = np.maximum(beyond - ridge, 0) / hints.tail_scale
        exponent = (ridge / hints.tail_scale / _BRIDGE_DEPTH_BOHR) ** 2 + (
            past / _BRIDGE_REACH_BOHR
        ) ** 2
        relative = _BRIDGE_LAYER * np.exp(np.minimum(exponent, 20))
        return np.where(beyond > 0, self.scale * hints.thickness * relative, np.inf)

    def layer_near_sheet(self, usual: Array, distance: Array) -> Array:
        """Return the thickness of a layer at each distance from a sheet of molecules, given the usual one.

        The whole sheet lies at one height within its layer, so the error of the field there does not
        average out. It may even vanish at the lower degree, and so escape the error estimate. A layer of
        a third of the thickness makes that error 3ᵖ times smaller.
        """
        return np.minimum(usual, usual / 3 + 0.5 * distance)

    def turn(self, hints: MeshHints) -> float:
        """Return the angle in radians by which a surface may turn along one cell.

        The edge of a cell is a parabola, which misses a circular arc by the fourth power of that angle.
        """
        # A search for modes must resolve high multipoles too.
        own = self.scale * hints.turn * (0.75 if self.scene.for_modes and hints.margin else 1)
        return float(min(own, (320 * self.scene.accuracy.tolerance) ** 0.25))

    def wave_arc(self, hints: MeshHints) -> float:
        """Return the longest arc that resolves the light on both sides of a region's surface."""
        # Light that dies within a wavelength varies along the surface only as the field outside does.
        light = np.sqrt(max((hints.light**2).real.max(), 0))
        return min(self.air_size, self.scale * _WAVE_PHASE / 2 / max(light, 1e-12))

    def gap_arc(self, radius: Array, width: Array, slope: Array) -> Array:
        """Return the longest arc beside a gap of this `width`, which opens at the rate `slope`.

        The gap's field has the lateral extent √(radius × width), where `radius` is an effective radius
        of curvature. The arc resolves that extent, and is also short enough that the width changes
        little along it.
        """
        opening = 0.6 * width / np.maximum(np.abs(slope), 1e-9)
        return self.scale * np.minimum(_GAP_ARC * np.sqrt(radius * width), opening)

    def trajectory_size(self, trajectory: Trajectory, distance: Array) -> Array:
        """Return the largest size of a cell at each distance from an electron beam."""
        near = np.maximum(
            2 * _NEAR_SOURCE * np.maximum(distance, trajectory.radius), _SOURCE_CELL_BOHR
        )
        wavenumber = trajectory.slowness * self.scene.frequencies.band[1]
        return np.minimum(
            self.scale * near, self._wave_size(np.array([1j * wavenumber]), distance) / 2
        )

    def size_near_source(self, separation: Array, in_tail: bool) -> Array:
        """Return the largest size of a cell at each distance `separation` from a point source.

        If `in_tail` is set, the size tends to a small constant at the source, instead of to zero.
        """
        return self.scale * (_NEAR_SOURCE * separation + (_SOURCE_CELL_BOHR if in_tail else 0))

    def ball_size(self, distance: Array, radius: float) -> Array:
        """Return the largest size of a cell at each distance from a dipole that is spread over a ball."""
        return self.size_near_source(np.maximum(distance, radius), False)


def _tail_thickness(hints: MeshHints, beyond: Array) -> Array:
    """Return the relative thickness of a layer at each distance `beyond` the jellium edge.

    It is interpolated from `MeshHints.tail_layers`, which spread the error evenly over the layers.
    """
    places = [*_TAIL_PLACES_BOHR, max(hints.margin / hints.tail_scale, 2 * _TAIL_PLACES_BOHR[-1])]
    return np.asarray(np.interp(beyond / hints.tail_scale, places, hints.tail_layers))


def spaced(samples: Array, sizes: Array) -> Array:
    """Return the nodes of the fewest cells that span `samples` and respect the local `sizes`.

    `samples` holds ascending positions, and `sizes` the allowed size at each. The nodes are equally
    spaced in ∫ ds/size. An excess of up to 0.15 in that integral does not add a cell.
    """
    cells = np.append(0, np.cumsum(np.diff(samples) * 2 / (sizes[1:] + sizes[:-1])))
    count = max(int(np.ceil(cells[-1] - 0.15)), 1)
    return np.interp(np.linspace(0, cells[-1], count + 1), cells, samples)
