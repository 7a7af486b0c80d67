"""Emitters in a uniform background, whose weak harmonics are represented less accurately or not at all.

The substrate of a lying body needs many harmonics in which a distant emitter's direct field is little more
than the rounding error of its quadrature.
"""

import functools

import numpy as np

from ..geometry.sectors import FAMILIES, Sector
from ..scene.scene import Scene
from ..units import Array
from .excitation import Excitation
from .open_space import OpenSpace
from .waves import QuadraturePoints, Waves

_SAMPLES = 80
"""The number of points along each surface at which the harmonics are compared."""
_NEGLIGIBLE = 10
"""A harmonic is left out if its amplitude is below so many load tolerances of that of the first two."""


class _FadingWaves(Waves):
    """Some emitters' fields, each with the size that its harmonics have on the bodies."""

    def __init__(self, drives: Waves, scene: Scene, count: int) -> None:
        self._drives, self._omega, self._members = (
            drives,
            scene.frequencies.band[1],
            np.arange(count),
        )
        self._least = _NEGLIGIBLE * scene.accuracy.load_tolerance
        steps = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        points = np.concatenate(
            [
                solid.contour.at(steps * solid.contour.length, solid.outer + depth)
                for region, solid in scene.solids
                for depth in {0, region.hints.margin / 2}
            ]
        )
        self._points = QuadraturePoints("matter", np.maximum(points.real, 1e-3), points.imag)
        self._sizes = functools.cache(self._amplitudes)

    def _amplitudes(self, m: int) -> Array:
        """Return the greatest amplitude that harmonic m of each field has on the surfaces."""
        sectors = (Sector(m, family) for family in FAMILIES)
        rows = [
            self._drives.loads(one, self._points, self._omega, self._members) for one in sectors
        ]
        return np.asarray(np.abs(rows).max(axis=(0, 2, 3)))

    def significance(self, sector: Sector) -> Array:
        lowest = np.maximum(self._sizes(0), self._sizes(1))
        ratios = self._sizes(sector.m) / (lowest + 1e-300) if sector.m > 1 else np.ones(len(lowest))
        return np.clip(ratios, self._least, 1)

    def drives(self, sector: Sector) -> Array:
        return np.asarray(self.significance(sector) > self._least)

    def count(self, omega: float) -> int:
        return len(self._members)

    def smooth_variable(self, omegas: Array) -> Array:
        return self._drives.smooth_variable(omegas)

    def loads(self, sector: Sector, at: QuadraturePoints, omega: float, members: Array) -> Array:
        loads, own = np.zeros((len(members), 4, len(at.z)), complex), self.drives(sector)[members]
        if own.any():
            loads[own] = self._drives.loads(sector, at, omega, members[own])
        return loads


class FadingHarmonics(OpenSpace):
    """The environment of some emitters whose drives know which of their harmonics matter."""

    def __init__(self, scene: Scene, excitation: Excitation, body_radius: float) -> None:
        super().__init__(scene, excitation, body_radius)
        self.drives = _FadingWaves(self.drives, scene, len(excitation.fields))
