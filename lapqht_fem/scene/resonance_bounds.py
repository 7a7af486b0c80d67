"""How sharp the resonances of a structure can be, from its permittivities and its size alone.

A sweep and a sum over harmonics both judge what they have not seen by what they have. These bounds
say how far that is safe.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import spherical_jn, spherical_yn

from ..geometry.places import Solid, in_substrate
from ..materials.background import Background
from ..media.regions import Region
from ..units import LIGHT_SPEED, Array

_HIGHEST_Q = 1e6
_FIRST_MIE_RESONANCE = 2.0
"""n k₀ R, below which a dielectric holds none."""
_NO_SURFACE_MODES = -3000
"""Re ε, below which a metal is only a mirror."""


class ResonanceBounds(NamedTuple):
    """One region, at some frequencies."""

    omegas: Array
    permittivity: Array
    slope: Array
    """dε/dω."""
    width: float
    """The largest ρ, or zero for a layer of a substrate."""
    radius: float
    """Of a ball that holds it."""
    background: Array

    @classmethod
    def of(
        cls,
        region: Region,
        omegas: Array,
        band: tuple[float, float],
        bounding_radius: float,
        background: Background,
    ) -> "ResonanceBounds":
        """`bounding_radius` stands for the size of a region that a user has drawn."""
        low, high = (np.clip(omegas * (1 + side * 1e-4), *band) for side in (-1, 1))
        before, here, after = (region.local_permittivity(w) + 0j * w for w in (low, omegas, high))
        place, width, radius = region.place, bounding_radius, bounding_radius
        if in_substrate(place):
            width = radius = 0.0
        elif isinstance(place, Solid):
            width = place.contour.width + place.outer
            radius = max(width, (place.top - place.bottom) / 2)
        return cls(
            omegas,
            here,
            (after - before) / np.maximum(high - low, 1e-300),
            width,
            radius,
            background(omegas),
        )

    @property
    def _has_surface_modes(self) -> Array:
        return (self.permittivity.real < 0) & (self.permittivity.real > _NO_SURFACE_MODES)

    @property
    def _phase(self) -> Array:
        """n k₀, as far as light runs through it."""
        return np.sqrt(np.maximum(self.permittivity.real, 0)) * self.omegas / LIGHT_SPEED

    def half_width(self) -> Array:
        """A lower bound, for surface modes and for whispering-gallery modes."""
        epsilon, omegas, background = self.permittivity, self.omegas, self.background
        with np.errstate(all="ignore"):
            surface = np.where(self._has_surface_modes, epsilon.imag / np.abs(self.slope), np.inf)
            absorbed = omegas * epsilon.imag / np.abs(2 * epsilon + omegas * self.slope)
            # Light tunnels out through the centrifugal barrier of the highest order that fits.
            size = np.sqrt(background) * omegas / LIGHT_SPEED * self.radius
            order = np.clip(self._phase * self.radius - 1, 1, 500).astype(int)
            barrier = size**2 * (spherical_jn(order, size) ** 2 + spherical_yn(order, size) ** 2)
            radiated = np.nan_to_num(omegas * background / (epsilon.real * size * barrier))
        holds = (self._phase * self.radius > _FIRST_MIE_RESONANCE) & (epsilon.real > background)
        bound = np.fmin(surface, np.where(holds, absorbed + radiated, np.inf))
        return np.maximum(
            np.nan_to_num(bound, nan=np.inf, posinf=np.inf), omegas / (2 * _HIGHEST_Q)
        )

    @property
    def last_guided_harmonic(self) -> int:
        """The highest m of a whispering-gallery mode that outlives a turn about the axis."""
        index = np.sqrt(self.permittivity)
        turn = 2 * np.pi * index.imag * self.omegas / LIGHT_SPEED * self.width
        guides = (self.permittivity.real > self.background) & (turn < 3)
        return int((self._phase * self.width)[guides].max(initial=0))

    @property
    def surface_quality(self) -> float:
        """|Re ε|/Im ε: how much stronger a surface mode is on resonance than off it."""
        epsilon = self.permittivity[self._has_surface_modes]
        return float((-epsilon.real / np.maximum(epsilon.imag, 1e-300)).max(initial=0))

    def reactive_ratio(self, distance: float) -> float:
        """Roughly |reaction|/rate, for a dipole so far from its surface."""
        background = self.background
        image = (self.permittivity - background) / (self.permittivity + background + 1e-9j)
        near = 3 / 8 / (np.sqrt(background) * self.omegas / LIGHT_SPEED * distance) ** 3
        return float((np.abs(image) * near / (1 + np.abs(image.imag) * near)).max())
